"""Close pairs and holes among points in a box at the origin, found through a grid of cells.

``cells`` gives the count per axis, in 1 to 3 dimensions. Each search sees one cell on every side.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.launch import Parallel, entry, inner
from fastkq._support.specs import Array, Indices

_THREADS_FROM = 5_000  # points
_CHUNK = 64  # cells


@entry
def _by_cell(x: Array, sides: Array, cells: Indices, count: int) -> Any:
    """A stable counting sort: the points of cell c are members[starts[c] : starts[c + 1]]."""
    home, starts = np.zeros(len(x), np.int64), np.zeros(count + 2, np.int64)
    for p in range(len(x)):
        for k in range(len(cells)):
            home[p] = home[p] * cells[k] + min(
                np.int64(x[p, k] / sides[k] * cells[k]), cells[k] - 1
            )
        starts[home[p] + 2] += 1
    for c in range(2, len(starts)):
        starts[c] += starts[c - 1]
    members = np.empty(len(x), np.int64)
    for p in range(len(x)):
        members[starts[home[p] + 1]] = p
        starts[home[p] + 1] += 1
    return starts, members


@inner
def _around(cell: int, cells: Indices, x: Array, grid: Any, near: Any, where: Array) -> int:
    """List the points in and next to a cell in ``near`` and ``where``, as far as they fit."""
    starts, members = grid
    dim, count = len(cells), 0
    nb, nc = cells[dim - 2] if dim > 1 else 1, cells[dim - 1]
    na = cells[0] if dim > 2 else 1
    a, b, c = cell // (nb * nc), cell // nc % nb, cell % nc
    for i in range(max(a - 1, 0), min(a + 2, na)):
        for j in range(max(b - 1, 0), min(b + 2, nb)):
            row = (i * nb + j) * nc
            for m in range(starts[row + max(c - 1, 0)], starts[row + min(c + 2, nc)]):
                if count < len(near):
                    near[count] = members[m]
                    for k in range(dim):
                        where[k, count] = x[members[m], k]
                    count += 1
    return count


@inner
def _squared_distances(where: Array, count: int, point: Array, out: Array) -> None:
    a, b, c = point[0], point[1], point[2]
    for m in range(count):
        out[m] = (where[0, m] - a) ** 2 + (where[1, m] - b) ** 2 + (where[2, m] - c) ** 2


@inner
def _part_cells(x: Array, cells: Indices, grid: Any, span: Any, bounds: Any, push: Array) -> None:
    near, where, r2, point = np.empty(256, np.int64), np.zeros((3, 256)), np.empty(256), np.zeros(3)
    (starts, members), (least, target) = grid, bounds
    for cell in range(span[0], span[1]):
        count = _around(cell, cells, x, grid, near, where)
        for p in members[starts[cell] : starts[cell + 1]]:
            for k in range(len(cells)):
                point[k] = x[p, k]
            _squared_distances(where, count, point, r2)
            for m in range(count):
                if 0 < r2[m] < least * least:
                    for k in range(len(cells)):
                        push[p, k] += (target / np.sqrt(r2[m]) - 1) / 2 * (point[k] - where[k, m])


@Parallel
def _part(x: Array, cells: Indices, starts: Any, members: Any, bounds: Any, push: Array) -> None:
    count = len(starts) - 2
    for task in prange((count + _CHUNK - 1) // _CHUNK):
        first = np.int64(task) * _CHUNK
        _part_cells(x, cells, (starts, members), (first, min(first + _CHUNK, count)), bounds, push)


def overlaps(x: Array, sides: Array, cells: Indices, least: float, target: float) -> Array:
    """Each point's halves of the moves that part pairs closer than ``least`` to ``target``."""
    push = np.zeros(x.shape)
    _part(
        len(x) >= _THREADS_FROM,
        x,
        cells,
        *_by_cell(x, sides, cells, cells.prod()),
        (least, target),
        push,
    )
    return push


@inner
def _search_cells(
    x: Array,
    sides: Array,
    cells: Indices,
    grid: Any,
    chosen: Any,
    bounds: Any,
    owner: Any,
    hole: Array,
) -> None:
    """Branch and bound on the distance to the nearest point, in each chosen cell."""
    dim = len(cells)
    radius, tolerance = bounds
    near, where, r2 = np.empty(256, np.int64), np.zeros((3, 256)), np.empty(256)
    stack, centre = (
        np.zeros((256, 4)),
        np.zeros(3),
    )  # boxes: a centre, and a share of a cell
    for slot in range(len(chosen)):
        count, rest = _around(chosen[slot], cells, x, grid, near, where), chosen[slot]
        for k in range(dim - 1, -1, -1):
            stack[0, k], rest = (rest % cells[k] + 0.5) * sides[k] / cells[k], rest // cells[k]
        stack[0, 3], best, depth = 1.0, radius, min(count, 1)
        while depth:
            depth -= 1
            share = stack[depth, 3]
            for k in range(dim):
                centre[k] = stack[depth, k]
            _squared_distances(where, count, centre, r2)
            nearest, least = 0, r2[0]
            for m in range(1, count):
                if r2[m] < least:
                    nearest, least = m, r2[m]
            distance = np.sqrt(least)
            if distance > best:
                best, owner[slot] = distance, near[nearest]
                for k in range(dim):
                    hole[slot, k] = centre[k]
            farthest = 0.0  # of the box from that point
            for k in range(dim):
                farthest += (
                    abs(centre[k] - where[k, nearest]) + share * sides[k] / cells[k] / 2
                ) ** 2
            if farthest > (best + tolerance) ** 2:
                for child in range(1 << dim):
                    for k in range(dim):
                        offset = (child >> k & 1) - 0.5
                        stack[depth, k] = centre[k] + offset * share * sides[k] / cells[k] / 2
                    stack[depth, 3] = share / 2
                    depth += 1


@Parallel
def _search(
    x: Array,
    sides: Array,
    cells: Indices,
    starts: Any,
    members: Any,
    chosen: Indices,
    bounds: tuple[float, float],
    owner: Indices,
    hole: Array,
) -> None:
    for task in prange((len(chosen) + _CHUNK - 1) // _CHUNK):
        a = np.int64(task) * _CHUNK
        b = a + _CHUNK
        _search_cells(
            x, sides, cells, (starts, members), chosen[a:b], bounds, owner[a:b], hole[a:b]
        )


def holes(
    x: Array, sides: Array, cells: Indices, chosen: Indices, radius: float, tolerance: float
) -> tuple[Indices, Array]:
    """In each chosen cell, the spot farthest from all points if that is over ``radius``, to
    within ``tolerance``. Return each such spot's nearest point, and the spots.
    """
    owner, hole = np.full(len(chosen), -1, np.int64), np.zeros((len(chosen), len(cells)))
    grid = _by_cell(x, sides, cells, cells.prod())
    _search(
        len(x) >= _THREADS_FROM, x, sides, cells, *grid, chosen, (radius, tolerance), owner, hole
    )
    return owner[owner >= 0], hole[owner >= 0]
