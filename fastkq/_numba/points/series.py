"""The series kernel: its one-axis features, its matrix, and its sums with their gradients.

`fastkq._support.specs.SeriesPoints` states the kernel. Every loop returns it less its constant 1.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import calls
from fastkq._numba.runtime.launch import Parallel, entry, inline, inner
from fastkq._numba.vectors.simd import (
    LANES,
    copysign,
    fabs,
    fma,
    if_less,
    load,
    splat,
    store,
    total,
)
from fastkq._support.specs import SERIES_DEGREE, Array, SeriesPoints

_ROWS = 8  # that share each trip of the other points through the cache
_LARGE = 100_000  # pairs × axes from which threads repay their cost
# A fit calls its loops between long serial steps. On a busy machine each such call then waits for
# a second core, so it takes more work to repay threads.
_LARGE_IN_A_FIT = 1_000_000
_WORK = 2  # of one feature of one pair, in the unit of `calls`


@entry
def _orthonormal(t: Array, recurrence: Array, values: Array, slopes: Array) -> None:
    for k in range(len(t)):
        for j in range(t.shape[1]):
            values[k, 0, j], slopes[k, 0, j] = 1.0, 0.0
        for m in range(values.shape[1] - 1):
            centre, back, scale = recurrence[k, m, 0], recurrence[k, m, 1], recurrence[k, m, 2]
            before, back = (m - 1, back) if m else (0, 0.0)
            for j in range(t.shape[1]):
                shifted = t[k, j] - centre
                values[k, m + 1, j] = (
                    shifted * values[k, m, j] - back * values[k, before, j]
                ) * scale
                slopes[k, m + 1, j] = (
                    shifted * slopes[k, m, j] + values[k, m, j] - back * slopes[k, before, j]
                ) * scale


def orthonormal(t: Array, recurrence: Array) -> tuple[Array, Array]:
    """Polynomials and their derivatives, each (dim, degree + 1, n), at t (dim, n).

    Row m of an axis's ``recurrence`` is (a, b, c) in φ_{m+1} = c ((t - a) φ_m - b φ_{m-1}).
    """
    shape = (len(t), recurrence.shape[1] + 1, t.shape[1])
    values, slopes = np.empty(shape), np.empty(shape)
    t, recurrence = np.array(t, order="C"), np.array(recurrence, order="C")
    _orthonormal(t, recurrence, values, slopes)
    return values, slopes


def _terms(x: SeriesPoints) -> Any:
    """Its length is the degree. For the usual one it is a tuple, which unrolls the loops."""
    degree = x.features.shape[1]
    return (0,) * degree if degree == SERIES_DEGREE else np.empty(degree)


def _by_point(features: Array, levels: Array) -> Array:
    """(n, dim, channels): on each axis a point's features, and then its level."""
    result = np.empty((levels.shape[1], len(levels), features.shape[1] + 1))
    result[..., :-1], result[..., -1] = features.transpose(2, 0, 1), levels.T
    return result


