"""The best rule for a kernel that a few seconds can buy.

A tensor Gauss rule is taken if it is at the rounding floor. Otherwise the least worst-case error
wins among up to four candidates:

a. A feature fit, if the kernel has features.
b. The tensor Gauss rule, if there is one and its predicted error is near enough to the fit's.
c. Descent from evenly spread points, unless the fit can be trusted to beat it.
d. Recombination, if the measure is discrete.
"""

import math

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.methods.base import Outcome, Request
from fastkq.methods.fit import candidate, recombination, smooth
from fastkq.methods.fit.candidate import AT_FLOOR, ENOUGH_EXPLAINED, Candidate
from fastkq.methods.fit.symmetric import MOST_OF_THE_NODES, symmetric_fit
from fastkq.methods.fit.tensor import Tensor
from fastkq.methods.spread.relax import first_points
from fastkq.methods.steps.descent import is_affordable
from fastkq.problem import Problem
from fastkq.rule import Report

# A fit whose features explain this share of its error has minimised the error itself, near enough.
# Under it, most of e² lies in features that it never saw, and plain descent may do better.
_TRUSTED_SHARE = 0.7
# New weights or descent gain up to about this factor on a Gauss rule, so one that is further
# behind is not worth the time.
_GAUSS_CAN_GAIN = 3
_MOST_MEASURED = 16_384  # nodes, whose O(n²) error takes under a second
_MOST_IDLE = 0.02  # of the nodes; a fit that leaves out more is not worth a descent


def best_rule(request: Request) -> Outcome:
    problem, n, rng = request[:3]
    standard, separation = problem.standard, problem.standard.separation()
    tensor = None if separation is None else Tensor(standard, separation, n)
    if tensor is not None and tensor.relative_error < 2 * AT_FLOOR:
        x, w = tensor.build()
        return Outcome(problem.from_standard(x), tensor.report(), w)
    best, trusted = _feature_candidate(standard, n, rng)
    if tensor is not None:
        best = _with_gauss_candidate(standard, n, tensor, best)
    if best is None or not (trusted or candidate.is_below_descent(standard, best)):
        best = candidate.best(best, _descent_candidate(request, best))
    if best.error > AT_FLOOR and (some := recombination.for_the_kernel(request)):
        assert some.weights is not None
        x = problem.to_standard(some.nodes)
        if candidate.with_error(standard, x, some.weights, some.report).error < best.error:
            return some
    return candidate.restored(problem, candidate.padded(standard, best, n, rng))


def _feature_candidate(
    standard: Problem, n: int, rng: np.random.Generator
) -> tuple[Candidate | None, bool]:
    """Candidate (a), and whether it can be trusted to beat descent from even points."""
    fit = (
        smooth.fitted(standard, n, False, rng)
        if standard.shape
        else symmetric_fit(standard, n, rng)
    )
    if fit is None:
        return None, False
    found, explained = fit.judged(standard)
    trusted = explained > _TRUSTED_SHARE and len(found.nodes) > MOST_OF_THE_NODES * n
    is_whole = len(found.nodes) + 2 >= (1 - _MOST_IDLE) * n
    if is_whole and explained < ENOUGH_EXPLAINED and is_affordable(standard, n):
        found = candidate.descended(standard, found, costs.search_seconds(n) / 2)
    return found, trusted


def _with_gauss_candidate(
    standard: Problem, n: int, tensor: Tensor, rival: Candidate | None
) -> Candidate:
    """The better of the rival and candidate (b)."""
    predicted = tensor.relative_error * math.sqrt(standard.k0)
    if rival is not None and predicted >= _GAUSS_CAN_GAIN * rival.error:
        return rival
    gauss = Candidate(*tensor.build(), predicted, tensor.report())
    if is_affordable(standard, n):
        gauss = candidate.with_error(standard, gauss.nodes, gauss.weights, gauss.report)
        gauss = candidate.reweighted(standard, gauss)
    return candidate.best(rival, gauss)


def _descent_candidate(request: Request, rival: Candidate | None) -> Candidate:
    """Candidate (c). A rival that is a Gauss rule, and close behind, is a second start."""
    problem, n = request[:2]
    standard, seconds = problem.standard, costs.search_seconds(n)
    if not is_affordable(problem, n):
        return _even_candidate(request, rival)
    start = candidate.with_error(standard, *_even_points(request, n))
    found = candidate.descended(standard, start, seconds)
    is_gauss = rival is not None and rival.report.method == "gauss"
    if rival is not None and is_gauss and rival.error < _GAUSS_CAN_GAIN * found.error:
        return candidate.best(found, candidate.descended(standard, rival, seconds))
    return found


def _even_candidate(request: Request, rival: Candidate | None) -> Candidate:
    """Even points as they are, where even their error costs too much to compute.

    It is extrapolated from fewer at n^-(1/2 + 1/2d), the rate of stratified sampling, which even
    points at least reach.
    """
    problem, n = request[:2]
    error = 0.0
    if rival is not None:
        few = min(n, _MOST_MEASURED)
        measured = candidate.with_error(problem.standard, *_even_points(request, few)).error
        error = measured * (few / n) ** (0.5 + 0.5 / problem.dim)
        if rival.error <= error:
            return rival
    x, w, report = _even_points(request, n)
    return Candidate(x, w, error, candidate.noted(report, "no descent: O(n²) is unaffordable"))


def _even_points(request: Request, count: int) -> tuple[Array, Array, Report]:
    request = request._replace(problem=request.problem.standard, n=count)
    x, report, w = (
        smooth.tilted(request) if request.problem.shape else (*first_points(request, False), None)
    )
    return x, np.full(count, 1 / count) if w is None else w, report
