"""The distribution of one output, with a 95% band round its tail probabilities.

The model at x is taken to be normal round the emulator's guess g(x), with its deviation σ(x). So

    P(Y > t) = E Φ((g - t) / σ) + bias(t),

where the bias is by how much more often the runs pass t than the fits without them expect.

The band allows for three things. All errors near the level t may share a part κσ, which is largest
in a tail that few runs reach. σ may be wrong by a half. And what the fit does not explain is known
only as well as a count of runs tells it, which gives Wilson's interval.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.integration.questions.emulator import Emulator

_WORK, _DRAWS = 9e8, (2**12, 2**18)  # in the unit of `Emulator.affordable`; and their range
_STRATA = 512
_SHARED, _RUNS_PER_ERROR = 2.5, 1.5  # κ = 2.5 / √(1 + runs beyond t / 1.5)
_SCALES = (0.5, 1.5)  # of σ
_FARTHEST, _BISECTIONS = 9.0, 44  # deviations, within which a quantile is sought
_Z, _TINY = 1.96, float(np.finfo(np.float64).tiny)


class Band(NamedTuple):
    value: Array
    low: Array
    high: Array


def wilson(p: Array, n: Array | float) -> Band:
    """Wilson's 95% interval, for a share p of n independent draws."""
    ratio = _Z**2 / n
    upper = p + ratio / 2 + np.sqrt(ratio * p * (1 - p) + ratio**2 / 4)
    # The lower end is in a form without cancellation.
    return Band(
        p, np.minimum(p**2 / np.maximum(upper, _TINY), p), np.clip(upper / (1 + ratio), p, 1)
    )


def _passing(gaps: Array, deviations: Array) -> Array:
    """The chance that gap + deviation × a normal draw is above 0."""
    with np.errstate(all="ignore"):
        return np.where(deviations > 0, scipy.special.ndtr(gaps / deviations), gaps > 0)


class Strata(NamedTuple):
    """The emulator's values at so many ``draws``, in slices of rank. All the points of a discrete
    measure count as infinitely many.

    Each slice has a mass, a mean, a width that merges it with its neighbours, and σ at its middle.
    """

    masses: Array
    means: Array
    widths: Array
    deviations: Array
    draws: float


