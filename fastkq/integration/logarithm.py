"""A second fit, to the logarithm of values that have one sign.

Many models are nearly products of one factor for each input. Their logarithm g is then nearly a sum
of main effects, which takes far fewer values to learn. With t the exponential of the fit's main
effects,

    ∫ exp(g) = ∫ t + ∫ (exp(g) - t).

The first integral is a product of integrals on a line. The second is small, and is a mean over the
reference points. An error δ in g moves the result by ∫ exp(g) δ, which gives the error bar.
"""

from functools import partial
from itertools import chain

import numpy as np

from fastkq._support.specs import Array
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.surrogate import Refit, Surrogate, first_half
from fastkq.integration.tails import beyond_the_fit

_LEAST_VARIATION = 0.03  # the deviation of g, under which g is as good as linear in the values
_MUST_GAIN = 1.2  # on the plain fit's residuals
# Polynomials of high degree explode in the tails, and so would t. A main effect may stray from its
# linear part by this much more than it does at any node.
_STRAY = 1.0
_HIGHEST = 8.0  # by which the fit to g may exceed the largest g seen, if t has not
_PARTS = 8  # of the reference points, whose scatter is the error of their mean
_WEIGHTED_POINTS = 2048
# Nodes are even for the measure, but as good as random for the part of exp(g) that departs from it.
_UNEVEN = 3.0
_SELECTION = 1.3  # widens the bar, since it is chosen only when it is the narrower of two


class _MainEffects:
    def __init__(self, coefficients: Array, sites: Sites) -> None:
        self._coefficients = coefficients
        curved = np.einsum("km,kmn->kn", coefficients[:, 1:], sites.table[:, 1:])
        self._ranges = np.column_stack([curved.min(axis=1) - _STRAY, curved.max(axis=1) + _STRAY])

    def on_axis(self, k: int, table: Array) -> Array:
        curved = np.clip(self._coefficients[k, 1:] @ table[1:], *self._ranges[k])
        return np.asarray(self._coefficients[k, 0] * table[0] + curved)

    def at(self, sites: Sites) -> Array:
        return np.asarray(sum(self.on_axis(k, table) for k, table in enumerate(sites.table)))

    def factor(self, basis: Basis, k: int, table: Array) -> Array:
        """The exponential of one, on its line's fine rule, as a column of mean 1."""
        factor = np.exp(self.on_axis(k, table))
        return np.asarray(factor[:, None] / (basis.lines[k][1] @ factor))

    def mean_of_exponential(self, basis: Basis, power: int) -> float:
        means = (
            w @ np.exp(power * self.on_axis(k, table)) for k, (table, w) in enumerate(basis.lines)
        )
        return float(np.prod(list(means)))


def _unseen_share(basis: Basis, sites: Sites, g: Array) -> float:
    """Of the variance of exp(g), for a kernel on trial."""
    trial = Surrogate(basis, sites, g[:, None], seen=first_half(basis, len(g)))
    y = np.exp(g - g.max())
    with np.errstate(all="ignore"):
        residuals = y[:, None] * np.expm1(-trial.residuals(len(g)))
        return float(trial.unseen_share(residuals * g.std() / y.std())[0])


def product_fit(basis: Basis, sites: Sites, y: Array, plain_residuals: Array) -> Refit | None:
    """For a column of one sign, on independent axes. None unless it predicts the values better."""
    g = np.log(np.abs(y))
    if g.std() < _LEAST_VARIATION:
        return None
    surrogate = Surrogate(basis, sites, g[:, None])
    (_, posterior), spread, level = (
        *surrogate.groups,
        surrogate.spread[0],
        surrogate.mean_of_fit()[0],
    )
    residuals = surrogate.residuals(len(y))[:, 0]
    with np.errstate(all="ignore"):  # what overflows is refused below
        if not _MUST_GAIN * np.hypot.reduce(y * np.expm1(-residuals)) < np.hypot.reduce(
            plain_residuals
        ):
            return None
        main, fits, trends = _MainEffects(spread * posterior.main_effects[..., 0], sites), [], []
        chunks = (points for points, _ in basis.reference(1))
        first = next(chunks)
        for points in chain([first], chunks):
            trends.append(main.at(points))
            highest = np.maximum(g.max() - level + _HIGHEST, trends[-1])
            fits.append(np.minimum(surrogate.at(points)[:, 0] - level, highest))
        f, t = np.exp(np.concatenate(fits)), np.exp(np.concatenate(trends))
        mean, square = (main.mean_of_exponential(basis, p) + np.mean(f**p - t**p) for p in (1, 2))
        if not 0 < mean < square / mean * (1 + 1e-9) < np.inf:
            return None
        points = first.take(slice(_WEIGHTED_POINTS))
        shares, tilt = f[: points.levels.shape[1]], np.exp(g - level) / mean
        of_the_fit = spread * posterior.error_against((points, shares / shares.sum()), tilt)[0]
        of_the_points = (f - t).reshape(_PARTS, -1).mean(axis=1).std(ddof=1) / _PARTS**0.5 / mean
        # Where g is uncertain by σ, the mean of exp(g) is larger by σ² / 2.
        bias = np.mean(residuals**2) / 2
        uneven = _UNEVEN * np.hypot.reduce((tilt - 1) * residuals) / len(y)
        (tails,) = beyond_the_fit(basis, sites, partial(main.factor, basis))
        relative = np.hypot.reduce([of_the_fit, uneven, 2 * of_the_points, bias, tails])
        unit = np.exp(level)
        error, std = _SELECTION * relative * mean * unit, unit * np.sqrt(max(square - mean**2, 0))
    if not np.isfinite([error, std]).all():
        return None
    value, unseen = np.copysign(mean * unit, y[0]), partial(_unseen_share, basis, sites, g)
    return Refit(value, error, lambda: std, posterior.missed_share[0], unseen, posterior.fit)
