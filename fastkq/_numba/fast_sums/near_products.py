"""The near field for several columns, which share the picking and each pair's value."""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.fast_sums.near import FULL, LINE, MOST, Products, climb, group_end
from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.row import ROW
from fastkq._numba.vectors.simd import LANES, pointer
from fastkq._support.specs import MOST_SHARED, Array, Cloud, Indices, NearField, Pieces, Potential


@inner
def _multiply_pieces(
    kind: Any,
    scales: Any,
    field: NearField,
    targets: Cloud,
    rows: Array,
    pieces: Pieces,
    tasks: Indices,
    charges: Array,
    out: Array,
    room: Array,
    work: Array,
) -> None:
    x, sources = room[: MOST // LANES], room[MOST // LANES :]
    while True:
        piece = take(tasks)
        if piece < 0:
            return
        start = pieces.starts[piece]
        while start < pieces.stops[piece]:
            count = group_end(targets.keys, start, pieces.stops[piece]) - start
            for i in range(count):
                for k in range(len(scales)):
                    x[i // LANES, k, i % LANES] = targets.points[start + i, k]
            job = Products(
                targets.points[start:], charges, pointer(out, start * out.shape[1]), work
            )
            climb(kind, scales, job, field, rows, pieces.boxes[piece], (x, count, x), sources)
            start += count


@Parallel
def _multiply_all(
    kind: Any,
    scales: Any,
    field: NearField,
    targets: Cloud,
    rows: Array,
    pieces: Pieces,
    tasks: Indices,
    charges: Array,
    out: Array,
    room: Array,
    work: Array,
) -> None:
    for worker in prange(len(room)):
        _multiply_pieces(
            kind,
            scales,
            field,
            targets,
            rows,
            pieces,
            tasks,
            charges,
            out,
            room[worker],
            work[worker],
        )


def near_products(
    potential: Potential,
    field: NearField,
    targets: Cloud,
    pieces: Pieces,
    charges: Array,
    out: Array,
) -> None:
    """`near_sums` for values alone, and up to MOST_SHARED padded columns, with each pair's value
    computed once. The targets, ``charges`` and ``out`` are all by place.
    """
    kind, scales, factor, _ = compile_potential(potential, True, False)
    field, dim = field._replace(slopes=field.slopes[:, :0].copy()), len(scales)
    rows = np.arange(field.sources.shape[1], dtype=np.float64)
    weighted = charges if factor == 1 else factor * charges
    room = rooms(MOST // LANES + ROW, dim + 1, LANES)
    work = rooms(MOST * LINE + FULL * MOST_SHARED)
    for span in calls("near pairs", len(pieces.starts), 2 * field.pairs * (dim + 2)):
        arguments = field, targets, rows, pieces, queue(*span), weighted, out, room, work
        _multiply_all(True, kind, scales, *arguments)