def _in_blocks(rows: Array) -> Array:
    """(n, ...) as (blocks, ..., LANES), padded with zeros."""
    padded = np.zeros((-(-len(rows) // LANES) * LANES, *rows.shape[1:]))
    padded[: len(rows)] = rows
    return np.ascontiguousarray(np.moveaxis(padded.reshape(-1, LANES, *rows.shape[1:]), 1, -1))


@inline
def _factor(terms: Any, x: Array, i: int, k: int, y: Array, at: int, rough: Array) -> Any:
    """Axis k's factor less 1, and the difference of the levels."""
    degree = len(terms)
    gap = x[i, k, degree] - load(y, at + degree * LANES)
    distance = fabs(gap)
    q = distance - distance * distance
    factor = rough[k, 0] - q * fma(q, rough[k, 2], rough[k, 1])
    for m in range(degree):
        factor = fma(x[i, k, m], load(y, at + m * LANES), factor)
    return factor, gap, q


@inner
def _some_rows(terms: Any, x: Array, y: Array, rough: Array, first: int, out: Array) -> None:
    dim, channels = x.shape[1], len(terms) + 1
    for block in range(len(y)):
        for i in range(first, min(first + _ROWS, len(x))):
            excess = splat(0.0)  # the product so far, less 1, which keeps its small digits
            for k in range(dim):
                factor = _factor(terms, x, i, k, y, (block * dim + k) * channels * LANES, rough)[0]
                excess = fma(excess, factor, excess + factor)
            store(out, i * out.shape[1] + block * LANES, excess)


@Parallel
def _gram(terms: Any, x: Array, y: Array, rough: Array, start: int, stop: int, out: Array) -> None:
    for task in prange(stop - start):
        _some_rows(terms, x, y, rough, (start + np.int64(task)) * _ROWS, out)


def series_gram(x: SeriesPoints, y: SeriesPoints, rough: Array) -> Array:
    """k(x_i, y_j) - 1, shape (n, m)."""
    rows, columns = _by_point(*x), _in_blocks(_by_point(*y))
    (dim, n), m = x.levels.shape, y.levels.shape[1]
    out = np.empty((n, len(columns) * LANES))
    for start, stop in calls("series kernel", -(-n // _ROWS), _WORK * x.features.size * m):
        _gram(n * m * dim >= _LARGE_IN_A_FIT, _terms(x), rows, columns, rough, start, stop, out)
    return out[:, :m]


@inner
def _some_sums(
    terms: Any,
    x: Array,
    dx: Array,
    y: Array,
    weights: Array,
    rough: Array,
    crowding: tuple[float, float],
    first: int,
    out: Array,
) -> None:
    dim, channels = x.shape[1], len(terms) + 1
    degree = channels - 1
    stop = min(first + _ROWS, len(x))
    reach2, strength = crowding
    sums = np.zeros((_ROWS, dim + 1, LANES))
    factors, slopes = np.empty((dim, LANES)), np.empty((dim, LANES))
    for block in range(len(y)):
        weight = load(weights, block * LANES)
        for i in range(first, stop):
            excess, r2, row = splat(0.0), splat(0.0), (i - first) * (dim + 1) * LANES
            for k in range(dim):
                at = (block * dim + k) * channels * LANES
                factor, gap, q = _factor(terms, x, i, k, y, at, rough)
                turn = if_less(0.0, fabs(gap), copysign(dx[i, k, degree], gap), 0.0)
                slope = fma(gap, 2 * dx[i, k, degree], 0.0 - turn)
                slope *= fma(q, 2 * rough[k, 2], rough[k, 1])
                for m in range(degree):
                    slope = fma(dx[i, k, m], load(y, at + m * LANES), slope)
                store(factors, k * LANES, factor)
                store(slopes, k * LANES, fma(slope, excess, slope))
                excess = fma(excess, factor, excess + factor)
                r2 = fma(gap, gap, r2)
            later = weight  # times the factors of the axes after k
            for k in range(dim - 1, -1, -1):
                to = row + k * LANES
                store(sums, to, fma(load(slopes, k * LANES), later, load(sums, to)))
                later = fma(later, load(factors, k * LANES), later)
            overlap = if_less(0.0, r2, if_less(r2, reach2, reach2 - r2, 0.0), 0.0)
            push = overlap * weight * strength
            to = row + dim * LANES
            store(sums, to, fma(excess, weight, fma(push, overlap, load(sums, to))))
            if strength != 0 and total(push) != 0:
                for k in range(dim):
                    at = ((block * dim + k) * channels + degree) * LANES
                    gap, to = x[i, k, degree] - load(y, at), row + k * LANES
                    store(sums, to, fma(push * gap, -4 * dx[i, k, degree], load(sums, to)))
    for i in range(first, stop):
        for k in range(dim + 1):
            out[k, i] = total(load(sums, ((i - first) * (dim + 1) + k) * LANES))


@Parallel
def _sums(
    terms: Any,
    x: Array,
    dx: Array,
    y: Array,
    weights: Array,
    rough: Array,
    crowding: tuple[float, float],
    start: int,
    stop: int,
    out: Array,
) -> None:
    for task in prange(stop - start):
        _some_sums(terms, x, dx, y, weights, rough, crowding, (start + np.int64(task)) * _ROWS, out)


def series_sums(
    x: SeriesPoints,
    slopes: SeriesPoints,
    y: SeriesPoints,
    weights: Array,
    rough: Array,
    crowding: tuple[float, float] = (0.0, 0.0),
) -> tuple[Array, Array]:
    """Σ_j weights_j (k(x_i, y_j) - 1) as (n,), and its derivatives as (dim, n).

    ``slopes`` holds the derivatives of x's features and levels, each in its axis's variable. With
    ``crowding`` = (R², c), two distinct points whose levels are r < R apart add c (R² - r²)² to k.
    """
    (dim, n), m = x.levels.shape, len(weights)
    arrays = _by_point(*x), _by_point(*slopes), _in_blocks(_by_point(*y)), _in_blocks(weights)
    out = np.empty((dim + 1, n))
    for start, stop in calls("series kernel", -(-n // _ROWS), 2 * _WORK * x.features.size * m):
        _sums(n * m * dim >= _LARGE, _terms(x), *arrays, rough, crowding, start, stop, out)
    return out[dim], out[:dim]


@inner
def _one_response(
    terms: Any,
    x: Array,
    y: Array,
    rough: Array,
    i: int,
    row: Array,
    vector: Array,
    traces: Array,
    out: Array,
) -> None:
    dim, channels = x.shape[1], len(terms) + 1
    degree, blocks = channels - 1, len(y)
    others, factors = np.empty((dim, blocks, LANES)), np.empty((dim, LANES))
    for block in range(blocks):
        earlier, later = splat(1.0), splat(1.0)
        for k in range(dim):
            factor = _factor(terms, x, i, k, y, (block * dim + k) * channels * LANES, rough)[0]
            store(factors, k * LANES, factor)
            store(others, (k * blocks + block) * LANES, earlier)
            earlier = fma(earlier, factor, earlier)
        for k in range(dim - 1, -1, -1):
            at = (k * blocks + block) * LANES
            store(others, at, load(others, at) * later)
            later = fma(later, load(factors, k * LANES), later)
    for k in range(dim):
        for term in range(degree + 2):
            trace, product = splat(0.0), splat(0.0)
            for block in range(blocks):
                value = load(y, ((block * dim + k) * channels + min(term, degree)) * LANES)
                if term >= degree:
                    distance = fabs(x[i, k, degree] - value)
                    q = distance - distance * distance
                    value = fma(q, -6.0, 1.0) if term == degree else fma(q * q, -30.0, 1.0)
                value *= load(others, (k * blocks + block) * LANES)
                trace = fma(value, load(row, block * LANES), trace)
                product = fma(value, load(vector, block * LANES), product)
            own = x[i, k, term] if term < degree else 1.0
            traces[i, k, term], out[i, k, term] = own * total(trace), own * total(product)


@Parallel
def _responses(
    terms: Any,
    x: Array,
    y: Array,
    rough: Array,
    matrix: Array,
    vector: Array,
    start: int,
    stop: int,
    traces: Array,
    out: Array,
) -> None:
    for task in prange(stop - start):
        i = start + np.int64(task)
        _one_response(terms, x, y, rough, i, matrix[i], vector, traces, out)


def series_responses(
    x: SeriesPoints, rough: Array, matrix: Array, vector: Array
) -> tuple[Array, Array]:
    """Σ_ij matrix_ij D_ij as (dim, terms), and D @ vector as (n, dim, terms).

    D is the derivative of the kernel matrix in a multiple of one term of one axis's factor. The
    terms are the features' products f_m(x) f_m(y), then 1 - 6q, then 1 - 30q².
    """
    dim, degree, n = x.features.shape
    rows = _by_point(*x)
    columns = _in_blocks(rows)
    padded = np.zeros((n, len(columns) * LANES))
    padded[:, :n] = matrix
    traces, out = np.empty((2, n, dim, degree + 2))
    arrays = rows, columns, rough, padded, _in_blocks(vector)
    for start, stop in calls("series kernel", n, 3 * _WORK * x.features.size * n):
        _responses(n * n * dim >= _LARGE_IN_A_FIT, _terms(x), *arrays, start, stop, traces, out)
    return traces.sum(axis=0), out
