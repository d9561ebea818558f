"""Annealing the centred discrepancy, by swapping two points' coordinates on one axis.

A swap draws an axis and a power of two, then a gap in rank under that power, and then the lower
rank. So near ranks are tried most. It is kept by Metropolis's rule.
"""

import math

import numpy as np

from fastkq._support.specs import Array, Chains, Indices


def _kernel(x: Array) -> Array:
    a, b = x[:, :, None], x[:, None]
    return np.asarray((1 + np.where(a * b > 0, np.minimum(abs(a), abs(b)), 0)).prod(axis=0))


def _means(x: Array) -> Array:
    return np.asarray((1 + abs(x) / 2 - x**2 / 2).prod(axis=0))


def _energy(x: Array) -> float:
    """n² CD², up to a constant."""
    return float(_kernel(x).sum() - 2 * x.shape[1] * _means(x).sum())


def anneal_swaps(chains: Chains, heats: Array, count: int) -> tuple[Array, Indices]:
    """Try ``count`` swaps in each chain. Return the change of n² CD², and the rises taken."""
    n, changes, rises = chains.own.shape[2], np.zeros(len(heats)), np.zeros(len(heats), np.int64)
    for c, (x, order) in enumerate(zip(chains.x[..., :n], chains.order, strict=True)):

        def below(top: int, c: int = c) -> int:
            """From Knuth's 64-bit linear congruential generator."""
            state = (int(chains.state[c]) * 6364136223846793005 + 1442695040888963407) % 2**64
            chains.state[c] = state
            return (state >> 32) * top >> 32

        free = order.shape[1]
        for _ in range(count):
            octaves = (free - 1).bit_length()
            k, octave = divmod(below(len(x) * octaves), octaves)
            gap = 1 + below(min(2 << octave, free) - 1)
            ranks, luck = below(free - gap) + np.array([0, gap]), (1 + below(2**30)) / 2**30
            tried = x.copy()
            tried[k, order[k, ranks]] = x[k, order[k, ranks[::-1]]]
            if (rise := _energy(tried) - _energy(x)) < -heats[c] * math.log(luck):
                x[:], order[k, ranks] = tried, order[k, ranks[::-1]]
                changes[c], rises[c] = changes[c] + rise, rises[c] + (rise >= 0)
        chains.own[c] = _kernel(x).diagonal(), _means(x)
        if chains.kernel.shape[1] == n:
            chains.kernel[c, :, :n] = _kernel(x) * (1 - np.eye(n))
    return changes, rises
