"""The pairs that a fast sum meets directly.

A few targets that lie close together pick, from their partner boxes, the sources within reach of
their bounding box. The tile loop then runs over those alone.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numba.extending import overload

from fastkq._numba.pairs.kinds import Gauss, Screened, compile_potential
from fastkq._numba.pairs.sums import calls
from fastkq._numba.pairs.tile import job_for, kernel_row, tile
from fastkq._numba.runtime.launch import OPTIONS, Parallel, inline, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.lookups import bit_count, compress, lanes_below
from fastkq._numba.vectors.matmul import multiply
from fastkq._numba.vectors.row import ROW
from fastkq._numba.vectors.simd import (
    LANES,
    fma,
    if_less,
    load,
    per_axis,
    pointer,
    splat,
    stack_room,
    store,
)
from fastkq._support.specs import (
    Array,
    Cloud,
    Indices,
    NearField,
    Pieces,
    Potential,
    Sums,
)

# Targets in a group. More of them share the picking, but have a wider bounding box.
_FEWEST, MOST = 8, 3 * LANES
FULL = ROW * LANES  # sources that the tile loop takes at once
LINE = FULL + 2 * LANES  # room for one coordinate of the picked sources
_picked_room = stack_room(4 * LINE // LANES)


@inline
def _from_first_term(polynomials: Array, level: int) -> Any:
    """A level's polynomial and its size, without the zeros in front."""
    size, first = polynomials.shape[1], 0
    while first < size - 1 and polynomials[level, first] == 0:
        first += 1
    return pointer(polynomials, level * size + first), size - first


def _screened(kind: Any, scales: Any, field: NearField, level: int) -> Any:
    """The kind less its smooth part at this level. A Gaussian has none."""


@overload(_screened, jit_options=OPTIONS)
def _choose_screened(kind: Any, scales: Any, field: NearField, level: int) -> Any:
    def split(kind: Any, scales: Any, field: NearField, level: int) -> Any:
        values, value_terms = _from_first_term(field.values, level)
        slopes, slope_terms = _from_first_term(field.slopes, level)
        squared_reach = field.reach[level, 0] * field.reach[level, 0] * scales[0]
        return Screened(kind, squared_reach, values, slopes, (value_terms, slope_terms))

    def gaussian(kind: Any, scales: Any, field: NearField, level: int) -> Any:
        return kind

    return gaussian if kind.instance_class is Gauss else split


class Products(NamedTuple):
    """The job for several columns. A source's "charge" is then its row in ``charges``.

    ``points`` are the group's, and ``out`` points to its first row. ``work`` has room for the
    group's kernel values, and then for the picked sources' charges.
    """

    points: Array
    charges: Array
    out: Any
    work: Array


def _add(kind: Any, scales: Any, job: Any, group: Any, sources: Array, taken: int) -> None:
    """Add so many packed sources to the sums of a group."""


