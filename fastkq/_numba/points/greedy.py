"""One step of the greedy methods, over all candidates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.sums import LARGE
from fastkq._numba.pairs.tile import kernel_row, pack
from fastkq._numba.runtime.launch import Parallel
from fastkq._numba.vectors.simd import LANES
from fastkq._support.specs import Array, Potential

_CHUNK = 64 * LANES


@Parallel
def _extend(
    kind: Any, scales: Any, point: Array, packed: Array, factor: Array, rank: int, pivot: int
) -> None:
    count = factor.shape[1]
    for task in prange((count + _CHUNK - 1) // _CHUNK):
        start = np.int64(task) * _CHUNK
        row = factor[rank, start : start + _CHUNK]
        kernel_row(kind, scales, point, packed[start // LANES :], row)
        for j in range(rank):
            earlier, along = factor[j, start : start + _CHUNK], factor[j, pivot]
            for c in range(len(row)):
                row[c] -= along * earlier[c]


def residual_rows(potential: Potential, candidates: Array) -> Callable[[Array, int, int], None]:
    """A function of (factor, rank, pivot) that writes, into ``factor[rank]``, the kernel between
    the pivot and every candidate, less the part that ``factor[:rank]`` already explains.
    """
    kind, scales, _, _ = compile_potential(potential, unroll=False, gradients=False)
    points, packed = np.array(candidates, order="C"), pack(candidates)
    count, dim = points.shape

    def write(factor: Array, rank: int, pivot: int) -> None:
        large = count * (rank + 4 * dim) >= 4 * LARGE
        _extend(large, kind, scales, points[pivot], packed, factor, rank, pivot)

    return write
