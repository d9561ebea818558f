"""Short-range repulsion between listed neighbours, at a spacing that may vary."""

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Indices, Springs

_THREADS_FROM = 3_000  # points
_RUN = 512


@inner
def _push_some(
    x: Array, closeness: Array, neighbours: Indices, springs: Springs, first: int, out: Array
) -> None:
    for i in range(first, min(first + _RUN, len(x))):
        for slot in range(neighbours.shape[1]):
            j, r2 = np.uint64(neighbours[i, slot]), 0.0
            for k in range(x.shape[1]):
                r2 += (x[i, k] - x[j, k]) * (x[i, k] - x[j, k])
            mean = (closeness[i] + closeness[j]) / 2
            if 0 < r2 * mean * mean < springs.least * springs.least:
                lean = springs.own_dim * (closeness[i] - closeness[j]) / (2 * mean)
                gap = springs.length / (np.sqrt(r2) * mean) - 1
                factor = gap / 2 * (1 + min(max(lean, -1.0), 1.0)) * mean / closeness[i]
                for k in range(x.shape[1]):
                    out[i, k] += factor * (x[i, k] - x[j, k])


@Parallel
def _push(x: Array, closeness: Array, neighbours: Indices, springs: Springs, out: Array) -> None:
    for task in prange((len(x) + _RUN - 1) // _RUN):
        _push_some(x, closeness, neighbours, springs, np.int64(task) * _RUN, out)


def spring_pushes(x: Array, spacing: Array, neighbours: Indices, springs: Springs) -> Array:
    """Each point's move, (n, dim), from the springs to its row of ``neighbours``."""
    out = np.zeros(x.shape)
    _push(len(x) >= _THREADS_FROM, plain(x), 1 / spacing, plain(neighbours), springs, out)
    return out
