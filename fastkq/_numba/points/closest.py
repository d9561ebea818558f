"""The closest point of a shape: among triangles or boxes in a tree, or in a simplex."""

from typing import Any, TypeAlias

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import Parallel, entry, inner
from fastkq._numba.vectors.simd import stack_room
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, BoxTree, Indices

Vector: TypeAlias = Any  # a tuple of three numbers

_THREADS_FROM = 2_000  # points
_RUN = 256  # points in a task; each starts its search from the piece that the one before found
_WORK_PER_POINT = 20_000  # in the units of `calls`
_pending_room = stack_room(8)  # 64 boxes, one for each level


@inner
def _row(rows: Array, i: int, j: int) -> Vector:
    return rows[i, j, 0], rows[i, j, 1], rows[i, j, 2]


@inner
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def _dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _squared_gap(a: Vector, b: Vector) -> Any:
    gap = _plus(a, -1.0, b)
    return _dot(gap, gap)


@inner
def _in_box(boxes: Array, b: int, p: Vector) -> Vector:
    low, high = _row(boxes, b, 0), _row(boxes, b, 1)
    return (
        min(max(p[0], low[0]), high[0]),
        min(max(p[1], low[1]), high[1]),
        min(max(p[2], low[2]), high[2]),
    )


@inner
def _on_triangle(triangles: Array, i: int, p: Vector) -> Vector:
    """The foot of p in the plane, unless that lies beyond an edge."""
    normal = _row(triangles, i, 3)
    best = _plus(p, -_dot(normal, _plus(p, -1.0, _row(triangles, i, 0))), normal)
    least = np.inf
    for corner in range(3):
        a = _row(triangles, i, corner)
        edge, arm = _plus(_row(triangles, i, (corner + 1) % 3), -1.0, a), _plus(p, -1.0, a)
        turn = (
            edge[1] * arm[2] - edge[2] * arm[1],
            edge[2] * arm[0] - edge[0] * arm[2],
            edge[0] * arm[1] - edge[1] * arm[0],
        )
        if _dot(turn, normal) < 0 or _dot(normal, normal) == 0:
            along, length2 = _dot(arm, edge), _dot(edge, edge)
            foot = _plus(a, min(along / length2, 1.0) if along > 0 else 0.0, edge)
            if _squared_gap(foot, p) < least:
                best, least = foot, _squared_gap(foot, p)
    return best


@inner
def _on_piece(tree: BoxTree, i: int, p: Vector) -> Vector:
    if len(tree.triangles):
        return _on_triangle(tree.triangles, i, p)
    return _in_box(tree.boxes, len(tree.boxes) // 2 + i, p)


@inner
def _search(tree: BoxTree, p: Vector, reach: float, guess: int) -> int:
    """Depth first, the nearer child first."""
    leaves, pending, top = len(tree.boxes) // 2, _pending_room(), 1
    least = _squared_gap(_on_piece(tree, guess, p), p)
    best, least = (guess, least) if least < reach * reach else (-1, reach * reach)
    pending[0] = 1.0
    while top:
        top -= 1
        b = int(pending[top])
        while b < leaves:
            left = _squared_gap(_in_box(tree.boxes, 2 * b, p), p)
            right = _squared_gap(_in_box(tree.boxes, 2 * b + 1, p), p)
            if not min(left, right) < least:
                break
            b = 2 * b + (right < left)
            if max(left, right) < least:
                pending[top] = b ^ 1
                top += 1
        if b >= leaves:
            gap = _squared_gap(_on_piece(tree, b - leaves, p), p)
            if gap < least:
                best, least = b - leaves, gap
    return best


@inner
def _search_run(tree: BoxTree, x: Array, reach: float, feet: Array, pieces: Indices) -> None:
    guess = 0
    for i in range(len(x)):
        p = (x[i, 0], x[i, 1], x[i, 2])
        pieces[i] = _search(tree, p, reach, guess)
        if pieces[i] >= 0:
            guess = pieces[i]
            p = _on_piece(tree, guess, p)
        feet[i, 0], feet[i, 1], feet[i, 2] = p


@Parallel
def _search_all(tree: BoxTree, x: Array, reach: float, feet: Array, pieces: Indices) -> None:
    for task in prange((len(x) + _RUN - 1) // _RUN):
        first = np.int64(task) * _RUN
        stop = first + _RUN
        _search_run(tree, x[first:stop], reach, feet[first:stop], pieces[first:stop])


def closest_pieces(tree: BoxTree, x: Array, reach: float) -> tuple[Array, Indices]:
    """For points (n, 3), the closest place on any piece, and that piece.

    Where none is within ``reach``, they are the point itself and -1.
    """
    x, feet, pieces = plain(x), np.empty(x.shape), np.empty(len(x), np.int64)
    for start, stop in calls("nearest", len(x), _WORK_PER_POINT * len(x), _RUN):
        part = slice(start, stop)
        _search_all(len(x) >= _THREADS_FROM, tree, x[part], reach, feet[part], pieces[part])
    return feet, pieces


@inner
def _pivot(table: Any, r: int) -> None:
    """Swap the roles of λ_r and μ_r in λ = table @ (μ, 1)."""
    scale = 1 / table[r, r]
    table[r, r] = -1.0
    for j in range(table.shape[1]):
        table[r, j] *= -scale
    for i in range(len(table)):
        if i != r:
            factor, table[i, r] = table[i, r], 0.0
            for j in range(table.shape[1]):
                table[i, j] += factor * table[r, j]


@entry
def _into_simplex(shares: Array, gram: Array) -> None:
    """Find μ ≥ 0 with λ = shares + gram μ ≥ 0 and λᵀμ = 0, pivoting on the first row that fails."""
    count = len(gram)
    table, is_zero = np.empty((count, count + 1)), np.empty(count, np.bool_)
    for p in range(len(shares)):
        for i in range(count):
            for j in range(count):
                table[i, j] = gram[i, j]
            table[i, count], is_zero[i] = shares[p, i], False
        for _ in range(20 * count):  # rounding could make the pivots cycle
            r = 0
            while r < count and table[r, count] >= 0:
                r += 1
            if r == count:
                break
            _pivot(table, r)
            is_zero[r] = not is_zero[r]
        total = 0.0
        for i in range(count):
            shares[p, i] = 0.0 if is_zero[i] else max(table[i, count], 0.0)
            total += shares[p, i]
        for i in range(count):
            shares[p, i] /= total


def closest_in_simplex(shares: Array, gram: Array) -> Array:
    """From barycentric coordinates (n, vertices), those of the closest points in the simplex.

    ``gram`` holds the inner products of the coordinates' gradients.
    """
    result = np.array(shares, order="C")
    for start, stop in calls("nearest", len(result), len(result) * len(gram) ** 3):
        _into_simplex(result[start:stop], plain(gram))
    return result
