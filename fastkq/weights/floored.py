"""The best weights that sum to 1 and keep above a floor, for a run of similar problems."""

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices

_MOST_ROUNDS = 60  # from the last problem's answer it usually takes one or two
_JITTER = 1e-13  # of the largest diagonal entry, against rounding in the factorisation
_LONG_STEPS = (1.0, 0.3, 0.1)


def _unconstrained(matrix: Array, pull: Array, free: Indices, total: float) -> tuple[Array, float]:
    """The best v with this sum that is 0 outside ``free``, and the slope Mv - pull on that set."""
    block = matrix.take(free, 0).take(free, 1) if len(free) < len(pull) else matrix.copy()
    factor = scipy.linalg.cho_factor(block.T, True, overwrite_a=True, check_finite=False)
    sides = np.column_stack([pull[free], np.ones(len(free))])
    plain, towards_one = scipy.linalg.cho_solve(factor, sides, check_finite=False).T
    slope, v = (total - plain.sum()) / towards_one.sum(), np.zeros(len(pull))
    v[free] = plain + slope * towards_one
    return v, slope


def _towards(matrix: Array, pull: Array, v: Array, target: Array) -> Array:
    """A better v >= 0: by a long step with its negative entries cut off, or else by the longest
    step that has none.
    """
    slopes = matrix @ v - pull
    for length in _LONG_STEPS:
        trial = np.maximum(v + length * (target - v), 0)
        trial *= v.sum() / trial.sum()
        if (trial - v) @ (matrix @ (trial - v) + 2 * slopes) < 0:
            return np.asarray(trial)
    falling = np.flatnonzero(target < 0)
    lengths = v[falling] / (v[falling] - target[falling])
    trial = np.maximum(v + lengths.min() * (target - v), 0)
    trial[falling[lengths.argmin()]] = 0.0
    return np.asarray(trial)


class FlooredSolver:
    """An active-set method on v, the excess over the floor. Each solve starts from the last."""

    def __init__(self) -> None:
        self._excess = np.zeros(0)

    def solve(self, matrix: Array, z: Array, floor: float | None) -> Array:
        """Minimise wᵀ matrix w - 2wᵀz. The matrix is positive definite, and is overwritten."""
        n = len(z)
        matrix.flat[:: n + 1] += _JITTER * matrix.diagonal().max()
        if floor is None:
            return _unconstrained(matrix, z, np.arange(n), 1.0)[0]
        total = 1 - n * floor
        pull = z - floor * matrix.sum(axis=1)
        v = self._excess if len(self._excess) == n else np.full(n, total / n)
        free = v > 0
        for _ in range(_MOST_ROUNDS):
            target, slope = _unconstrained(matrix, pull, np.flatnonzero(free), total)
            if target.min() >= 0:
                v = target
                released = ~free & (matrix @ v - pull < slope)
                if not released.any():
                    break
                free = free | released
            elif (blocked := (target < 0) & (v == 0)).any():
                free = free & ~blocked
            else:
                v = _towards(matrix, pull, v, target)
                free = v > 0
        self._excess = v * (total / v.sum())
        return np.asarray(floor + self._excess)
