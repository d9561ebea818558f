"""Small moves that make a rule exact for all polynomials up to a total degree.

Descent leaves the leading features' errors small, but not 0. Newton's method finishes them, by the
least step in the metric Σ_j w_j (|δs_j|² + (δw_j / w_j)²).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array, Indices
from fastkq.methods.series.axes import Axes, Points
from fastkq.methods.steps.moments import Linearised, least_step, matched

_EXACT = 1e-13  # the largest error of an orthonormal feature
_LEAST_SHARE = 0.1  # of the least weight at the start, that every weight keeps
_MOST_STEP_SECONDS = 0.03
_CHUNK = 2**21  # entries of a table of features

Means = Callable[[Indices], Array]


class Exact(NamedTuple):
    points: Points
    weights: Array
    degree: int


def independent_means(indices: Indices) -> Array:
    """Of products of orthonormal polynomials of independent variables."""
    return np.where(indices.any(axis=1), 0.0, 1.0)


def weighted_sums(axes: Axes, points: Points, weights: Array, indices: Indices) -> Array:
    """Σ_j w_j ψ_α(x_j) for any number of points."""
    degree = int(indices.max())
    step, total = max(1, _CHUNK // (axes.dim * (degree + 1))), np.zeros(len(indices))
    for part in (slice(i, i + step) for i in range(0, len(weights), step)):
        tables = axes.features(points.take(part), degree)[0]
        total += axes.loops.product_sums(tables, indices, weights[part])
    return total


def _by_degree(axes: Axes, most: int) -> Iterator[Indices]:
    """The products (count, dim) of each total degree from 1, up to ``most`` of them in all."""
    level, count = np.zeros((1, axes.dim), dtype=np.int64), 1
    last_raised = np.zeros(1, dtype=np.int64)
    for _ in range(axes.most_exact_degree):
        # Raising no axis before the last that was raised reaches each product once.
        parent, axis = np.nonzero(
            (np.arange(axes.dim) >= last_raised[:, None]) & (level < axes.degrees)
        )
        count += len(parent)
        if count > most or not len(parent):
            return
        level, last_raised = level[parent], axis
        level[np.arange(len(level)), axis] += 1
        yield level


def _newton(
    axes: Axes, start: Exact, indices: Indices, means: Array, floor: float | None
) -> Exact | None:
    """None if it does not converge. Weights stay above ``floor``, or are held if that is None."""

    def linearised(rule: Exact) -> Linearised[Exact]:
        points, w, _ = rule
        tables, slopes = axes.features(points, int(indices.max()))

        def moved(residuals: Array) -> Exact:
            mobility = np.vstack([axes.mobility(points), 0 * w if floor is None else 1 - floor / w])
            rows = axes.loops.product_jacobian(tables, slopes, indices, np.ones(len(means)), w**0.5)
            step, moves = np.sqrt(mobility), mobility > 0
            rows = rows.reshape(len(means), -1)[:, moves.ravel()] * step[moves]
            # The damping shortens the steps while they are far off.
            step[moves] *= -least_step(rows, residuals, 0.01 * residuals @ residuals)
            step /= w**0.5
            step[-1] /= np.maximum(mobility[-1], 1e-300)  # to log(w - floor)
            step /= max(1.0, np.abs(step).max())
            weights = w if floor is None else floor + (w - floor) * np.exp(step[-1])
            return Exact(axes.moved(points, points.scores + step[:-1]), weights, rule.degree)

        return axes.loops.product_sums(tables, indices, w) - means, moved

    match = matched(linearised, start._replace(degree=start.degree + 1), _EXACT)
    return match.points if match.largest < _EXACT else None


def raise_degree(
    axes: Axes,
    points: Points,
    weights: Array,
    free_weights: bool,
    means: Means,
    share: float,
    is_acceptable: Callable[[Points, Array], bool] = lambda points, weights: True,
) -> Exact:
    """Make one degree after another exact, until one fails, costs too much or is not acceptable.

    The products may number at most ``share`` of the unknowns.
    """
    n = len(weights)
    unknowns = int(points.free.sum()) + free_weights * n
    floor = _LEAST_SHARE * weights.min() if free_weights else None
    found, indices = Exact(points, weights, 0), np.zeros((1, axes.dim), dtype=np.int64)
    wanted = means(indices) if free_weights else np.array([weights.sum()])
    for level in _by_degree(axes, int(share * unknowns)):
        indices = np.vstack([indices, level])
        if costs.exactness_step_seconds(len(indices), unknowns, n, axes.dim) > _MOST_STEP_SECONDS:
            break
        wanted = np.concatenate([wanted, means(level)])
        better = _newton(axes, found, indices, wanted, floor)
        if better is None or not is_acceptable(better.points, better.weights):
            break
        found = better
    return found
