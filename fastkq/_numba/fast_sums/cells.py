"""Numbering the cells of a box along a Z-shaped curve, so that a sort groups points by cell."""

from functools import cache
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, entry
from fastkq._support.specs import Array, Indices, Pieces

_TABLE_BITS = 11
_TABLE_MASK = 2**_TABLE_BITS - 1


@cache
def _spread_bits(dim: int) -> Indices:
    """Entry i has bit b of i at bit dim × b."""
    bits = np.arange(_TABLE_BITS)
    return np.asarray(((np.arange(2**_TABLE_BITS)[:, None] >> bits & 1) << dim * bits).sum(axis=1))


@Parallel
def _number(
    x: Array, pieces: Pieces, depth: int, index_bits: int, spread: Indices, keys: Indices
) -> None:
    dim, half, index_mask = x.shape[1], 1 << depth - 1, (1 << index_bits) - 1
    for piece in prange(len(pieces.starts)):
        for k in range(dim):
            centre, side = pieces.centres[piece, k], pieces.sides[piece, k] / (2 * half)
            inverse, shift = 1 / side, index_bits + dim - 1 - k
            for place in range(np.uint64(pieces.starts[piece]), np.uint64(pieces.stops[piece])):
                index = keys[place] & index_mask
                u = x[np.uint64(index), k]
                cell = np.floor((u - centre) * inverse)
                # The walls are exact, and u - centre may not be.
                cell += (u >= centre + (cell + 1) * side) - (u < centre + cell * side)
                number: Any = np.int64(cell) + half
                number = 0 if number < 0 else (number if number < 2 * half else 2 * half - 1)
                key = 0
                for low in range(0, depth, _TABLE_BITS):
                    key |= spread[np.uint64(number >> low & _TABLE_MASK)] << dim * low
                keys[place] = (keys[place] if k else index) | key << shift


def number_cells(x: Array, pieces: Pieces, depth: int, index_bits: int, keys: Indices) -> None:
    """Above the index in each of the pieces' keys, write its cell when the box is halved
    ``depth`` times.
    """
    _number(True, x, pieces, depth, index_bits, _spread_bits(x.shape[1]), keys)


@entry
def _bisect(keys: Indices, ranges: Indices, shift: int, children: int, bounds: Indices) -> None:
    for box in range(len(ranges)):
        low = ranges[box, 0]
        for child in range(children + 1):
            high = ranges[box, 1]
            while low < high:
                middle = (low + high) // 2
                if keys[middle] >> shift & children - 1 < child:
                    low = middle + 1
                else:
                    high = middle
            bounds[box, child] = low


def child_bounds(keys: Indices, ranges: Indices, shift: int, children: int) -> Indices:
    """Where each range of sorted keys divides among the children, whose number is at ``shift``."""
    bounds = np.empty((len(ranges), children + 1), np.int64)
    _bisect(keys, ranges, shift, children, bounds)
    return bounds
