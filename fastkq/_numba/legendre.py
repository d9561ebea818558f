"""Products of Legendre polynomials on [-1, 1]^dim, summed over points or over products.

A ``tree`` has a row (parent, axis, degree) per product: it is its parent times P_degree on that
axis. Row 0 is the constant 1, and parents come before their children.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.launch import Parallel, inner
from fastkq._numba.pairs import LARGE, calls
from fastkq._numba.simd import LANES, fma, load, splat, store, total
from fastkq._numba.tile import blank, pack, unpack
from fastkq._support.specs import Array, Indices

_MOST_TASKS = 256


@inner
def _evaluate(x: Array, block: int, tree: Indices, table: Array, values: Array) -> None:
    """Fill table[axis, degree] with P and P', and values with the products times the weights."""
    dim, degrees = table.shape[:2]
    for k in range(dim):
        t = load(x, (block * (dim + 1) + k) * LANES)
        before, now, slope = splat(0.0), splat(1.0), splat(0.0)
        for m in range(1, degrees):
            slope = fma(t, slope, now * m)
            before, now = now, t * now * ((2 * m - 1) / m) - before * ((m - 1) / m)
            store(table, (k * degrees + m) * 2 * LANES, now)
            store(table, ((k * degrees + m) * 2 + 1) * LANES, slope)
    store(values, 0, load(x, (block * (dim + 1) + dim) * LANES))
    for f in range(1, len(tree)):
        factor = load(table, (tree[f, 1] * degrees + tree[f, 2]) * 2 * LANES)
        store(values, f * LANES, load(values, tree[f, 0] * LANES) * factor)


@inner
def _some_blocks(
    x: Array, tree: Indices, span: Any, series: Array, sums: Array, out: Array
) -> None:
    """Fill ``sums`` if ``series`` is empty, and otherwise add the series' gradient to ``out``."""
    dim, degrees = x.shape[1] - 1, 1
    for f in range(len(tree)):
        degrees = max(degrees, tree[f, 2] + 1)
    table = np.empty((dim, degrees, 2 * LANES))
    values, work = np.empty(len(tree) * LANES), np.zeros(len(tree) * LANES)
    for block in range(span[0], span[1]):
        _evaluate(x, block, tree, table, values)
        if len(series) == 0:
            for at in range(0, len(work), LANES):
                store(work, at, load(work, at) + load(values, at))
            continue
        # Reverse differentiation: work[f] gathers the cofactor of product f in the series.
        for f in range(len(tree)):
            store(work, f * LANES, splat(series[f]))
        for f in range(len(tree) - 1, 0, -1):
            parent, cofactor = tree[f, 0] * LANES, load(work, f * LANES)
            at, to = (
                (tree[f, 1] * degrees + tree[f, 2]) * 2 * LANES,
                (block * (dim + 1) + tree[f, 1]) * LANES,
            )
            store(work, parent, fma(cofactor, load(table, at), load(work, parent)))
            store(
                out,
                to,
                fma(cofactor * load(values, parent), load(table, at + LANES), load(out, to)),
            )
    for f in range(len(sums)):
        sums[f] = total(load(work, f * LANES))


@Parallel
def _all_blocks(
    x: Array, tree: Indices, start: int, stop: int, series: Array, sums: Array, out: Array
) -> None:
    for step in prange(stop - start):
        task = start + np.int64(step)
        span = (task * len(x) // len(sums), (task + 1) * len(x) // len(sums))
        _some_blocks(x, tree, span, series, sums[task], out)


def _run(t: Array, tree: Indices, series: Array, out: Array) -> Array:
    packed, work = pack(t, np.ones(len(t))), 2 * len(t) * len(tree)
    sums = np.empty((min(-(-len(packed) // 16), _MOST_TASKS), 0 if len(series) else len(tree)))
    for start, stop in calls("moments", len(sums), work, 2):
        _all_blocks(work >= 4 * LARGE, packed, tree, start, stop, series, sums, out)
    return sums


def legendre_sums(t: Array, tree: Indices) -> Array:
    """The sum of each product over the points."""
    return np.asarray(_run(t, tree, np.empty(0), blank(1, 1)).sum(axis=0))


def legendre_gradient(t: Array, tree: Indices, series: Array) -> Array:
    """The gradient, at each point, of the products' combination ``series``."""
    out = blank(*t.shape)
    _run(t, tree, series, out)
    return unpack(out, len(t))[1]
