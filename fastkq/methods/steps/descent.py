"""L-BFGS-B on the three-term formula for e², for any kernel and measure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support import costs, progress
from fastkq._support.specs import Array
from fastkq.methods.steps.lbfgs import Landscape, minimise
from fastkq.problem import Problem
from fastkq.rule import Status
from fastkq.summation import rounded

RESOLVED = 2e-14  # e² / k0 under which the formula is mostly rounding
_WINDOW = 25  # iterations over which e² has to fall by a thousandth
_LEAST_WEIGHT = 1e-3  # of an equal share


class Descent(NamedTuple):
    nodes: Array
    weights: Array
    iterations: int
    status: Status


def seconds_per_iteration(problem: Problem, n: int) -> float:
    terms, cost = problem.mean_cost, problem.kernel.relative_cost
    direct = costs.pair_seconds(n * (n / 2 + terms) * cost, problem.dim)
    # A gradient doubles the work of a fast sum.
    return costs.descent_step_seconds(
        n, problem.dim, min(direct, 2 * problem.fast_sum_seconds(n, n + terms))
    )


def _on_a_shape(
    problem: Problem,
    objective: Callable[[Array], tuple[float, Array]],
    split: Callable[[Array], tuple[Array, Array]],
    start: Array,
    unit: Array,
    iterations: int,
) -> Descent:
    """Bounds cannot hold nodes in a shape. Here a node's unknowns are a row, its weight last."""
    n, dim = split(start)[0].shape

    def rows(v: Array) -> Array:
        return np.hstack([v[: n * dim].reshape(n, dim) * unit, v[n * dim :].reshape(n, -1)])

    def flat(table: Array) -> Array:
        return np.append(table[:, :dim] / unit, table[:, dim:])

    def evaluate(table: Array) -> tuple[float, Array]:
        value, gradient = objective(flat(table * scale))
        return value, rows(gradient) / np.append(unit**2, np.ones(extra)) * scale

    def back(table: Array) -> Array:
        nodes = problem.measure.nearest(table[:, :dim] * unit.min()) / unit.min()
        return np.hstack([nodes, np.maximum(table[:, dim:], _LEAST_WEIGHT)])

    extra = len(start) // n - dim
    scale = np.append(np.full(dim, unit.min()), np.ones(extra))  # `nearest` is by plain distance
    landscape = Landscape(evaluate, back, min(0.5, n ** (-1 / dim) / unit.min()))
    with progress.task("descent", iterations) as advance:
        found = minimise(landscape, rows(start) / scale, iterations, RESOLVED, advance)
    status: Status = "converged" if found.converged else "max_iterations"
    return Descent(*split(flat(found.x * scale)), found.evaluations, status)


def descend(problem: Problem, x: Array, w: Array, free_weights: bool, iterations: int) -> Descent:
    """Lower e² over the nodes of a standard problem, and over positive weights if they are free."""
    n, dim = x.shape
    # In these units nodes and weights curve e² alike, and a unit gradient step is safe.
    unit = np.minimum(problem.potential.lengthscale, 1.0)
    k0 = None if problem.k0_is_costly else problem.k0
    lower, upper = (np.tile(bound / unit, n) for bound in problem.bounds)
    start = (x / unit).ravel()
    held = np.tile(problem.measure.discrete_axes(), n)
    lower, upper = np.where(held, start, lower), np.where(held, start, upper)
    if free_weights:
        lower = np.concatenate([lower, np.minimum(n * w, _LEAST_WEIGHT)])
        upper, start = np.concatenate([upper, np.full(n, np.inf)]), np.concatenate([start, n * w])

    def split(v: Array) -> tuple[Array, Array]:
        nodes = np.clip(v[: n * dim].reshape(n, dim) * unit, *problem.bounds)
        return nodes, v[n * dim :] / n if free_weights else w

    def objective(v: Array) -> tuple[float, Array]:
        nodes, weights = split(v)
        sums, slopes = rounded.kernel_sums(
            problem.loops, problem.potential, nodes, nodes, weights, True
        )
        z, z_slopes = problem.z_and_gradient(nodes)
        gradient = (n * weights[:, None] * (slopes - z_slopes) * unit).ravel()
        if free_weights:
            gradient = np.concatenate([gradient, sums - z])
        return n / 2 * ((k0 or 0.0) + float((weights * (sums - 2 * z)).sum())), gradient

    if problem.shape is not None:
        return _on_a_shape(problem, objective, split, start, unit, iterations)
    history: list[float] = []

    def settled() -> bool:
        if k0 is None or not history:
            return False
        flat = len(history) > _WINDOW and history[-1] > 0.999 * history[-1 - _WINDOW]
        return flat or history[-1] < RESOLVED / 10 * k0

    with progress.task("descent", iterations) as advance:

        def watch(intermediate_result: Any) -> None:
            history.append(2 / n * intermediate_result.fun)
            advance(1)
            if settled():
                raise StopIteration

        result = scipy.optimize.minimize(
            objective,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(lower, upper),
            callback=watch,
            options={"maxiter": iterations, "maxfun": 3 * iterations + 20, "ftol": 0, "gtol": 0},
        )
    endings: dict[int, Status] = {0: "converged", 1: "max_iterations"}
    # SciPy reports no status if the bounds leave nothing free.
    status = "converged" if settled() else endings.get(result.get("status", 0), "stalled")
    return Descent(*split(result.x), len(history), status)
