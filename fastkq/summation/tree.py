"""An adaptive tree of boxes over targets and sources in 1 to 3 dimensions.

Boxes are numbered level by level, and only those that hold a point exist. A box's colleagues are
the boxes of its level that touch it, and itself. A box is halved on every axis when its pairs with
its colleagues are too many, so the tree follows the work, whatever the shape of the points.

Centres and walls are exact in float64. Where they would not be, a box stays whole.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import Array, Cloud, Flags, Indices, Pieces

_KEY_BITS = 63
_MOST_KEY_LEVELS = 32  # so that a cell's number times its side is exact
_SPARE_LEVELS = 2  # of the keys below a leaf, by which the near field groups its targets
_SIDE_BITS = 5  # in a side's mantissa: few, so that centres stay exact far down the tree
_LONGEST_PIECE = 8192  # points


class Boxes(NamedTuple):
    """A row for each box. -1 stands for a box that does not exist.

    ``phases`` are the box's place in its level's grid, modulo 3. ``targets`` and ``sources`` are
    its first and last-plus-one place in each cloud.
    """

    centres: Array
    phases: Indices
    parents: Indices
    colleagues: Indices
    targets: Indices
    sources: Indices


def short(sides: Array) -> Array:
    """Sides rounded up to few bits."""
    mantissas, exponents = np.frexp(sides)
    return np.asarray(np.ldexp(np.ceil(mantissas * 2**_SIDE_BITS), exponents - _SIDE_BITS))


Extent = tuple[Array, Array]


def extent_of(x: Array, y: Array) -> Extent:
    """A box round both sets, with room for the root's corner to be rounded down."""
    columns = [[points[:, k] for points in ([x] if x is y else [x, y])] for k in range(x.shape[1])]
    low = np.array([min(part.min() for part in column) for column in columns])
    high = np.array([max(part.max() for part in column) for column in columns])
    return low, high + (high - low) * 2.0**-16 + 8 * np.spacing(np.maximum(-low, high))


def counts(ranges: Indices) -> Indices:
    """The length of each range, and then a 0 for the index -1 to find."""
    return np.append(ranges[:, 1] - ranges[:, 0], 0)


def _centre(low: Array, high: Array, sides: Array) -> Array:
    """A centre of few bits for the root.

    On an axis that the points fill less than half, a third of the slack goes below them. That keeps
    a flat set off the walls of every level, where series are least accurate.
    """
    grain = np.maximum(np.spacing(sides) * 2.0**32, 2 * np.spacing(np.abs(low) + sides))
    below = np.where(high - low < sides / 2, (sides - (high - low)) / 3, 0.0)
    corner = np.floor((low - below) / grain) * grain
    return np.asarray(corner + sides / 2)


def _pieces(ranges: Indices, boxes: Indices, centres: Array, sides: Array, longest: int) -> Pieces:
    """Cut the ranges into runs. Every argument but the last has a row for each range."""
    parts = -(-counts(ranges)[:-1] // longest)
    owner = np.repeat(np.arange(len(ranges)), parts)
    starts = ranges[owner, 0] + longest * (
        np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner]
    )
    stops = np.minimum(starts + longest, ranges[owner, 1])
    return Pieces(starts, stops, boxes[owner], centres[owner], sides[owner])


