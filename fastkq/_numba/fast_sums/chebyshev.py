"""From points to the Chebyshev moments of their box, and from a box's series back to its points.

With t the place in the box, from -1 to 1 on each axis, entry (a, b, c) of a series goes with
T_a(t_1) T_b(t_2) T_c(t_3). The sum over one axis is a matrix product. Entries fall off with
a² + b² + c², so those with a² + max(b, c)² of order² or more count as 0, which is a third of them.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import Parallel, inline, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.matmul import multiply
from fastkq._numba.vectors.simd import LANES, fma, load, negate, pointer, splat, store
from fastkq._support.aligned import padded, plain
from fastkq._support.specs import Array, Cloud, Indices, Pieces, Sums

_RUN = 4 * LANES  # points at a time
# A worker's room has tables of shape (padded order, _RUN): T and T' for each axis, and three more.
_SLOPES, _WORK, _TABLES = 3, 6, 9


@inline
def _kept(orders: Any, a: int) -> tuple[int, int]:
    """How many b, and how many c, go with this a."""
    count = math.ceil(math.sqrt(orders[2] * orders[2] - a * a))
    return (count if orders[1] > 1 else 1), count


@inner
def _tabulate(
    cloud: Cloud, pieces: Pieces, piece: int, run: Any, orders: Any, slopes: bool, room: Array
) -> None:
    """T, and T' if ``slopes``, at a run of places. Lanes past its end keep earlier points."""
    x, order = cloud.points, cloud.order
    dim, size = x.shape[1], room.shape[1] * _RUN
    for k in range(dim):
        axis, centre, inverse = 3 - dim + k, pieces.centres[piece, k], 2 / pieces.sides[piece, k]
        table, derivatives = pointer(room, axis * size), pointer(room, (_SLOPES + axis) * size)
        for j in range(run[1]):
            table[_RUN + j] = (x[np.uint64(order[np.uint64(run[0] + j)]), k] - centre) * inverse
        for m in range(2 * _RUN, orders[axis] * _RUN, _RUN):
            for at in range(0, _RUN, LANES):
                now, before = load(table, m - _RUN + at), load(table, m - 2 * _RUN + at)
                store(table, m + at, fma(2.0 * load(table, _RUN + at), now, negate(before)))
        for m in range(2 * _RUN, orders[axis] * _RUN if slopes else 0, _RUN):
            for at in range(0, _RUN, LANES):
                now, before = load(derivatives, m - _RUN + at), load(derivatives, m - 2 * _RUN + at)
                half = fma(load(table, _RUN + at), now, load(table, m - _RUN + at))
                store(derivatives, m + at, fma(2.0, half, negate(before)))


def _rooms(order: int) -> Array:
    room = rooms(_TABLES, padded(order), _RUN)
    room[:, :_SLOPES, 0] = room[:, _SLOPES:_WORK, 1] = 1.0  # T_0 and T_1'
    return room


@inner
def _moments_of(
    cloud: Cloud,
    charges: Array,
    pieces: Pieces,
    tasks: Indices,
    orders: Any,
    series: Array,
    room: Array,
) -> None:
    # A literal False would get a build of `_tabulate` to itself.
    width, no_slopes = room.shape[1], np.bool_(False)
    size = width * _RUN
    first, second, third = pointer(room, 0), pointer(room, size), pointer(room, 2 * size)
    turned = pointer(room, _WORK * size)
    products = pointer(room, (_WORK + 1) * size)
    weights = pointer(room, (_WORK + 2) * size)
    while True:
        piece = take(tasks)
        if piece < 0:
            return
        start, stop = pieces.starts[piece], pieces.stops[piece]
        for place in range(start, stop, _RUN):
            count = min(_RUN, stop - place)
            _tabulate(cloud, pieces, piece, (place, count), orders, no_slopes, room)
            for j in range(count):
                weights[j] = charges[np.uint64(cloud.order[np.uint64(place + j)])]
                for c in range(orders[2]):
                    turned[j * width + c] = third[c * _RUN + j]
            for a in range(orders[0]):
                rows, columns = _kept(orders, a)
                for at in range(0, _RUN, LANES):
                    weight = load(weights, at) * load(first, a * _RUN + at)
                    for b in range(rows):
                        store(products, b * _RUN + at, weight * load(second, b * _RUN + at))
                out = pointer(series, pieces.boxes[piece] * series.shape[1] + a * orders[1] * width)
                shape = (rows, count, columns)
                multiply((out, width), (products, _RUN, 1), (turned, width), shape, place > start)
        for a in range(1, orders[0]):
            rows, columns = _kept(orders, a)
            for b in range(orders[1]):
                line = pointer(
                    series, pieces.boxes[piece] * series.shape[1] + (a * orders[1] + b) * width
                )
                for c in range(columns if b < rows else 0, width):
                    line[c] = 0.0


