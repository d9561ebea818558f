"""Samples as the series kernel sees them: smooth marginals, and a coreset of a few thousand."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices
from fastkq.measures.empirical import merged, neighbourly_order, systematic_picks
from fastkq.measures.marginals import Atoms, Marginal
from fastkq.methods.series import coordinates, exactness
from fastkq.methods.series.axes import MOST_DEGREE, Axes, Axis

_KNOTS = 33  # of a column's quantile function; more would follow the noise of the sampling
_GRID = 4001  # scores at which it is inverted
# A column with this few values, each seen this often on average, is a category or a count.
_MOST_LEVELS, _LEAST_REPEATS = 32, 4
# The pair sums run over a coreset of the samples. With under a dozen for each node, the rule
# is limited by their error and not its own. Past the ample number, their cost comes first.
_LEAST_CORESET, _CORESET_PER_NODE, _AMPLE_CORESET = 4096, 12, 12_288
_MOST_EXACT_DEGREE = 6  # higher moments are those of a few extreme samples, and distort the rest
_CALIBRATED_SHARE = 1 / 8  # of the coreset's size: features whose means they match


@dataclass(frozen=True, eq=False, repr=False)
class Column(Marginal):
    """A smooth monotone curve through quantiles of samples, with the samples' own moments."""

    scores: Array
    values: Array
    mean: float
    std: float

    @property
    def last_score(self) -> float:
        return float(self.scores[-1])

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def rescaled(self, origin: float, width: float) -> "Column":
        mean, std = (self.mean - origin) / width, self.std / width
        return Column(self.scores, (self.values - origin) / width, mean, std)

    @cached_property
    def _curve(self) -> Any:
        return scipy.interpolate.PchipInterpolator(self.scores, self.values)

    def quantile(self, scores: Array) -> Array:
        return self.nearest(self._curve(np.clip(scores, -self.last_score, self.last_score)))

    def score(self, x: Array) -> Array:
        """Where many samples tie, the middle of their range of scores."""
        grid = np.linspace(-self.last_score, self.last_score, _GRID)
        curve = np.maximum.accumulate(self.quantile(grid))
        return np.asarray(np.interp(x, curve, grid) + np.interp(-x, -curve[::-1], grid[::-1])) / 2

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.std


def _marginal(x: Array, weights: Array, count: int) -> Marginal:
    values, group = np.unique(x, return_inverse=True)
    masses = np.bincount(group, weights).astype(np.float64)
    if len(values) <= min(_MOST_LEVELS, count // _LEAST_REPEATS):
        return Atoms(values, masses)
    # A sample stands at the middle of its mass. Ties make a flat stretch.
    above, half = np.cumsum(masses), np.minimum(masses, 1 / count) / 2
    levels = np.column_stack([above - masses + half, above - half]).ravel()
    scores = np.linspace(-1, 1, _KNOTS) * -scipy.special.ndtri(0.5 / max(count, 2))
    knots = np.interp(scipy.special.ndtr(scores), levels, np.repeat(values, 2))
    mean = float(knots[_KNOTS // 2] + masses @ (values - knots[_KNOTS // 2]))
    return Column(scores, knots, mean, float(np.sqrt(masses @ (values - mean) ** 2)))


def systematic(shares: Array, scores: Array, rng: np.random.Generator) -> Indices:
    """Index j about shares[j] times, within one either way.

    The picks are evenly spaced along the leaves of a k-d tree of the ``scores`` (dim, count), which
    stratifies them.
    """
    return systematic_picks(shares, neighbourly_order(scores.T), round(shares.sum()), rng)


def _coreset(
    weights: Array, leverage: Array, scores: Array, count: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """About ``count`` distinct samples, and unbiased weights. The outlying are more often taken."""
    if len(weights) <= count:
        return np.arange(len(weights)), weights
    size = np.maximum(weights * leverage, 1e-300)
    # With the k largest certain, the others have chance size × (count - k) / (their total size).
    ascending = np.sort(size)
    totals = np.cumsum(ascending)[::-1][:count]
    chance = np.minimum(size * ((count - np.arange(count)) / totals).max(), 1)
    taken = np.unique(systematic(chance, scores, rng))
    shares = weights[taken] / chance[taken]
    return taken, shares / shares.sum()


def _coreset_size(n: int) -> int:
    return max(_LEAST_CORESET, min(_CORESET_PER_NODE * n, _AMPLE_CORESET), 2 * n)


class Sample:
    """``points`` and ``weights`` are the coreset. `means` are those of all samples."""

    def __init__(
        self,
        x: Array,
        weights: Array,
        n: int,
        loops: Any,
        rng: np.random.Generator,
        degree: int = 0,
        known: Sequence[Axis] = (),
    ) -> None:
        """A ``degree`` for the axes says that x is a rule on a shape, which is kept whole.

        If the columns' own axes are ``known``, they are not taken from the samples.
        """
        count, (x, weights) = len(x), merged(x, weights)
        columns = x.T.copy()
        marginals = [a.marginal for a in known] or [_marginal(c, weights, count) for c in columns]
        pairs = list(zip(marginals, columns, strict=True))
        chosen = [axis.coordinate for axis in known] or [
            coordinates.plain(column, weights)
            if degree
            else coordinates.choose(marginal, column, weights, is_sample=True)
            for marginal, column in pairs
        ]
        leverage = np.ones(len(weights))
        scores = np.array([marginal.score(column) for marginal, column in pairs])
        for coordinate, column, score in zip(chosen, columns, scores, strict=True):
            leverage += coordinate.of(column, score) ** 4 / (3 * len(columns))
        wanted = count if degree else _coreset_size(n)
        taken, shares = _coreset(weights, leverage, scores, wanted, rng)
        each = known or [
            Axis(marginals[k], chosen[k], columns[k, taken], shares, degree or MOST_DEGREE)
            for k in range(x.shape[1])
        ]
        self.axes = Axes(each, n, loops, _MOST_EXACT_DEGREE)
        self.all_points, self.all_weights = self.axes.at_values(columns), weights
        self.points, self.weights = self.all_points.take(taken), shares
        if len(taken) < len(weights):
            self.weights = exactness.raise_degree(
                self.axes, self.points, shares, True, self.means, _CALIBRATED_SHARE
            ).weights

    def means(self, indices: Indices) -> Array:
        return exactness.weighted_sums(self.axes, self.all_points, self.all_weights, indices)

    def main_means(self, degree: int) -> Array:
        """Of φ_1 to φ_degree on each axis, shape (dim, degree)."""
        powers, rows = np.arange(1, degree + 1)[:, None], []
        for k in range(self.axes.dim):
            column = self.all_points.on_axis(k)
            rows.append(
                exactness.weighted_sums(self.axes.only(k), column, self.all_weights, powers)
            )
        return np.array(rows)
