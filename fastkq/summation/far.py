"""The smooth parts of a fast sum: up the tree as moments, across as waves, and down as series.

A halved box has a row of one array. The row holds the box's moments until its parent's waves have
been formed, and from then on the series of the potential in the box. Leaves are most of the boxes,
so they only borrow a row while their parent's batch is at work.
"""

from typing import Any, NamedTuple

import numpy as np

from fastkq._support.aligned import aligned_zeros
from fastkq._support.specs import PADDING, Array, Families, Indices, Pieces, Sums, Transfer
from fastkq.summation import waves
from fastkq.summation.tree import Tree, counts
from fastkq.summation.waves import Waves

# Of a batch's waves, for each thread: few enough to stay in the cache, and for a call to be short.
_BATCH_NUMBERS = 2**20
_LEAST_BATCH = 16  # boxes for each thread


class Top(NamedTuple):
    """The part within the root: ``scale`` times the waves' function, plus a constant."""

    waves: Waves
    scale: float = 1.0
    constant: float = 0.0


class _Side(NamedTuple):
    """A batch's boxes that have sources, or targets, and the pieces of their leaves.

    ``families`` counts its rows from the start of the batch, and ``rows`` are the boxes' own.
    """

    families: Families
    rows: Indices
    pieces: Pieces


class _Batch(NamedTuple):
    sources: _Side
    targets: _Side
    colleagues: Indices  # where their waves are held


class _Level(NamedTuple):
    """A level's halved boxes, sorted along the axes, so that each one's colleagues are at most
    ``lead`` batches away. Only that stretch of waves is held, in a ring of ``ring`` rows.
    """

    batches: list[_Batch]
    lead: int
    ring: int
    weights: Array


