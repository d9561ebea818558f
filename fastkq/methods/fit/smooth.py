"""Rules on a shape for smooth integrands, where no kernel is named.

Nodes and weights are fitted to features, if that is affordable. If not, even points get weights
that are tilted to be exact for polynomials. The shape's own product of Gauss rules is taken where
its degree is clearly higher.
"""

import math

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.methods.base import Outcome, Request, shape_of
from fastkq.methods.fit import candidate, harmonic, shapes
from fastkq.methods.fit.candidate import AT_FLOOR, Candidate
from fastkq.methods.fit.staged import Fit
from fastkq.methods.fit.starts import beside
from fastkq.methods.spread import sphere
from fastkq.methods.spread.springs import even_points
from fastkq.methods.steps import symmetry
from fastkq.problem import Problem
from fastkq.rule import Report

_IDLE_FROM = 50  # nodes, of which one may be idle for the sake of a symmetry
_OWN_RULE_LEADS = 1.2  # a ratio of degrees that makes up for its uneven and idle nodes
_NAMED_PATIENCE = 2.5  # a named kernel's own error is the goal, and is worth more time
_DESIGN_WORK = 4e9  # points times harmonics


def _has_opposites(shape: Shape, n: int) -> bool:
    """Pairs ±x make every odd degree exact, which in many dimensions nothing else can afford."""
    is_whole = n % 2 == 0 or not shape.is_sphere or n > _IDLE_FROM
    return shape.is_round and shape.dim > 3 and n > 1 and is_whole


def fitted(standard: Problem, n: int, free: bool, rng: np.random.Generator) -> Fit | None:
    shape = shape_of(standard)
    seconds = costs.shape_fit_seconds(n) * (1 if free else _NAMED_PATIENCE)
    is_isotropic = standard.kernel.has_features and not np.ptp(standard.potential.lengthscale)
    if shape.is_sphere and shape.dim == 3 and is_isotropic:
        return harmonic.on_a_sphere(standard, n, free, seconds, rng)
    orbits = symmetry.none(n, shape.dim)
    if free and _has_opposites(shape, n):
        orbits = symmetry.opposites(n, shape.dim, has_centre=not shape.is_sphere)
    return shapes.on_any_shape(standard, orbits, free, seconds, rng)


def _with_idle_nodes(request: Request, x: Array, w: Array, report: Report) -> Outcome:
    x, w, _, report = candidate.padded(
        request.problem, Candidate(x, w, AT_FLOOR, report), request.n, request.rng
    )
    return Outcome(x, report, w / math.fsum(w))


def _own_rule(request: Request, shape: Shape) -> Outcome:
    x, w = shape.reference_rule(shape.degree_within(request.n))
    report = Report("gauss", "converged", 0, "a product of Gauss rules on the shape")
    return _with_idle_nodes(request, shape.nearest(x), w, report)


def tilted(request: Request) -> Outcome:
    """Equal weights are exact to a higher degree on a sphere than tilted ones could afford."""
    problem, n, rng = request[:3]
    shape = shape_of(problem)
    if shape.is_sphere and shape.dim <= 3:
        degree = int(min(math.sqrt(n) / 2, math.sqrt(_DESIGN_WORK / n)))
        return Outcome(*sphere.on_sphere(problem.loops, shape, n, rng, degree), np.full(n, 1 / n))
    x, report = even_points(problem.loops, shape, n, rng)
    if _has_opposites(shape, n):
        x[n - n // 2 :] = shape.nearest(2 * shape.middle - x[: n // 2])
    w, degree = shape.tilted_weights(x)
    if shape.degree_within(n) > _OWN_RULE_LEADS * degree + 1:
        return _own_rule(request, shape)
    return Outcome(x, candidate.noted(report, f"weights exact to degree {degree}"), w)


def for_smooth_integrands(request: Request) -> Outcome:
    """The weights sum to 1."""
    problem, n, rng = request[:3]
    standard, shape = problem.standard, shape_of(problem)
    if shape.is_sphere and shape.dim == 2:
        return tilted(request)
    if shape.own_dim == 1 and shape.is_uniform:
        return _own_rule(request, shape)
    if not (shape.is_sphere and shape.dim == 3):
        count = shapes.fitted_count(
            shape, symmetry.none(n, shape.dim), True, costs.shape_fit_seconds(n)
        )
        within_reach = polynomials.degree_within(shape.own_dim, count)
        degree = shape.degree_within(n)
        if count >= shapes.LEAST_FITTED and degree > _OWN_RULE_LEADS * within_reach + 1:
            return _own_rule(request, shape)
    if (fit := fitted(standard, n, True, rng)) is None:
        return tilted(request)
    return _with_idle_nodes(request, problem.from_standard(fit.nodes), fit.weights, fit.report)


def extended(request: Request) -> Outcome | None:
    """The same, keeping the start's nodes. None if no fit is affordable."""
    problem, n, rng, start, _ = request
    assert start is not None
    standard, given = problem.standard, problem.to_standard(start)
    orbits = symmetry.Orbits(np.eye(problem.dim)[None], n - len(start), tuple(given[:, None]))
    tries = beside(problem.loops, shape_of(standard), given, n, rng)
    fit = shapes.on_any_shape(standard, orbits, True, costs.shape_fit_seconds(n), rng, tries)
    if fit is None:
        return None
    nodes = np.vstack([start, problem.from_standard(fit.nodes[: orbits.free])])
    return Outcome(nodes, fit.report, np.roll(fit.weights, len(start)) / math.fsum(fit.weights))
