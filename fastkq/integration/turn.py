"""The inputs turned, so that the first axis is the direction in which a model varies the most.

The normal scores of independent inputs are independent and normal in any orientation. A kink or a
jump across an oblique direction is an interaction of every order, but once turned a main effect.
"""

import copy

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.surrogate import Refit, Surrogate
from fastkq.methods.series.axes import Points
from fastkq.methods.series.space import Space

LEAST_TURNED = 1e-4  # a share of the variance; a fit that misses less has no oblique kink
_MOST_INPUTS = 64  # with more, the runs of a fit are too few to find a direction
_MOST_OFF_THE_RIDGE = 0.3  # of the variance; beyond it a turned kernel is not worth its time
_UNSEEN = 1.0  # standard errors of the mean of what the trial misses, that join the bar
_LARGEST_SCORE = 6.0  # a node on a wall has no finite score to turn
_KNOTS_PER_ROOT, _OUTER_KNOT = 1.0, 2.2  # of the profile: per √n runs, and in deviations
_STEPS, _STEP_LENGTHS = 15, (1.0, 0.3, 0.1)
_LEAST_GAIN = 0.01  # of the squared residuals, in a step that is not the last
_SMOOTHING = 0.02  # on the profile's second differences; it bridges knots that have no run


def can_turn(basis: Basis, sites: Sites) -> bool:
    dim, n = sites.scores.shape
    is_continuous = basis.sample is None and not (basis.axes.has_atoms.any() or basis.heavy_tails)
    has_runs = 1 < dim <= min(_MOST_INPUTS, n // 2 - 4)
    return is_continuous and has_runs and np.abs(sites.scores).max() < _LARGEST_SCORE


def _profile(t: Array, y: Array, knots: Array) -> tuple[Array, Array, Array]:
    """The broken line through (t, y) by least squares: its basis, residuals and slopes at t."""
    step = knots[1] - knots[0]
    cell = np.clip(((t - knots[0]) // step).astype(np.int64), 0, len(knots) - 2)
    share, unit = ((t - knots[cell]) / step)[:, None], np.eye(len(knots))
    hats, bends = (1 - share) * unit[cell] + share * unit[cell + 1], np.diff(unit, 2, axis=0)
    heights = np.linalg.lstsq(hats.T @ hats + _SMOOTHING * bends.T @ bends, hats.T @ y)[0]
    return hats, y - hats @ heights, np.diff(heights)[cell] / step


def direction(scores: Array, y: Array) -> tuple[Array, float]:
    """The unit v of the single-index model y ≈ g(v·s), and the share of the variance it misses.

    It starts from the slope of y in the scores (dim, n), and takes Gauss-Newton steps.
    """
    dim, n = scores.shape
    y = (y - y.min()) / np.ptp(y)
    y = (y - y.mean()) / y.std()
    centred = scores - scores.mean(axis=1, keepdims=True)
    v = np.linalg.solve(centred @ centred.T + np.eye(dim), centred @ y)
    v = v / np.linalg.norm(v) if v.any() else np.eye(dim)[0]
    knots = np.linspace(-_OUTER_KNOT, _OUTER_KNOT, 2 + int(_KNOTS_PER_ROOT * n**0.5))
    hats, residuals, slopes = _profile(v @ scores, y, knots)
    for _ in range(_STEPS):
        jacobian = ((scores - np.outer(v, v @ scores)) * slopes).T
        jacobian -= hats @ np.linalg.lstsq(hats, jacobian)[0]
        square = residuals @ residuals
        damping = dim * square / n + 1e-12  # a prior of variance 1 / dim on each entry of the step
        step = np.linalg.solve(jacobian.T @ jacobian + damping * np.eye(dim), residuals @ jacobian)
        for length in _STEP_LENGTHS:
            moved = (v + length * step) / np.linalg.norm(v + length * step)
            found = _profile(moved @ scores, y, knots)
            if found[1] @ found[1] < square:
                v, (hats, residuals, slopes) = moved, found
                break
        if residuals @ residuals >= (1 - _LEAST_GAIN) * square:
            break
    return v, float(np.mean(residuals**2))


class _TurnedSpace(Space):
    """Normal axes, whose values are the plain space's scores times a rotation."""

    def __init__(self, plain: Space, normal: Space, rotation: Array) -> None:
        self._plain, self._rotation = plain, rotation
        self.axes, self.sample = normal.axes, None

    def located(self, x: Array) -> Points:
        return self.axes.at_values(self._rotation.T @ self._plain.located(x).scores)

    def nodes(self, points: Points, weights: Array | None = None) -> Array:
        reach = self._plain.axes.reach
        scores = np.clip(self._rotation @ self.axes.values(points), -reach, reach)
        return self._plain.nodes(self._plain.axes.pinned_at_scores(scores))


def turned(basis: Basis, sites: Sites, v: Array) -> tuple[Basis, Sites, Array]:
    """The basis whose first axis is v, the sites in it, and the rotation.

    The other axes stay as near to the inputs as they can, so that an idle input remains an axis.
    """
    others = np.eye(len(v))[:, np.delete(np.arange(len(v)), np.abs(v).argmax())]
    left, _, right = np.linalg.svd(others - np.outer(v, v @ others), full_matrices=False)
    rotation = np.column_stack([v, left @ right])
    result = copy.copy(basis.of_scores)
    result.space = _TurnedSpace(basis.space, result.space, rotation)
    return result, result.at(result.axes.at_values(rotation.T @ sites.scores)), rotation


def turned_fit(basis: Basis, sites: Sites, y: Array, seen: Indices) -> Surrogate | None:
    """A trial on one column, whose direction and kernel come from the rows ``seen``.

    None if no one direction holds most of the variance.
    """
    if not np.ptp(y[seen]):
        return None
    v, missed = direction(sites.scores[:, seen], y[seen])
    if missed > _MOST_OFF_THE_RIDGE:
        return None
    return Surrogate(*turned(basis, sites, v)[:2], y[:, None], seen=seen)


def turned_refit(basis: Basis, sites: Sites, y: Array, trial: Surrogate) -> Refit:
    """To all values of the column, after a trial has shown that turning helps."""
    found = Surrogate(*turned(basis, sites, direction(sites.scores, y)[0])[:2], y[:, None])
    (value,), (error,) = found.answer()
    # The direction is fitted too, so the fit's own residuals flatter it. The trial's do not.
    missed, unseen = found.missed_share()[0], trial.unseen_share()[0]
    error = np.hypot(error, _UNSEEN * found.spread[0] * (unseen / len(y)) ** 0.5)
    return Refit(
        value, error, lambda: found.std()[0], missed, lambda: unseen, found.groups[0][1].fit
    )
