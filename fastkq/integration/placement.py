"""Where to evaluate next: new nodes that lower the error for the fitted kernel."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.integration.basis import Basis
from fastkq.integration.columns import failed_runs
from fastkq.integration.evidence import Evidence
from fastkq.methods.auto import Auto
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.fit import smooth
from fastkq.methods.series import method as series
from fastkq.rule import Report

# The parameters are drawn this far from their prior towards the fit. Nodes that trust the fit
# entirely would never show where it is wrong.
_TRUST = 0.7
_LEAST_NUGGET = 1e-12  # keeps the weights' system solvable
_LEAST_ITERATIONS, _MOST_ITERATIONS = 20, 150


def _explored(request: Request) -> Outcome:
    problem, n, rng, given, _ = request
    assert given is not None
    nodes = np.vstack([given, problem.measure.draws(n - len(given), rng)])
    return Outcome(nodes, Report("fitted", "converged", 0, "even points"), np.full(n, 1 / n))


class _OnAShape(Method):
    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        return smooth.extended(request) or _explored(request)


def most_urgent(evidence: Evidence, urgency: Array) -> int:
    """Of the columns whose values vary."""
    return int(np.argmax(np.where(evidence.surrogate.spread > 0, urgency, -1)))


def next_nodes(
    request: Request, evidence: Evidence, urgency: Array, weighted: bool = False
) -> Outcome:
    """The start and new nodes, for the column of the highest ``urgency``.

    The weights are positive if ``weighted``.
    """
    if request.problem.shape is not None:  # the descent below cannot keep nodes in a shape
        return _OnAShape()._reduced(request.problem)._run(request)
    basis, fit = evidence.basis, evidence.fit_of(most_urgent(evidence, urgency))
    if fit is None:  # equal values teach nothing
        return _explored(request)
    kernel = fit.family.variances(_TRUST * fit.free)
    kernel = replace(kernel, nugget=kernel.nugget + fit.noise.mean() + _LEAST_NUGGET)
    samples = 0 if basis.sample is None else len(basis.sample.weights)
    step = costs.series_step_seconds(request.n, basis.axes.dim, samples, solved=True)
    iterations = np.clip(
        costs.series_seconds(request.n) / step, _LEAST_ITERATIONS, _MOST_ITERATIONS
    )
    nodes, found = series.extend(request, fit.basis.space, kernel, int(iterations), weighted)
    report = Report(
        "fitted", found.status, found.iterations, "placed for a kernel fitted to the values"
    )
    return Outcome(nodes, report, found.weights / math.fsum(found.weights))


@dataclass(frozen=True, eq=False)
class Fitted(Method):
    """Extend a start whose ``values`` are known. Where a fit cannot help, the default does it."""

    values: NDArray[Any]

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        basis = Basis(request.problem, request.n)
        is_fitted = request.n <= 2 * basis.most_fitted and request.problem.shape is None
        if is_fitted and not failed_runs(self.values).all():
            assert request.start is not None
            evidence = Evidence(basis, request.start, self.values)
            if (spread := evidence.surrogate.spread).any():
                urgency = evidence.answer.error / np.where(spread > 0, spread, 1)
                return next_nodes(request, evidence, urgency, weighted=True)
        return Auto(kernel_is_free=True)._run(request)
