"""Local cardinal functions, which are the columns of a sparse inverse Cholesky factor Z.

A supernode is a run of its own points, after the earlier points on which they are conditioned. If
A = UᵀU on those members, the last columns of U⁻¹ are the own points' columns of Z. The loops work
on -A and -U, so that every update is an addition.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.fast_sums.supernodes import add_row
from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.sums import calls
from fastkq._numba.pairs.tile import kernel_row
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.matmul import PATCH_ROWS, multiply
from fastkq._numba.vectors.simd import LANES, fabs, fma, if_less, load, pointer, splat, store, total
from fastkq._support.aligned import padded
from fastkq._support.specs import Array, Indices, Potential
from fastkq._support.supernodes import ANCHOR_SHARE, JITTER, Supernodes

_STEP = 2 * PATCH_ROWS  # rows that are eliminated between matrix products


@inner
def _scale_row(row: Any, factor: float, size: int) -> None:
    for at in range(0, size, LANES):
        store(row, at, load(row, at) * factor)


@inner
def _lagrange(
    points: Array, size: int, own: int, powers: Array, pivots: Array, table: Array
) -> None:
    """The polynomials that are 1 at one of some earlier points and 0 at the others, at all points.

    Those ``pivots`` are chosen by elimination. The anchors, which come first and may be far away,
    are chosen only where the near points lie close to a line or a plane.
    """
    (terms, dim), stride, radius = powers.shape, table.shape[1], 0.0
    for j in range(terms, size):
        for k in range(dim):
            gap = abs(points[j, k] - points[size - 1, k])
            radius = gap if gap > radius else radius
    inverse, weights = 1 / radius if radius > 0 else 1.0, pointer(table, terms * stride)
    for j in range(size):
        weights[j] = ANCHOR_SHARE if j < terms else 1.0
        for m in range(terms):
            value = 1.0
            for k in range(dim):
                for _ in range(int(powers[m, k])):
                    value *= (points[j, k] - points[size - 1, k]) * inverse
            table[m, j] = value
            if j < terms and weights[j] * abs(value) > ANCHOR_SHARE:
                weights[j] = ANCHOR_SHARE / abs(value)
    for m in range(terms):
        best = 0
        for j in range(size - own):
            best = (
                j if abs(table[m, j]) * weights[j] > abs(table[m, best]) * weights[best] else best
            )
        row, pivots[m] = pointer(table, m * stride), best
        _scale_row(row, 1 / table[m, best], size)
        table[m, best] = 1.0
        for other in range(terms):
            if other != m:
                add_row(pointer(table, other * stride), -table[other, best], row, size)


@inner
def _annihilate(a: Array, size: int, terms: int, pivots: Array, table: Array) -> None:
    """Take each point less its polynomial interpolant from the pivots: with Λ the first rows of
    ``table``, A becomes A + ΛᵀC + CᵀΛ for C = A_pp Λ / 2 - A_p. Pivots and anchors drop out.
    """
    stride = a.shape[1]
    lagrange, c = pointer(table, 0), pointer(table, terms * stride)
    for m in range(terms):
        p, row = int(pivots[m]), pointer(c, m * stride)
        for j in range(size):
            row[j] = -(a[p, j] if j > p else a[j, p])
        for other in range(terms):
            q = int(pivots[other])
            add_row(row, (a[p, q] if q > p else a[q, p]) / 2, pointer(table, other * stride), size)
    shape = size, terms, size
    multiply((pointer(a, 0), stride), (lagrange, 1, stride), (c, stride), shape, True)
    multiply((pointer(a, 0), stride), (c, 1, stride), (lagrange, stride), shape, True)
    for m in range(terms):
        a[m, m] = a[int(pivots[m]), int(pivots[m])] = 0.0


@inner
def _factorise(a: Array, size: int, floors: Any) -> None:
    """Turn the upper triangle of -A into that of -U, and ``floors`` into 1 over U's diagonal.

    A point whose pivot is under its floor tells nothing new, and gets a row of zeros.
    """
    stride = a.shape[1]
    for start in range(0, size, _STEP):
        stop, above = start + _STEP if start + _STEP < size else size, pointer(a, start)
        block, shape = pointer(a, start * stride + start), (stop - start, start, size - start)
        multiply((block, stride), (above, 1, stride), (above, stride), shape, True)
        for j in range(start, stop):
            pivot = -a[j, j]
            for i in range(start, j):
                pivot -= a[i, j] * a[i, j]
            factor = 1 / np.sqrt(pivot) if pivot > floors[j] / 2 else 0.0
            floors[j] = factor if factor else 1 / np.sqrt(floors[j])
            for at in range(j + 1, size, LANES):
                row = load(a, j * stride + at)
                for i in range(start, j):
                    row = fma(load(a, i * stride + at), a[i, j], row)
                store(a, j * stride + at, row * factor if factor else splat(0.0))


@inner
def _last_columns(a: Array, size: int, own: int, inverses: Any, columns: Array) -> None:
    """Those of U⁻¹, by back substitution."""
    stride = a.shape[1]
    for stop in range(size, 0, -_STEP):
        start = stop - _STEP if stop > _STEP else 0
        block, below = pointer(columns, start * stride), pointer(columns, stop * stride)
        right, shape = pointer(a, start * stride + stop), (stop - start, size - stop, own)
        multiply((block, stride), (right, stride, 1), (below, stride), shape, False)
        for j in range(stop - 1, start - 1, -1):
            if j >= size - own:
                columns[j, j - size + own] += 1.0
            for at in range(0, own, LANES):
                row = load(columns, j * stride + at)
                for i in range(j + 1, stop):
                    row = fma(load(columns, i * stride + at), a[j, i], row)
                store(columns, j * stride + at, row * inverses[j])


@inner
def _local_matrix(
    kind: Any, scales: Any, points: Array, size: int, terms: int, packed: Array, a: Array
) -> float:
    """The upper triangle of -K. Returns the largest entry's size, but for the anchors'."""
    largest, end = splat(0.0), (size + LANES - 1) // LANES * LANES
    for j in range(end):
        for k in range(points.shape[1]):
            packed[j // LANES, k, j % LANES] = points[j if j < size else size - 1, k]
    for j in range(size):
        first = j // LANES * LANES
        kernel_row(kind, scales, points[j], packed[j // LANES :], a[j][first:end])
        for at in range(j * a.shape[1] + first, j * a.shape[1] + end, LANES):
            store(a, at, 0.0 - load(a, at))
            if at - j * a.shape[1] >= terms and j >= terms:
                largest = if_less(largest, fabs(load(a, at)), fabs(load(a, at)), largest)
    return total(largest) / LANES  # type: ignore[no-any-return]


@inner
def _some_supernodes(
    kind: Any,
    scales: Any,
    x: Array,
    nugget: Array,
    powers: Array,
    nodes: Supernodes,
    offsets: Indices,
    tasks: Indices,
    out: Array,
    room: Array,
    points: Array,
    packed: Array,
) -> None:
    terms, stride = len(powers), room.shape[2]
    a = room[0]
    columns = room[1]
    table = room[2]
    pivots = room[3, 0]
    floors = pointer(room[3], stride)
    while True:
        node = take(tasks)
        if node < 0:
            return
        members, own = nodes.members[nodes.starts[node] : nodes.starts[node + 1]], nodes.own[node]
        size = len(members)
        for j in range(size):
            for k in range(x.shape[1]):
                points[j, k] = x[members[j], k]
        scale = _local_matrix(kind, scales, points, size, terms, packed, a)
        for j in range(size):
            a[j, j] -= nugget[members[j]]
        if terms:
            _lagrange(points, size, own, powers, pivots, table)
            _annihilate(a, size, terms, pivots, table)
        for j in range(size):
            growth = 1.0
            for m in range(terms):
                growth += table[m, j] * table[m, j]
            floors[j] = JITTER * (scale * growth + abs(a[j, j])) + 1e-300
            a[j, j] -= floors[j] if a[j, j] else 0.0
        _factorise(a, size, floors)
        _last_columns(a, size, own, floors, columns)
        if terms:
            homes, shape = pointer(a, 0), (terms, size, own)
            rows = (pointer(columns, 0), stride)
            multiply((homes, stride), (pointer(table, 0), stride, 1), rows, shape, False)
            for m in range(terms):
                add_row(pointer(columns, int(pivots[m]) * stride), -1.0, a[m], own)
        length = (size + LANES - 1) // LANES * LANES
        for c in range(own):
            column = pointer(out, offsets[node] + c * length)
            for j in range(size):
                column[j] = columns[j, c]


@Parallel
def _all_supernodes(
    kind: Any,
    scales: Any,
    x: Array,
    nugget: Array,
    powers: Array,
    nodes: Supernodes,
    offsets: Indices,
    tasks: Indices,
    out: Array,
    room: Array,
    points: Array,
    packed: Array,
) -> None:
    for w in prange(len(room)):
        _some_supernodes(
            kind,
            scales,
            x,
            nugget,
            powers,
            nodes,
            offsets,
            tasks,
            out,
            room[w],
            points[w],
            packed[w],
        )


def cardinal_functions(
    potential: Potential, x: Array, nugget: Array, powers: Indices, nodes: Supernodes
) -> Array:
    """Z for K + diag(nugget), laid out by `Supernodes.offsets`.

    Its columns annihilate the monomials of these ``powers``. There are as many anchors.
    """
    kind, scales, _, _ = compile_potential(potential, True, False)
    sizes, offsets, dim = np.diff(nodes.starts), nodes.offsets(), x.shape[1]
    side, out = padded(max(int(sizes.max()), 2 * len(powers))) + 2 * LANES, np.zeros(offsets[-1])
    work = rooms(4, side, side), rooms(side, dim), rooms(side // LANES, dim + 1, LANES)
    arrays = x, nugget, powers.astype(np.float64), nodes, offsets
    for span in calls("preconditioner", len(sizes), int((sizes**2 * (sizes // 4 + dim)).sum())):
        _all_supernodes(True, kind, scales, *arrays, queue(*span), out, *work)
    return out
