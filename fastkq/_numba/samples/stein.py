"""The greedy steps of Stein thinning, each over all rows."""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import LARGE, calls
from fastkq._numba.pairs.tile import blank
from fastkq._numba.runtime.launch import Parallel, inline, inner
from fastkq._numba.vectors.lookups import lanes_below
from fastkq._numba.vectors.simd import LANES, fma, load, negate, rough_rsqrt, splat, store
from fastkq._support.specs import Array, Indices

_CHUNK = 128  # blocks to a task


@inner
def _pack(x: Array, scores: Array, packed: Array) -> None:
    """With each row's own Stein kernel last, and infinity past the last row."""
    dim, count = x.shape
    for b in range(len(packed)):
        for lane in range(LANES):
            i = b * LANES + lane
            own = float(dim) if i < count else np.inf
            for k in range(dim if i < count else 0):
                packed[b, k, lane], packed[b, dim + k, lane] = x[k, i], scores[k, i]
                own += scores[k, i] * scores[k, i]
            packed[b, 2 * dim, lane] = own


@inline
def _inverse_root(q: Any) -> Any:
    """To rounding, by a series in the defect e of a rough one, which spares the divider."""
    y = rough_rsqrt(q)
    e = fma(negate(q), y * y, 1.0)
    return fma(y * e, fma(e, fma(e, 0.3125, 0.375), 0.5), y)


@inner
def _add_to_some(packed: Array, pick: Array, times: float, first: int) -> tuple[float, int]:
    """Add the pick's kernel so many times to these blocks' sums. Their least, and its first row."""
    dim, least, best = len(pick) // 2, np.inf, 0
    for b in range(first, min(first + _CHUNK, len(packed))):
        at = b * (2 * dim + 1) * LANES
        r2 = along = aligned = splat(0.0)
        for k in range(dim):
            delta = load(packed, at + k * LANES) - pick[k]
            score = load(packed, at + (dim + k) * LANES)
            r2 = fma(delta, delta, r2)
            along = fma(score - pick[dim + k], delta, along)
            aligned = fma(score, pick[dim + k], aligned)
        kernel = _inverse_root(r2 + 1.0)
        square = kernel * kernel
        value = fma(fma(r2 * square, -3.0, along + dim), square, aligned) * kernel
        sums = fma(value, times, load(packed, at + 2 * dim * LANES))
        store(packed, at + 2 * dim * LANES, sums)
        if lanes_below(sums, splat(least)):
            for lane in range(LANES):
                if packed[b, 2 * dim, lane] < least:
                    least, best = packed[b, 2 * dim, lane], b * LANES + lane
    return least, best


@Parallel
def _pick(x: Array, scores: Array, packed: Array, start: int, stop: int, chosen: Indices) -> None:
    if start == 0:
        _pack(x, scores, packed)
    tasks = (len(packed) + _CHUNK - 1) // _CHUNK
    least, best, point = np.empty(tasks), np.empty(tasks, np.int64), np.empty(2 * len(x))
    for step in range(start, stop):
        last, times = (chosen[step - 1], 2.0) if step else (0, 0.0)
        for k in range(len(point)):
            point[k] = packed[last // LANES, k, last % LANES]
        for task in prange(tasks):
            least[task], best[task] = _add_to_some(packed, point, times, np.int64(task) * _CHUNK)
        winner = 0
        for other in range(tasks):
            winner = other if least[other] < least[winner] else winner
        chosen[step] = best[winner]


def stein_picks(x: Array, scores: Array, n: int) -> Indices:
    """n times, the first row with the least k_p(i, i) + 2 Σ_chosen k_p(i, j).

    x and its scores are C-contiguous, of shape (dim, count), and x spans under 1e18.
    """
    dim, count = x.shape
    packed, chosen, work = blank(count, 2 * dim), np.empty(n, np.int64), 8 * count * (dim + 1)
    for start, stop in calls("Stein thinning", n, n * work):
        _pick(2 * work >= LARGE, x, scores, packed, start, stop, chosen)
    return chosen
