"""Sets of points that a group of rotations, or the reflection through the centre, maps to itself.

One free point stands for its whole orbit. Points on an axis of rotation have shorter orbits, and
cannot move.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices

_GROUPS = ("I", "O", "T", "D6", "D5", "D3", "C5", "D2", "C3", "C2", "C1")  # by falling order


class Orbits(NamedTuple):
    """``group`` is (order, dim, dim). ``free`` orbits are whole, and those ``held`` short."""

    group: Array
    free: int
    held: tuple[Array, ...] = ()

    @property
    def sizes(self) -> Indices:
        """Of each orbit, the free ones first."""
        return np.array([len(self.group)] * self.free + [len(orbit) for orbit in self.held])

    @property
    def n(self) -> int:
        return len(self.group) * self.free + sum(map(len, self.held))

    def leaders(self, x: Array) -> Array:
        """One point of each orbit, given the free ones."""
        return np.concatenate([x, *(orbit[:1] for orbit in self.held)]) if self.held else x

    def unfolded(self, x: Array) -> Array:
        """All points, orbit by orbit. A free point is the first of its own, to the bit."""
        if len(self.group) > 1:
            x = (x @ np.hstack(self.group)).reshape(-1, x.shape[1])  # type: ignore[call-overload]
        return np.concatenate([x, *self.held]) if self.held else x


def none(n: int, dim: int) -> Orbits:
    return Orbits(np.eye(dim)[None], n)


def opposites(n: int, dim: int, has_centre: bool) -> Orbits:
    """Pairs ±x, and the centre if n is odd and the shape has it."""
    held = (np.zeros((1, dim)),) if n % 2 and has_centre else ()
    return Orbits(np.array([np.eye(dim), -np.eye(dim)]), n // 2, held)


def _without_repeats(points: Array) -> Array:
    is_same = np.abs(points[:, None] - points).max(axis=2) < 1e-9
    return np.asarray(points[is_same.argmax(axis=1) == np.arange(len(points))])


@cache
def _group(name: str) -> tuple[Array, tuple[Array, ...]]:
    """Its matrices, the identity first, and the orbits of the ends of its axes."""
    rotations = scipy.spatial.transform.Rotation.create_group(name)
    order = np.argsort(rotations.magnitude(), kind="stable")
    matrices, axes = rotations.as_matrix()[order], rotations.as_rotvec()[order][1:]
    matrices[0] = np.eye(3)
    orbits: list[Array] = []
    for end in (*axes, *-axes):
        end = end / math.hypot(*end)
        if not any((orbit @ end).max() > 1 - 1e-9 for orbit in orbits):
            orbits.append(_without_repeats(end @ matrices))
    return matrices, tuple(orbits)


def rotations(n: int) -> Iterator[Orbits]:
    """Each way to split n points of the unit sphere into a group's orbits, large groups first."""
    for name in _GROUPS:
        matrices, short = _group(name)
        seen = set()
        for count in range(len(short) + 1):
            for held in itertools.combinations(short, count):
                sizes = tuple(sorted(map(len, held)))
                free, rest = divmod(n - sum(sizes), len(matrices))
                if free >= 0 and not rest and sizes not in seen:
                    seen.add(sizes)
                    yield Orbits(matrices, free, held)
