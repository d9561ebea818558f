"""The method `Refine`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import costs, limits, progress
from fastkq._support.specs import Array
from fastkq.methods import quasi_newton
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.pwgd import PWGD
from fastkq.methods.refine import candidate, feature_fit, orbits
from fastkq.methods.refine.candidate import AT_FLOOR, Candidate
from fastkq.methods.relax import method as relax
from fastkq.problem import Problem
from fastkq.rule import Report, Status

_MOST_UNKNOWNS = 2000  # for Levenberg-Marquardt
_SECONDS = 30.0
_LEAST_STEPS, _MOST_STEPS = 20, 60
_MOST_PWGD_NODES, _MOST_PWGD_DIM = 200, 20  # past them its barrier squeezes the nodes inwards
COVERED = 0.95  # of e: descent on what the features leave out is not worth its time


@dataclass(frozen=True)
class Refine(Method):
    """Optimise nodes and weights together, from ``start``, or from PWGD's or Relax's nodes.

    Nodes stay in the support and weights stay positive. A Gaussian kernel is fitted through its
    features by Levenberg-Marquardt; otherwise L-BFGS-B follows the error's gradient. The result
    is never worse than the start: a `Rule` that cannot be beaten comes back as it is, "stalled".
    """

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        problem, n, rng, start, start_weights = request
        standard = problem.standard
        cost = 25 * quasi_newton.seconds_per_iteration(problem, n)
        limits.need_time(4 * cost, f"Refine on {n:,} nodes", "use method='auto' without a start")
        x = _first_nodes(request)
        w = np.full(n, 1 / n)
        if start_weights is not None and len(start_weights) == n and start_weights.min() > 0:
            w = start_weights
        origin = "spread nodes" if start is None else "the start"
        found = candidate.judged(standard, x, w, Report("refine", "converged", 0, origin))
        complete = found.error < AT_FLOOR
        if not complete and n * (problem.dim + 1) <= _MOST_UNKNOWNS:
            fit = fitted(standard, orbits.orbits(n, problem.dim, 0), [(x, w)], 1, _SECONDS)
            if fit is not None and fit[0].error <= found.error:
                found, complete = fit[0], fit[1] > COVERED
        if not complete:
            found = candidate.descended(standard, candidate.reweighted(standard, found), _SECONDS)
        outcome = candidate.restored(problem, found)
        if start is None:
            return outcome
        assert outcome.weights is not None
        weights = np.full(len(start), 1 / len(start)) if start_weights is None else start_weights
        kept = Report("refine", "stalled", found.report.iterations, "nothing beat the start")
        given = candidate.judged(problem, start, weights, kept)
        error = candidate.judged(problem, outcome.nodes, outcome.weights, kept).error
        if error <= given.error or (error < AT_FLOOR and weights.min() <= 0):
            return outcome
        given = candidate.padded(problem, given, n, rng)
        return Outcome(given.nodes, given.report, given.weights)


def _first_nodes(request: Request) -> Array:
    """In standard coordinates."""
    problem, n, _, start, _ = request
    small = n <= _MOST_PWGD_NODES and problem.dim <= _MOST_PWGD_DIM
    if start is None and small and problem.measure.fills_bounds:
        return problem.to_standard(PWGD(max_sweeps=200, walls="slide")._run(request).nodes)
    return relax.first_points(request, descend=True)[0]


def fitted(
    problem: Problem,
    layout: orbits.Orbits,
    starts: Iterable[tuple[Array, Array]],
    count: int,
    seconds: float,
) -> tuple[Candidate, float] | None:
    """The best feature fit from ``count`` starts, and the share of its error that they cover.

    None if there are no features to fit.
    """
    fit = feature_fit.FeatureFit.plan(problem, layout)
    if fit is None:
        return None
    cost = costs.marquardt_step_seconds(len(layout.orders) * (problem.dim + 1))
    steps = int(np.clip(seconds / cost / 2, _LEAST_STEPS, _MOST_STEPS))
    results: list[feature_fit.Fitted] = []
    with progress.task("refine", int(count * steps * feature_fit.STEP_SHARES)) as advance:
        for x, w in starts:
            results.append(fit.run(x, w, steps, advance))
            if results[-1].residual < AT_FLOOR / 2:
                break
    top = min(results, key=lambda result: result.residual)
    status: Status = "converged" if top.converged else "max_iterations"
    message = "Levenberg-Marquardt on the kernel's features"
    if layout.orders.max():
        message += f", with {2 ** layout.orders.max()}-fold mirror symmetry"
    report = Report("refine", status, top.steps, message)
    found = candidate.judged(problem, top.nodes, top.weights, report)
    return found, max(top.residual, AT_FLOOR) / found.error
