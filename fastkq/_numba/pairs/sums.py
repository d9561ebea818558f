"""Sums over all pairs: the schedules that spread tiles over threads.

A schedule depends on the sizes alone, and no two threads write one number, so the order of
additions is the same on any number of threads.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.kinds import compile_potential, weighted
from fastkq._numba.pairs.tile import (
    Gradients,
    Values,
    across,
    blank,
    job_for,
    pack,
    packed_copy,
    scaled_sums,
    tile,
    tile_blocks,
    unpack,
)
from fastkq._numba.runtime.launch import Parallel, entry
from fastkq._numba.vectors.row import ROW
from fastkq._numba.vectors.simd import LANES
from fastkq._support import progress
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Potential

LARGE = 600_000  # pairs × (dim + 2) from which threads and unrolled axes repay their cost
PER_CALL = 2_000_000_000  # the same unit: about 0.2 s between looks at Ctrl-C
_MOST_COMPARED = 200  # points; a sort is quicker for more
_NO_WEIGHTS = np.empty(0)
SHARES = 4  # the tiles of a round between two sets are a multiple of this, for threads to share
_GROUP = 2 * LANES  # targets that share each trip of the sources through the cache


def calls(label: str, steps: int, work: int, multiple: int = 1) -> Iterator[tuple[int, int]]:
    """Split ``steps`` equal steps of ``work`` in all into ranges of one jitted call each."""
    each = max(1, steps * PER_CALL // max(work, 1) // multiple) * multiple
    if each >= steps:
        yield 0, steps
        return
    with progress.task(label, steps) as advance:
        for start in range(0, steps, each):
            yield start, min(start + each, steps)
            advance(min(each, steps - start))


@Parallel
def _tournament(
    kind: Any,
    scales: Any,
    job: Any,
    x: Array,
    first: int,
    n: int,
    tiles: int,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """In round r, tile r + t meets tile r - t. With an odd count, every pair meets once.

    If the ``first`` points are a set of their own, its tile t meets tile t + r of the others.
    """
    split = (first + LANES - 1) // LANES
    mine, theirs, end = (split, len(x) - split, first) if first else (len(x), len(x), n)
    meetings = tiles if first else (tiles + 1) // 2
    for r in range(start, stop):
        for task in prange(meetings):
            t = np.int64(task)
            one, other = (r + t) % tiles, (r + tiles - t) % tiles
            a, b = (t, one) if first else (min(one, other), max(one, other))
            rows = (a * mine // tiles * LANES, min((a + 1) * mine // tiles * LANES, end))
            columns = (split + b * theirs // tiles, split + (b + 1) * theirs // tiles)
            tile(kind, scales, job, x, rows, x, columns, n, True, out, out)


@entry
def _small_self_sums(
    kind: Any, scales: Any, job: Any, factors: Any, points: Array, weights: Array
) -> Any:
    """All the work in one call, since each step in Python would cost more than the pairs."""
    n, x = len(points), packed_copy(points, weights)
    out = np.zeros(x.shape)
    for b in range(0, len(x), ROW):
        stop = min(b + ROW, len(x))
        tile(kind, scales, job, x, (0, min(stop * LANES, n)), x, (b, stop), n, True, out, out)
    return scaled_sums(out, n, factors)


def _self_sums(
    potential: Potential, x: Array, weights: Array | None, job: Any
) -> tuple[Array, Array]:
    n, dim = x.shape
    work = n * n // 2 * (dim + 2)
    compiled = compile_potential(potential, work >= LARGE, not isinstance(job, Values))
    kind, scales, value_factor, gradient_factor = compiled
    if work < LARGE:
        weights = _NO_WEIGHTS if weights is None else plain(weights)
        values, gradients = _small_self_sums(kind, scales, job, compiled[2:], plain(x), weights)
        return values, gradients
    packed, out = pack(x, weights), blank(n, dim)
    # The last bits are set so that the usual thread counts share a round evenly.
    tiles = -(-len(packed) // tile_blocks(dim)) | (15 if n >= 4096 else 7)
    for start, stop in calls("pair sums", tiles, work):
        _tournament(True, kind, scales, job, packed, 0, n, tiles, start, stop, out)
    values, gradients = unpack(out, n)
    return values * value_factor, gradients * gradient_factor


def pair_energy(potential: Potential, x: Array) -> float:
    """Σ_{i≠j} of a Riesz potential."""
    return 2 * float(_self_sums(potential, x, None, Values())[0].sum())


def pair_gradient(potential: Potential, x: Array) -> Array:
    """The gradient of `pair_energy`."""
    return 2 * _self_sums(potential, x, None, Gradients())[1]


def self_sums(
    potential: Potential, x: Array, weights: Array, gradients: bool = False
) -> tuple[Array, Array]:
    """`cross_sums` of a kernel with y = x, visiting each pair once."""
    values, slopes = _self_sums(potential, x, weights, job_for(True, gradients))
    return values + potential.at_zero * weights, slopes


def mutual_sums(
    potential: Potential, x: Array, v: Array, y: Array, w: Array, gradients: bool = False
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """`cross_sums` of a kernel at x over y and w, and at y over x and v. A pair is visited once."""
    (n, dim), m, job = x.shape, len(y), job_for(True, gradients)
    kind, scales, value_factor, gradient_factor = compile_potential(potential, True, gradients)
    split = -(-n // LANES)
    count = split * LANES + m
    packed, out = blank(count, dim), blank(count, dim)
    packed[:split], packed[split:] = pack(x, v), pack(y, w)
    tiles = -(-max(n, m) // (LANES * tile_blocks(dim) * SHARES)) * SHARES
    for start, stop in calls("pair sums", tiles, n * m * (dim + 2)):
        _tournament(True, kind, scales, job, packed, n, count, tiles, start, stop, out)
    here, there = (
        (values * value_factor, slopes * gradient_factor)
        for values, slopes in (unpack(out[:split], n), unpack(out[split:], m))
    )
    return here, there


@Parallel
def _cross(
    kind: Any,
    scales: Any,
    job: Any,
    x: Array,
    start: int,
    stop: int,
    y: Array,
    count: int,
    out: Array,
) -> None:
    for task in prange((stop - start + _GROUP - 1) // _GROUP):
        first = start + np.int64(task) * _GROUP
        rows = (first, min(first + _GROUP, stop))
        across(weighted(kind), scales, job, x, rows, y, (0, len(y)), count, False, out)


@entry
def _small_cross_sums(
    kind: Any, scales: Any, job: Any, factors: Any, x: Array, y: Array, weights: Array
) -> Any:
    targets, sources = packed_copy(x, weights[:0]), packed_copy(y, weights)
    out, rows, blocks = np.zeros(targets.shape), (0, len(x)), (0, len(sources))
    across(weighted(kind), scales, job, targets, rows, sources, blocks, len(y), False, out)
    return scaled_sums(out, len(x), factors)


def cross_sums(
    potential: Potential, x: Array, y: Array, weights: Array, gradients: bool = False
) -> tuple[Array, Array]:
    """Σ_j weights_j k(x_i, y_j) as (n,), and its gradient in x_i as (n, dim), if wanted.

    A Riesz potential skips coincident pairs.
    """
    n, dim = x.shape
    work = n * len(y) * (dim + 2)
    large = work >= LARGE
    kind, scales, value_factor, gradient_factor = compile_potential(potential, large, gradients)
    job = job_for(True, gradients)
    if not large:
        factors = (value_factor, gradient_factor)
        arrays = plain(x), plain(y), plain(weights)
        values, slopes = _small_cross_sums(kind, scales, job, factors, *arrays)
        return values, slopes
    targets, sources, out = pack(x), pack(y, weights), blank(n, dim)
    for start, stop in calls("kernel sums", n, work, 2 * _GROUP):
        _cross(True, kind, scales, job, targets, start, stop, sources, len(y), out)
    values, slopes = unpack(out, n)
    return values * value_factor, slopes * gradient_factor


@entry
def _survey(x: Array, compare: bool) -> tuple[float, float, bool]:
    least, most = np.inf, 0.0
    for i in range(len(x)):
        for k in range(x.shape[1]):
            size = abs(x[i, k])
            least, most = min(least, size if size > 0 else np.inf), max(most, size)
    ties = 0
    for i in range(len(x) if compare else 0):
        for j in range(i):
            ties += x[i, 0] == x[j, 0]
    return least, most, compare and not ties


def survey(x: Array) -> tuple[float, float, bool]:
    """The least size of a coordinate other than 0, the greatest, and whether a quick look shows
    the points to be distinct.
    """
    found: tuple[float, float, bool] = _survey(plain(x), len(x) <= _MOST_COMPARED)
    return found
