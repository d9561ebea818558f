"""`fastkq.points` for a Riesz energy: which starts, and which search.

Least energy puts points on the border, and descent cannot change by much how many are there. So
the starts have a border layer of their own.
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from fastkq._support.specs import Array
from fastkq.energies import RieszEnergy
from fastkq.measures import Shape
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.packing import riesz, thomson
from fastkq.methods.spread import sphere
from fastkq.methods.spread.relax import first_points
from fastkq.methods.steps.farthest import farthest
from fastkq.problem import Problem
from fastkq.rule import Report

_MOST_PICKED = 2000  # points; picking is O(n²) in NumPy
_CANDIDATES_PER_POINT, _LEAST_CANDIDATES = 8, 200
_BORDER_LAYER = 0.7  # spacings, within which a point of an even set starts on the border
_SHAKEN, _SHAKE = 0.3, 0.3  # the share of hops that shake, and by how many gaps
_PARTED = 1e-5  # widths, by which a lattice is shaken so that it has no ties


def _thinned(x: Array, n: int) -> Array:
    """Take out the most crowded point until n are left."""
    power, u = 2.0 * min(x.shape[1], 10), (x - x[0]) / riesz.typical_gap(x)
    crowding = riesz.potentials(u, u, power)[0]
    for _ in range(len(x) - n):
        worst = crowding.argmax()
        crowding[worst] = -np.inf
        crowding -= np.maximum(((u - u[worst]) ** 2).sum(axis=1), 1e-6) ** (-power / 2)
    return np.asarray(x[crowding > -np.inf])


def _on_the_border(shape: Shape, x: Array) -> Array:
    reach = _BORDER_LAYER * shape.spacing(x, len(x)).min()
    depth, inward = shape.border(x, reach)
    return shape.nearest(x - np.where(depth < reach, 0.999 * depth, 0)[:, None] * inward)


def _candidates(request: Request) -> Array:
    """Places all over the shape, with many on its border."""
    problem, n, rng = request[:3]
    count = max(_CANDIDATES_PER_POINT * n, _LEAST_CANDIDATES)
    blur = problem.width * n ** (-1 / problem.dim) * (rng.random((count, problem.dim)) - 0.5)
    x = problem.measure.draws(count, rng)
    return problem.measure.nearest(x + 2 * blur * rng.random((count, 1)))


def starts(request: Request) -> list[Array]:
    problem, n, rng = request[:3]
    shape = problem.shape
    if n > _MOST_PICKED or (shape is not None and sphere.is_sphere(shape)):
        x = problem.from_standard(first_points(request, descend=False)[0])
        return [x if shape is None else _on_the_border(shape, x)]
    candidates = _candidates(request)
    found = [farthest(candidates[:0], candidates, n)]
    for regular in shape.lattices(n) if shape is not None else ():
        x = problem.measure.nearest(
            regular + _PARTED * problem.width * rng.normal(size=regular.shape)
        )
        found.append(_thinned(x, n) if len(x) > n else farthest(x, candidates, n))
    return found


def _hopped(request: Request, x: Array) -> Array:
    """Move a few points to the largest of some gaps, or shake all."""
    rng, measure = request.rng, request.problem.measure
    if rng.random() < _SHAKEN:
        blur = _SHAKE * riesz.typical_gap(x) * rng.normal(size=x.shape)
        return farthest(x[:0], np.vstack([measure.nearest(x + blur), x]), len(x))
    kept = rng.permutation(len(x))[min(rng.integers(1, 4), len(x) - 1) :]
    return farthest(x[kept], measure.draws(len(x) + 8, rng), len(x))


def _least_energy(request: Request, s: float) -> Array:
    problem, n, rng = request[:3]
    riesz.need_time(n, problem.dim, s)
    shape = problem.shape
    if n == 1:
        return problem.measure.nearest(problem.measure.draws(1, rng))
    if shape is not None and sphere.is_sphere(shape):
        if shape.dim == 2:  # equal angles are the minimum for every s
            return starts(request)[0]
        if shape.dim == 3 and (found := thomson.least_energy(n, s, rng)) is not None:
            return sphere.placed(shape, found, rng)
    # Where there are lattices to start from, hops gain too little for their time.
    tries = starts(request)
    hop = partial(_hopped, request) if len(tries) == 1 and n <= _MOST_PICKED else None
    return riesz.descended(problem.measure.nearest, tries, s, hop)


@dataclass(frozen=True)
class LeastEnergy(Method):
    energy: RieszEnergy

    _weights: ClassVar[str | None] = "equal"

    def _refusal(self, problem: Problem) -> str | None:
        return self.energy._refusal(problem)

    def _run(self, request: Request) -> Outcome:
        return Outcome(_least_energy(request, self.energy.s), Report("riesz", "unknown", 0))
