"""Sums over all pairs and kernel matrices: the schedules that spread tiles over threads.

A schedule depends on the sizes alone, and no two threads write one number, so the order of
additions is the same on any number of threads.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.launch import Parallel
from fastkq._numba.potentials import compile_potential
from fastkq._numba.simd import LANES
from fastkq._numba.tile import (
    Both,
    Gradients,
    Values,
    across,
    blank,
    kernel_row,
    pack,
    tile,
    tile_blocks,
    unpack,
)
from fastkq._support import progress
from fastkq._support.specs import Array, Potential

LARGE = 600_000  # pairs × (dim + 2) from which threads and unrolled axes repay their cost
PER_CALL = 2_000_000_000  # the same unit: about 0.2 s between looks at Ctrl-C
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
    n: int,
    tiles: int,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """In round r, tile r + t meets tile r - t. With an odd count, every pair meets once."""
    blocks = len(x)
    for r in range(start, stop):
        for task in prange((tiles + 1) // 2):
            t = np.int64(task)
            one, other = (r + t) % tiles, (r + tiles - t) % tiles
            a, b = min(one, other), max(one, other)
            rows = (a * blocks // tiles * LANES, min((a + 1) * blocks // tiles * LANES, n))
            columns = (b * blocks // tiles, (b + 1) * blocks // tiles)
            tile(kind, scales, job, x, rows, x, columns, n, True, out, out)


def _job(values: bool, gradients: bool) -> Any:
    return (Both() if values else Gradients()) if gradients else Values()


def _self_sums(
    potential: Potential, x: Array, weights: Array | None, job: Any
) -> tuple[Array, Array]:
    n, dim = x.shape
    work = n * n // 2 * (dim + 2)
    large = work >= LARGE
    kind, scales, value_factor, gradient_factor = compile_potential(potential, large)
    packed, out = pack(x, weights), blank(n, dim)
    tiles = -(-len(packed) // tile_blocks(dim)) | 1
    if large:
        tiles |= 15 if n >= 4096 else 7  # so that the usual thread counts share a round evenly
    for start, stop in calls("pair sums", tiles, work):
        _tournament(large, kind, scales, job, packed, n, tiles, start, stop, out)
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
    values, slopes = _self_sums(potential, x, weights, _job(True, gradients))
    return values + weights, slopes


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
        across(kind, scales, job, x, rows, y, (0, len(y)), count, False, out)


def cross_sums(
    potential: Potential, x: Array, y: Array, weights: Array, gradients: bool = False
) -> tuple[Array, Array]:
    """Σ_j weights_j k(x_i, y_j) as (n,), and its gradient in x_i as (n, dim), if wanted."""
    n, dim = x.shape
    work = n * len(y) * (dim + 2)
    large = work >= LARGE
    kind, scales, _, gradient_factor = compile_potential(potential, large)
    targets, sources, out = pack(x), pack(y, weights), blank(n, dim)
    job = _job(True, gradients)
    for start, stop in calls("kernel sums", n, work, 2 * _GROUP):
        _cross(large, kind, scales, job, targets, start, stop, sources, len(y), out)
    values, slopes = unpack(out, n)
    return values, slopes * gradient_factor


@Parallel
def _fill(kind: Any, scales: Any, x: Array, y: Array, out: Array) -> None:
    for i in prange(len(x)):
        kernel_row(kind, scales, x[i], y, out[i])


def gram(potential: Potential, x: Array, y: Array, out: Array) -> None:
    """Write k(x_i, y_j) into the C-contiguous ``out``."""
    work = out.size * (x.shape[1] + 2)
    large = work >= LARGE
    kind, scales, _, _ = compile_potential(potential, large)
    targets, sources = np.array(x, order="C"), pack(y)
    for start, stop in calls("kernel matrix", len(x), 4 * work):
        _fill(large, kind, scales, targets[start:stop], sources, out[start:stop])
