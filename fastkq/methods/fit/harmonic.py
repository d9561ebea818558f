"""Rules on the sphere in 3-D for a Gaussian with one lengthscale, whose features are harmonics.

Under a group of rotations only the harmonics that it leaves alone have to be fitted, by one node of
each orbit. That pays for many starts, in each of the most symmetric layouts that n allows.
"""

import math

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array
from fastkq.methods.base import shape_of
from fastkq.methods.fit import features
from fastkq.methods.fit.candidate import AT_FLOOR
from fastkq.methods.fit.staged import TYPICAL_STEPS, Fit, best_fit
from fastkq.methods.fit.unknowns import WithinAShape
from fastkq.methods.packing import thomson
from fastkq.methods.steps import symmetry
from fastkq.methods.steps.symmetry import Orbits
from fastkq.problem import Problem

_MOST_LAYOUTS, _MOST_STARTS, _STARTS_PER_ORBIT = 4, 40, 3
_MOST_IDLE = 0.012  # of the nodes, that may be left out for the sake of a symmetry
_MOST_DEGREE = 150
_DEPTH = 30.0  # the smallest harmonic that counts, under the last that can be fitted
_LAST_SIZE = 1e-14  # to which a free kernel is narrowed


def _sizes(lengthscale: float, n: int, free: bool) -> Array:
    """By degree, down to where they stop counting. 3n unknowns can fit the degrees up to √(3n)."""
    last = min(math.isqrt(3 * n), _MOST_DEGREE)
    while free and features.harmonic_sizes(lengthscale, last)[-1] < _LAST_SIZE:
        lengthscale *= 0.95
    sizes = features.harmonic_sizes(lengthscale, min(3 * last // 2 + 8, _MOST_DEGREE))
    return np.asarray(sizes[sizes >= max(sizes[last] / _DEPTH, features.LEAST_SIZE)])


def _seconds(orbits: Orbits, degree: int) -> float:
    step = costs.harmonic_step_seconds(degree, len(orbits.sizes), len(orbits.group))
    return TYPICAL_STEPS * step


def _layouts(n: int, degree: int, seconds: float) -> list[Orbits]:
    """Of the most nodes for which any is affordable."""
    for size in range(n, max(int(n * (1 - _MOST_IDLE)) - 2, 0), -1):
        found = [each for each in symmetry.rotations(size) if _seconds(each, degree) <= seconds]
        if found:
            return found[:_MOST_LAYOUTS]
    return []


def on_a_sphere(
    problem: Problem, n: int, free: bool, seconds: float, rng: np.random.Generator
) -> Fit | None:
    """For a standard problem. None if no layout is affordable."""
    shape, fits = shape_of(problem), []
    radius = shape.half_sides[0]
    sizes = _sizes(problem.potential.lengthscale[0] / radius, n, free)
    layouts = _layouts(n, len(sizes), seconds) if len(sizes) else []
    for orbits in layouts:
        affordable = seconds / len(layouts) / _seconds(orbits, len(sizes))
        count = int(np.clip(affordable, 1, min(1 + _STARTS_PER_ORBIT * orbits.free, _MOST_STARTS)))
        starts = (
            (radius * orbits.leaders(thomson.local_minimum(orbits, rng)), orbits.sizes / orbits.n)
            for _ in range(count)
        )
        found = features.of_harmonics(problem.loops, shape, orbits, sizes)
        unknowns = WithinAShape(shape, orbits)
        fits.append(best_fit(found, unknowns, starts, count, unknowns.count))
        if fits[-1].residual < AT_FLOOR / 2:
            break
    return min(fits, key=lambda fit: fit.residual, default=None)
