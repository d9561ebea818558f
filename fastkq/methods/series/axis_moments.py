"""Small moves along each axis by itself, with the weights held: the last word on its moments."""

import math
from collections.abc import Callable

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.measures.marginals import Marginal
from fastkq.methods.series.axes import Axes, Points, Room
from fastkq.methods.steps.moments import Linearised, least_step, matched

_LONGEST_STEP = 0.5  # in scores
_EXACT, _MET, _VARIANCES_MET = 1e-15, 1e-9, 1e-6  # a standardised moment's error: sought, and taken
_DIFFERENCE = 1e-4  # in scores, for the slope of a quantile function
MOST_MOVED = 8192  # nodes; the rest stand still
# A move's root mean square, in scores, may be that of one node of equal weight moving this far.
_MOST_MOVE = 0.5
_VARIANCE_FROM = 16  # nodes, from which a light-tailed axis gets its variance at any cost
_MOST_MAIN_DEGREE, _NODES_PER_DEGREE = 12, 8
_MOST_MAIN_MOVE = 0.1  # as _MOST_MOVE; more would undo what descent did for the interactions

# From scores (n,) to features and their slopes, each (count, n).
_Features = Callable[[Array], tuple[Array, Array]]


def _matched(
    features: _Features, wanted: Array, start: Array, w: Array, room: Room, most_move: float
) -> Array | None:
    """Scores at which the features' weighted sums are as wanted; None if those are too far."""
    low, high = np.minimum(room.low, start), np.maximum(room.high, start)

    def linearised(scores: Array) -> Linearised[Array]:
        values, slopes = features(scores)

        def moved(residuals: Array) -> Array | None:
            ease = np.sqrt(room.mobility(scores) / w)
            step = ease * least_step(slopes * (w * ease), residuals)
            found = np.clip(scores - step / max(1.0, np.abs(step).max() / _LONGEST_STEP), low, high)
            return found if w @ (found - start) ** 2 <= 4 * most_move**2 else None

        return (values * w).sum(axis=1) - wanted, moved

    scores, largest, *_ = matched(linearised, start, _EXACT)
    return scores if largest < _MET and w @ (scores - start) ** 2 <= most_move**2 else None


def movers(distances: Array) -> Indices:
    """Of very many nodes, the outermost, which decide a moment, and an even pick of the others."""
    rows, half = np.arange(len(distances)), MOST_MOVED // 2
    if len(rows) <= MOST_MOVED:
        return rows
    return np.union1d(np.argpartition(-distances, half)[:half], rows[:: len(rows) // half])


def _powers(marginal: Marginal, count: int) -> _Features:
    """The first ``count`` powers of the standardised value."""
    mean, spread = marginal.moments[0], marginal.centre_and_spread()[1]

    def features(scores: Array) -> tuple[Array, Array]:
        below, y, above = marginal.quantile(scores + _DIFFERENCE * np.array([[-1], [0], [1]]))
        y, slope = (y - mean) / spread, (above - below) / (2 * _DIFFERENCE * spread)
        return np.array([y, y * y][:count]), np.array([slope, 2 * y * slope][:count])

    return features


def match_means_and_variances(
    axes: Axes, points: Points, weights: Array, variances: bool = True
) -> Points:
    """Make both exact on each axis, or else the mean, where that takes only a small move."""
    n, scores = len(weights), points.scores.copy()
    room, is_new = axes.room(points), points.free | axes.on_atoms(points)
    for k, axis in enumerate(axes.each):
        marginal, free = axis.marginal, np.flatnonzero(points.free[k])
        (mean, std), rows = marginal.moments, free[movers(np.abs(scores[k, free]))]
        if mean is None or not len(rows) or not marginal.centre_and_spread()[1]:
            continue
        y = np.where(points.free[k], marginal.quantile(scores[k]), points.values[k]) - mean
        y /= marginal.centre_and_spread()[1]
        y[rows] = 0
        wanted = np.array([0, 1]) - [np.sum(weights * y), np.sum(weights * y * y)]
        is_owed = axis.coordinate.kind == "value" and is_new[k].all()
        for count in (2, 1) if variances and std is not None and n > 1 else (1,):
            at_any_cost = is_owed and (count == 1 or n >= _VARIANCE_FROM)
            most = math.inf if at_any_cost else _MOST_MOVE / math.sqrt(n)
            problem = _powers(marginal, count), wanted[:count], scores[k, rows], weights[rows]
            if (found := _matched(*problem, room.take((k, rows)), most)) is not None:
                scores[k, rows] = found
                break
    return points._replace(scores=scores)


def match_main_effects(axes: Axes, points: Points, weights: Array, means: Array) -> Points:
    """Give as many polynomials of each axis their ``means`` (dim, degree) as a small move can."""
    n, scores, room = len(weights), points.scores.copy(), axes.room(points)
    for k in np.flatnonzero(points.free.all(axis=1)).tolist():
        single, row = axes.only(k), points.on_axis(k)
        top = min(_MOST_MAIN_DEGREE, n // _NODES_PER_DEGREE, int(axes.degrees[k]))
        for degree in range(top, 2, -1):
            features, most = _polynomials(single, row, degree), _MOST_MAIN_MOVE / math.sqrt(n)
            found = _matched(features, means[k, :degree], scores[k], weights, room.take(k), most)
            if found is not None:
                scores[k] = found
                break
    return points._replace(scores=scores)


def _polynomials(single: Axes, row: Points, degree: int) -> _Features:
    def features(scores: Array) -> tuple[Array, Array]:
        values, slopes = single.features(row._replace(scores=scores[None]), degree)
        return values[0, 1:], slopes[0, 1:]

    return features


def match_mixed_variances(y: Array, weights: Array, mixing: Array) -> Array:
    """Map centred factors y (n, rank) linearly, so that each column of y @ mixing has its variance.

    The least step is δy = y Mᵀ diag(λ) M, for the rows M_k of unit length that make the columns. It
    changes variance k by 2 Σ_l λ_l (M C Mᵀ)_kl (M Mᵀ)_kl, where C is the covariance of y.
    """
    if len(y) < _VARIANCE_FROM:
        return y
    rows = (mixing / np.linalg.norm(mixing, axis=0)).T

    def linearised(y: Array) -> Linearised[Array]:
        covariance = ((x := y @ rows.T).T * weights) @ x
        system = 2 * covariance * (rows @ rows.T) + 1e-9 * np.eye(len(rows))
        return covariance.diagonal() - 1, lambda r: y - (x * np.linalg.solve(system, r)) @ rows

    match = matched(linearised, y, _VARIANCES_MET)
    return match.points if match.largest < _VARIANCES_MET else y