class FarField:
    """``weights`` are those of the ``transfer``'s waves, at each level that has a difference. These
    levels run on to the last but one, and with a ``top`` they start at the root.
    """

    def __init__(
        self, loops: Any, tree: Tree, top: Top | None, transfer: Transfer, weights: dict[int, Array]
    ) -> None:
        self._loops, self._tree, self._top, self._transfer = loops, tree, top, transfer
        self._targets, self._sources = tree.by_place
        self._orders, self._length = transfer.orders, len(transfer.kept) * PADDING
        self._width: int = self._orders[0] * self._orders[1] * transfer.matrices.shape[2]
        self._size: int = loops.thread_count() * max(_LEAST_BATCH, _BATCH_NUMBERS // self._length)
        self._rows = np.cumsum(~tree.is_leaf & (bool(top) or len(weights) > 1)) - 1
        self._own_rows = self._all_rows = int(self._rows[-1]) + 1
        self._counts = counts(tree.boxes.sources), counts(tree.boxes.targets)
        self._levels = [self._level(*pair) for pair in weights.items()]
        # The root is the only child of a box that does not exist.
        self._root = self._sides(np.zeros(1, np.int64), np.array([[0, -1]]))
        self._ring = max((level.ring for level in self._levels), default=0)

    @property
    def bytes(self) -> int:
        return 8 * (self._all_rows * self._width + (self._ring + self._size) * self._length)

    def _level(self, level: int, weights: Array) -> _Level:
        tree, size = self._tree, self._size
        boxes = tree.at(level)
        boxes = boxes[~tree.is_leaf[boxes]]
        # The axis with the most layers of boxes goes first, so that the layers are thin.
        axes = sorted(tree.boxes.centres[boxes].T, key=lambda axis: len(np.unique(axis)))
        boxes = boxes[np.lexsort(axes)]
        order, places = np.arange(len(boxes)), np.full(len(tree.levels) + 1, -1)
        places[boxes] = np.where(self._counts[0][boxes] > 0, order, -1)
        colleagues = places[tree.boxes.colleagues[boxes]]
        apart = np.abs(colleagues // size - order[:, None] // size)
        lead = int(apart.max(initial=0, where=colleagues >= 0))
        ring = min(len(boxes), (2 * lead + 1) * size)
        held = np.where(colleagues < 0, -1, colleagues % ring)
        parts = (slice(start, start + size) for start in range(0, len(boxes), size))
        batches = [_Batch(*self._sides(boxes[p], tree.children[boxes[p]]), held[p]) for p in parts]
        return _Level(batches, lead, ring, weights)

    def _sides(self, boxes: Indices, children: Indices) -> tuple[_Side, _Side]:
        tree = self._tree
        sources = self._side(boxes, children, tree.boxes.sources, self._counts[0])
        if tree.targets is tree.sources:
            return sources, sources
        return sources, self._side(boxes, children, tree.boxes.targets, self._counts[1])

    def _side(self, boxes: Indices, children: Indices, ranges: Indices, count: Indices) -> _Side:
        tree, places = self._tree, np.flatnonzero(count[boxes])
        boxes, children = boxes[places], children[places]
        rows = np.where(count[children] > 0, self._rows[children], -1)
        is_leaf = tree.is_leaf[children] & (count[children] > 0)
        pieces = tree.pieces(ranges, children[is_leaf])
        # Each piece has room for its moments, and a leaf's row is that of its first piece.
        borrowed = self._own_rows + np.arange(len(pieces.boxes))
        is_first = pieces.starts == ranges[pieces.boxes, 0]
        rows[is_leaf] = borrowed[is_first]
        self._all_rows = max(self._all_rows, self._own_rows + len(borrowed))
        phases = np.zeros((len(boxes), 3), np.int64)
        phases[:, 3 - tree.dim :] = tree.boxes.phases[boxes]
        pieces = pieces._replace(boxes=np.maximum.accumulate(borrowed * is_first))
        return _Side(Families(places, rows, phases), self._rows[boxes], pieces)

    def add_to(self, out: Sums, charges: Array) -> None:
        """Both are in the order of the tree."""
        series = aligned_zeros(self._all_rows, self._width)
        family = waves.to_parent(self._orders[2], self._tree.dim)
        first = 0 if self._top else 1  # of the levels whose boxes have series of their own
        for level in reversed(self._levels[first:]):
            for side, _, _ in level.batches:
                self._merge(family, side, charges, series, side.rows, series)
        if self._top:
            self._convolve_root(self._top, charges, series, out)
        transfer, length = self._transfer, self._length
        held = aligned_zeros(self._ring, length)
        sums = aligned_zeros(min(self._size, self._ring), length)
        for depth, (batches, lead, ring, weights) in enumerate(self._levels):
            for number in range(-lead, len(batches)):
                if number + lead < len(batches):
                    side = batches[number + lead].sources
                    rows = ((number + lead) * self._size + side.families.rows) % ring
                    self._merge(transfer, side, charges, series, rows, held)
                if number >= 0:
                    _, side, colleagues = batches[number]
                    self._loops.weighted_sums(held, colleagues, weights, sums)
                    self._loops.split(transfer, sums, side.families, series, False)
                    if depth >= first:
                        self._loops.split(
                            family, series, side.families._replace(rows=side.rows), series, True
                        )
                    self._loops.evaluate(self._targets, side.pieces, self._orders, series, out)

    def _merge(
        self,
        transfer: Transfer,
        side: _Side,
        charges: Array,
        series: Array,
        rows: Indices,
        tensors: Array,
    ) -> None:
        """Take the moments of the leaves, and write the boxes' tensors to these rows."""
        leaves = side.pieces.boxes
        own = self._own_rows + np.arange(len(leaves))
        self._loops.moments(
            self._sources, charges, side.pieces._replace(boxes=own), self._orders, series
        )
        for piece in np.flatnonzero(own != leaves):
            series[leaves[piece]] += series[own[piece]]
        self._loops.merge(transfer, series, side.families._replace(rows=rows), tensors)

    def _convolve_root(self, top: Top, charges: Array, series: Array, out: Sums) -> None:
        (sources, targets), (transfer, weights) = self._root, top.waves
        tensor = aligned_zeros(1, len(weights))
        self._merge(transfer, sources, charges, series, sources.families.rows, tensor)
        charge = series[0, 0]
        tensor *= top.scale * weights
        self._loops.split(transfer, tensor, targets.families, series, False)
        series[0, 0] += top.constant * charge
        self._loops.evaluate(self._targets, targets.pieces, self._orders, series, out)
