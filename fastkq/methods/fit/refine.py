"""The method `Refine`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import limits
from fastkq._support.specs import Array
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.fit import candidate, mirrors, shapes, symmetric
from fastkq.methods.fit.candidate import AT_FLOOR
from fastkq.methods.fit.staged import Fit
from fastkq.methods.paper.pwgd import PWGD
from fastkq.methods.spread import relax
from fastkq.methods.steps import descent, symmetry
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
    features by Levenberg-Marquardt; otherwise L-BFGS follows the error's gradient. The result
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
        cost = _USEFUL_ITERATIONS * descent.seconds_per_iteration(problem, n)
        limits.need_time(cost, f"Refine on {n:,} nodes", "use method='auto' without a start")
        x = problem.to_standard(_first_nodes(request))
        w = np.full(n, 1 / n)
        if start_weights is not None and len(start_weights) == n and start_weights.min() > 0:
            w = start_weights
        origin = "spread nodes" if start is None else "the start"
        found = candidate.with_error(standard, x, w, Report("refine", "converged", 0, origin))
        explained = float(found.error < AT_FLOOR)
        is_fitted = not explained and n * (problem.dim + 1) <= _MOST_UNKNOWNS
        if is_fitted and (fit := _fitted(standard, x, w, rng)):
            found, explained = min(
                fit.judged(standard), (found, 0.0), key=lambda pair: pair[0].error
            )
        if explained < candidate.ENOUGH_EXPLAINED:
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


def _fitted(standard: Problem, x: Array, w: Array, rng: np.random.Generator) -> Fit | None:
    if standard.shape is None:
        return symmetric.fitted(
            standard, mirrors.orbit_layout(len(x), standard.dim, 0), [(x, w)], 1, _SECONDS
        )
    return shapes.on_any_shape(standard, symmetry.none(*x.shape), False, _SECONDS, rng, [(x, w)])


def _first_nodes(request: Request) -> Array:
    problem, n, _, start, _ = request
    small = n <= _MOST_PWGD_NODES and problem.dim <= _MOST_PWGD_DIM
    if start is None and small and problem.measure.fills_bounds:
        return PWGD(max_sweeps=200, walls="slide")._run(request).nodes
    return relax.first_points(request, descend=True)[0]
