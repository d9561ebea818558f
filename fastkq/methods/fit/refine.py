"""The method `Refine`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import limits
from fastkq._support.specs import Array
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.fit import box_fitting, candidate, mirrors, shapes
from fastkq.methods.fit.candidate import AT_FLOOR
from fastkq.methods.paper.pwgd import PWGD
from fastkq.methods.spread import relax
from fastkq.methods.steps import descent as quasi_newton
from fastkq.methods.steps import symmetry
from fastkq.problem import Problem
from fastkq.rule import Report

_MOST_UNKNOWNS = 2000  # for Levenberg-Marquardt
_SECONDS = 30.0
_USEFUL_ITERATIONS = 100  # of descent, that have to be within reach
_MOST_PWGD_NODES, _MOST_PWGD_DIM = 200, 20  # past them its barrier squeezes the nodes inwards


@dataclass(frozen=True)
class Refine(Method):
    """Optimise nodes and weights together, from ``start``, or from PWGD's or Relax's nodes.

    Nodes stay in the support and weights stay positive. A Gaussian kernel is fitted through its
    features by Levenberg-Marquardt; otherwise L-BFGS-B follows the error's gradient. The result
    is never worse than the start: a `Rule` that cannot be beaten comes back as it is, "stalled".

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> rough = kq.Rule(np.random.default_rng(0).random((10, 2)))
    >>> kq.quadrature(10, start=rough, method=kq.Refine()).wce < rough.wce / 100
    True
    """

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        problem, n, rng, start, start_weights = request
        standard = problem.standard
        cost = _USEFUL_ITERATIONS * quasi_newton.seconds_per_iteration(problem, n)
        limits.need_time(cost, f"Refine on {n:,} nodes", "use method='auto' without a start")
        x = _first_nodes(request)
        w = np.full(n, 1 / n)
        if start_weights is not None and len(start_weights) == n and start_weights.min() > 0:
            w = start_weights
        origin = "spread nodes" if start is None else "the start"
        found = candidate.with_error(standard, x, w, Report("refine", "converged", 0, origin))
        complete = found.error < AT_FLOOR
        if not complete and n * (problem.dim + 1) <= _MOST_UNKNOWNS:
            fit = _fitted(standard, x, w, rng)
            if fit is not None and fit.candidate.error <= found.error:
                found, complete = fit.candidate, fit.explained_share > box_fitting.ENOUGH_EXPLAINED
        if not complete:
            found = candidate.descended(standard, candidate.reweighted(standard, found), _SECONDS)
        outcome = candidate.restored(problem, found)
        if start is None:
            return outcome
        assert outcome.weights is not None
        weights = np.full(len(start), 1 / len(start)) if start_weights is None else start_weights
        kept = Report("refine", "stalled", found.report.iterations, "nothing beat the start")
        given = candidate.with_error(problem, start, weights, kept)
        error = candidate.with_error(problem, outcome.nodes, outcome.weights, kept).error
        if error <= given.error or (error < AT_FLOOR and weights.min() <= 0):
            return outcome
        given = candidate.padded(problem, given, n, rng)
        return Outcome(given.nodes, given.report, given.weights)


def _fitted(
    standard: Problem, x: Array, w: Array, rng: np.random.Generator
) -> box_fitting.Fit | None:
    if standard.shape is None:
        layout = mirrors.orbit_layout(len(x), standard.dim, order=0)
        return box_fitting.best_feature_fit(standard, layout, [(x, w)], 1, _SECONDS)
    fit = shapes.on_any_shape(
        standard, symmetry.none(len(x), standard.dim), False, _SECONDS, rng, [(x, w)]
    )
    if fit is None:
        return None
    found = candidate.with_error(standard, fit.nodes, fit.weights, fit.report)
    return box_fitting.Fit(found, max(fit.residual, AT_FLOOR) / found.error)


def _first_nodes(request: Request) -> Array:
    """In standard coordinates."""
    problem, n, _, start, _ = request
    small = n <= _MOST_PWGD_NODES and problem.dim <= _MOST_PWGD_DIM
    if start is None and small and problem.measure.fills_bounds:
        return problem.to_standard(PWGD(max_sweeps=200, walls="slide")._run(request).nodes)
    return relax.first_points(request, descend=True)[0]
