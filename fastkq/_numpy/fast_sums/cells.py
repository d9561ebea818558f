"""Numbering the cells of a box along a Z-shaped curve, by halving it again and again."""

import numpy as np

from fastkq._support.specs import Array, Indices, Pieces


def number_cells(x: Array, pieces: Pieces, depth: int, index_bits: int, keys: Indices) -> None:
    """Above the index in each of the pieces' keys, write its cell when the box is halved
    ``depth`` times.
    """
    for start, stop, _, centre, side in zip(*pieces, strict=True):
        index = keys[start:stop] % 2**index_bits
        cell = np.zeros(len(index), np.int64)
        for level in range(depth):
            upper = x[index] >= centre
            centre = centre + (upper - 0.5) * side / 2 ** (level + 1)
            for half in upper.T:
                cell = 2 * cell + half
        keys[start:stop] = cell * 2**index_bits + index


def child_bounds(keys: Indices, ranges: Indices, shift: int, children: int) -> Indices:
    """Where each range of sorted keys divides among the children, whose number is at ``shift``."""
    numbers = np.arange(children + 1)
    return np.array(
        [a + np.searchsorted(keys[a:b] // 2**shift % children, numbers) for a, b in ranges]
    )
