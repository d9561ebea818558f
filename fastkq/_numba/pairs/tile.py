"""The one pair loop, and the packed layout that it reads and writes.

Packed points have shape (blocks, dim + 1, LANES): LANES points to a block, their coordinates row
by row and then their weights. Sums come back in the same layout, gradients and then values.
"""

from typing import Any, NamedTuple

import numpy as np

from fastkq._numba.pairs.kinds import is_log, is_weighted, type_test
from fastkq._numba.pairs.potentials import interact, prepare
from fastkq._numba.runtime.launch import inner
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.row import ROW, row_room
from fastkq._numba.vectors.simd import (
    LANES,
    fabs,
    fma,
    if_less,
    lane_numbers,
    load,
    negate,
    per_axis,
    splat,
    store,
    total,
)
from fastkq._support.aligned import aligned_zeros
from fastkq._support.specs import Array


class Values(NamedTuple):
    unused: int = 0


class Gradients(NamedTuple):
    unused: int = 0


class Both(NamedTuple):
    unused: int = 0


_JOBS = (Values(), Values(), Gradients(), Both())


def job_for(values: bool, gradients: bool) -> Any:
    return _JOBS[values + 2 * gradients]


_wants_values = type_test(Values, Both)
_wants_gradients = type_test(Gradients, Both)


