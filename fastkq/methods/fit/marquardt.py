"""Levenberg-Marquardt steps that follow a curved valley.

The residuals here differ in weight by many orders of magnitude. A plain step leaves the valley
that the heavy ones carve, so each step is corrected back into it with the same factorisation.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy

from fastkq._support.progress import Advance
from fastkq._support.specs import Array

_CORRECTIONS = 2
_WIDE = 0.4  # residuals for each unknown
_MOST_REJECTIONS = 14
_WINDOW, _LEAST_GAIN = 5, 0.005  # the cost has to fall by this share over this many steps


class Residuals(Protocol):
    def residuals(self, p: Array) -> Array: ...
    def jacobian(self, p: Array) -> Array: ...
    def moved(self, p: Array, step: Array) -> Array:
        """p after a step in the coordinates of the last `jacobian`."""


Solver = Callable[[Array], Array]


def _by_cholesky(jacobian: Array) -> Callable[[float], Solver]:
    """The normal equations: fast, but they square the condition number."""
    hessian = jacobian.T @ jacobian
    least = 1e-15 * hessian.trace() + 1e-300

    def damped(damping: float) -> Solver:
        matrix = hessian.copy()
        matrix.flat[:: len(matrix) + 1] += max(damping, least)
        factor = scipy.linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        return lambda r: scipy.linalg.cho_solve(factor, r @ jacobian, check_finite=False)

    return damped


def _by_qr(jacobian: Array) -> Callable[[float], Solver]:
    lapack, size = scipy.linalg.lapack, jacobian.shape[1]

    def damped(damping: float) -> Solver:
        triangle, v, t, _ = lapack.dtpqrt(0, min(32, size), damping**0.5 * np.eye(size), jacobian)

        def solve(r: Array) -> Array:
            top = lapack.dtpmqrt(0, v, t, np.zeros((size, 1)), r[:, None], trans="T")[0]
            return np.asarray(
                scipy.linalg.solve_triangular(triangle, top[:, 0], check_finite=False)
            )

        return solve

    return damped


def _factored(jacobian: Array, stiff: bool) -> Callable[[float], Solver]:
    """With far fewer residuals than unknowns, the step lies in the span of their gradients."""
    method = _by_qr if stiff else _by_cholesky
    if len(jacobian) > _WIDE * jacobian.shape[1]:
        return method(jacobian)
    span, triangle = scipy.linalg.qr(jacobian.T, mode="economic", check_finite=False)
    within = method(triangle.T)

    def damped(damping: float) -> Solver:
        solve = within(damping)
        return lambda r: span @ solve(r)

    return damped


def _corrected(
    fit: Residuals, p: Array, linear: Array, solve: Solver, enough: float
) -> tuple[float, Array, Array]:
    """Steer p towards the residuals that the linear model promised. Return the best point."""
    best = (np.inf, p, linear)
    for attempt in range(_CORRECTIONS + 1):
        r = fit.residuals(p)
        cost = float(r @ r)
        if not cost < best[0]:
            break
        best = (cost, p, r)
        if cost < enough or attempt == _CORRECTIONS:
            break
        p = fit.moved(p, -solve(r - linear))
    return best


def minimise(
    fit: Residuals,
    p: Array,
    steps: int,
    stiff: bool,
    floor: float,
    advance: Advance,
    has_root: bool = False,
) -> tuple[Array, int, bool]:
    """Return the point, the steps taken, and whether the cost stopped falling or met ``floor``.

    ``has_root`` says that the residuals can vanish. The damping then falls with the cost.
    """
    r = fit.residuals(p)
    costs = [float(r @ r)]
    damping = 1e-2 * costs[0]
    for step in range(steps):
        cost = costs[-1]
        if cost <= floor or (step > _WINDOW and cost > (1 - _LEAST_GAIN) * costs[-1 - _WINDOW]):
            return p, step, True
        jacobian = fit.jacobian(p)
        damped = _factored(jacobian, stiff)
        for _ in range(_MOST_REJECTIONS):
            solve = damped(damping)
            move = solve(r)
            linear = r - jacobian @ move
            promised = cost - float(linear @ linear)
            trial = _corrected(fit, fit.moved(p, -move), linear, solve, cost - 0.9 * promised)
            if trial[0] < cost:
                break
            damping *= 4
        else:
            return p, step, True
        gain = cost - trial[0]
        damping *= 1 / 3 if gain > 0.6 * promised else 1 if gain > 0.25 * promised else 2
        damping *= min(1, 10 * trial[0] / cost) if has_root else 1
        costs.append(trial[0])
        p, r = trial[1:]
        advance(1)
    return p, steps, False
