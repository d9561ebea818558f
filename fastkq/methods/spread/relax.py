"""The method `Relax`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array
from fastkq.error.worst_case import estimate
from fastkq.measures.sobol import sobol
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.spread import box, moments, springs
from fastkq.methods.steps import descent as quasi_newton
from fastkq.problem import Problem
from fastkq.rule import Report, Status

_DESCENT_SECONDS = 10.0
_LEAST_ITERATIONS, _MOST_ITERATIONS = 30, 1000
_OPTIONAL_SECONDS, _REQUIRED_SECONDS = 60.0, 900.0  # for the least iterations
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
        descend = _wants_descent(problem) or (start is not None and not is_meshed(problem))
        if descend and not is_affordable(problem, n):
            descend = False
            if not _serves_without_descent(problem) or start is not None:
                _require_descent(problem, n)
                descend = True
        return place(request, descend)


def place(request: Request, descend: bool) -> Outcome:
    """The points, with or without the descent."""
    problem, n = request.problem, request.n
    if problem.shape is not None and request.start is None and not descend:
        return Outcome(*springs.even_points(problem.loops, problem.shape, n, request.rng))
    x, report = first_points(request, descend)
    standard, w = problem.standard, np.full(n, 1 / n)
    if descend and not _is_resolved(standard, x, w):
        steps = _DESCENT_SECONDS / quasi_newton.seconds_per_iteration(problem, n)
        steps = int(np.clip(steps, _LEAST_ITERATIONS, _MOST_ITERATIONS))
        x, _, steps, status = quasi_newton.descend(standard, x, w, False, steps)
        report = Report("relax", status, steps, f"L-BFGS-B on the error, from {report.message}")
    return Outcome(problem.from_standard(x), report)


def is_meshed(problem: Problem) -> bool:
    """Whether the measure is a box of up to three dimensions."""
    return problem.measure.fills_bounds and problem.dim <= 3


def _wants_descent(problem: Problem) -> bool:
    return problem.kernel_is_named or not (is_meshed(problem) or problem.shape)


def is_affordable(problem: Problem, n: int, seconds: float = _OPTIONAL_SECONDS) -> bool:
    """Whether a useful number of descent steps fits in ``seconds``."""
    return _LEAST_ITERATIONS * quasi_newton.seconds_per_iteration(problem, n) <= seconds


def _serves_without_descent(problem: Problem) -> bool:
    """Matching moments is a low-rank stand-in for descent on a smooth kernel."""
    if not problem.kernel_is_named:
        return problem.measure.has_cube_map
    smooth = bool((problem.potential.lengthscale >= _SMOOTH * problem.width).all())
    return problem.measure.fills_bounds and problem.kernel.has_features and smooth


def _require_descent(problem: Problem, n: int) -> None:
    if is_affordable(problem, n, _REQUIRED_SECONDS):
        return
    most = n
    while most > 1 and not is_affordable(problem, most, _REQUIRED_SECONDS):
        most = int(0.9 * most)
    minutes = _LEAST_ITERATIONS * quasi_newton.seconds_per_iteration(problem, n) / 60
    other = "use fastkq.thin" if problem.measure.atoms() else "leave the kernel and start out"
    raise limits.LimitError(
        f"minimising this kernel's error over n={n:,} points costs O(n²) a step, about "
        f"{minutes:,.0f} minutes in all; lower n to {most:,}, or {other}"
    )


def _is_resolved(problem: Problem, x: Array, w: Array) -> bool:
    """Whether e² is already below what descent could see."""
    if not problem.kernel.has_features or problem.mean_terms:
        return False
    return estimate(problem, x, w).value ** 2 < quasi_newton.RESOLVED * problem.k0


def first_points(request: Request, descend: bool) -> tuple[Array, Report]:
    """The best points short of descent, in standard coordinates."""
    problem, n, rng, start, _ = request
    if problem.shape is not None and start is None:
        x, report = springs.even_points(problem.loops, problem.shape, n, rng)
        return problem.to_standard(x), report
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
        return np.concatenate([given, *drawn]), Report("relax", "converged", 0, source)
    x = sobol(n, dim, rng)
    x[: len(given)] = given
    status: Status = "converged"
    if dim <= 3:
        # A named kernel sets the geometry; otherwise the box has its own.
        widths = problem.width if measure.fills_bounds else np.ones(dim)
        if problem.kernel_is_named:
            widths = problem.width / problem.potential.lengthscale
        x, steps, degree, settled = box.even_points(problem.loops, x, widths)
        status, source = "converged" if settled else "max_iterations", "Coulomb relaxation"
    else:
        x, degree = moments.fit(problem.loops, x, np.ones(dim), moments.degree_for(n, dim), 1.0)
        steps, source = 1, "Sobol' points"
    if measure.fills_bounds:
        return x, Report("relax", status, steps, f"{source}, with moments exact to degree {degree}")
    return measure.from_cube(x), Report("relax", status, steps, f"{source}, mapped to the measure")
