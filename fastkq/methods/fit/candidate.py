"""A rule with positive weights and a known error, and the steps that can only improve it."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array
from fastkq.error.worst_case import estimate
from fastkq.methods.base import Outcome
from fastkq.methods.steps import descent
from fastkq.problem import Problem
from fastkq.rule import Report
from fastkq.weights.optimal import best_weights

AT_FLOOR = 2e-15  # an e that float64 nodes and weights cannot be counted on to beat
# The share of its error that a fit's features explain, from which descent is not worth its time.
ENOUGH_EXPLAINED = 0.95
_MOST_SOLVED, _MOST_CONSTRAINED = 4000, 600  # nodes, for optimal and for non-negative weights
_MOST_ITERATIONS = 2000


class Candidate(NamedTuple):
    nodes: Array
    weights: Array
    error: float
    report: Report


def with_error(problem: Problem, x: Array, w: Array, report: Report) -> Candidate:
    """Nodes (n, dim), brought into the support, and weights (n,), with their e (not squared).

    The error serves to rank rules for one problem: see `estimate`.
    """
    x = problem.measure.nearest(x)
    return Candidate(x, w, estimate(problem, x, w, ranking=True).bound, report)


def best(*candidates: Candidate | None) -> Candidate:
    """The earliest of those with the least error."""
    return min((c for c in candidates if c is not None), key=lambda c: c.error)


def noted(report: Report, note: str) -> Report:
    return Report(report.method, report.status, report.iterations, f"{report.message}; {note}")


def _repeated(problem: Problem, given: Candidate, n: int) -> Candidate:
    """Where all axes are alike, average the rule over permutations of them. No error can rise."""
    dim = problem.dim
    copies = min(n // len(given.nodes), math.factorial(min(dim, 20)))
    if copies < 2 or not problem.measure.fills_bounds:
        return given
    if (
        not np.allclose(problem.potential.lengthscale, problem.potential.lengthscale[0], 1e-14, 0)
        or np.ptp(problem.bounds, axis=1).any()
    ):
        return given
    orders = itertools.islice(itertools.permutations(range(dim)), copies)
    nodes = np.concatenate([given.nodes[:, order] for order in orders])
    report = noted(given.report, f"averaged over {copies:,} orders of the axes")
    return Candidate(nodes, np.tile(given.weights / copies, copies), given.error, report)


def padded(problem: Problem, given: Candidate, n: int, rng: np.random.Generator) -> Candidate:
    """Bring a rule up to n nodes. Leftover ones get weights too small to add 0.1% to its error."""
    given = _repeated(problem, given, n)
    extra = n - len(given.nodes)
    if not extra:
        return given
    nodes = np.concatenate([given.nodes, problem.measure.draws(extra, rng)])
    weights = np.concatenate([given.weights, np.full(extra, 1e-3 * min(given.error, 1e-6) / extra)])
    report = noted(given.report, f"{extra:,} nodes carry next to no weight")
    return Candidate(nodes, weights, given.error, report)


def reweighted(problem: Problem, given: Candidate) -> Candidate:
    """Solve for the weights, where that is cheap, and keep them positive."""
    x, n = given.nodes, len(given.nodes)
    if n > _MOST_SOLVED or given.error < AT_FLOOR:
        return given
    w = best_weights(problem, x)
    if w.min() <= 0 and n <= _MOST_CONSTRAINED:
        w = best_weights(problem, x, nonnegative=True)
    if w.min() <= 0:
        # The error is convex in the weights: go most of the way to the first that would vanish.
        falling = w <= 0
        reach = (given.weights[falling] / (given.weights[falling] - w[falling])).min()
        short = 1e-3 * min(1.0, estimate(problem, x, w, ranking=True).bound / given.error)
        share = reach * (1 - max(short, 1e-15))
        w = (1 - share) * given.weights + share * w
    return best(given, with_error(problem, x, w, given.report)) if w.min() > 0 else given


def is_below_descent(problem: Problem, given: Candidate) -> bool:
    """Whether the error is too small for the three-term formula to see."""
    k0 = problem.z(given.nodes[:16]).mean() if problem.mean_terms else problem.k0  # near enough
    return bool(given.error**2 < 10 * descent.RESOLVED * k0)


def descended(problem: Problem, given: Candidate, seconds: float) -> Candidate:
    """L-BFGS on nodes and weights, for about ``seconds``."""
    if is_below_descent(problem, given):
        return given
    budget = seconds / descent.seconds_per_iteration(problem, len(given.nodes))
    budget = int(np.clip(budget, 20, _MOST_ITERATIONS))
    x, w, found = descent.descend(problem, given.nodes, given.weights, True, budget)
    message = f"{given.report.message}; L-BFGS on the error"
    report = Report("refine", found.status, given.report.iterations + found.evaluations, message)
    return reweighted(
        problem, best(with_error(problem, x, w, report), given._replace(report=report))
    )


def restored(problem: Problem, found: Candidate) -> Outcome:
    """A candidate for the standard problem, in the user's coordinates."""
    x = problem.from_standard(found.nodes)
    # Far from the origin the nodes round, and new weights win back some of the loss.
    rounding = np.finfo(np.float64).eps * (np.abs(problem.origin) / problem.width).max()
    if rounding > max(found.error, AT_FLOOR) and len(x) <= _MOST_SOLVED:
        found = reweighted(problem, with_error(problem, x, found.weights, found.report))
    return Outcome(x, found.report, found.weights)
