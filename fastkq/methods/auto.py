"""``method="auto"``: the best of the rules that a few seconds can buy.

Budgets come from a cost model, never from a clock, so one seed gives one rule.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import checks, costs
from fastkq._support.specs import Array
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.refine import candidate, orbits
from fastkq.methods.refine.candidate import AT_FLOOR, Candidate
from fastkq.methods.refine.method import COVERED, Refine, fitted
from fastkq.methods.relax import method as relax
from fastkq.methods.sbq import SBQ
from fastkq.methods.tensor import Tensor
from fastkq.problem import Problem
from fastkq.rule import Report

_LEAST_SECONDS = 0.5  # below it, symmetry is not worth its loss
_STEPS = 100  # of a typical fit
_MOST_STARTS = 6
_MOST_ORDER, _LEAST_ORBITS = 10, 8
_MOST_JUDGED = 16_384


@dataclass(frozen=True)
class Auto(Method):
    equal_weights: bool = False

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        problem, n, _, start, _ = request
        if self.equal_weights:
            return relax.place(request, relax.is_affordable(problem, n))
        if start is not None:
            return (Refine() if len(start) == n else SBQ())._run(request)
        if (separation := problem.standard.separation()) is None:
            return _all_samples(request) or _search(request, None)
        tensor = Tensor(problem.standard, separation, n)
        if tensor.relative_error < 2 * AT_FLOOR:
            x, w = tensor.build()
            return Outcome(problem.from_standard(x), tensor.report(), w)
        return _search(request, tensor)


def _all_samples(request: Request) -> Outcome | None:
    """The measure itself, if n nodes can hold it."""
    if (atoms := request.problem.measure.atoms()) is None:
        return None
    points, weights = atoms
    first, group = checks.distinct(points)
    if len(first) > request.n:
        return None
    index = np.arange(request.n) % len(first)
    shares = (np.bincount(group, weights) / np.bincount(index))[index]
    return Outcome(points[first][index], Report("samples", "converged", 0, "every sample"), shares)


def _search(request: Request, tensor: Tensor | None) -> Outcome:
    problem, n, rng = request[:3]
    standard, affordable = problem.standard, relax.is_affordable(problem, n)
    found, covered = _symmetric_fit(standard, n, rng) or (None, 0.0)
    # A fit that leaves out much of the error, or many nodes, may lose to plain descent.
    trusted = found is not None and covered > 0.7 and len(found.nodes) > 0.7 * n
    if found is not None and len(found.nodes) == n and covered < COVERED and affordable:
        found = candidate.descended(standard, found, costs.search_seconds(n) / 2)
    if tensor is not None:
        predicted = tensor.relative_error * math.sqrt(standard.k0)
        if found is None or predicted < 3 * found.error:
            gauss = Candidate(*tensor.build(), predicted, tensor.report())
            if affordable:
                gauss = candidate.judged(standard, gauss.nodes, gauss.weights, gauss.report)
                gauss = candidate.reweighted(standard, gauss)
            found = candidate.best(found, gauss)
    if found is None or not (trusted or candidate.is_below_descent(standard, found)):
        found = candidate.best(found, _from_even_points(request, found, affordable))
    return candidate.restored(problem, candidate.padded(standard, found, n, rng))


def _from_even_points(request: Request, rival: Candidate | None, affordable: bool) -> Candidate:
    problem, n = request[:2]
    standard, seconds = problem.standard, costs.search_seconds(n)

    def even(count: int) -> tuple[Array, Array, Report]:
        x, report = relax.first_points(request._replace(n=count), descend=False)
        return x, np.full(count, 1 / count), report

    if affordable:
        found = candidate.descended(standard, candidate.judged(standard, *even(n)), seconds)
        if rival is not None and rival.report.method == "gauss" and rival.error < 3 * found.error:
            found = candidate.best(found, candidate.descended(standard, rival, seconds))
        return found
    # Too many to judge: extrapolate from fewer, at a rate that even points at least reach.
    error = 0.0
    if rival is not None:
        few = min(n, _MOST_JUDGED)
        error = candidate.judged(standard, *even(few)).error * (few / n) ** (
            0.5 + 0.5 / problem.dim
        )
        if rival.error <= error:
            return rival
    x, w, report = even(n)
    return Candidate(x, w, error, candidate.noted(report, "equal weights: O(n²) is unaffordable"))


def _symmetric_fit(
    problem: Problem, n: int, rng: np.random.Generator
) -> tuple[Candidate, float] | None:
    """A feature fit with as little symmetry as the budget allows, of up to n nodes."""
    if not problem.kernel.has_features:
        return None
    dim, seconds = problem.dim, costs.search_seconds(n)

    def cost(count: int) -> float:
        return _STEPS * costs.marquardt_step_seconds(count * (dim + 1))

    def fit(size: int, order: int, restarts: bool) -> tuple[Candidate, float] | None:
        layout = orbits.orbits(size, dim, order)
        count = int(np.clip(seconds / cost(len(layout.orders)), 1, _MOST_STARTS)) if restarts else 1
        return fitted(problem, layout, _starts(problem, layout, count, rng), count, 2 * seconds)

    most = 1
    while cost(most + 1) <= max(seconds, _LEAST_SECONDS):
        most += 1
    top = 0 if problem.mean_terms else min(dim, _MOST_ORDER, max(most - _LEAST_ORBITS, 0))
    order = next((k for k in range(top) if orbits.count(n, k) <= most), top)
    size = min(n, (most + 1 << order) - 1)
    # Symmetry costs some accuracy. Just past a doubling, fewer nodes with less of it may win.
    fewer = min(n, most << order >> 1)
    hedge = order > 0 and (fewer > 0.7 * n or order == dim)
    found = fit(size, order, restarts=not hedge)
    if found is not None and hedge and found[0].error > AT_FLOOR:
        other = fit(fewer, order - 1, restarts=False)
        if other is not None and other[0].error < 0.9 * found[0].error:
            return other
    return found


def _starts(
    problem: Problem, layout: orbits.Orbits, count: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    for _ in range(count):
        x, w = problem.measure.draws(len(layout.orders), rng), 2.0**layout.orders
        if problem.measure.fills_bounds:  # good rules crowd towards the walls, as Gauss's do
            angle = 2.8 * (x - 0.5)
            x, w = (
                (1 + np.sin(angle)) / 2,
                w * np.cos(angle).prod(axis=1) ** min(1, 3 / problem.dim),
            )
        yield x, w / w.sum()
