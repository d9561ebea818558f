"""From the series of a box's children to one tensor for the box, and back.

Each is three matrix products, one for each axis. Children that share a half of the earlier axes
share those products, and absent children cost nothing.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.matmul import multiply
from fastkq._numba.vectors.simd import LANES, load, pointer, splat, stack_room, store
from fastkq._support.specs import Array, Families, Indices, Transfer

# A worker's room holds the tensor after the products on the last axis, the last two, and all.
_LINES, _PLANES, _WHOLE = range(3)


@inner
def _matrix(matrices: Array, phase: int, half: int) -> Any:
    return pointer(matrices, (2 * phase + half) * matrices.shape[2] * matrices.shape[3])


@inner
def _any_child(children: Indices, box: int, span: tuple[int, int]) -> bool:
    for child in range(span[0], min(span[1], children.shape[1])):
        if children[box, child] >= 0:
            return True
    return False


@inner
def _merge(transfer: Transfer, series: Array, boxes: Families, box: int, room: Array) -> None:
    (p0, p1, p2), (n0, n1, _), matrices = transfer.orders, transfer.sizes, transfer.matrices
    narrow, wide = matrices.shape[2:]
    children, phases, size = boxes.children, boxes.phases, room.shape[1]
    lines, planes = pointer(room, _LINES * size), pointer(room, _PLANES * size)
    for i in range(0, children.shape[1], 4):
        for j in range(i, min(i + 4, children.shape[1]), 2):
            for k in range(j, j + 2):
                if children[box, k] >= 0:
                    terms = (pointer(series, children[box, k] * series.shape[1]), narrow, 1)
                    last = (_matrix(matrices, phases[box, 2], k - j), wide)
                    add = _any_child(children, box, (j, k))
                    multiply((lines, wide), terms, last, (p0 * p1, p2, wide), add)
            middle = (_matrix(matrices, phases[box, 1], (j - i) // 2), 1, wide)
            add = _any_child(children, box, (i, j))
            for a in range(p0 if _any_child(children, box, (j, j + 2)) else 0):
                plane = (pointer(planes, a * n1 * wide), wide)
                multiply(plane, middle, (pointer(lines, a * p1 * wide), wide), (n1, p1, wide), add)
        if _any_child(children, box, (i, i + 4)):
            first = (_matrix(matrices, phases[box, 0], i // 4), 1, wide)
            whole = (pointer(room, _WHOLE * size), n1 * wide)
            add = _any_child(children, box, (0, i))
            multiply(whole, first, (planes, n1 * wide), (n0, p0, n1 * wide), add)


@inner
def _split(
    transfer: Transfer, series: Array, boxes: Families, box: int, add: bool, room: Array
) -> None:
    (p0, p1, _), (n0, n1, n2), matrices = transfer.orders, transfer.sizes, transfer.matrices
    narrow, wide = matrices.shape[2:]
    children, phases, size = boxes.children, boxes.phases, room.shape[1]
    lines, planes = pointer(room, _LINES * size), pointer(room, _PLANES * size)
    for i in range(0, children.shape[1], 4):
        if _any_child(children, box, (i, i + 4)):
            first = (_matrix(matrices, phases[box, 0], i // 4), wide, 1)
            whole = (pointer(room, _WHOLE * size), n1 * wide)
            multiply((planes, n1 * wide), first, whole, (p0, n0, n1 * wide), False)
        for j in range(i, min(i + 4, children.shape[1]), 2):
            middle = (_matrix(matrices, phases[box, 1], (j - i) // 2), wide, 1)
            for a in range(p0 if _any_child(children, box, (j, j + 2)) else 0):
                plane = (pointer(planes, a * n1 * wide), wide)
                multiply(
                    (pointer(lines, a * p1 * wide), wide), middle, plane, (p1, n1, wide), False
                )
            for k in range(j, j + 2):
                if children[box, k] >= 0:
                    terms = (pointer(series, children[box, k] * series.shape[1]), narrow)
                    last = (_matrix(transfer.transposes, phases[box, 2], k - j), narrow)
                    multiply(terms, (lines, wide, 1), last, (p0 * p1, n2, narrow), add)


_MERGE, _SPLIT, _ADD = range(3)


@inner
def _transfer_some(
    transfer: Transfer,
    way: int,
    series: Array,
    boxes: Families,
    tasks: Indices,
    tensors: Array,
    room: Array,
) -> None:
    # What is not kept stays 0 in the room while splitting.
    whole, kept = pointer(room, _WHOLE * room.shape[1]), transfer.kept
    while True:
        box = take(tasks)
        if box < 0:
            return
        tensor = pointer(tensors, boxes.rows[box] * tensors.shape[1])
        if way == _MERGE:
            _merge(transfer, series, boxes, box, room)
            for v in range(len(kept)):
                store(tensor, v * LANES, load(whole, kept[v] * LANES))
        else:
            for v in range(len(kept)):
                store(whole, kept[v] * LANES, load(tensor, v * LANES))
            _split(transfer, series, boxes, box, way == _ADD, room)


@Parallel
def _transfer_all(
    matrices: Array,
    transposes: Array,
    orders: Any,
    sizes: Any,
    kept: Indices,
    way: int,
    series: Array,
    boxes: Families,
    tasks: Indices,
    tensors: Array,
    room: Array,
) -> None:
    for worker in prange(len(room)):
        transfer = Transfer(matrices, transposes, orders, sizes, kept)
        _transfer_some(transfer, way, series, boxes, tasks, tensors, room[worker])


def _transfer(transfer: Transfer, way: int, series: Array, boxes: Families, tensors: Array) -> None:
    size = transfer.sizes[0] * transfer.sizes[1] * transfer.matrices.shape[3]
    room, count = rooms(3, size), len(boxes.rows)
    for span in calls("transfers", count, count * size * transfer.orders[2]):
        _transfer_all(True, *transfer, way, series, boxes, queue(*span), tensors, room)


def merge(transfer: Transfer, series: Array, boxes: Families, tensors: Array) -> None:
    """From the moments of each box's children, write its own against the tensor's functions."""
    _transfer(transfer, _MERGE, series, boxes, tensors)


def split(transfer: Transfer, tensors: Array, boxes: Families, series: Array, add: bool) -> None:
    """Write, or add, the function that each box's tensor stands for to its children's series."""
    _transfer(transfer, _ADD if add else _SPLIT, series, boxes, tensors)


_STRIP = 32 * LANES  # numbers of each tensor that a batch's boxes share in the cache
_strip_room = stack_room(_STRIP // LANES)


@Parallel
def _gather(tensors: Array, rows: Indices, weights: Array, out: Array) -> None:
    size = len(weights)
    for strip in prange((size + _STRIP - 1) // _STRIP):
        start: Any = np.int64(strip) * _STRIP
        _gather_strip(tensors, rows, weights, (start, min(_STRIP, size - start)), out)


@inner
def _gather_strip(tensors: Array, rows: Indices, weights: Array, strip: Any, out: Array) -> None:
    (start, count), size, sums = strip, len(weights), _strip_room()
    for box in range(len(rows)):
        for at in range(0, count, LANES):
            store(sums, at, splat(0.0))
        for row in rows[box]:
            for at in range(0, count if row >= 0 else 0, LANES):
                store(sums, at, load(sums, at) + load(tensors, row * size + start + at))
        for at in range(0, count, LANES):
            store(out, box * size + start + at, load(sums, at) * load(weights, start + at))


def weighted_sums(tensors: Array, rows: Indices, weights: Array, out: Array) -> None:
    """out[i] = weights × the sum of the tensors that rows[i] names, where -1 names none."""
    _gather(True, tensors, rows, weights, out)
