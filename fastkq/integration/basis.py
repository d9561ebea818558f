"""The polynomials of each input, and a measure's points as the fitted kernel sees them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support import checks, costs
from fastkq._support.specs import SERIES_DEGREE, Array
from fastkq.measures import Normal
from fastkq.measures.marginals.base import LAST_SCORE
from fastkq.measures.sobol import sobol
from fastkq.methods.series.axes import Points
from fastkq.methods.series.samples import systematic
from fastkq.methods.series.space import Space
from fastkq.problem import Problem

# (most inputs, degree in interactions, degree of main effects). Fewer inputs have more nodes each.
_DEGREES = ((1, SERIES_DEGREE, 44), (2, 24, 32), (3, 14, 24), (6, 9, 20), (40, SERIES_DEGREE, 16))
_DEGREES_OF_MANY = (SERIES_DEGREE, SERIES_DEGREE)
_WAVES, _PERIOD = 24, 16.0  # of the squared radius; the period is in its deviations
_RADII = 2048  # points, from which the distribution of the radius is taken
_LEAST_RADIAL_VARIANCE = 1e-6  # fair coins have only one radius
_REFERENCE_POINTS = 2**14  # for about four digits of the output's spread
_CHUNK = 2**21  # entries of a table
_MOST_FITTED, _FIT_SECONDS = 1024, 8.0  # fewer values are fitted if a fit would take longer
_FARTHEST = 1e3  # deviations; a node beyond was not meant for this measure


class Sites(NamedTuple):
    """Points as the kernel sees them.

    Attributes
    ----------
    table : φ_1, φ_2, ... of each axis, (dim, degree, n).
    scores, levels : (dim, n).
    radial : ψ_1, ψ_2, ..., the cosine and the sine of each of `Basis.waves`, less their means.
    """

    table: Array
    scores: Array
    levels: Array
    radial: Array

    def take(self, columns: Any) -> "Sites":
        return Sites(*(part[..., columns] for part in self))


def _squared_radius(table: Array) -> Array:
    return np.asarray((table[:, 0] ** 2).sum(axis=0))


class Basis:
    """For a problem without fixed axes. It draws on no caller's seed, so an estimate repeats."""

    def __init__(self, problem: Problem, n: int) -> None:
        """``n`` is the most nodes that it will see. It sets how far out new ones may go."""
        factors = problem.measure.factors()
        count = problem.dim if factors is None else len(factors.marginals)
        count = count if problem.shape is None else problem.shape.ground.free_dim
        degrees = next((row[1:] for row in _DEGREES if count <= row[0]), _DEGREES_OF_MANY)
        self.problem, self.loops, self._n = problem, problem.loops, n
        self.space = Space(problem, min(n, 2 * _MOST_FITTED), np.random.default_rng(0), degrees[1])
        self.axes, self.sample = self.space.axes, self.space.sample
        most = len(self.axes.each[0].recurrence)
        self.degree, self.main_degree = min(degrees[0], most), min(degrees[1], most)

    @property
    def is_on_a_rule(self) -> bool:
        """Whether a fit's integral is known only as well as a fine rule gives it."""
        is_inexact = self.problem.shape is not None or not self.problem.measure.has_exact_rules
        return self.sample is not None and is_inexact

    def at(self, points: Points) -> Sites:
        table = self.axes.features(points, self.main_degree)[0][:, 1:]
        frequencies, means = self.waves
        first = np.exp(1j * frequencies[:1, None] * _squared_radius(table))
        waves = np.cumprod(np.repeat(first, len(means), axis=0), axis=0) - means[:, None]
        radial = np.stack([waves.real, waves.imag], axis=1).reshape(-1, table.shape[2])
        return Sites(table, points.scores, scipy.special.ndtr(points.scores), radial)

    @cached_property
    def waves(self) -> tuple[Array, NDArray[np.complex128]]:
        """Evenly spaced frequencies ω, and the means of exp(iω r²), for r² = Σ_k φ_1(x_k)².

        Each mean is a product over the axes, so there are none unless those are independent.
        Unlike polynomials of r², waves stay small at the radii that no node has.
        """
        terms = [] if self.sample is not None else [(table[0] ** 2, w) for table, w in self.lines]
        variance = sum(w @ (squares - 1) ** 2 for squares, w in terms)
        if len(terms) < 2 or variance < _LEAST_RADIAL_VARIANCE:
            return np.empty(0), np.empty(0, complex)
        frequencies = 2 * np.pi * np.arange(1, _WAVES + 1) / (_PERIOD * variance**0.5)
        of_axis = dict(zip(self.axes.each, terms, strict=True))
        means = {
            axis: np.exp(1j * np.outer(frequencies, t)) @ w for axis, (t, w) in of_axis.items()
        }
        return frequencies, np.prod([means[axis] for axis in self.axes.each], axis=0)

    @cached_property
    def _squared_radii(self) -> Array:
        """Ascending, of some thousands of points that follow the measure."""
        u = sobol(_RADII, self.axes.dim, np.random.default_rng(0)).T
        pairs = zip(u, self.lines, strict=True)
        terms = (t[0, np.searchsorted(np.cumsum(w)[:-1], levels)] ** 2 for levels, (t, w) in pairs)
        return np.sort(sum(terms, np.zeros(_RADII)))

    def radial_levels(self, sites: Sites) -> Array:
        """The mass within each site's radius."""
        levels = (np.arange(_RADII) + 0.5) / _RADII
        return np.asarray(np.interp(_squared_radius(sites.table), self._squared_radii, levels))

    @cached_property
    def of_scores(self) -> "Basis":
        """The basis for as many standard normal inputs."""
        return Basis(Problem(None, Normal(0.0, 1.0), self.axes.dim), self._n)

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

    def random_set(self, size: int, rng: np.random.Generator) -> Points:
        """Even points of a sample or a shape, each of which follows the measure by itself."""
        assert self.sample is not None
        if self.problem.measure.atoms() is None:
            return self.space.located(self.problem.measure.draws(size, rng))
        every = self.sample.all_points
        return every.take(systematic(size * self.sample.all_weights, every.scores, rng))

    def chunks(self, count: int, columns: int = 1) -> list[slice]:
        """Slices of many points whose tables, and ``columns`` values each, take little memory."""
        step = max(16, _CHUNK // max(self.axes.dim * self.main_degree, columns))
        return [slice(first, first + step) for first in range(0, count, step)]

    @cached_property
    def coreset(self) -> tuple[Sites, Array]:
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

    @cached_property
    def heavy_tails(self) -> list[tuple[int, int]]:
        """Each independent axis that has one, with -1 or 1 for its end."""
        axes = [] if self.sample else self.axes.each
        return [(k, end) for k, axis in enumerate(axes) for end in axis.marginal.heavy_ends]

    @cached_property
    def _reference(self) -> tuple[Sites, Array]:
        count = _REFERENCE_POINTS if self.axes.dim <= _DEGREES[-1][0] else _REFERENCE_POINTS // 8
        u = sobol(count, self.axes.dim, np.random.default_rng(0))
        return self.at(self.from_levels(u)), np.full(count, 1 / count)

    def reference(self, columns: int, count: int = 0) -> Iterator[tuple[Sites, Array]]:
        """Some thousands of points that follow the measure, and their weights, in chunks."""
        if self.sample is not None or not count:
            sites, shares = self._reference if self.sample is None else self.coreset
            yield from (
                (sites.take(part), shares[part]) for part in self.chunks(len(shares), columns)
            )
            return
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
