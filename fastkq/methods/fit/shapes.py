"""Which features a rule on a shape is fitted to, and how many of them.

All of it is for a standard problem. If the kernel is ``free``, the goal is smooth integrands. A
Gaussian whose error would be under the rounding floor is then narrowed until it is not, so that
every node counts, and above three dimensions polynomials take its place.
"""

import math
from collections.abc import Iterable

import numpy as np

from fastkq._support import costs
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.methods.base import shape_of
from fastkq.methods.fit import features
from fastkq.methods.fit.features import Features
from fastkq.methods.fit.staged import TYPICAL_STEPS, Fit, Start, best_fit
from fastkq.methods.fit.starts import starts
from fastkq.methods.fit.unknowns import EASY_SHARE, WithinAShape
from fastkq.methods.steps.symmetry import Orbits
from fastkq.problem import Problem

_TYPICAL_EASY_STEPS = 25  # of a whole fit
LEAST_FITTED = 150  # features; even points with tilted weights do as well as fewer
_RESOLVED_SIZE = 1e-15
_MOST_NARROWINGS = 4
_MOST_PRODUCTS = 1400
_MOST_STARTS = 6
_MOST_DEGREE = 75


def _raw_count(shape: Shape, fitted: int) -> int:
    """The products on the box that hold so many features of the shape, and the next ones."""
    return min(int(fitted * (2.5 if shape.own_dim == shape.dim == 2 else 4)) + 150, _MOST_PRODUCTS)


def _step_seconds(shape: Shape, orbits: Orbits, fitted: int, free: bool) -> float:
    columns = len(orbits.sizes) * (shape.dim + 1)
    if free and shape.dim > 3:
        return costs.fit_step_seconds(fitted * (1 if shape.is_round else 3), fitted, columns)
    return costs.fit_step_seconds(_raw_count(shape, fitted), int(1.3 * fitted), columns)


def fitted_count(shape: Shape, orbits: Orbits, free: bool, seconds: float) -> int:
    """All that the unknowns can fit, or else as many as an easy fit can afford."""
    count = min(WithinAShape(shape, orbits).count, polynomials.count(shape.own_dim, _MOST_DEGREE))
    if TYPICAL_STEPS * _step_seconds(shape, orbits, count, free) <= seconds:
        return count
    count = int(EASY_SHARE * count)
    while count and _TYPICAL_EASY_STEPS * _step_seconds(shape, orbits, count, free) > seconds:
        count = int(0.9 * count)
    return count


def _narrowed(problem: Problem, fitted: int, free: bool) -> Features | None:
    most = _raw_count(shape := shape_of(problem), fitted)
    found = features.of_gaussian_on_a_shape(problem, most)
    for _ in range(_MOST_NARROWINGS * free):
        if found is None or (resolved := int((found.size > _RESOLVED_SIZE).sum())) >= fitted:
            break
        # The resolved degree grows about as the square root of 1 / lengthscale.
        factor = 0.85 * (resolved / fitted) ** min(2 / shape.own_dim, 1)
        kernel = problem.kernel.with_lengthscale(factor * problem.potential.lengthscale)
        problem = Problem(kernel, shape, None, problem.backend)
        found = features.of_gaussian_on_a_shape(problem, most)
    return found


def _polynomials(shape: Shape, fitted: int, only_even: bool, is_easy: bool) -> Features:
    def count(dim: int, degree: int) -> int:
        return sum(math.comb(dim + m - 1, m) for m in range(0, degree + 1, 1 + only_even))

    step, degree = 1 + only_even, 0 if only_even else 1
    while count(shape.dim, degree + step) <= _MOST_PRODUCTS and (
        count(shape.own_dim, degree + step * is_easy) <= fitted
    ):
        degree += step
    return features.of_polynomials(shape, degree, only_even)


def on_any_shape(
    problem: Problem,
    orbits: Orbits,
    free: bool,
    seconds: float,
    rng: np.random.Generator,
    given: Iterable[Start] = (),
) -> Fit | None:
    """None if no fit is worth its time. Starts that are ``given`` replace its own."""
    unknowns = WithinAShape(shape := shape_of(problem), orbits)
    fitted = fitted_count(shape, orbits, free, seconds)
    is_easy = fitted < unknowns.count
    if not problem.kernel.has_features or (is_easy and fitted < LEAST_FITTED and shape.own_dim > 1):
        return None
    if free and shape.dim > 3:
        found = _polynomials(shape, fitted, unknowns.order > 1, is_easy)
    elif (gaussian := _narrowed(problem, fitted, free)) is not None:
        found = gaussian
    else:
        return None
    cost = TYPICAL_STEPS * _step_seconds(shape, orbits, fitted, free)
    count = int(np.clip(seconds / cost, 2 - shape.is_convex, _MOST_STARTS))
    tries = given or starts(problem.loops, shape, orbits, found, fitted, is_easy, rng)
    return best_fit(found, unknowns, tries, count, fitted)
