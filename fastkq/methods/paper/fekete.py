"""Approximate Fekete points of a Gaussian kernel on a line."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from fastkq._support import checks, costs, limits, progress, specs
from fastkq._support.specs import Array
from fastkq.methods.base import Method, Outcome, Request
from fastkq.problem import Problem
from fastkq.rule import Report, Status
from fastkq.weights import factors

_MOST_STEPS = 200


@dataclass(frozen=True)
class Fekete(Method):
    """Approximate Fekete points of a Gaussian kernel, in one dimension.

    They minimise a² Σ x_k² + Σ_{i<j} log(1/|x_i - x_j|), where x is measured from the interval's
    centre, and a is the kernel's shape. Up to a constant this is -½ log det of the kernel matrix
    truncated to n features. The energy is convex on ordered nodes, so there is one answer and no
    ``start``.

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.quadrature(3, dim=1, method=kq.Fekete()).nodes.ravel().round(6).tolist()
    [0.0, 0.5, 1.0]
    """

    _weights: ClassVar[str | None] = "optimal"

    def _refusal(self, problem: Problem) -> str | None:
        if problem.dim != 1:
            return f"Fekete needs dim=1, but dim is {problem.dim}; use method='refine'"
        if not problem.kernel.has_features:
            return f"Fekete needs a Gaussian kernel; got {problem.kernel}. Use method='refine'"
        return None

    def _run(self, request: Request) -> Outcome:
        problem, n = request.problem, request.n
        if request.start is not None:
            shape = checks.brief(request.start.shape)
            raise ValueError(
                f"Fekete takes no start; got shape {shape}. Use method='sbq' to extend one"
            )
        limits.need_memory(costs.dense_bytes(n, n), f"Fekete with n={n:,}", "use method='auto'")
        limits.need_time(costs.fekete_seconds(n), f"Fekete with n={n:,}", "use method='auto'")
        (lower,), (upper,) = problem.bounds
        centre = (lower + upper) / 2 if np.isfinite(upper - lower) else problem.origin[0]
        lengthscale = problem.potential.lengthscale[0]
        if n == 1:
            return Outcome(np.full((n, 1), centre), Report("fekete", "converged", 0, "the centre"))
        # Free nodes stay within 2√n lengthscales, so that a wider interval is the same as this.
        half = min((upper - lower) / 2, 2.5 * math.sqrt(n) * lengthscale)
        t, steps, converged = _newton(problem, n, (half / lengthscale) ** 2 / 2)
        nodes = np.select(
            [t == -1, t == 1], [lower, upper], np.clip(centre + half * t, lower, upper)
        )
        message = f"{int((np.abs(t) == 1).sum())} nodes lie on the interval's ends"
        status: Status = "converged" if converged else "max_iterations"
        return Outcome(
            problem.measure.nearest(nodes[:, None]), Report("fekete", status, steps, message)
        )


def _newton(problem: Problem, n: int, a2: float) -> tuple[Array, int, bool]:
    """Minimise on [-1, 1]. By symmetry both ends bind or neither does."""
    log = specs.riesz(0.0, 1)

    def energy(t: Array) -> float:
        return float(a2 * t @ t + problem.loops.pair_energy(log, t[:, None]) / 2)

    t = -np.cos(np.linspace(0, math.pi, n)) * min(1.0, math.sqrt(n / a2))
    t = (t - t[::-1]) / 2
    with progress.task("fekete", 20) as advance:
        for step in range(1, _MOST_STEPS + 1):
            gradient = 2 * a2 * t + problem.loops.pair_gradient(log, t[:, None])[:, 0] / 2
            direction = _direction(t, gradient, a2, pinned=t[-1] == 1 and gradient[-1] <= 0)
            if t[-1] == 1 and direction[-1] > 0:
                direction = _direction(t, gradient, a2, pinned=True)
            decrement = -float(gradient @ direction)
            length, level = 1.0, energy(t)
            wall = (1 - t[-1]) / direction[-1] if direction[-1] > 0 else np.inf
            while True:
                trial = t + min(length, wall) * direction
                if wall <= length:
                    trial[0], trial[-1] = -1.0, 1.0
                # The energy is self-concordant: a small decrement makes the full step safe.
                if np.diff(trial).min() > 0 and (decrement < 0.1 or energy(trial) < level):
                    break
                length = min(length, wall) / 2
            t = (trial - trial[::-1]) / 2
            advance(1)
            if decrement < 1e-16:
                return t, step, True
    return t, _MOST_STEPS, False


def _direction(t: Array, gradient: Array, a2: float, pinned: bool) -> Array:
    """Newton's step, with the two outer nodes held if ``pinned``."""
    direction, free = np.zeros(len(t)), slice(1, -1) if pinned else slice(None)
    hessian = np.subtract.outer(t, t) ** 2
    np.fill_diagonal(hessian, np.inf)
    hessian = -1 / hessian
    np.fill_diagonal(hessian, 2 * a2 - hessian.sum(axis=1))
    if len(t[free]):
        root, order = factors.pivoted_cholesky(hessian[free, free].copy(), 0.0)
        rank = len(root)
        solved = scipy.linalg.cho_solve((root[:, :rank], False), gradient[free][order[:rank]])
        direction[free][order[:rank]] = -solved
    return (direction - direction[::-1]) / 2
