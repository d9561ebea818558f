"""Sweeps of point-wise gradient descent in the paper's order, on threads.

While one block of nodes moves, its sums over all other nodes do not change. They are computed in
parallel, and the block is then finished in order. `fastkq._numpy.points.sweep` is the plain
algorithm.
"""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.means import compile_mean, mean_at, terms_per_axis
from fastkq._numba.pairs.sums import PER_CALL, calls
from fastkq._numba.pairs.tile import Gradients, across, blank, pack, unpack
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES
from fastkq._support.specs import (
    CONVERGED,
    RUNNING,
    SINGULAR,
    STUCK,
    Array,
    Descent,
    Field,
    Mean,
    Potential,
)

_THREADS_FROM = 1024  # nodes; below it a block's sums are too short to share
# What a sweep has seen so far: a node still moving, a stuck node, a gradient that is not finite.
_MOVING, _STUCK, _SINGULAR = 1, 2, 4


@inner
def _is_taken(x: Array, n: int, i: int, point: Array) -> bool:
    for j in range(n):
        k = 0
        while k < len(point) and x[j // LANES, k, j % LANES] == point[k]:
            k += 1
        if k == len(point) and j != i:
            return True
    return False


@inner
def _move(descent: Descent, box: Array, x: Array, n: int, i: int, point: Array, g: Array) -> int:
    """Step node i, which is at ``point``, against its gradient g. Return what was seen."""
    dim = len(point)
    step, binding, norm2 = descent.step, -1, 0.0
    for k in range(dim):
        if not abs(g[k]) < np.inf:
            return _SINGULAR
        room = point[k] - (box[0, k] if g[k] > 0 else box[1, k])
        if not (descent.slide and room == 0):
            norm2 += g[k] * g[k]
        if not descent.slide and abs(room) < step * abs(g[k]):
            step, binding = abs(room / g[k]), k
    corner = True
    for k in range(dim):
        target = point[k] - (step * g[k] if k != binding else np.inf * g[k])
        point[k] = min(max(target, box[0, k]), box[1, k])
        corner = corner and (point[k] == box[0, k] or point[k] == box[1, k])
    short = descent.slide and descent.apart and corner and _is_taken(x, n, i, point)
    for k in range(dim):
        old = x[i // LANES, k, i % LANES]
        x[i // LANES, k, i % LANES] = (
            old + (point[k] - old) * (n + i) / (4 * n + 1) if short else point[k]
        )
    if norm2 < descent.tol * descent.tol:
        return 0
    return _STUCK if step == 0 else _MOVING


@inner
def _finish_block(
    kind: Any,
    scales: Any,
    mean: Any,
    field: Field,
    descent: Descent,
    axes: Array,
    x: Array,
    n: int,
    rows: tuple[int, int],
    blocks: tuple[int, int],
    sums: Array,
) -> int:
    dim = len(scales)
    point, g = np.empty(dim), np.empty(dim)
    seen = 0
    for i in range(rows[0], rows[1]):
        across(kind, scales, Gradients(0), x, (i, i + 1), x, blocks, n, True, sums)
        for k in range(dim):
            point[k] = x[i // LANES, k, i % LANES]
        mean_at(mean, point, g, True)
        for k in range(dim):
            g[k] = axes[2, k] * sums[i // LANES, k, i % LANES] - field.pull * g[k]
            sums[i // LANES, k, i % LANES] = 0.0
            if field.barrier != 0:
                low = 1 / (point[k] - axes[0, k] + field.margin)
                high = 1 / (axes[1, k] - point[k] + field.margin)
                g[k] += field.barrier * (high - low) * (1.0 if field.logarithmic else high + low)
        seen |= _move(descent, axes, x, n, i, point, g)
    return seen


@Parallel
def _sweep(
    kind: Any,
    scales: Any,
    mean: Any,
    field: Field,
    descent: Descent,
    axes: Array,
    x: Array,
    n: int,
    size: int,
    span: tuple[int, int],
    sweeps: int,
    sums: Array,
) -> tuple[int, int]:
    """Visit the blocks ``span``, of ``size`` nodes each, up to ``sweeps`` times.

    The rows of ``axes`` are the lower walls, the upper walls and the factors of the pair sums.
    """
    seen = 0
    for sweep in range(sweeps):
        seen = 0
        for block in range(span[0], span[1]):
            first, stop = max(block * size, descent.fixed), min((block + 1) * size, n)
            low, high = block * size // LANES, (stop + LANES - 1) // LANES
            if size < n and first < stop:
                for task in prange(high - first // LANES):
                    start = (first // LANES + np.int64(task)) * LANES
                    rows = (max(start, first), min(start + LANES, stop))
                    for side in range(2):
                        others = (side * high, len(x) if side else low)
                        across(kind, scales, Gradients(0), x, rows, x, others, n, True, sums)
            seen |= _finish_block(
                kind, scales, mean, field, descent, axes, x, n, (first, stop), (low, high), sums
            )
        if seen & _SINGULAR or not seen & _MOVING:
            return sweep + 1, seen
    return sweeps, seen


def sweeps(
    potential: Potential,
    mean: Mean,
    field: Field,
    descent: Descent,
    box: tuple[Array, Array],
    x: Array,
    count: int,
    reactions: Array | None = None,
) -> tuple[Array, int, int]:
    """Run up to ``count`` sweeps. Return the nodes, the sweeps done and how they ended.

    ``reactions`` (n, dim) are added to the gradients, and need a count of 1.
    """
    n, dim = x.shape
    large = n >= _THREADS_FROM
    kind, scales, _, factor = compile_potential(potential, unroll=True)
    axes = np.array([*box, 2 * field.pair * factor])
    packed = pack(x)
    sums = blank(n, dim) if reactions is None else pack(reactions / axes[2], np.zeros(n))
    # The serial part of a sweep is n × size pairs, and a block feeds size / LANES threads.
    size = n if not large else 64 if n < 16_384 else 128 if n < 65_536 else 512
    blocks = -(-n // size)
    work = n * (n + terms_per_axis(mean)) * (dim + 2)
    shared = (kind, scales, compile_mean(mean), field, descent, axes, packed, n, size)
    done, seen = 0, _MOVING
    while done < count and seen & _MOVING and not seen & _SINGULAR:
        batch, seen = min(count - done, max(1, PER_CALL // work)), 0
        for span in calls("sweep", blocks, work):
            ran, part = _sweep(large, *shared, span, batch, sums)
            seen |= part
        done += ran
    endings = ((_SINGULAR, SINGULAR), (_MOVING, RUNNING), (_STUCK, STUCK))
    return unpack(packed, n)[1], done, next((e for bit, e in endings if seen & bit), CONVERGED)
