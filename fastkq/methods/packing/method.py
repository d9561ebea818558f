"""`fastkq.points` for a Riesz energy: which starts, and which search.

Least energy puts points on the border, and descent cannot change by much how many are there. So
the starts have a border layer of their own.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.energies import RieszEnergy
from fastkq.measures import Shape
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.packing import riesz, thomson
from fastkq.methods.spread import sphere
from fastkq.methods.spread.relax import first_points
from fastkq.methods.steps import symmetry
from fastkq.methods.steps.greedy import farthest
from fastkq.problem import Problem
from fastkq.rule import Report

_MOST_PICKED = 2000  # points; picking is O(n²) in NumPy
_CANDIDATES_PER_POINT, _LEAST_CANDIDATES = 8, 200
_BORDER_LAYER = 0.7  # spacings, within which a point of an even set starts on the border
_SHAKEN, _SHAKE = 0.3, 0.3  # the share of hops that shake, and by how many gaps
_MOST_ORDER = 12  # of the symmetry of a random start
_PARTED = 1e-5  # widths, by which a lattice is shaken so that it has no ties


def _on_the_border(shape: Shape, x: Array) -> Array:
    reach = _BORDER_LAYER * shape.spacing(x, len(x)).min()
    depth, inward = shape.border(x, reach)
    return shape.nearest(x - np.where(depth < reach, 0.999 * depth, 0)[:, None] * inward)


def _candidates(request: Request) -> Array:
    """Places all over the shape, with many on its border."""
    problem, n, rng = request[:3]
    count = max(_CANDIDATES_PER_POINT * n, _LEAST_CANDIDATES)
    jitter = problem.width * n ** (-1 / problem.dim) * (rng.random((count, problem.dim)) - 0.5)
    x = problem.measure.draws(count, rng)
    return problem.measure.nearest(x + 2 * jitter * rng.random((count, 1)))


def _symmetric(shape: Shape, n: int, count: int, rng: np.random.Generator) -> Iterator[Array]:
    layouts = [
        each for each in symmetry.rotations(n) if each.free and len(each.group) <= _MOST_ORDER
    ]
    for orbits in itertools.islice(itertools.cycle(layouts), max(count, 0)):
        yield sphere.placed(
            shape, orbits.unfolded(sphere.unit(rng.normal(size=(orbits.free, 3)))), rng
        )


def starts(request: Request, count: int = 1) -> list[Array]:
    """On the sphere in 3-D, random symmetric ones make up the ``count``."""
    problem, n, rng = request[:3]
    shape = problem.shape
    if n > _MOST_PICKED or (shape is not None and shape.is_sphere):
        x = first_points(request, descend=False)[0]
        if shape is not None and shape.is_sphere and shape.dim == 3:
            return [x, *_symmetric(shape, n, count - 1, rng)]
        return [x if shape is None else _on_the_border(shape, x)]
    candidates = _candidates(request)
    found = [farthest(request.problem.loops, candidates[:0], candidates, n)]
    for regular in shape.lattices(n) if shape is not None else ():
        x = problem.measure.nearest(
            regular + _PARTED * problem.width * rng.normal(size=regular.shape)
        )
        found.append(
            riesz.thinned(x, n, 2.0 * min(problem.dim, 10))
            if len(x) > n
            else farthest(request.problem.loops, x, candidates, n)
        )
    return found


def _hopped(request: Request, x: Array) -> Array:
    """Move a few points to the largest of some gaps, or shake all."""
    rng, measure = request.rng, request.problem.measure
    if rng.random() < _SHAKEN:
        jitter = _SHAKE * riesz.typical_gap(x) * rng.normal(size=x.shape)
        return farthest(
            request.problem.loops, x[:0], np.vstack([measure.nearest(x + jitter), x]), len(x)
        )
    kept = rng.permutation(len(x))[min(rng.integers(1, 4), len(x) - 1) :]
    return farthest(request.problem.loops, x[kept], measure.draws(len(x) + 8, rng), len(x))


def _least_energy(request: Request, s: float) -> Array:
    problem, n, rng = request[:3]
    riesz.need_time(n, problem.dim, s)
    shape = problem.shape
    if n == 1:
        return problem.measure.nearest(problem.measure.draws(1, rng))
    if shape is not None and shape.is_sphere:
        if shape.dim == 2:  # equal angles are the minimum for every s
            return starts(request)[0]
        if shape.dim == 3 and (found := thomson.least_energy(n, s, rng)) is not None:
            return sphere.placed(shape, found, rng)
    # Where there are lattices to start from, hops gain too little for their time.
    tries = starts(request)
    hop = partial(_hopped, request) if len(tries) == 1 and n <= _MOST_PICKED else None
    return riesz.descended(problem.measure.nearest, tries, s, hop)


def _beside(request: Request, old: Array, s: float) -> Array:
    """The new points, which descend while the old ones are held."""
    problem, count, old = request.problem, request.n - len(old), old[checks.distinct(old)[0]]
    total = len(old) + count
    riesz.need_time(total, problem.dim, s)

    def back(x: Array) -> Array:
        return np.vstack([old, problem.measure.nearest(x[len(old) :])])

    start = farthest(problem.loops, old, _candidates(request), total)
    return riesz.descended(back, [start], s)[len(old) :]


@dataclass(frozen=True)
class LeastEnergy(Method):
    energy: RieszEnergy

    _weights: ClassVar[str | None] = "equal"

    def _refusal(self, problem: Problem) -> str | None:
        return self.energy._refusal(problem)

    def _run(self, request: Request) -> Outcome:
        (problem, n, _, start, _), report = request, Report("riesz", "unknown", 0)
        old = np.empty((0, problem.dim)) if start is None else start
        x = (
            _beside(request, old, self.energy.s)
            if len(old)
            else _least_energy(request, self.energy.s)
        )
        return Outcome(x if start is None else farthest(problem.loops, old, x, n), report)