@inner
def _sum_series(terms: Any, orders: Any, count: int, slopes: bool, room: Array) -> None:
    """Leave the series at a tabulated run in row 3 of the last table, and its slopes above."""
    width = room.shape[1]
    size = width * _RUN
    level = pointer(room, _WORK * size)
    sloped = pointer(room, (_WORK + 1) * size)
    sums = pointer(room, (_WORK + 2) * size)
    table, derivatives = pointer(room, 0), pointer(room, _SLOPES * size)
    for at in range(0, 4 * _RUN, LANES):
        store(sums, at, splat(0.0))
    for a in range(orders[0]):
        rows, columns = _kept(orders, a)
        plane, shape = (pointer(terms, a * orders[1] * width), width, 1), (rows, columns, count)
        multiply((level, _RUN), plane, (pointer(table, 2 * size), _RUN), shape, False)
        if slopes:
            multiply((sloped, _RUN), plane, (pointer(derivatives, 2 * size), _RUN), shape, False)
        for at in range(0, count, LANES):
            value = second = third = splat(0.0)
            for b in range(at, rows * _RUN, _RUN):
                value = fma(load(level, b), load(table, size + b), value)
                if slopes:
                    second = fma(load(level, b), load(derivatives, size + b), second)
                    third = fma(load(sloped, b), load(table, size + b), third)
            factor = load(table, a * _RUN + at)
            store(sums, at, fma(value, load(derivatives, a * _RUN + at), load(sums, at)))
            store(sums, _RUN + at, fma(second, factor, load(sums, _RUN + at)))
            store(sums, 2 * _RUN + at, fma(third, factor, load(sums, 2 * _RUN + at)))
            store(sums, 3 * _RUN + at, fma(value, factor, load(sums, 3 * _RUN + at)))


@inner
def _evaluate_at(
    cloud: Cloud, pieces: Pieces, tasks: Indices, orders: Any, series: Array, out: Sums, room: Array
) -> None:
    values, gradients = out
    dim, slopes = gradients.shape[1], len(gradients) > 0
    sums = pointer(room, (_WORK + 2) * room.shape[1] * _RUN)
    while True:
        piece = take(tasks)
        if piece < 0:
            return
        terms = pointer(series, pieces.boxes[piece] * series.shape[1])
        for place in range(pieces.starts[piece], pieces.stops[piece], _RUN):
            count = min(_RUN, pieces.stops[piece] - place)
            _tabulate(cloud, pieces, piece, (place, count), orders, slopes, room)
            _sum_series(terms, orders, count, slopes, room)
            for j in range(count if len(values) else 0):
                values[np.uint64(cloud.order[place + j])] += sums[3 * _RUN + j]
            for k in range(dim if slopes else 0):
                inverse, row = 2 / pieces.sides[piece, k], (3 - dim + k) * _RUN
                for j in range(count):
                    gradients[np.uint64(cloud.order[place + j]), k] += sums[row + j] * inverse


@Parallel
def _either_way(
    is_inward: bool,
    cloud: Cloud,
    charges: Array,
    pieces: Pieces,
    tasks: Indices,
    orders: Any,
    series: Array,
    out: Sums,
    room: Array,
) -> None:
    """One loop for both ways compiles sooner, since they share most of their code."""
    for worker in prange(len(room)):
        if is_inward:
            _moments_of(cloud, charges, pieces, tasks, orders, series, room[worker])
        else:
            _evaluate_at(cloud, pieces, tasks, orders, series, out, room[worker])


def _run(
    is_inward: bool,
    cloud: Cloud,
    charges: Array,
    pieces: Pieces,
    orders: tuple[int, int, int],
    series: Array,
    out: Sums,
) -> None:
    room = _rooms(orders[2])
    work = int((pieces.stops - pieces.starts).sum()) * (series.shape[1] + 500)
    for span in calls("series", len(pieces.starts), work):
        tasks = queue(*span)
        _either_way(True, is_inward, cloud, charges, pieces, tasks, orders, series, out, room)


def moments(
    cloud: Cloud, charges: Array, pieces: Pieces, orders: tuple[int, int, int], series: Array
) -> None:
    """Write Σ_j charges_j T_a T_b T_c over each piece to the row of ``series`` that it names."""
    nowhere = Sums(np.empty(0), np.empty((0, 0)))
    _run(True, cloud, plain(charges), pieces, orders, series, nowhere)


def evaluate(
    cloud: Cloud, pieces: Pieces, orders: tuple[int, int, int], series: Array, out: Sums
) -> None:
    """Add to ``out``, at each piece's points, the row of ``series`` that it names."""
    _run(False, cloud, np.empty(0), pieces, orders, series, out)
