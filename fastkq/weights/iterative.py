"""Optimal weights for many nodes and a radial kernel, from the iterative solver.

Among so many nodes, K has eigenvalues below the errors of z, which would come back as noise in the
weights. So the solve is for the least e² + ridge × n Σ w², which is within about the ridge of e²'s.
"""

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.kernels import RadialKernel
from fastkq.problem import Problem
from fastkq.solving.solve import solve
from fastkq.solving.system import ConvergenceError, System
from fastkq.summation.reasons import obstacle_to

_LEAST_NODES = 5000  # for which a Cholesky factor takes seconds
_MOST_DENSE_SECONDS = 600.0  # where the iteration would need direct sums
_LEAST_RIDGE = 1e-12
# A residual r can move a weight by r / (ridge × n), so the aim for it is the ridge itself.
_COARSEST_AIM, _TOL = 1e-9, 1e-7
_OUTNUMBERED = (
    0.25  # nodes for each point of the rule that gives z, from which they would follow it
)


def serves(problem: Problem, n: int, nonnegative: bool) -> bool:
    if nonnegative or n < _LEAST_NODES or not isinstance(problem.kernel, RadialKernel):
        return False
    is_fast = not obstacle_to(problem.potential)
    return is_fast or costs.weights_seconds(n, False) > _MOST_DENSE_SECONDS


def weights(problem: Problem, x: Array, noise: Array, normalized: bool) -> Array:
    """For distinct nodes."""
    n, ridge = len(x), max(_LEAST_RIDGE, problem.kernel_error)
    if n > _OUTNUMBERED * problem.mean_terms:
        ridge = max(ridge, problem.mean_doubt**2)
    system = System(problem.loops, problem.potential, x, noise**2 + ridge * n)
    sides = np.column_stack([problem.z(x), np.ones(n)][: 1 + normalized])
    solution = solve(system, sides, _TOL, min(ridge, _COARSEST_AIM))
    if not solution.residual <= _TOL:
        raise ConvergenceError(
            f"the weights of {n:,} nodes could not be found: their system's residual stays at "
            f"{solution.residual:.2g}; give some noise, as in noise=0.01, or use a rougher kernel",
            solution.residual,
        )
    w, towards_one = solution.weights[:, 0], solution.weights[:, -1]
    return np.asarray(w + (1 - w.sum()) * towards_one / towards_one.sum() if normalized else w)
