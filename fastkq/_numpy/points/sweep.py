"""Algorithm 1 of the paper: point-wise gradient descent."""

import numpy as np

from fastkq._numpy.pairs.means import kernel_mean
from fastkq._numpy.pairs.sums import point_gradient
from fastkq._support.specs import (
    CONVERGED,
    RUNNING,
    SINGULAR,
    STUCK,
    Array,
    Descent,
    Field,
    Mean,
    Potential,
)


def outer_gradient(mean: Mean, field: Field, box: tuple[Array, Array], x: Array) -> Array:
    """The gradient of the terms of the energy that involve one node each."""
    gradient = -field.pull * kernel_mean(mean, x, True)[1]
    if field.barrier:
        power = 1 if field.logarithmic else 2
        low, high = x - box[0] + field.margin, box[1] - x + field.margin
        gradient += field.barrier * (high**-power - low**-power)
    return gradient


def sweeps(
    potential: Potential,
    mean: Mean,
    field: Field,
    descent: Descent,
    box: tuple[Array, Array],
    x: Array,
    count: int,
    reactions: Array | None = None,
) -> tuple[Array, int, int]:
    """Run up to ``count`` sweeps. Return the nodes, the sweeps done and how they ended.

    ``reactions`` (n, dim) are added to the gradients, and need a count of 1.
    """
    lower, upper = box
    x = x.copy()
    for sweep in range(1, count + 1):
        moving = stuck = False
        outer = outer_gradient(mean, field, box, x)  # a node is still there when its turn comes
        outer += 0.0 if reactions is None else reactions
        for i in range(descent.fixed, len(x)):
            others = np.delete(x, i, axis=0)
            g = outer[i] + 2 * field.pair * point_gradient(potential, x[i], others)
            if not np.isfinite(g).all():
                return x, sweep, SINGULAR
            wall = np.where(g > 0, lower, upper)
            with np.errstate(all="ignore"):
                longest = np.where(g == 0, np.inf, (x[i] - wall) / g)
                size = np.linalg.norm(g[longest > 0] if descent.slide else g)
            step = descent.step if descent.slide else min(descent.step, longest.min())
            target = np.where(longest <= step, wall, np.clip(x[i] - step * g, lower, upper))
            corner = descent.slide and ((target == lower) | (target == upper)).all()
            if corner and descent.apart and (others == target).all(axis=1).any():
                # Go part of the way, and a different part for each node.
                target = x[i] + (target - x[i]) * (len(x) + i) / (4 * len(x) + 1)
            x[i] = target
            if size >= descent.tol:
                moving, stuck = moving or step > 0, stuck or step == 0
        if not moving:
            return x, sweep, STUCK if stuck else CONVERGED
    return x, count, RUNNING