def blank(n: int, dim: int) -> Array:
    """Packed zeros."""
    return aligned_zeros(-(-n // LANES), dim + 1, LANES)


def pack(x: Array, weights: Array | None = None) -> Array:
    n, dim = x.shape
    packed = blank(n, dim)
    whole, rest = divmod(n, LANES)
    for rows, source in ((slice(0, dim), x), (slice(dim, None), weights)):
        if source is None:
            packed[:, rows] = 1.0
            continue
        table = source[:, None] if source.ndim == 1 else source
        packed[:whole, rows] = (
            table[: n - rest].reshape(whole, LANES, table.shape[1]).swapaxes(1, 2)
        )
        packed[whole:, rows, :rest] = table[n - rest :].T
    return packed


def unpack(packed: Array, n: int) -> tuple[Array, Array]:
    """The last row as (n,), and the others as (n, dim)."""
    rows = packed[:, :-1].swapaxes(1, 2).reshape(-1, packed.shape[1] - 1)
    return packed[:, -1].reshape(-1)[:n], np.ascontiguousarray(rows[:n])


@inner
def packed_copy(x: Array, weights: Array) -> Array:
    """`pack` for jitted code. With no weights, their row is 0."""
    n, dim = x.shape
    packed = np.zeros(((n + LANES - 1) // LANES, dim + 1, LANES))
    for i in range(n):
        for k in range(dim):
            packed[i // LANES, k, i % LANES] = x[i, k]
    for i in range(len(weights)):
        packed[i // LANES, dim, i % LANES] = weights[i]
    return packed


@inner
def scaled_sums(packed: Array, n: int, factors: tuple[float, Array]) -> tuple[Array, Array]:
    """`unpack` for jitted code, times the factor for values and those for gradients."""
    dim = packed.shape[1] - 1
    values, gradients = np.empty(n), np.empty((n, dim))
    for i in range(n):
        values[i] = packed[i // LANES, dim, i % LANES] * factors[0]
        for k in range(dim):
            gradients[i, k] = packed[i // LANES, k, i % LANES] * factors[1][k]
    return values, gradients


def tile_blocks(dim: int) -> int:
    """How many blocks of points and of sums fit a row, and about 24 KiB of the L1 cache."""
    return max(6, min(ROW, 24 * 1024 // (2 * 8 * LANES * (dim + 1))))


@inner
def tile(
    kind: Any,
    scales: Any,
    job: Any,
    x: Array,
    rows: tuple[int, int],
    y: Array,
    blocks: tuple[int, int],
    count: int,
    same: bool,
    out: Array,
    mutual: Array | None,
) -> None:
    """Add to ``out`` the sums at the points ``rows`` of x over at most ROW ``blocks`` of y.

    y holds ``count`` points. If ``same``, x is y and no point meets itself. If ``mutual`` is an
    array, a point meets only later ones, and their share of each pair is added to it.
    """
    dim = len(scales)
    stride = (dim + 1) * LANES
    last = count // LANES
    here, delta, work = per_axis(scales), per_axis(scales), per_axis(scales)
    gradient, row = per_axis(scales), row_room()
    for i in range(rows[0], rows[1]):
        home, lane = i // LANES, i % LANES
        for k in range(dim):
            store(here, k * LANES, splat(x[home, k, lane]))
            store(gradient, k * LANES, splat(0.0))
        weight = x[home, dim, lane]
        value, product = splat(0.0), splat(1.0)
        own = home if same else -1
        first = blocks[0] if mutual is None else max(blocks[0], home)
        prepare(kind, scales, here, y, first, blocks[1] - first, delta, row)
        for b in range(first, blocks[1]):
            at = b * stride
            if _wants_gradients(job):
                v, f = interact(kind, scales, here, y, b, b - first, delta, work, row)
            else:
                v, f = interact(kind, scales, here, y, b, b - first, delta, None, row)
            if (b == own) | (b == last):
                j = lane_numbers(b * LANES)
                apart = j - (i if same else -1)
                keep = if_less(j, count, fabs(apart) if mutual is None else apart, 0.0)
                v = if_less(0.0, keep, v, 1.0 if is_log(kind) else 0.0)
                f = if_less(0.0, keep, f, 0.0)
            theirs = load(y, at + dim * LANES) if is_weighted(kind) else splat(1.0)
            if _wants_values(job):
                if is_log(kind):
                    product, exponent = vecmath.split(product * v)
                    value += exponent
                else:
                    value = fma(v, theirs, value)
                if mutual is not None and is_weighted(kind):
                    store(mutual, at + dim * LANES, fma(v, weight, load(mutual, at + dim * LANES)))
            if _wants_gradients(job):
                back = negate(f * weight if is_weighted(kind) else f)
                f *= theirs
                for k in range(dim):
                    d = load(delta, k * LANES)
                    store(gradient, k * LANES, fma(f, d, load(gradient, k * LANES)))
                    if mutual is not None:
                        store(mutual, at + k * LANES, fma(back, d, load(mutual, at + k * LANES)))
        if _wants_values(job):
            if is_log(kind):
                value = vecmath.finish_log(vecmath.reduce_log(product)[0], value)
            out[home, dim, lane] += total(value)
        if _wants_gradients(job):
            for k in range(dim):
                out[home, k, lane] += total(load(gradient, k * LANES))


@inner
def across(
    kind: Any,
    scales: Any,
    job: Any,
    x: Array,
    rows: tuple[int, int],
    y: Array,
    blocks: tuple[int, int],
    count: int,
    same: bool,
    out: Array,
) -> None:
    """`tile`, one way, over any number of blocks."""
    for b in range(blocks[0], blocks[1], ROW):
        tile(kind, scales, job, x, rows, y, (b, min(b + ROW, blocks[1])), count, same, out, None)


@inner
def kernel_row(kind: Any, scales: Any, point: Array, y: Array, out: Array) -> None:
    """out[j] = k(point, y_j), for packed y."""
    here, delta, row = per_axis(scales), per_axis(scales), row_room()
    for k in range(len(scales)):
        store(here, k * LANES, splat(point[k]))
    whole, blocks = len(out) // LANES, (len(out) + LANES - 1) // LANES
    for first in range(0, blocks, ROW):
        stop = min(first + ROW, blocks)
        prepare(kind, scales, here, y, first, stop - first, delta, row)
        for b in range(first, stop):
            value = interact(kind, scales, here, y, b, b - first, delta, None, row)[0]
            if b < whole:
                store(out, b * LANES, value)
            else:
                store(row, 0, value)
                for j in range(b * LANES, len(out)):
                    out[j] = row[j - b * LANES]