@overload(_add, jit_options=OPTIONS)
def _choose_add(kind: Any, scales: Any, job: Any, group: Any, sources: Array, taken: int) -> Any:
    def by_tile(kind: Any, scales: Any, job: Any, group: Any, sources: Array, taken: int) -> Any:
        (x, count, sums), blocks = group, (0, (taken + LANES - 1) // LANES)
        tile(kind, scales, job, x, (0, count), sources, blocks, taken, False, sums, None)

    def by_product(kind: Any, scales: Any, job: Any, group: Any, sources: Array, taken: int) -> Any:
        count, width, whole = group[1], job.charges.shape[1], (taken + LANES - 1) // LANES * LANES
        for i in range(count):
            kernel_row(kind, scales, job.points[i], sources, job.work[i * LINE : i * LINE + whole])
        picked = pointer(job.work, MOST * LINE)
        for j in range(taken):
            row = int(sources[j // LANES, len(scales), j % LANES]) * width
            for at in range(0, width, LANES):
                store(picked, j * width + at, load(job.charges, row + at))
        values = (pointer(job.work, 0), LINE, 1)
        multiply((job.out, width), values, (picked, width), (count, taken, width), True)

    return by_product if job.instance_class is Products else by_tile


@inline
def group_end(keys: Indices, start: int, stop: int) -> int:
    """Cut where the curve through the cells makes its longest jump."""
    if stop - start <= MOST:
        return stop
    end = start + _FEWEST
    for place in range(end + 1, start + MOST + 1):
        if keys[place] ^ keys[place - 1] > keys[end] ^ keys[end - 1]:
            end = place
    return end


@inner
def _meet(
    kind: Any,
    scales: Any,
    job: Any,
    field: NearField,
    charges: Array,
    box: int,
    group: Any,
    room: Array,
) -> None:
    """Add the partners of ``box`` to the sums of a group: (targets, their number, their sums)."""
    (x, count, _), dim, picked = group, len(scales), _picked_room()
    lows, highs, inverses = per_axis(scales), per_axis(scales), per_axis(scales)
    for k in range(dim):
        low = high = x[0, k, 0]
        for i in range(count):
            low = min(low, x[i // LANES, k, i % LANES])
            high = max(high, x[i // LANES, k, i % LANES])
        store(lows, k * LANES, splat(low))
        store(highs, k * LANES, splat(high))
        store(inverses, k * LANES, splat(1 / field.reach[field.levels[box], k]))
    sources, stride, partners = field.sources, field.sources.shape[1], field.partners
    found = partner = place = stop = 0
    while True:
        while found < FULL and (place < stop or partner < partners.shape[1]):
            if place >= stop:
                other = partners[box, partner]
                if other >= 0:
                    place, stop = field.ranges[other, 0], field.ranges[other, 1]
                partner += 1
                continue
            squared = splat(0.0)
            for k in range(dim):
                y = load(sources, k * stride + place)
                low = load(lows, k * LANES)
                high = load(highs, k * LANES)
                nearest = if_less(y, high, y, high)
                gap = (y - if_less(low, nearest, nearest, low)) * load(inverses, k * LANES)
                squared = fma(gap, gap, squared)
            mask = lanes_below(squared, splat(1.0)) & (1 << min(stop - place, LANES)) - 1
            for k in range(dim):
                store(picked, k * LINE + found, compress(load(sources, k * stride + place), mask))
            store(picked, dim * LINE + found, compress(load(charges, place), mask))
            found += bit_count(mask)
            place += LANES
        if not found:
            return
        taken = min(found, FULL)
        blocks = (taken + LANES - 1) // LANES
        for k in range(dim + 1):
            store(picked, k * LINE + found, splat(0.0))
            for b in range(blocks):
                store(room, (b * (dim + 1) + k) * LANES, load(picked, k * LINE + b * LANES))
            store(picked, k * LINE, load(picked, k * LINE + FULL))
        _add(kind, scales, job, group, room, taken)
        found -= taken


@inline
def climb(
    kind: Any,
    scales: Any,
    job: Any,
    field: NearField,
    charges: Array,
    box: int,
    group: Any,
    room: Array,
) -> None:
    """`_meet` a leaf, and the boxes above it."""
    while box >= 0:
        screened = _screened(kind, scales, field, field.levels[box])
        _meet(screened, scales, job, field, charges, box, group, room)
        box = field.above[box]


@inner
def _meet_pieces(
    kind: Any,
    scales: Any,
    job: Any,
    field: NearField,
    targets: Cloud,
    charges: Array,
    pieces: Pieces,
    tasks: Indices,
    factors: Array,
    out: Sums,
    room: Array,
) -> None:
    dim, blocks = len(scales), MOST // LANES
    x, sums, sources = room[:blocks], room[blocks : 2 * blocks], room[2 * blocks :]
    while True:
        piece = take(tasks)
        if piece < 0:
            return
        start = pieces.starts[piece]
        while start < pieces.stops[piece]:
            count = group_end(targets.keys, start, pieces.stops[piece]) - start
            for at in range(0, sums.size, LANES):
                store(sums, at, splat(0.0))
            for i in range(count):
                for k in range(dim):
                    x[i // LANES, k, i % LANES] = targets.points[targets.order[start + i], k]
            climb(kind, scales, job, field, charges, pieces.boxes[piece], (x, count, sums), sources)
            for i in range(count):
                home = targets.order[start + i]
                if len(out.values):
                    out.values[home] += sums[i // LANES, dim, i % LANES] * factors[dim]
                for k in range(dim if len(out.gradients) else 0):
                    out.gradients[home, k] += sums[i // LANES, k, i % LANES] * factors[k]
            start += count


@Parallel
def _meet_all(
    kind: Any,
    scales: Any,
    job: Any,
    field: NearField,
    targets: Cloud,
    charges: Array,
    pieces: Pieces,
    tasks: Indices,
    factors: Array,
    out: Sums,
    room: Array,
) -> None:
    for worker in prange(len(room)):
        _meet_pieces(
            kind, scales, job, field, targets, charges, pieces, tasks, factors, out, room[worker]
        )


def near_sums(
    potential: Potential,
    field: NearField,
    targets: Cloud,
    pieces: Pieces,
    charges: Array,
    out: Sums,
) -> None:
    """Add the near field at the pieces' targets to ``out``. ``charges`` are padded, by place."""
    values, gradients, dim = len(out.values) > 0, len(out.gradients) > 0, len(field.sources)
    kind, scales, value_factor, gradient_factor = compile_potential(potential, True, gradients)
    field = field._replace(
        values=field.values if values else field.values[:, :0].copy(),
        slopes=field.slopes if gradients else field.slopes[:, :0].copy(),
    )
    job, factors = job_for(values, gradients), np.append(gradient_factor, value_factor)
    room = rooms(2 * MOST // LANES + ROW, dim + 1, LANES)
    for span in calls("near pairs", len(pieces.starts), field.pairs * (dim + 2)):
        _meet_all(
            True,
            kind,
            scales,
            job,
            field,
            targets,
            charges,
            pieces,
            queue(*span),
            factors,
            out,
            room,
        )
