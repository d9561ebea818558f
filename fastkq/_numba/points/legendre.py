"""Products of Legendre polynomials on [-1, 1]^dim, summed over points or over products.

A ``tree`` has a row (parent, axis, degree) per product: it is its parent times P_degree on that
axis. Row 0 is the constant 1. The others come in runs of degrees 1, 2, ... for one parent and axis,
after their parent and by rising axis. So products on the last axis, which are most, are no parents.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import LARGE, calls
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES, fma, load, pointer, splat, store
from fastkq._support.aligned import aligned_zeros, plain
from fastkq._support.specs import Array, Indices

_MOST_TASKS = 64
_LEAST_TASK = 16 * LANES  # points


@inner
def _tabulate(t: Array, first: int, count: int, steps: Array, table: Any, values: Any) -> None:
    """P and P' from degree 1 on each axis, for ``count`` points, and which lanes hold a point."""
    for j in range(LANES):
        values[j] = j < count
    at = 0
    for k in range(t.shape[1]):
        for j in range(LANES):
            table[at + j] = t[first + j * (j < count), k]
        u, before, now, slope = load(table, at), splat(0.0), splat(1.0), splat(0.0)
        for m in range(len(steps)):
            slope = fma(u, slope, now * (m + 1))
            before, now = now, fma(u * (1 + steps[m]), now, before * -steps[m])
            store(table, at, now)
            store(table, at + LANES, slope)
            at += 2 * LANES


@inner
def _products(runs: Indices, parents: int, table: Any, values: Any, sums: Any, add: bool) -> None:
    """Fill ``values`` for the first runs, which may be ``parents``, and add all to ``sums``."""
    for r in range(len(runs) if add else parents):
        parent, factors, at = load(values, runs[r, 0]), pointer(table, runs[r, 1]), runs[r, 2]
        for m in range(0, runs[r, 3], LANES):
            product = parent * load(factors, 2 * m)
            if r < parents:
                store(values, at + m, product)
            if add:
                store(sums, at + m, load(sums, at + m) + product)


@inner
def _differentiate(
    runs: Indices, parents: int, series: Array, table: Any, values: Any, work: Any, out: Any
) -> None:
    """In reverse: ``work`` gathers what each product's children add to its cofactor."""
    for r in range(len(runs) - 1, -1, -1):
        factors, at = pointer(table, runs[r, 1]), runs[r, 2]
        terms, cofactor, slope = pointer(series, at // LANES), splat(0.0), splat(0.0)
        for m in range(runs[r, 3] // LANES):
            own = splat(terms[m])
            if r < parents:
                own += load(work, at + m * LANES)
                store(work, at + m * LANES, splat(0.0))
            cofactor = fma(own, load(factors, 2 * m * LANES), cofactor)
            slope = fma(own, load(factors, (2 * m + 1) * LANES), slope)
        store(work, runs[r, 0], load(work, runs[r, 0]) + cofactor)
        store(out, runs[r, 4], fma(slope, load(values, runs[r, 0]), load(out, runs[r, 4])))


@inner
def _some_points(
    t: Array,
    runs: Indices,
    parents: int,
    steps: Array,
    series: Array,
    span: Any,
    room: Array,
    task: int,
    out: Array,
) -> None:
    dim, size = t.shape[1], room.shape[2] * LANES
    work, values = pointer(room, 4 * task * size), pointer(room, (4 * task + 1) * size)
    table, slopes = pointer(room, (4 * task + 2) * size), pointer(room, (4 * task + 3) * size)
    for first in range(span[0], span[1], LANES):
        count = LANES if first + LANES < span[1] else span[1] - first
        _tabulate(t, first, count, steps, table, values)
        _products(runs, parents, table, values, work, len(out) == 0)
        if len(out):
            _differentiate(runs, parents, series, table, values, work, slopes)
            for k in range(dim):
                for j in range(count):
                    out[first + j, k] = slopes[k * LANES + j]
                store(slopes, k * LANES, splat(0.0))


@Parallel
def _all_points(
    t: Array,
    runs: Indices,
    parents: int,
    steps: Array,
    series: Array,
    bounds: Indices,
    room: Array,
    out: Array,
) -> None:
    """Write the gradient to ``out``; or, if it is empty, leave each task's sums in its room."""
    for task in prange(len(room)):
        span = (bounds[task], bounds[task + 1])
        _some_points(t, runs, parents, steps, series, span, room, np.int64(task), out)


def _run(t: Array, tree: Indices, series: Array, out: Array) -> Array:
    (n, dim), (parent, axis, degree) = t.shape, tree.T
    firsts, most = np.flatnonzero(degree == 1), int(degree.max())
    # Where a run's parent, its axis's table and its first product lie, its length, and its axis.
    places = [
        parent[firsts],
        axis[firsts] * 2 * most,
        firsts,
        np.diff(firsts, append=len(tree)),
        axis[firsts],
    ]
    runs, parents = np.column_stack(places) * LANES, int(np.count_nonzero(axis[firsts] < dim - 1))
    steps = np.arange(most) / np.arange(1, most + 1)  # P_m+1 = (1 + step) t P_m - step P_m-1
    tasks, work = min(-(-n // _LEAST_TASK), _MOST_TASKS), 2 * n * len(tree)
    bounds = np.arange(tasks + 1) * n // tasks
    room = aligned_zeros(tasks, 4, max(len(tree), 2 * dim * most + 1, dim), LANES)
    for start, stop in calls("moments", tasks, work, 2):
        _all_points(
            work >= 4 * LARGE,
            plain(t),
            runs,
            parents,
            steps,
            series,
            bounds[start:],
            room[start:stop],
            out,
        )
    return room[:, 0, : len(tree)]


def legendre_sums(t: Array, tree: Indices) -> Array:
    """The sum of each product over the points."""
    sums = _run(t, tree, np.empty(0), np.empty((0, 0))).sum(axis=0).sum(axis=1)
    sums[0] = len(t)
    return np.asarray(sums)


def legendre_gradient(t: Array, tree: Indices, series: Array) -> Array:
    """The gradient, at each point, of the products' combination ``series``."""
    out = np.empty(t.shape)
    _run(t, tree, series, out)
    return out
