"""Choosing rows: a balanced half of a sample, and swaps between chosen rows and the others."""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.sums import calls
from fastkq._numba.pairs.tile import kernel_row, pack, packed_copy
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES, fma, if_less, load, splat, store, total
from fastkq._support.aligned import aligned_zeros, padded, plain
from fastkq._support.specs import Array, Indices, Pool, Potential

_TASK = 16  # candidates, which share one row of room


@inner
def _balance_block(kind: Any, scales: Any, x: Array, passes: int, signs: Array) -> None:
    """Lower s·As, where A holds the inner products of the pairs' differences."""
    pairs, packed = len(signs), packed_copy(x, np.empty(0))
    products, one, other = np.empty((pairs, pairs)), np.empty(2 * pairs), np.empty(2 * pairs)
    for p in range(pairs):
        kernel_row(kind, scales, x[2 * p], packed, one[: 2 * p])
        kernel_row(kind, scales, x[2 * p + 1], packed, other[: 2 * p])
        products[p, p] = 0.0
        for q in range(p):
            value = (one[2 * q] - other[2 * q]) - (one[2 * q + 1] - other[2 * q + 1])
            products[p, q] = products[q, p] = value
    pulls = np.zeros(pairs)
    for _ in range(passes):
        for p in range(pairs):
            change = (-1.0 if pulls[p] > 0 else 1.0) - signs[p]
            if change != 0:
                signs[p] += change
                for q in range(pairs):
                    pulls[q] += change * products[p, q]


