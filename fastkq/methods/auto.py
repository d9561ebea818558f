"""``method="auto"``: the best of the rules that a few seconds can buy.

If the kernel is left to fastkq, `fastkq.methods.series` places the nodes. The exceptions are a new
rule in a box of up to three dimensions, and a measure that it cannot serve. Those take the plan
below with the default Gaussian kernel, and `fastkq.methods.fit.balance` then finishes the rule.
Rules on a shape come from `fastkq.methods.fit.smooth`, with a kernel or without. Many nodes
for samples in few dimensions come from `fastkq.methods.fit.recombination`.

For a given kernel, the first of these that applies decides, with no search:

1. There is a start of fewer than n nodes: `SBQ` extends it, or `Herding` for equal weights.
2. Equal weights are wanted: `Relax`. Otherwise, if there is a start: `Refine`.
3. The measure is discrete, and n nodes can hold it: the measure itself.
4. The problem is a product over axes, and a tensor Gauss rule is at the rounding floor: that rule.

Otherwise up to four candidates are built, and the least worst-case error wins:

a. A feature fit, if the kernel has features.
b. The tensor Gauss rule, if there is one and its predicted error is near enough to the fit's.
c. Descent from evenly spread points, unless the fit can be trusted to beat it.
d. Recombination, if the measure is discrete.

Budgets come from `fastkq._support.costs`, never from a clock, so one seed gives one rule.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.measures.empirical import merged, repeated
from fastkq.methods import series
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.fit import candidate, recombination, smooth
from fastkq.methods.fit.balance import balanced, balanced_extension, kept_inside
from fastkq.methods.fit.box_fitting import ENOUGH_EXPLAINED
from fastkq.methods.fit.candidate import AT_FLOOR, Candidate
from fastkq.methods.fit.refine import Refine
from fastkq.methods.fit.symmetric import MOST_OF_THE_NODES, symmetric_fit
from fastkq.methods.fit.tensor import Tensor
from fastkq.methods.paper.herding import Herding
from fastkq.methods.paper.sbq import SBQ
from fastkq.methods.spread import cloud, relax
from fastkq.methods.spread.relax import Relax
from fastkq.problem import Problem
from fastkq.rule import Report

# A fit whose features explain this share of its error has minimised the error itself, near enough.
# Under it, most of e² lies in features that it never saw, and plain descent may do better.
_TRUSTED_SHARE = 0.7
# New weights or descent gain up to about this factor on a Gauss rule, so one that is further
# behind is not worth the time.
_GAUSS_CAN_GAIN = 3
_MOST_MEASURED = 16_384  # nodes, whose O(n²) error takes under a second


@dataclass(frozen=True)
class Auto(Method):
    """``kernel_is_free`` says that the problem's kernel is only the yardstick."""

    equal_weights: bool = False
    kernel_is_free: bool = False

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        if not self.kernel_is_free:
            return self._for_the_kernel(request)
        if request.problem.shape is not None and (found := self._on_a_shape(request)):
            return found
        if series.serves(request):
            is_free = not self.equal_weights and request.start is None
            found = _from_the_atoms(request) if is_free else None
            return found or series.place(request, self.equal_weights)
        if not request.problem.measure.has_exact_rules and request.start is None:
            nodes, report, _ = relax.place(request, descend=False)
            return Outcome(nodes, report, np.full(request.n, 1 / request.n))
        outcome = self._for_the_kernel(kept_inside(request))
        if request.extends:
            return outcome if self.equal_weights else balanced_extension(request, outcome)
        return balanced(request, outcome)

    def _on_a_shape(self, request: Request) -> Outcome | None:
        if request.start is None and self.equal_weights:
            return relax.place(request, descend=False)
        if request.start is None:
            return smooth.for_smooth_integrands(request)
        return smooth.extended(request) if request.extends and not self.equal_weights else None

    def _for_the_kernel(self, request: Request) -> Outcome:
        problem, n, _, start, _ = request
        if request.extends:
            return (Herding() if self.equal_weights else SBQ())._run(request)
        if self.equal_weights:
            return relax.place(request, relax.is_affordable(problem, n))
        if start is not None:
            return Refine()._run(request)
        if problem.shape is not None:
            return smooth.for_the_kernel(request)
        if (whole := _all_atoms(request)) is not None:
            return whole
        separation = problem.standard.separation()
        tensor = None if separation is None else Tensor(problem.standard, separation, n)
        if tensor is not None and tensor.relative_error < 2 * AT_FLOOR:
            x, w = tensor.build()
            return Outcome(problem.from_standard(x), tensor.report(), w)
        return _search(request, tensor)


@dataclass(frozen=True)
class AutoPoints(Auto):
    """For `fastkq.points`, which puts spacing first where it takes `Relax`, and on a cloud."""

    def _run(self, request: Request) -> Outcome:
        return (cloud.spread(request) if self.kernel_is_free else None) or super()._run(request)

    def _for_the_kernel(self, request: Request) -> Outcome:
        return Relax()._run(request)


def _all_atoms(request: Request) -> Outcome | None:
    """The measure itself, if n nodes can hold it."""
    if (atoms := request.problem.measure.atoms()) is None:
        return None
    points, weights = merged(*atoms)
    if len(points) > request.n:
        return None
    index, shares = repeated(weights, request.n)
    return Outcome(points[index], Report("samples", "converged", 0, "every sample"), shares)


def _from_the_atoms(request: Request) -> Outcome | None:
    """The measure itself, or some of its samples, where they make the best rule."""
    if (whole := _all_atoms(request)) or request.problem.measure.factors() is not None:
        return whole
    return recombination.for_smooth_integrands(request)


def _search(request: Request, tensor: Tensor | None) -> Outcome:
    problem, n, rng = request[:3]
    standard = problem.standard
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
    if (fit := symmetric_fit(standard, n, rng)) is None:
        return None, False
    found, explained = fit
    trusted = explained > _TRUSTED_SHARE and len(found.nodes) > MOST_OF_THE_NODES * n
    if len(found.nodes) == n and explained < ENOUGH_EXPLAINED and relax.is_affordable(standard, n):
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
    if relax.is_affordable(standard, n):
        gauss = candidate.with_error(standard, gauss.nodes, gauss.weights, gauss.report)
        gauss = candidate.reweighted(standard, gauss)
    return candidate.best(rival, gauss)


def _descent_candidate(request: Request, rival: Candidate | None) -> Candidate:
    """Candidate (c). A rival that is a Gauss rule, and close behind, is a second start."""
    problem, n = request[:2]
    standard, seconds = problem.standard, costs.search_seconds(n)
    if not relax.is_affordable(problem, n):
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
    return Candidate(x, w, error, candidate.noted(report, "equal weights: O(n²) is unaffordable"))


def _even_points(request: Request, count: int) -> tuple[Array, Array, Report]:
    x, report = relax.first_points(request._replace(n=count), descend=False)
    return x, np.full(count, 1 / count), report
