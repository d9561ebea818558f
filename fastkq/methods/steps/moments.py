"""Nudging points until their weighted sums of some functions are the functions' means.

A caller gives a basis ψ and the directions in which points may move. The residuals are
r = Σ_j w_j ψ(x_j) - ∫ψ dμ. With J their Jacobian in those directions, Newton's step is the least
move that cancels them to first order: -Jᵀ(JJᵀ)⁻¹r.

For many points JJᵀ is only estimated, as (WᵀW)⁻¹ for a whitening W. Anderson's acceleration makes
up for that, by mixing the last few steps.
"""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy

from fastkq._support.specs import Array

_MOST_STEPS = 50
_WINDOW = 5  # steps, in which the residuals have to halve
_MEMORY = 8

Points = TypeVar("Points")
# The residuals at some points; and those points after the step for any residuals, or None if that
# step goes too far.
Linearised: TypeAlias = tuple[Array, Callable[[Array], Points | None]]


class Match(NamedTuple, Generic[Points]):
    """The best points, their largest residual, and the residuals' norm before and after."""

    points: Points
    largest: float
    before: float
    after: float


def matched(
    linearised: Callable[[Points], Linearised[Points]],
    start: Points,
    exact: float,
    whitening: Any = None,
    most_steps: int = _MOST_STEPS,
) -> Match[Points]:
    """Step until every residual is under ``exact``, or they stop falling."""
    x: Points | None = start
    best = failed = Match(start, math.inf, math.inf, math.inf)
    sizes: list[float] = []
    seen: list[Array] = []
    steps: list[Array] = []
    while x is not None:
        residuals, moved = linearised(x)
        sizes.append(
            float(np.linalg.norm(residuals if whitening is None else whitening @ residuals))
        )
        if (largest := float(np.abs(residuals).max(initial=0))) < exact or sizes[-1] < best.after:
            best = Match(x, largest, sizes[0], sizes[-1])
        is_slow = not best.after < min(sizes[:-_WINDOW], default=math.inf) / 2
        if largest < exact or is_slow or len(sizes) > most_steps or not math.isfinite(largest):
            return best
        seen.append(residuals)
        if whitening is not None and steps:
            changes = np.diff(seen[-_MEMORY:], axis=0)
            mixing = np.linalg.lstsq(whitening @ changes.T, whitening @ residuals, rcond=1e-8)[0]
            residuals = residuals - mixing @ (changes + steps[-len(changes) :])
        steps.append(residuals)
        x = moved(residuals)
    return failed


def least_step(jacobian: Array, residuals: Array, damping: Any = 0.0) -> Array:
    """Jᵀ(JJᵀ + damping)⁻¹r. The functions need not be independent."""
    gram = jacobian @ jacobian.T
    gram.flat[:: len(gram) + 1] += 1e-14 * gram.trace() + 1e-100 + damping
    factor = scipy.linalg.cho_factor(gram, check_finite=False)
    return np.asarray(scipy.linalg.cho_solve(factor, residuals, check_finite=False) @ jacobian)
