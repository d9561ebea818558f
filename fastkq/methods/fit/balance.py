"""What every default rule promises, for one that was made with the Gaussian kernel.

Its weights sum to 1. In a box its nodes are strictly inside, each axis's mean is exact, and, from
64 nodes, each variance is within 1%. All of that is nearly so already, and is finished here at the
least cost in error.
"""

import math

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.methods.base import Outcome, Request
from fastkq.methods.fit import candidate
from fastkq.methods.series import axis_moments
from fastkq.methods.series.space import Space
from fastkq.problem import Problem

# A Gauss rule of m nodes a side comes within about 1.4 / m² widths of a wall. Nodes may come within
# this figure over m².
_INSET = 0.005
_OFF_A_WALL = 1e-12  # widths, for a node that was given there, or rounded onto it
_AT_ROUNDING = 4e-15  # a miss that scaling the weights mends at no cost in error
_EXACT_MEAN = 5e-13  # in widths; `Relax` stops there
_VARIANCE_FROM, _VARIANCE_TOLERANCE = 64, 0.005
_MOST_SOLVED = 2000  # nodes; more are so accurate that any small change will do
_DAMPINGS = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)  # raised until the weights stay positive
_LEAST_KEPT = 0.5  # of each weight


def kept_inside(request: Request) -> Request:
    """Left free, the best rules have nodes on the walls, where inverse distributions diverge."""
    problem = request.problem
    if not problem.measure.fills_bounds:
        return request
    return request._replace(
        problem=problem.kept_off_walls(_INSET * request.n ** (-2 / problem.dim))
    )


def _reweighted(standard: Problem, u: Array, w: Array) -> Array:
    """Meet Cw = c by the δ that minimises δᵀKδ + damping Σ δ² / w, since δᵀKδ is what e² gains."""
    is_box = standard.measure.fills_bounds
    rows = np.vstack([np.ones(len(w)), *((u - 0.5).T if is_box else ())])
    residuals = (rows * w).sum(axis=1) - np.eye(len(rows))[0]
    if np.abs(residuals).max() < _AT_ROUNDING:
        return w
    root = np.sqrt(w)
    matrix = np.zeros((0, 0))
    if len(w) <= _MOST_SOLVED:
        matrix = np.empty((len(w), len(w)))
        standard.loops.gram(standard.potential, u, u, matrix)
        matrix *= np.outer(root, root)
    for damping in _DAMPINGS:
        directions = (rows * root).T
        if matrix.size:
            factor = scipy.linalg.lu_factor(matrix + damping * np.eye(len(w)))
            directions = scipy.linalg.lu_solve(factor, directions)
        step = root * (directions @ np.linalg.lstsq((rows * root) @ directions, residuals)[0])
        if (step < (1 - _LEAST_KEPT) * w).all():
            return np.asarray(w - step)
    return w


def _recentred(request: Request, u: Array, w: Array) -> Array:
    """Move the nodes of a box, if the weights could not make its moments right."""
    centred = np.ascontiguousarray(u.T) - 0.5
    mean, variance = (centred * w).sum(axis=1), 12 * (centred**2 * w).sum(axis=1)
    variances = len(w) >= _VARIANCE_FROM and np.abs(variance - 1).max() > _VARIANCE_TOLERANCE
    if np.abs(mean).max() <= _EXACT_MEAN and not variances:
        return u
    space = Space(request.problem.standard, len(w), request.rng)
    points = space.located(u)
    points = points._replace(free=~points.free)
    return space.nodes(axis_moments.match_means_and_variances(space.axes, points, w, variances), w)


def balanced(request: Request, outcome: Outcome) -> Outcome:
    """An outcome without weights has equal ones, which stay so."""
    problem, (x, report, w) = request.problem, outcome
    is_box, (lower, upper) = problem.measure.fills_bounds, problem.bounds
    u = before = (x - problem.origin) / problem.width
    if is_box and not 0 < u.min() <= u.max() < 1:
        u = np.clip(u, _OFF_A_WALL, 1 - _OFF_A_WALL)
    if w is not None:
        w = _reweighted(problem.standard, u, w)
        w = w / math.fsum(w)
    if is_box:
        u = _recentred(request, u, np.full(len(u), 1 / len(u)) if w is None else w)
    if u is not before:
        x = np.clip(
            problem.from_standard(u), np.nextafter(lower, upper), np.nextafter(upper, lower)
        )
    return Outcome(x, report, w)


def balanced_extension(request: Request, outcome: Outcome) -> Outcome:
    """For nodes that begin with the start's, which may not move. The weights alone do the work."""
    problem, n, _, start, given = request
    assert start is not None
    x, kept = outcome.nodes, len(start)
    # From the start's own weights, so that the result is no worse than it.
    w = np.full(n, 1 / n)
    if given is not None and given.min() > 0:
        w = np.append(given, np.full(n - kept, np.finfo(np.float64).eps / n))
    u = problem.to_standard(x)
    found = candidate.with_error(problem.standard, u, w, outcome.report)
    w = _reweighted(problem.standard, u, candidate.reweighted(problem.standard, found).weights)
    return Outcome(x, outcome.report, w / math.fsum(w))
