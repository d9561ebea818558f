"""Kernel matrices, and their products with several columns, a block at a time.

A block is computed once, and then copied out or multiplied. If the two sets are one, a block also
serves for its mirror image.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numba.extending import overload

from fastkq._numba.pairs.distances import PANEL, Centred, centred, product_block
from fastkq._numba.pairs.kinds import MOST_UNROLLED_AXES, compile_potential
from fastkq._numba.pairs.sums import LARGE, calls, cross_sums, self_sums
from fastkq._numba.pairs.tile import kernel_row, pack, packed_copy
from fastkq._numba.runtime.launch import OPTIONS, Parallel, entry, inner, thread_count
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.matmul import multiply
from fastkq._numba.vectors.simd import LANES, load, pointer, store
from fastkq._support.aligned import aligned_zeros, padded, plain
from fastkq._support.specs import Array, Indices, Potential

_SIDE = 8 * PANEL  # of a block, which stays in the L2 cache beside the points that make it


class _Packed(NamedTuple):
    """Two sets of points for the tile loop."""

    x: Array
    y: Array


def _block(kind: Any, scales: Any, points: Any, rows: Any, columns: Any, out: Array) -> None:
    """Write the kernel between these rows and columns to the corner of ``out``."""


@overload(_block, jit_options=OPTIONS)
def _choose_block(kind: Any, scales: Any, points: Any, rows: Any, columns: Any, out: Array) -> Any:
    def by_product(kind: Any, scales: Any, points: Any, rows: Any, columns: Any, out: Array) -> Any:
        product_block(kind, points, rows, columns, out)

    def by_rows(kind: Any, scales: Any, points: Any, rows: Any, columns: Any, out: Array) -> Any:
        y, width = points.y[columns[0] // LANES :], columns[1] - columns[0]
        for i in range(rows[0], rows[1]):
            kernel_row(kind, scales, points.x[i], y, out[i - rows[0]][:width])

    return by_product if points.instance_class is Centred else by_rows


@inner
def _copy(block: Array, rows: Any, columns: Any, mirrored: bool, out: Array) -> None:
    height, width, stride = rows[1] - rows[0], columns[1] - columns[0], block.shape[1]
    for i in range(height):
        line = pointer(out, (rows[0] + i) * out.shape[1] + columns[0])
        for at in range(0, width - LANES + 1, LANES):
            store(line, at, load(block, i * stride + at))
        for j in range(width // LANES * LANES, width):
            line[j] = block[i, j]
    for j in range(width if mirrored else 0):
        line = pointer(out, (columns[0] + j) * out.shape[1] + rows[0])
        for i in range(height):
            line[i] = block[i, j]


@inner
def _apply(block: Array, rows: Any, columns: Any, mirrored: bool, v: Array, out: Array) -> None:
    height = rows[1] - rows[0]
    width = columns[1] - columns[0]
    stride = block.shape[1]
    count = v.shape[1]
    sums, weights = (pointer(out, rows[0] * count), count), (pointer(v, columns[0] * count), count)
    multiply(sums, (pointer(block, 0), stride, 1), weights, (height, width, count), True)
    if mirrored:
        sums = (pointer(out, columns[0] * count), count)
        weights = (pointer(v, rows[0] * count), count)
        multiply(sums, (pointer(block, 0), 1, stride), weights, (width, height, count), True)


@inner
def _some_blocks(
    kind: Any,
    scales: Any,
    points: Any,
    spans: Indices,
    tasks: Indices,
    same: bool,
    v: Array,
    out: Array,
    block: Array,
) -> None:
    while True:
        task = take(tasks)
        if task < 0:
            return
        rows = (spans[task, 0], spans[task, 1])
        for start in range(spans[task, 2], spans[task, 3], _SIDE):
            columns = (start, min(start + _SIDE, spans[task, 3]))
            _block(kind, scales, points, rows, columns, block)
            if len(v):
                _apply(block, rows, columns, same and start != rows[0], v, out)
            else:
                _copy(block, rows, columns, same and start != rows[0], out)


@Parallel
def _all_blocks(
    kind: Any,
    scales: Any,
    points: Any,
    spans: Indices,
    tasks: Indices,
    same: bool,
    v: Array,
    out: Array,
    room: Array,
) -> None:
    """Each row of ``spans`` is a range of rows and one of columns. With no v, out is the matrix."""
    for worker in prange(len(room)):
        _some_blocks(kind, scales, points, spans, tasks, same, v, out, room[worker])


def _is_product(potential: Potential) -> bool:
    is_of_distance = potential.family == "gaussian" or potential.profile is not None
    return is_of_distance and len(potential.lengthscale) > MOST_UNROLLED_AXES


def _cuts(n: int, parts: int) -> Indices:
    """Nearly equal ranges that start on panels, shape (parts, 2)."""
    ends = np.minimum(np.arange(parts + 1) * -(-n // PANEL) // parts * PANEL, n)
    return np.column_stack([ends[:-1], ends[1:]])


def _tournament(n: int, work: int) -> Iterator[Indices]:
    """Rounds in which no two blocks share rows, as in `fastkq._numba.pairs.sums`."""
    parts = -(-n // _SIDE) | 3  # an even number of blocks in a round
    cuts, steps = _cuts(n, parts), np.arange((parts + 1) // 2)
    for start, stop in calls("kernel matrix", parts, work // 2):
        for r in range(start, stop):
            spans = np.hstack([cuts[(r + steps) % parts], cuts[(r - steps) % parts]])
            yield spans[spans[:, 0] < spans[:, 1]]


def _strips(n: int, m: int, work: int, share_rows: bool) -> Iterator[Indices]:
    """Every range of rows against a strip of columns, which threads may share if ``share_rows``."""
    threads = thread_count()
    rows = _cuts(n, -(-n // (_SIDE * threads)) * threads)
    rows = rows[rows[:, 0] < rows[:, 1]]
    for start, stop in calls("kernel matrix", -(-m // _SIDE), work):
        starts = np.arange(start, stop, 1 if share_rows else stop - start) * _SIDE
        columns = np.column_stack([starts, np.append(starts[1:], min(stop * _SIDE, m))])
        yield np.hstack([np.tile(rows, (len(columns), 1)), np.repeat(columns, len(rows), axis=0)])


def _by_blocks(potential: Potential, x: Array, y: Array, v: Array, out: Array) -> None:
    same, (n, dim) = x is y, x.shape
    kind, scales, _, _ = compile_potential(potential, True, False)
    x = plain(x)
    points: Any
    if _is_product(potential):
        points, per_pair = centred(x, x if same else plain(y), potential.lengthscale), dim // 4 + 8
    else:
        points, per_pair = _Packed(x, pack(y)), dim + 2
    work = n * len(y) * (per_pair + v.shape[1] // 4)
    room = rooms(_SIDE, _SIDE + LANES)  # an odd number of cache lines, for reading a column
    for spans in _tournament(n, work) if same else _strips(n, len(y), work, not len(v)):
        _all_blocks(True, kind, scales, points, spans, queue(0, len(spans)), same, v, out, room)


def kernel_products(potential: Potential, x: Array, y: Array, v: Array) -> Array:
    """K(x, y) @ v, for v of shape (len(y), columns). If x is y, each pair is visited once."""
    columns = v.shape[1]
    if len(x) * v.size * (x.shape[1] + 2) >= LARGE and (columns > 1 or _is_product(potential)):
        weights = aligned_zeros(len(y), padded(columns))
        out = aligned_zeros(len(x), padded(columns))
        weights[:, :columns] = v
        _by_blocks(potential, x, y, weights, out)
        return np.ascontiguousarray(out[:, :columns])
    out = np.empty((len(x), columns))
    for c in range(columns):
        out[:, c] = (
            self_sums(potential, x, v[:, c]) if x is y else cross_sums(potential, x, y, v[:, c])
        )[0]
    return out


@Parallel
def _fill(kind: Any, scales: Any, x: Array, y: Array, out: Array) -> None:
    for i in prange(len(x)):
        kernel_row(kind, scales, x[i], y, out[i])


@entry
def _fill_small(kind: Any, scales: Any, x: Array, y: Array, out: Array) -> None:
    packed = packed_copy(y, np.empty(0))
    for i in range(len(x)):
        kernel_row(kind, scales, x[i], packed, out[i])


def gram(potential: Potential, x: Array, y: Array, out: Array) -> None:
    """Write k(x_i, y_j) into the C-contiguous ``out``."""
    work = out.size * (x.shape[1] + 2)
    kind, scales, _, _ = compile_potential(potential, work >= LARGE, False)
    if work < LARGE:
        _fill_small(kind, scales, plain(x), plain(y), out)
    elif x.shape[1] > MOST_UNROLLED_AXES:
        _by_blocks(potential, x, y, np.empty((0, 0)), out)
    else:
        targets, sources = plain(x), pack(y)
        for start, stop in calls("kernel matrix", len(x), 4 * work):
            _fill(True, kind, scales, targets[start:stop], sources, out[start:stop])
