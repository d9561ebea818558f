"""Sums both ways between two sets, visiting each pair once.

The sets are laid end to end, and the loops for y = x run over the pairs that have a point in each.
"""

from typing import Any

import numpy as np

from fastkq._numba.pairs import matrices
from fastkq._numba.pairs.distances import PANEL, centred
from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.sums import SHARES, calls, mutual_sums
from fastkq._numba.pairs.tile import pack
from fastkq._numba.runtime.workers import queue, rooms
from fastkq._numba.vectors.simd import LANES
from fastkq._support.aligned import aligned_zeros, padded
from fastkq._support.specs import Array, Potential


def mutual_products(
    potential: Potential, x: Array, v: Array, y: Array, w: Array
) -> tuple[Array, Array]:
    """K(x, y) @ w and K(y, x) @ v, for a kernel. v and w have the same number of columns."""
    (n, dim), m, columns = x.shape, len(y), v.shape[1]
    is_product = matrices._is_product(potential)
    if columns == 1 and not is_product:
        here, there = mutual_sums(potential, x, v[:, 0], y, w[:, 0])
        return here[0][:, None], there[0][:, None]
    second = -(-n // PANEL) * PANEL  # where y begins
    both = np.concatenate([x, np.broadcast_to(x[0], (second - n, dim)), y])
    weights, out = (aligned_zeros(len(both), padded(columns)) for _ in range(2))
    weights[:n, :columns], weights[second:, :columns] = v, w
    points: Any = (
        centred(both, both, potential.lengthscale)
        if is_product
        else matrices._Packed(both, pack(both))
    )
    kind, scales, _, _ = compile_potential(potential, True, False)
    parts = -(-max(n, m) // (matrices._SIDE * SHARES)) * SHARES
    rows, others = matrices._cuts(n, parts), np.tile(matrices._cuts(m, parts) + second, (2, 1))
    room = rooms(matrices._SIDE, matrices._SIDE + LANES)
    for start, stop in calls("kernel matrix", parts, n * m * (dim + 2 + columns // 2)):
        for r in range(start, stop):
            spans = np.hstack([rows, others[r : r + parts]])
            spans = spans[spans[:, 0] < spans[:, 1]]
            tasks = queue(0, len(spans))
            matrices._all_blocks(True, kind, scales, points, spans, tasks, True, weights, out, room)
    return out[:n, :columns], out[second:, :columns]