@Parallel
def _balance(kind: Any, scales: Any, x: Array, block: int, passes: int, signs: Array) -> None:
    for task in prange((len(signs) + block - 1) // block):
        first = np.int64(task) * block
        points = x[2 * first : 2 * (first + block)]
        _balance_block(kind, scales, points, passes, signs[first : first + block])


def balanced_signs(potential: Potential, x: Array, block: int, passes: int) -> Array:
    """±1 for each pair of rows (2p, 2p + 1), so that Σ_p s_p (δ_2p - δ_2p+1) is small for the
    kernel in each run of ``block`` pairs. Every pass gives each pair in turn its best sign.
    """
    kind, scales, _, _ = compile_potential(potential, unroll=False, gradients=False)
    x, signs = plain(x), np.zeros(len(x) // 2)
    for start, stop in calls("halving", len(signs), 2 * block * (x.size + len(x)), 8 * block):
        _balance(True, kind, scales, x[2 * start : 2 * stop], block, passes, signs[start:stop])
    return signs


@inner
def _row(kind: Any, scales: Any, pool: Pool, c: int, x: Array, f: Array, out: Array) -> None:
    """k(c, j) + f_c·f_j, for the packed points and features of the chosen rows j."""
    kernel_row(kind, scales, pool.points[c], x, out)
    count = pool.features.shape[1]
    for b in range(len(f) if count else 0):
        value = load(out, b * LANES)
        for k in range(count):
            value = fma(load(f, (b * (count + 1) + k) * LANES), pool.features[c, k], value)
        store(out, b * LANES, value)


@inner
def _sum(row: Array, n: int) -> float:
    row[n:] = 0.0
    lanes = splat(0.0)
    for at in range(0, len(row), LANES):
        lanes += load(row, at)
    return total(lanes)  # type: ignore[no-any-return]


@inner
def _best_change(pool: Pool, c: int, n: int, leaving: Array, row: Array) -> float:
    """The least change in the energy when c replaces a chosen row. ``row`` is used up."""
    entering, least = 2 * (_sum(row, n) - pool.targets[c]) + pool.norms[c], splat(np.inf)
    for at in range(0, len(row), LANES):
        change = fma(load(row, at), -2.0, load(leaving, at))
        least = if_less(change, least, change, least)
    store(row, 0, least)
    for lane in range(1, LANES):
        row[0] = row[lane] if row[lane] < row[0] else row[0]
    return entering + row[0]  # type: ignore[no-any-return]


@inner
def _screen(
    kind: Any,
    scales: Any,
    pool: Pool,
    some: Indices,
    x: Array,
    f: Array,
    n: int,
    leaving: Array,
    row: Array,
    out: Array,
) -> None:
    for t in range(len(some)):
        _row(kind, scales, pool, some[t], x, f, row)
        out[t] = _best_change(pool, some[t], n, leaving, row)


@inner
def _swap(
    kind: Any,
    scales: Any,
    pool: Pool,
    c: int,
    allowed: float,
    chosen: Indices,
    x: Array,
    f: Array,
    leaving: Array,
    rows: Array,
) -> int:
    """Let c replace the best chosen row, if that changes the energy by under ``allowed``."""
    n, new, old = len(chosen), rows[0], rows[1]
    _row(kind, scales, pool, c, x, f, new)
    entering, i = 2 * (_sum(new, n) - pool.targets[c]) + pool.norms[c], 0
    for j in range(n):
        if leaving[j] - 2 * new[j] < leaving[i] - 2 * new[i]:
            i = j
    if not entering + (leaving[i] - 2 * new[i]) < allowed:
        return 0
    _row(kind, scales, pool, chosen[i], x, f, old)
    for j in range(n):
        leaving[j] -= 2 * (new[j] - old[j])
    leaving[i] = 2 * new[i] - entering
    pool.room[chosen[i]] += 1
    pool.room[c] -= 1
    chosen[i] = c
    for k in range(pool.points.shape[1]):
        x[i // LANES, k, i % LANES] = pool.points[c, k]
    for k in range(pool.features.shape[1]):
        f[i // LANES, k, i % LANES] = pool.features[c, k]
    return 1


@Parallel
def _offer(
    kind: Any,
    scales: Any,
    pool: Pool,
    offered: Indices,
    allowed: float,
    chosen: Indices,
    state: tuple[Array, Array, Array],
    rows: Array,
    changes: Array,
) -> int:
    """``state`` is the chosen rows' packed points and features, and room for the change in the
    energy if each alone were left out. ``rows`` and ``changes`` are room for a batch.
    """
    (x, f, leaving), n, swaps = state, len(chosen), 0
    for j in range(n):
        _row(kind, scales, pool, chosen[j], x, f, rows[0])
        leaving[j] = pool.norms[chosen[j]] - 2 * (_sum(rows[0], n) - pool.targets[chosen[j]])
    for start in range(0, len(offered), len(changes)):
        some = offered[start : start + len(changes)]
        for task in prange((len(some) + _TASK - 1) // _TASK):
            first = np.int64(task) * _TASK
            part = some[first : first + _TASK]
            _screen(kind, scales, pool, part, x, f, n, leaving, rows[task], changes[first:])
        for t in range(len(some)):
            if changes[t] < allowed and pool.room[some[t]] > 0:
                swaps += _swap(kind, scales, pool, some[t], allowed, chosen, x, f, leaving, rows)
    return swaps


def offer_swaps(
    potential: Potential, pool: Pool, offered: Indices, allowed: float, batch: int, chosen: Indices
) -> int:
    """Let each offered row replace the best of the ``chosen``, where that changes the pool's
    energy by under ``allowed``. Updates ``chosen`` and the pool's room, and counts the swaps.

    Threads screen a ``batch`` against the rows as they stood before it. Those that pass are then
    tried in turn.
    """
    kind, scales, _, _ = compile_potential(potential, unroll=False, gradients=False)
    n, swaps = len(chosen), 0
    work = len(offered) * n * (pool.points.shape[1] + pool.features.shape[1] + 2)
    state = pack(pool.points[chosen]), pack(pool.features[chosen]), np.full(padded(n), np.inf)
    rows, changes = aligned_zeros(batch // _TASK + 2, padded(n)), np.empty(batch)
    for start, stop in calls("swaps", len(offered), work, batch):
        some = offered[start:stop]
        swaps += _offer(True, kind, scales, pool, some, allowed, chosen, state, rows, changes)
    return swaps
