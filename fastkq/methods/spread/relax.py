"""The method `Relax`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array
from fastkq.error.worst_case import estimate
from fastkq.measures.sobol import sobol
from fastkq.methods.base import Method, Outcome, Request, is_small_box
from fastkq.methods.spread import box, moments, springs
from fastkq.methods.steps import descent
from fastkq.problem import Problem
from fastkq.rule import Report, Status

_DESCENT_SECONDS = 10.0
_LEAST_STEPS, _MOST_STEPS = 30, 1000
_REQUIRED_SECONDS = 900.0  # that the least steps may take, where nothing else will do
_SMOOTH = 0.4  # a Gaussian lengthscale, in widths, whose leading features are polynomials


@dataclass(frozen=True)
class Relax(Method):
    """Spread n points evenly, for equal weights.

    In a box of up to three dimensions this relaxes a Coulomb energy on a mesh, and on a shape
    springs between neighbours, in O(n log n). For other measures, and whenever a kernel is named,
    it then minimises the equal-weight error itself, at O(n²) a step, or O(n) for a Gaussian in up
    to three dimensions. ``start`` replaces the first points.

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.quadrature(200, dim=2, method=kq.Relax(), rng=0).wce < 1e-3
    True
    """

    _weights: ClassVar[str | None] = "equal"

    def _run(self, request: Request) -> Outcome:
        problem, n, _, start, _ = request
        is_even = is_small_box(problem) or (problem.shape is not None and start is None)
        descend = problem.kernel_is_named or not is_even
        if descend and not descent.is_affordable(problem, n):
            descend = start is not None or not _serves_without_descent(problem)
            if descend:
                _require_descent(problem, n)
        return place(request, descend)


def place(request: Request, descend: bool) -> Outcome:
    """The points, with or without the descent."""
    problem, n = request[:2]
    x, report = first_points(request, descend)
    if not descend:
        return Outcome(x, report)
    u, w = problem.to_standard(x), np.full(n, 1 / n)
    if _is_resolved(problem.standard, u, w):
        return Outcome(x, report)
    steps = _DESCENT_SECONDS / descent.seconds_per_iteration(problem, n)
    u, _, found = descent.descend(
        problem.standard, u, w, False, int(np.clip(steps, _LEAST_STEPS, _MOST_STEPS))
    )
    message = f"L-BFGS on the error, from {report.message}"
    return Outcome(
        problem.from_standard(u), Report("relax", found.status, found.evaluations, message)
    )


def _serves_without_descent(problem: Problem) -> bool:
    """Matching moments is a low-rank approximation of descent on a smooth kernel."""
    if not problem.kernel_is_named:
        return problem.measure.has_cube_map
    smooth = bool((problem.potential.lengthscale >= _SMOOTH * problem.width).all())
    return problem.measure.fills_bounds and problem.kernel.has_features and smooth


def _require_descent(problem: Problem, n: int) -> None:
    most = n
    while most > 1 and descent.least_seconds(problem, most) > _REQUIRED_SECONDS:
        most = int(0.9 * most)
    if most < n:
        other = "use fastkq.thin" if problem.measure.atoms() else "leave the kernel and start out"
        raise limits.LimitError(
            f"minimising this kernel's error over n={n:,} points costs O(n²) a step, about "
            f"{descent.least_seconds(problem, n) / 60:,.0f} minutes in all; lower n to {most:,}, "
            f"or {other}"
        )


def _is_resolved(problem: Problem, x: Array, w: Array) -> bool:
    """Whether e² is already below what descent could see."""
    if not problem.kernel.has_features or problem.mean_terms:
        return False
    return estimate(problem, x, w).value ** 2 < descent.RESOLVED * problem.k0


def first_points(request: Request, descend: bool) -> tuple[Array, Report]:
    """The best points short of descent, which follows if ``descend``."""
    problem, n, rng, start, _ = request
    if problem.shape is not None and start is None:
        return springs.even_points(problem.loops, problem.shape, n, rng)
    limits.need_memory(
        costs.relax_bytes(n, problem.dim),
        f"relaxing {n:,} points in {problem.dim}-D",
        "lower n, or draw scipy.stats.qmc.Sobol points in batches",
    )
    measure, dim = problem.standard.measure, problem.dim
    given = np.empty((0, dim)) if start is None else problem.to_standard(start)
    if len(given):  # repeats feel equal forces and would never part, so new points replace them
        given = given[checks.distinct(given)[0]]
    if problem.shape or not measure.has_cube_map or (start is not None and descend):
        drawn = [measure.draws(n - len(given), rng)] if len(given) < n else []
        source = "samples" if start is None else "the start"
        x = problem.from_standard(np.concatenate([given, *drawn]))
        return x, Report("relax", "converged", 0, source)
    status: Status = "converged"
    if dim <= 3:
        # A named kernel sets the geometry; otherwise the box has its own.
        widths = problem.width if measure.fills_bounds else np.ones(dim)
        if problem.kernel_is_named:
            widths = problem.width / problem.potential.lengthscale
        x, steps, degree, settled = box.even_points(
            problem.loops, n, widths, rng, None if start is None else given
        )
        status, source = "converged" if settled else "max_iterations", "Coulomb relaxation"
    else:
        polynomials = moments.InTheCube(problem.loops, n, np.ones(dim))
        x = np.vstack([given, sobol(n, dim, rng)[len(given) :]])
        x, degree, steps, source = polynomials.fit(x), polynomials.degree, 1, "Sobol' points"
    message = f"{source}, with moments exact to degree {degree}"
    if not measure.fills_bounds:
        x, message = measure.from_cube(x), f"{source}, mapped to the measure"
    return problem.from_standard(x), Report("relax", status, steps, message)
