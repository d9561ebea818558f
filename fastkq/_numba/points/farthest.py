"""Farthest-point order in O(n log n), by a complete binary tree of boxes over the candidates.

Each box knows its largest gap and its best candidate. A pick visits only the boxes that lie within
their largest gap of it. Each pick changes what the next one sees, so this runs on one thread.
"""

import numpy as np

from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import entry, inner
from fastkq._numba.vectors.simd import stack_room
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Indices

_LEAF = 24  # candidates, at most
_WORK_PER_CANDIDATE = 500  # for each axis, in the units of `calls`
_pending_room = stack_room(16)


@inner
def _refresh(
    b: int, starts: Indices, squares: Array, factors: Array, tops: Array, best: Indices
) -> None:
    """Leaf b and the boxes above it. ``tops`` has each box's largest squared gap, and score."""
    leaves, gap, score, row = len(starts) - 1, -1.0, -np.inf, 0
    for i in range(starts[b - leaves], starts[b - leaves + 1]):
        gap = max(gap, squares[i])
        if squares[i] * factors[i] > score:
            score, row = squares[i] * factors[i], i
    while b and (tops[b, 0] != gap or tops[b, 1] != score or best[b] != row):
        tops[b, 0], tops[b, 1], best[b] = gap, score, row
        gap, other = max(gap, tops[b ^ 1, 0]), tops[b ^ 1, 1]
        if other > score or (other == score and b & 1):
            score, row = other, best[b ^ 1]
        b >>= 1


@entry
def _pick(
    x: Array,
    boxes: Array,
    starts: Indices,
    squares: Array,
    factors: Array,
    tops: Array,
    best: Indices,
    picks: Indices,
) -> None:
    leaves, pending = len(starts) - 1, _pending_room()
    for b in range(leaves, 2 * leaves if best[1] < 0 else 0):
        _refresh(b, starts, squares, factors, tops, best)
    for slot in range(len(picks)):
        picks[slot] = p = best[1]
        squares[p], pending[0], top = -1.0, 1.0, 1
        while top:
            top -= 1
            b, r2 = int(pending[top]), 0.0
            for k in range(x.shape[1]):
                outside = max(boxes[b, 0, k] - x[p, k], x[p, k] - boxes[b, 1, k], 0.0)
                r2 += outside * outside
            if r2 > tops[b, 0]:
                continue
            if b < leaves:
                pending[top], pending[top + 1], top = 2 * b, 2 * b + 1, top + 2
                continue
            for i in range(starts[b - leaves], starts[b - leaves + 1]):
                r2 = 0.0
                for k in range(x.shape[1]):
                    r2 += (x[i, k] - x[p, k]) * (x[i, k] - x[p, k])
                squares[i] = min(squares[i], r2)
            _refresh(b, starts, squares, factors, tops, best)


def farthest_first(x: Array, gaps: Array, spacing: Array, count: int) -> Indices:
    """Pick the row with the largest gap / spacing, and lower the gaps to the distances from it.

    Rows that are near each other in x should be near in space.
    """
    leaves = 1 << ((len(x) - 1) // _LEAF).bit_length()
    starts, boxes = np.arange(leaves + 1) * len(x) // leaves, np.zeros((2 * leaves, 2, x.shape[1]))
    for side, extreme in enumerate((np.minimum, np.maximum)):
        boxes[leaves:, side] = extreme.reduceat(x, starts[:-1])
        for first in (leaves >> level for level in range(1, leaves.bit_length())):
            below = boxes[2 * first : 4 * first, side]
            boxes[first : 2 * first, side] = extreme(below[::2], below[1::2])
    tree = (
        plain(x),
        boxes,
        starts,
        gaps**2,
        spacing**-2.0,
        np.full((2 * leaves, 2), -np.inf),
        np.full(2 * leaves, -1),
    )
    picks = np.empty(count, np.int64)
    for start, stop in calls("ordering", count, _WORK_PER_CANDIDATE * x.size):
        _pick(*tree, picks[start:stop])
    return picks
