"""The way between a measure's own points and the axes on which the series kernel lives."""

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.measures.marginals import Marginal
from fastkq.methods.series import axis_moments, coordinates, exactness
from fastkq.methods.series.axes import MOST_DEGREE, Axes, Axis, Points
from fastkq.methods.series.samples import Sample
from fastkq.problem import Problem

_REFERENCE_DEGREE = 80
_POINTS_OF_A_SHAPE = 8192


def _axis(marginal: Marginal, degree: int) -> Axis:
    rule = marginal.rule()
    return Axis(marginal, coordinates.choose(marginal, *rule, is_sample=False), *rule, degree)


class Space:
    """The measure's independent factors, each in its unit shape, or else its samples' columns.

    For a measure that has neither, a fine rule stands in for samples. For a shape, its columns
    are the free coordinates of the ground.
    """

    def __init__(
        self, problem: Problem, n: int, rng: np.random.Generator, degree: int = MOST_DEGREE
    ) -> None:
        """``degree`` is the highest that independent factors get polynomials for."""
        self._bounds, self._factors = problem.bounds, problem.measure.factors()
        self.sample: Sample | None = None
        self._shape, self._is_open = problem.shape, problem.measure.copula() is not None
        if self._shape is not None:
            x, w = self._shape.ground.fine_rule(_POINTS_OF_A_SHAPE)
            x = x[:, : self._shape.ground.free_dim]
            self.sample = Sample(x, w, n, problem.loops, rng, degree)
            self.axes = self.sample.axes
            return
        if self._factors is None:
            atoms = problem.measure.atoms() or problem.measure.reference_rule(_REFERENCE_DEGREE)
            marginals = copula.marginals if (copula := problem.measure.copula()) else ()
            known = [_axis(marginal, MOST_DEGREE) for marginal in marginals]
            self.sample = Sample(*atoms, n, problem.loops, rng, known=known)
            self.axes = self.sample.axes
            return
        units, origins, widths = zip(*(m.shape() for m in self._factors.marginals), strict=True)
        self._origin, self._width = np.array(origins), np.array(widths)
        made = {unit: _axis(unit, degree) for unit in dict.fromkeys(units)}
        self.axes = Axes([made[unit] for unit in units], n, problem.loops, degree)

    def means(self, indices: Indices) -> Array:
        """Of the products of the axes' polynomials that ``indices`` (count, dim) names."""
        if self.sample is None:
            return exactness.independent_means(indices)
        return self.sample.means(indices)

    def located(self, x: Array) -> Points:
        """Points (n, dim) of the measure, pinned."""
        if self._shape is not None:
            x = self._shape.lifted("nodes", x)[:, : self.axes.dim]
        if self._factors is None:
            return self.axes.at_values(x.T)
        _, offset, mixing, joined = self._factors
        if joined:
            x = np.column_stack([a.score(c) if a else c for a, c in zip(joined, x.T, strict=True)])
        if mixing is not None:
            scale = np.linalg.norm(mixing, axis=0)
            x = (x - offset) / scale @ np.linalg.pinv(mixing / scale)
        return self.axes.at_values(((x - self._origin) / self._width).T)

    def nodes(self, points: Points, weights: Array | None = None) -> Array:
        """The points (n, dim) of the measure. Given their weights, it may mend their variances."""
        y = np.ascontiguousarray(self.axes.values(points).T)
        if self._shape is not None:
            return self._shape.lowered(self._shape.ground.completed(y))
        if self._factors is None:
            return self._off_the_ends(points, y) if self._is_open else y
        _, offset, mixing, joined = self._factors
        y = self._origin + self._width * y
        if joined:
            columns = zip(joined, (y @ mixing).T, strict=True)
            y = np.column_stack([a.quantile(c) if a else c for a, c in columns])
        elif mixing is not None:
            if weights is not None and points.free.all():
                y = axis_moments.match_mixed_variances(y, weights, mixing)
            return np.asarray(offset + y @ mixing)
        return self._off_the_ends(points, y)

    def _off_the_ends(self, points: Points, y: Array) -> Array:
        """A quantile can round to an end of the support, where its inverse is infinite."""
        lower, upper = self._bounds
        inside = np.clip(y, np.nextafter(lower, upper), np.nextafter(upper, lower))
        return np.asarray(np.where(self.axes.on_atoms(points).T, y, inside))