@cache
def _family_tables(dim: int) -> tuple[Indices, Indices, Indices]:
    """Each child's halves; and for each of its colleagues, which colleague of its parent holds
    that one, and as which child.
    """
    halves = np.array(list(itertools.product((0, 1), repeat=dim)))
    places = halves[:, None] + np.array(list(itertools.product((-1, 0, 1), repeat=dim)))
    axes = np.arange(dim)[::-1]
    return halves, ((places // 2 + 1) * 3**axes).sum(axis=2), (places % 2 * 2**axes).sum(axis=2)


class _Sorter:
    """Sorts points by cell, as many levels at a time as fit in a key beside the index."""

    def __init__(self, loops: Any, points: Array) -> None:
        self._loops, self._points, self._keys = loops, points, np.arange(len(points))
        self._index_bits = len(points).bit_length()
        self._levels_left = 0

    def divide(self, ranges: Indices, centres: Array, sides: Array) -> Indices:
        """Each range's children's ranges, shape (ranges, children, 2). Call it once a level."""
        dim = len(sides)
        if self._levels_left <= _SPARE_LEVELS:
            self._levels_left = min((_KEY_BITS - self._index_bits) // dim, _MOST_KEY_LEVELS)
            every = np.broadcast_to(sides, centres.shape)
            pieces = _pieces(ranges, np.arange(len(ranges)), centres, every, _LONGEST_PIECE)
            self._loops.number_cells(
                self._points, pieces, self._levels_left, self._index_bits, self._keys
            )
            for start, stop in ranges.tolist():
                self._keys[start:stop].sort()
        self._levels_left -= 1
        shift = self._index_bits + dim * self._levels_left
        bounds = self._loops.child_bounds(self._keys, ranges, shift, 2**dim)
        return np.stack([bounds[:, :-1], bounds[:, 1:]], axis=2)

    def cloud(self) -> Cloud:
        return Cloud(self._points, self._keys & (1 << self._index_bits) - 1, self._keys)


class Tree:
    """The tree from a root of these ``sides`` round the ``extent``, which `extent_of` gives.

    ``most_pairs`` gives, for a level, the pairs above which a box is halved. x and y are
    C-contiguous, and are sorted once if they are one object.
    """

    def __init__(
        self,
        loops: Any,
        x: Array,
        y: Array,
        extent: Extent,
        sides: Array,
        most_pairs: Callable[[int], float],
    ) -> None:
        self.dim = dim = x.shape[1]
        self._root_sides = sides
        self._sorters = [_Sorter(loops, points) for points in ([x] if x is y else [x, y])]
        alone = np.where(np.arange(3**dim) == 3**dim // 2, 0, -1)
        place = _centre(*extent, sides), np.zeros(dim, np.int64)
        root = (*place, -1, alone, (0, len(x)), (0, len(y)))
        rows = [Boxes(*(np.array([part]) for part in root))]
        families: list[Indices] = []
        self.starts = [0]
        while True:
            level, last = len(families), rows[-1]
            halved = self._crowded(last, most_pairs(level)) & self._can_halve(last.centres, level)
            families.append(np.full((len(halved) + 1, 2**dim), -1))
            self.starts.append(self.starts[-1] + len(halved))
            if not halved.any():
                break
            rows.append(self._halve(last, np.flatnonzero(halved), level, families[-1]))

        # Until here, a box's number has counted from the start of its level.
        def whole(parts: list[Indices], firsts: list[int]) -> Indices:
            return np.concatenate(
                [np.where(p < 0, -1, p + first) for p, first in zip(parts, firsts, strict=False)]
            )

        self.boxes = Boxes(*map(np.concatenate, zip(*rows, strict=True)))._replace(
            parents=whole([row.parents for row in rows], [0, *self.starts]),
            colleagues=whole([row.colleagues for row in rows], self.starts),
        )
        self.children = whole([family[:-1] for family in families], self.starts[1:])
        self.levels = np.repeat(np.arange(len(rows)), np.diff(self.starts))
        self.is_leaf: Flags = np.asarray(self.children.max(axis=1) < 0)
        clouds = [sorter.cloud() for sorter in self._sorters]
        self.targets, self.sources = clouds[0], clouds[-1]

    @property
    def depth(self) -> int:
        """The number of levels."""
        return len(self.starts) - 1

    @cached_property
    def by_place(self) -> tuple[Cloud, Cloud]:
        """The targets and the sources in the tree's order, which the loops read without a jump."""
        clouds = [self.targets] if self.targets is self.sources else [self.targets, self.sources]
        moved = [Cloud(x.take(order, axis=0), np.arange(len(x)), keys) for x, order, keys in clouds]
        return moved[0], moved[-1]

    def at(self, level: int) -> Indices:
        return np.arange(self.starts[level], self.starts[level + 1])

    def sides(self, level: int | Indices) -> Array:
        return np.asarray(np.ldexp(self._root_sides, -np.asarray(level)[..., None]))

    def pieces(self, ranges: Indices, boxes: Indices, longest: int = _LONGEST_PIECE) -> Pieces:
        """Runs of the places of some boxes. ``ranges`` is `Boxes.targets` or `Boxes.sources`."""
        return _pieces(
            ranges[boxes], boxes, self.boxes.centres[boxes], self.sides(self.levels[boxes]), longest
        )

    @staticmethod
    def _crowded(boxes: Boxes, most_pairs: float) -> Flags:
        if math.isinf(most_pairs):
            return np.zeros(len(boxes.centres), bool)
        targets, sources = counts(boxes.targets), counts(boxes.sources)
        pairs = targets[:-1] * sources[boxes.colleagues].sum(axis=1)
        return np.asarray(pairs + sources[:-1] * targets[boxes.colleagues].sum(axis=1) > most_pairs)

    def _can_halve(self, centres: Array, level: int) -> Flags:
        """Whether the lowest bit of a quarter side still counts beside the centre."""
        sides = self.sides(level)
        lowest_bit = np.ldexp(1.0, np.frexp(sides)[1] - _SIDE_BITS - 2)
        return np.asarray((np.spacing(np.abs(centres) + sides) <= lowest_bit).all(axis=1))

    def _halve(self, boxes: Boxes, halved: Indices, level: int, families: Indices) -> Boxes:
        """The next level. ``families`` takes each box's children, and has a last row for -1."""
        halves, holder, as_child = _family_tables(self.dim)
        sides, centres = self.sides(level), boxes.centres[halved]
        ranges = [
            sorter.divide(part[halved], centres, sides)
            for sorter, part in zip(self._sorters, (boxes.targets, boxes.sources), strict=False)
        ]
        slot, child = np.nonzero(np.any([part[..., 1] > part[..., 0] for part in ranges], axis=0))
        parents = halved[slot]
        families[parents, child] = np.arange(len(parents))
        return Boxes(
            centres[slot] + (halves[child] - 0.5) * (sides / 2),
            (2 * boxes.phases[parents] + halves[child]) % 3,
            parents,
            families[boxes.colleagues[parents[:, None], holder[child]], as_child[child]],
            ranges[0][slot, child],
            ranges[-1][slot, child],
        )
