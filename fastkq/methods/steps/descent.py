"""Descent on the three-term formula for e², for any kernel and measure."""

import numpy as np

from fastkq._support import costs, progress
from fastkq._support.specs import Array
from fastkq.methods.steps.lbfgs import Landscape, Minimum, Patience, minimise
from fastkq.problem import Problem
from fastkq.summation import rounded

RESOLVED = 2e-14  # e² / k0 under which the formula is mostly rounding
_LEAST_GAIN, _WINDOW, _MEMORY = 1e-3, 25, 15  # e² has to fall by this share over so many steps
_LEAST_WEIGHT = 1e-3  # of an equal share
_LEAST_STEPS, _OPTIONAL_SECONDS = 30, 60.0  # that are of any use; and the time that they may take


def seconds_per_iteration(problem: Problem, n: int) -> float:
    terms, cost = problem.mean_cost, problem.kernel.relative_cost
    direct = costs.pair_seconds(n * (n / 2 + terms) * cost, problem.dim)
    # A gradient doubles the work of a fast sum.
    return costs.descent_step_seconds(
        n, problem.dim, min(direct, 2 * problem.fast_sum_seconds(n, n + terms))
    )


def least_seconds(problem: Problem, n: int) -> float:
    return _LEAST_STEPS * seconds_per_iteration(problem, n)


def is_affordable(problem: Problem, n: int) -> bool:
    return least_seconds(problem, n) <= _OPTIONAL_SECONDS


def descend(
    problem: Problem, x: Array, w: Array, free_weights: bool, steps: int
) -> tuple[Array, Array, Minimum]:
    """Lower e² over the nodes of a standard problem, and over positive weights if they are free.

    A node's unknowns are a row: its coordinates in lengthscales, and n times its weight. In those
    units they curve e² alike.
    """
    n, dim = x.shape
    unit, is_held = np.minimum(problem.potential.lengthscale, 1.0), problem.measure.discrete_axes()
    if problem.shape is not None:  # its way back is by plain distance
        unit = np.full(dim, unit.min())
    k0, floor = 0.0 if problem.k0_is_costly else problem.k0, np.minimum(n * w, _LEAST_WEIGHT)
    (lower, upper), pace = problem.bounds, unit * ~is_held

    def clipped(nodes: Array) -> Array:
        """For few nodes, a call of `np.clip` takes longer than these two."""
        return np.minimum(np.maximum(nodes, lower), upper)

    def rule(rows: Array) -> tuple[Array, Array]:
        nodes = np.where(is_held, x, clipped(rows[:, :dim] * unit))
        return nodes, rows[:, dim] / n if free_weights else w

    def evaluate(rows: Array) -> tuple[float, Array]:
        nodes, weights = rule(rows)
        sums, slopes = rounded.kernel_sums(
            problem.loops, problem.potential, nodes, nodes, weights, True
        )
        z, z_slopes = problem.z_and_gradient(nodes)
        gradient = np.zeros(rows.shape)
        gradient[:, :dim] = (n * weights)[:, None] * (slopes - z_slopes) * pace
        if free_weights:
            gradient[:, dim] = sums - z
        return n / 2 * (k0 + float((weights * (sums - 2 * z)).sum())), gradient

    def back(rows: Array) -> Array:
        nodes, found = problem.measure.nearest(rows[:, :dim] * unit), np.empty(rows.shape)
        found[:, :dim] = clipped(nodes) / unit
        found[:, dim] = np.maximum(rows[:, dim], floor)
        return found

    landscape = Landscape(evaluate, back, min(0.5, n ** (-1 / dim) / unit.min()))
    patience = Patience(n * RESOLVED * k0 / 200, _LEAST_GAIN * (k0 > 0), _WINDOW, _MEMORY)
    with progress.task("descent", steps) as advance:
        found = minimise(landscape, np.column_stack([x / unit, n * w]), steps, patience, advance)
    return *rule(found.x), found
