"""Annealing the centred discrepancy, by swapping two points' coordinates on one axis.

A swap multiplies two rows of the kernel matrix by the ratio of that axis's factors, so it is O(n).
`fastkq._numpy.points.swaps` says how swaps are drawn and judged.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, inline, inner
from fastkq._numba.vectors.simd import LANES, fabs, fma, load, pointer, splat, store, total
from fastkq._support.specs import Array, Chains, Indices

_HOPELESS = 20.0  # temperatures; so large a rise is not worth a logarithm


@inline
def _factors(a: float, others: Any) -> Any:
    return fma(fabs(others) - fabs(others - a), splat(0.5), splat(1 + abs(a) / 2))


@inner
def _fill_row(x: Array, i: int, n: int, row: Any) -> None:
    for at in range(0, n, LANES):
        product = splat(1.0)
        for k in range(len(x)):
            product *= _factors(x[k, i], load(x, k * x.shape[1] + at))
        store(row, at, product)
    row[i] = 0.0
    for j in range(n, x.shape[1]):
        row[j] = 0.0


@inner
def _next(state: Any) -> Any:
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inner
def _below(state: Any, count: int) -> Any:
    return np.int64((state >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@inner
def _anneal(chains: Chains, c: int, heat: float, count: int, outcome: Array) -> None:
    x, order, kernel, own = chains.x[c], chains.order[c], chains.kernel[c], chains.own[c]
    n, free, width, state = own.shape[1], order.shape[1], x.shape[1], chains.state[c]
    octaves, is_kept, change, rises = 1, len(kernel) == n, 0.0, 0
    while 1 << octaves < free:
        octaves += 1
    for _ in range(count):
        first = _next(state)
        second = _next(first)
        third = _next(second)
        state = _next(third)
        k, octave = divmod(_below(first, len(x) * octaves), octaves)
        gap = 1 + _below(second, (2 << octave) - 1 if 2 << octave < free else free - 1)
        low = _below(third, free - gap)
        i, j = order[k, low], order[k, low + gap]
        a, b, column = x[k, i], x[k, j], pointer(x, k * width)
        one = pointer(kernel, i * width if is_kept else 0)
        other = pointer(kernel, j * width if is_kept else width)
        if not is_kept:
            _fill_row(x, i, n, one)
            _fill_row(x, j, n, other)
        sums = splat(0.0)
        for at in range(0, n, LANES):
            here = load(column, at)
            old, new = _factors(a, here), _factors(b, here)
            sums = fma((new - old) / (old * new), load(one, at) * new - load(other, at) * old, sums)
        # The entry of the pair itself does not change.
        shared, across = one[j], 1 + (abs(a) + abs(b) - abs(a - b)) / 2
        rise = 2 * (total(sums) - shared * ((2 + abs(a) + abs(b)) / across - 2))
        ratio, of_means = (1 + abs(b)) / (1 + abs(a)), (2 + abs(b) - b * b) / (2 + abs(a) - a * a)
        rise += (ratio - 1) * (own[0, i] - own[0, j] / ratio)
        rise -= 2 * n * (of_means - 1) * (own[1, i] - own[1, j] / of_means)
        if rise >= 0:
            luck = (1 + _below(state, 1 << 30)) / (1 << 30)
            if not (rise < _HOPELESS * heat and rise < -heat * np.log(luck)):
                continue
            rises += 1
        if is_kept:
            for at in range(0, n, LANES):
                here = load(column, at)
                growth = _factors(b, here) / _factors(a, here)
                store(one, at, load(one, at) * growth)
                store(other, at, load(other, at) / growth)
            one[j] = other[i] = shared
            for row in range(n):
                kernel[row, i], kernel[row, j] = one[row], other[row]
        x[k, i], x[k, j], order[k, low], order[k, low + gap] = b, a, j, i
        own[0, i], own[0, j] = own[0, i] * ratio, own[0, j] / ratio
        own[1, i], own[1, j] = own[1, i] * of_means, own[1, j] / of_means
        change += rise
    chains.state[c], outcome[0, c], outcome[1, c] = state, change, rises


@Parallel
def _each(chains: Chains, heats: Array, count: int, outcome: Array) -> None:
    for c in prange(len(heats)):
        _anneal(chains, np.int64(c), heats[c], count, outcome)


def anneal_swaps(chains: Chains, heats: Array, count: int) -> tuple[Array, Indices]:
    """Try ``count`` swaps in each chain. Return the change of n² CD², and the rises taken."""
    outcome = np.empty((2, len(heats)))
    _each(True, chains, heats, count, outcome)
    return outcome[0], outcome[1].astype(np.int64)
