"""A question checked, and its answer in the shape of the model's outputs."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.integration.aliasing import follows_the_measure
from fastkq.integration.basis import Basis
from fastkq.integration.columns import as_columns, failed_runs
from fastkq.integration.questions import indices
from fastkq.integration.questions.distribution import Band, Distribution, strata_of
from fastkq.integration.questions.emulator import Emulator
from fastkq.integration.surrogate import EPS
from fastkq.integration.uncertain import Sensitivity, Uncertain
from fastkq.measures import Measure, by_name
from fastkq.problem import Problem

_DEVIATIONS = 2.75  # in the bar of a prediction; residuals have heavier tails than a normal has
_AT_ONCE = 256  # limits or levels, which bounds the memory
_MOST_CHECKED = 2**14  # of thousands of runs, that show whether they follow the measure
_EQUAL = "all values are equal, so the runs show no variance"


class Questions:
    """For the fields of an `Estimate`. ``mean`` is its value and its error."""

    def __init__(
        self,
        measure: Measure,
        nodes: Array,
        values: NDArray[Any],
        noise: Array | None,
        mean: tuple[Any, Any],
    ) -> None:
        if failed_runs(values).all():
            raise ValueError(
                "the estimate has no run that worked; pass it to integrate as start= to make some"
            )
        self._problem, self._like, self._mean = Problem(None, measure, None), values[:0], mean
        self.varying = varying = self._problem.varying
        if not len(varying):
            raise ValueError(
                f"every input is fixed, at {checks.brief(self._problem.origin)}, so the model has "
                "only the estimate's value; give a measure under which an input varies"
            )
        self.emulator = Emulator(self._problem.reduced(), nodes[:, varying], values, noise)

    # Shapes.

    def _shaped(self, columns: Array, leading: tuple[int, ...]) -> Any:
        """(count, columns) in the type of the values."""
        entries = np.ascontiguousarray(columns).view(self._like.dtype)
        return entries.reshape(leading + self._like.shape[1:])

    def _of_outputs(self, shares: Array, deviations: Array) -> Array:
        """Shares of each column's variance as those of each output's, which may have two parts."""
        parts = 2 if np.iscomplexobj(self._like) else 1
        spread = deviations.reshape(-1, parts)
        weights = (spread / np.maximum(spread.max(axis=1, keepdims=True), 1e-300)) ** 2 + EPS**2
        pairs = shares.reshape(*shares.shape[:-1], -1, parts)
        merged = (pairs * weights).sum(axis=-1) / weights.sum(axis=1)
        return np.asarray(merged.reshape(shares.shape[:-1] + self._like.shape[1:]))

    def _answer(self, band: Any, leading: tuple[int, ...], remark: str = "") -> Uncertain:
        value, low, high = (self._shaped(part, leading) for part in band)
        return Uncertain(value, low, high, self._unexplained, remark)

    @property
    def _unexplained(self) -> Array:
        return self._of_outputs(self.emulator.unexplained, self.emulator.spread)

    # The model at new points.

    def _points(self, x: Any) -> tuple[Array, tuple[int, ...]]:
        """With the leading shape of the answer, which is empty for a single point."""
        dim, table = self._problem.dim, by_name("x", x, self._problem.measure)
        given = checks.array("x", table, checks.LONGEST)
        is_single = given.shape == ((dim,) if dim > 1 else ())
        if table is not x and hasattr(x, "keys"):
            is_single = not any(np.ndim(x[key]) for key in x.keys())  # noqa: SIM118
        points = checks.points("x", given.reshape(1, dim) if is_single else given, dim, empty=True)
        if len(points):
            self._problem.inside("x", points)
        return points[:, self._problem.varying], () if is_single else (len(points),)

    def predict(self, x: Any) -> Uncertain:
        (points, leading), emulator = self._points(x), self.emulator
        value, deviation = np.empty((2, len(points), len(emulator.spread)))
        for part in emulator.chunks(len(points)):
            with np.errstate(all="ignore"):  # far out, polynomials overflow
                sites = emulator.basis.sites(points[part])
                value[part] = emulator.at(sites)
                deviation[part] = emulator.deviation(sites, value[part])
        is_lost = ~np.isfinite(value + deviation)
        value = np.where(is_lost, np.median(emulator.y, axis=0), value)
        is_blind = emulator.is_blind and not emulator.has_every_point
        error = np.where(is_lost | is_blind, np.inf, _DEVIATIONS * deviation)
        error += 4 * EPS * np.abs(value) * (error > 0)
        low, high = value - error, value + error
        for j, levels in enumerate(emulator.levels):
            low[:, j] = np.maximum(
                np.minimum(low[:, j], levels.nearest(low[:, j])), levels.walls[0]
            )
            high[:, j] = np.minimum(
                np.maximum(high[:, j], levels.nearest(high[:, j])), levels.walls[1]
            )
        return self._answer((value, low, high), leading, self._of_equal_values)

    @property
    def _of_equal_values(self) -> str:
        return _EQUAL * (not (self.emulator.spread.any() or self.emulator.has_every_point))

    # The output's distribution.

    def _of_the_upper(self, j: int) -> Band | None:
        """The probability of the upper of only two values, which the mean has told already."""
        steps, mass = self.emulator.levels[j].steps, self._problem.mass
        mean, error = (as_columns(np.asarray(part)[None])[0, j] / mass for part in self._mean)
        if len(steps) != 2 or not np.isfinite(mean + error):
            return None
        return Band(
            *np.clip((mean + np.array([0, -error, error]) - steps[0]) / np.ptp(steps), 0, 1)
        )

    @cached_property
    def distributions(self) -> list[Distribution]:
        if np.iscomplexobj(self._like):
            raise ValueError(
                "the values are complex, and have no order; estimate their real part or their "
                "modulus, as in estimate(answer.nodes, abs(answer.values), measure=answer.measure)"
            )
        emulator, (x, counted) = self.emulator, self.emulator.others
        if len(x := x[:_MOST_CHECKED]):
            basis = emulator.basis
            basis = basis if basis.problem is emulator.problem else Basis(emulator.problem, len(x))
            is_fair = follows_the_measure(basis, x, np.full(len(x), 1 / len(x)))
            counted = counted[: None if is_fair and not emulator.is_noisy else 0]
        return [
            Distribution(emulator, j, strata, np.sort(counted[:, j]), self._of_the_upper(j))
            for j, strata in enumerate(strata_of(emulator))
        ]

    def _for_each_column(self, ask: Any, asked: Array) -> Array:
        """(3, count, columns)."""
        parts = np.array_split(asked.ravel(), asked.size // _AT_ONCE + 1)
        bands = [np.hstack([ask(each, part) for part in parts]) for each in self.distributions]
        return np.stack(bands, axis=-1)

    def _ranges(self) -> Array:
        """The least and the largest value of any run, (2, columns)."""
        return np.transpose([each.range for each in self.distributions])

    def quantile(self, q: Any) -> Uncertain:
        levels = _asked("q", q)
        if not 0 < levels.min() <= levels.max() < 1:
            worst = levels.flat[np.abs(levels - 0.5).argmax()]
            raise ValueError(f"q must be above 0 and below 1, such as 0.95 for 95%; got {worst:g}")
        band, (least, most) = self._for_each_column(Distribution.quantiles, levels), self._ranges()
        if self.emulator.is_blind and not self.emulator.has_every_point:
            band[1], band[2] = -np.inf, np.inf
        is_beyond = ((band[0] < least) | (band[0] > most)).any()
        remark = self._of_equal_values or "beyond all runs, so it rests on the fit" * bool(
            is_beyond
        )
        return self._answer(band, levels.shape, remark)

    def probability(self, above: Any, below: Any) -> Uncertain:
        low, high = _limits(above, below)
        # P(low < Y < high) = P(Y > low) - P(Y ≥ high).
        more, too_much = (
            self._for_each_column(Distribution.above, limit)
            if given is not None
            else np.array([[[default]]] * 3)
            for limit, given, default in (
                (low, above, 1.0),
                (np.nextafter(high, -np.inf), below, 0.0),
            )
        )
        band = np.clip(more - too_much[[0, 2, 1]], 0, 1)
        band[1], band[2] = band.min(axis=0), band.max(axis=0)
        least, most = self._ranges()
        is_unseen = (low.reshape(-1, 1) >= most) | (high.reshape(-1, 1) <= least)
        remark = ""
        if is_unseen.any() and not self.emulator.has_every_point:
            runs = len(self.emulator.y) + len(self.emulator.others[1])
            remark = f"too rare for {runs:,} runs to tell: up to {band[2][is_unseen].max():.2g}"
        return self._answer(band, low.shape, remark)

    def histogram(self, j: int, bins: int, tail: float) -> tuple[Array, Array, float]:
        """The middles of the bins of column j, their probabilities, and a width for their bars.

        An output with few values gets a bin for each.
        """
        distribution, steps = self.distributions[j], self.emulator.levels[j].steps
        low, high = distribution.quantiles(np.array([tail, 1 - tail])).value
        if (
            self.emulator.has_every_point
            and len(values := np.unique(self.emulator.y[:, j])) <= bins
        ):
            steps = values
        if low == high and not len(steps):
            return np.array([low]), np.ones(1), 0.01 * (abs(low) or 1)
        if 1 < len(steps) <= bins:
            above = np.concatenate([[1], distribution.above(steps[:-1]).value, [0]])
            return steps, np.maximum(-np.diff(above), 0), 0.6 * np.diff(steps).min()
        edges = np.linspace(np.nextafter(low, -np.inf), high, bins + 1)
        masses = np.maximum(-np.diff(distribution.smoothly_above(edges)), 0)
        return (edges[:-1] + edges[1:]) / 2, masses, (high - low) / bins

    # The inputs.

    @property
    def has_indices(self) -> bool:
        return self.emulator.copula is not None

    @property
    def names(self) -> tuple[str, ...]:
        return self._problem.measure.names or tuple(f"x{k + 1}" for k in range(self._problem.dim))

    @cached_property
    def sensitivity(self) -> Sensitivity:
        emulator, problem = self.emulator, self._problem
        if not self.has_indices:
            raise ValueError(
                f"the estimate's measure is {type(problem.measure).__name__}, which does not say "
                "how one input varies while the others are held, as Sobol' indices need. Describe "
                "the inputs by Independent, Dependent, Normal or Uniform, and estimate again"
            )
        band = np.zeros((3, 2, problem.dim, len(emulator.spread)))
        band[:, :, problem.varying], (deviations, low, high) = indices.of_the_model(emulator)
        # A complex output weighs its two parts by their variances, which are uncertain too.
        is_real = np.arange(len(low)) % 2 == 0
        ends = [self._of_outputs(band, np.where(side, low, high)) for side in (is_real, ~is_real)]
        band = self._of_outputs(band, deviations)
        band[1], band[2] = np.min([band, *ends], axis=0)[1], np.max([band, *ends], axis=0)[2]
        first, total = band.swapaxes(0, 1)
        unexplained = self._unexplained
        remark = self._of_equal_values
        return Sensitivity(
            *(Uncertain(a, b, c, unexplained, remark, self.names) for a, b, c in (first, total))
        )

    def main_effects(self, j: int, bins: int) -> list[tuple[Array, Array]]:
        """For each input that varies, the means of it and of column j over slices of equal mass."""
        emulator = self.emulator
        points, weights = emulator.draws(emulator.affordable(3e8, 2**11, 2**15))
        x = points if emulator.copula is None else emulator.copula.values(points)
        y, curves = emulator.each(points)[:, j], []
        for column in x.T:
            values, group = np.unique(column, return_inverse=True)
            masses = np.bincount(group, weights)
            slices = (
                np.arange(len(values))
                if len(values) <= bins
                else ((np.cumsum(masses) - masses / 2) * bins).astype(int)
            )
            slices = np.unique(slices, return_inverse=True)[1][group]
            sums = [np.bincount(slices, weights * part) for part in (1, column, y)]
            curves.append((sums[1] / sums[0], sums[2] / sums[0]))
        return curves


def _asked(name: str, value: Any) -> Array:
    if not (found := checks.array(name, value)).size:
        raise ValueError(f"{name} is empty; give one number or more")
    return found


def _limits(above: Any, below: Any) -> tuple[Array, Array]:
    """Broadcast against each other, and infinite where one is not given."""
    if above is None and below is None:
        raise ValueError("above and below are both None; give a limit, as in above=10.0")
    low = np.array(-np.inf) if above is None else _asked("above", above)
    high = np.array(np.inf) if below is None else _asked("below", below)
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise ValueError(
            f"above has shape {low.shape} and below {high.shape}; give them the same"
        ) from None
    if (is_empty := low >= high).any():
        raise ValueError(
            f"above={low[is_empty].flat[0]:g} is not under below={high[is_empty].flat[0]:g}. "
            "Together they ask for the output to lie between them; for two tails, ask twice"
        )
    return low, high
