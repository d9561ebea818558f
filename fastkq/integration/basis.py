"""The polynomials of each input, and a measure's points as the fitted kernel sees them."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support import checks, costs
from fastkq._support.specs import SERIES_DEGREE, Array
from fastkq.measures.marginals.base import LAST_SCORE
from fastkq.measures.sobol import sobol
from fastkq.methods.series.axes import Points
from fastkq.methods.series.space import Space
from fastkq.problem import Problem

# (most inputs, degree in interactions, degree of main effects). Fewer inputs have more nodes each.
_DEGREES = ((1, SERIES_DEGREE, 44), (2, 24, 32), (3, 14, 24), (6, 9, 20), (40, SERIES_DEGREE, 16))
_DEGREES_OF_MANY = (SERIES_DEGREE, SERIES_DEGREE)
_REFERENCE_POINTS = 2**14  # for about four digits of the output's spread
_CHUNK = 2**21  # entries of a table
_MOST_FITTED, _FIT_SECONDS = 1024, 8.0  # fewer values are fitted if a fit would take longer
_FARTHEST = 1e3  # deviations; a node beyond was not meant for this measure


class Sites(NamedTuple):
    """Points: φ_1, φ_2, ... of each axis as (dim, degree, n), and their levels as (dim, n)."""

    table: Array
    levels: Array

    def take(self, columns: object) -> "Sites":
        return Sites(self.table[..., columns], self.levels[:, columns])  # type: ignore[index]


class Basis:
    """For a problem without fixed axes. It draws on no caller's seed, so an estimate repeats."""

    def __init__(self, problem: Problem, n: int) -> None:
        """``n`` is the most nodes that it will see. It sets how far out new ones may go."""
        factors = problem.measure.factors()
        count = problem.dim if factors is None else len(factors.marginals)
        degrees = next((row[1:] for row in _DEGREES if count <= row[0]), _DEGREES_OF_MANY)
        self.problem, self.loops = problem, problem.loops
        self.space = Space(problem, min(n, 2 * _MOST_FITTED), np.random.default_rng(0), degrees[1])
        self.axes, self.sample = self.space.axes, self.space.sample
        most = len(self.axes.each[0].recurrence)
        self.degree, self.main_degree = min(degrees[0], most), min(degrees[1], most)

    def at(self, points: Points) -> Sites:
        table = self.axes.features(points, self.main_degree)[0][:, 1:]
        return Sites(table, scipy.special.ndtr(points.scores))

    def sites(self, x: Array) -> Sites:
        points = self.space.located(x)
        distances = np.abs(points.coordinates).max(axis=0)
        if self.sample is None and distances.max() > _FARTHEST:
            raise ValueError(
                f"the node {checks.brief(x[distances.argmax()])} lies {distances.max():.3g} "
                "deviations from the measure's centre; give the measure that the inputs follow"
            )
        return self.at(points)

    def from_levels(self, u: Array) -> Points:
        """Points that follow independent axes if u (n, dim) is uniform."""
        return self.axes.pinned_at_scores(
            np.clip(scipy.special.ndtri(u.T), -LAST_SCORE, LAST_SCORE)
        )

    def chunks(self, count: int, columns: int = 1) -> list[slice]:
        """Slices of many points whose tables, and ``columns`` values each, take little memory."""
        step = max(16, _CHUNK // max(self.axes.dim * self.main_degree, columns))
        return [slice(first, first + step) for first in range(0, count, step)]

    @cached_property
    def stand_ins(self) -> tuple[Sites, Array]:
        """A few thousand of the samples, and their weights."""
        assert self.sample is not None
        return self.at(self.sample.points), self.sample.weights

    @cached_property
    def lines(self) -> list[tuple[Array, Array]]:
        """For each independent axis, its polynomials on a fine rule, and the rule's weights."""
        made = {}
        for k, axis in enumerate(self.axes.each):
            if axis not in made:
                (x, weights), single = axis.marginal.rule(), self.axes.only(k)
                table = single.features(single.at_values(x[None]), self.main_degree)[0]
                made[axis] = table[0, 1:], weights
        return [made[axis] for axis in self.axes.each]

    def reference(self, columns: int) -> Iterator[tuple[Sites, Array]]:
        """Some thousands of points that follow the measure, and their weights, in chunks."""
        if self.sample is not None:
            sites, shares = self.stand_ins
            for part in self.chunks(len(shares), columns):
                yield sites.take(part), shares[part]
            return
        count = _REFERENCE_POINTS if self.axes.dim <= _DEGREES[-1][0] else _REFERENCE_POINTS // 8
        u = sobol(count, self.axes.dim, np.random.default_rng(0))
        for part in self.chunks(count, columns):
            yield self.at(self.from_levels(u[part])), np.full(len(u[part]), 1 / count)

    def all_samples(self) -> Iterator[tuple[Sites, Array]]:
        """With their weights, a chunk at a time."""
        assert self.sample is not None
        for part in self.chunks(len(self.sample.all_weights)):
            yield self.at(self.sample.all_points.take(part)), self.sample.all_weights[part]

    @property
    def most_fitted(self) -> int:
        """The most values that a kernel is fitted to."""
        sizes = (_MOST_FITTED >> k for k in range(3))
        cheap = (
            n for n in sizes if costs.fit_seconds(n, self.axes.dim, self.degree) <= _FIT_SECONDS
        )
        return next(cheap, _MOST_FITTED >> 3)