def strata_of(emulator: Emulator) -> list[Strata]:
    """One for each column. They are even in the rank's normal score, and so fine in the tails."""
    wanted = emulator.affordable(_WORK, *_DRAWS)
    points, weights = emulator.draws(wanted)
    found, count = [], len(points)
    reach = -scipy.special.ndtri(0.5 / count)
    levels = scipy.special.ndtr(np.linspace(-reach, reach, _STRATA))
    for j, values in enumerate(emulator.each(points).T):
        order = np.argsort(values)
        values, w = values[order], weights[order]
        starts = np.searchsorted(np.cumsum(w) - w / 2, levels)
        if len(jumps := np.flatnonzero(np.diff(values)) + 1) < 4 * _STRATA:
            starts = np.append(starts, jumps)
        starts = np.union1d(0, starts[starts < count])
        ends, masses = np.append(starts[1:], count), np.add.reduceat(w, starts)
        rises = values - np.repeat(values[starts], ends - starts)
        means = values[starts] + np.add.reduceat(w * rises, starts) / masses
        middles = emulator.sites(points[order[(starts + ends) // 2]])
        deviations = emulator.deviation(middles, means[:, None], [j])[:, 0]
        widths = (values[ends - 1] - values[starts]) / 2
        draws = count if count == wanted else np.inf
        found.append(Strata(masses / masses.sum(), means, widths, deviations, draws))
    return found


class Distribution:
    """Of column j.

    ``counted`` are the sorted values of thousands of runs that follow the measure, or none. They
    give the answer wherever a plain count has the narrower interval. ``of_the_upper`` is the known
    probability of the upper value, if the output has only two.
    """

    def __init__(
        self, emulator: Emulator, j: int, strata: Strata, counted: Array, of_the_upper: Band | None
    ) -> None:
        self._strata, self._counted, self._of_the_upper = strata, counted, of_the_upper
        self._levels, self._dim = emulator.levels[j], emulator.rank
        self._y, self._weights = emulator.y[:, j], emulator.weights
        self._guesses = self._y - emulator.residuals[:, j]
        self._deviations, self._runs = emulator.deviations[:, j], emulator.count
        self._unexplained, self._is_exact = emulator.unexplained[j], emulator.has_every_point
        every = np.append(self._y, emulator.others[1][:, j])
        self.range, self._all_runs = np.array([every.min(), every.max()]), len(every)

    def _of_the_fit(self, t: Array, shift: Array | float = 0.0, scale: float = 1.0) -> Array:
        masses, means, widths, deviations, _ = self._strata
        gaps = means - t[:, None] + np.reshape(shift, (-1, 1)) * deviations
        return np.asarray(
            np.minimum(_passing(gaps, np.hypot(widths, scale * deviations)) @ masses, 1)
        )

    def smoothly_above(self, limits: Array) -> Array:
        """P(Y > limit) without the bias, which jumps at each run and would spoil a density."""
        first, last = self._levels.walls
        return np.where(
            limits < first, 1.0, np.where(limits >= last, 0.0, self._of_the_fit(limits))
        )

    def _bias(self, t: Array) -> Array:
        """Less its own standard error, so that a good fit is left alone."""
        residuals = (self._y > t[:, None]) - _passing(self._guesses - t[:, None], self._deviations)
        bias, chance = residuals @ self._weights, np.sqrt(residuals**2 @ self._weights**2)
        return np.asarray(np.sign(bias) * np.maximum(np.abs(bias) - chance, 0))

    def _fitted_band(self, limits: Array) -> Band:
        t = self._levels.between_steps(limits)
        fitted, bias = self._of_the_fit(t), self._bias(t)
        rarer = np.minimum(fitted, 1 - fitted)
        shift = _SHARED / np.sqrt(1 + self._runs * rarer / _RUNS_PER_ERROR)
        low = np.min([fitted, *(self._of_the_fit(t, -shift, s) for s in _SCALES)], axis=0)
        high = np.max([fitted, *(self._of_the_fit(t, shift, s) for s in _SCALES)], axis=0)
        # Sobol' draws that count k points in a set are worth about k^(1 / 2 dim) times their
        # number.
        count = self._strata.draws
        gain = np.maximum(min(count, _DRAWS[1]) * rarer, 1) ** (0.5 / self._dim)
        worth = 1 / (self._unexplained / self._runs + 1 / (count * gain) + _TINY)
        return Band(
            np.clip(fitted + bias, 0, 1),
            wilson(np.clip(low + np.minimum(bias, 0), 0, 1), worth).low,
            wilson(np.clip(high + np.maximum(bias, 0), 0, 1), worth).high,
        )

    def _band(self, limits: Array) -> Band:
        if self._is_exact:
            return Band(*[self._of_the_fit(limits)] * 3)
        band = self._of_the_upper or self._fitted_band(limits)
        if count := len(self._counted):
            plain = wilson(1 - np.searchsorted(self._counted, limits, side="right") / count, count)
            is_narrower = plain.high - plain.low < band.high - band.low
            is_at_odds = (plain.low > band.high) | (plain.high < band.low)
            band = Band(
                *(
                    np.where(is_narrower | is_at_odds, *pair)
                    for pair in zip(plain, band, strict=True)
                )
            )
        first, last = self._levels.walls
        return Band(
            *(np.where(limits < first, 1.0, np.where(limits >= last, 0.0, p)) for p in band)
        )

    def above(self, limits: Array) -> Band:
        """P(Y > limit). Beyond all runs it may be as large as at the last of them, and 1 / runs."""
        value, low, high = self._band(limits)
        if not self._is_exact:
            ends = np.array([np.nextafter(self.range[0], -np.inf), self.range[1]])
            (first, last), share = self._band(ends).value, 1 / self._all_runs
            low = np.where(limits <= ends[0], np.minimum(low, min(first, 1 - share)), low)
            high = np.where(limits >= ends[1], np.maximum(high, max(last, share)), high)
        return Band(value, low, high)

    def quantiles(self, levels: Array) -> Band:
        """The least t at which each curve of the band has P(Y > t) ≤ 1 - level, by bisection."""
        _, means, widths, deviations, _ = self._strata
        reach = _FARTHEST * np.hypot(widths, deviations)
        ends = np.concatenate([means - reach, means + reach, self.range])
        low, high = (np.full((3, len(levels)), end) for end in (ends.min(), ends.max()))
        for _ in range(_BISECTIONS):
            middle = low + (high - low) / 2
            curves = np.reshape(self._band(middle.ravel()), (3, 3, -1))
            is_past = curves[range(3), range(3)] <= 1 - levels + 1e-15
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        if self._is_exact:
            return Band(*means[np.abs(high[..., None] - means).argmin(axis=-1)])
        for wall in self._levels.walls:
            high = np.where((low <= wall) & (wall <= high), wall, high)
        # The bias is not monotone, so bisection may end at any of a few crossings.
        order, found = np.argsort(levels), np.empty(high.shape)
        found[:, order] = np.sort(self._levels.nearest(high), axis=1)
        value = found[0]
        # Where the band never reaches the level, the runs put no end to the interval.
        far = self._band(np.array([np.nextafter(ends.min(), -np.inf), ends.max()]))
        least = np.where(far.low[0] <= 1 - levels, self._levels.walls[0], found.min(axis=0))
        most = np.where(far.high[1] > 1 - levels, self._levels.walls[1], found.max(axis=0))
        return Band(value, least, most)
