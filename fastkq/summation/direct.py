"""Direct sums over all pairs, in blocks that an executor can share.

The blocks, and the order in which their sums are added, depend on the sizes alone. So the bits are
the same wherever the blocks run.
"""

import math
from concurrent.futures import Executor
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from fastkq import _backend
from fastkq._support.executors import in_order
from fastkq._support.specs import Array, Potential, Sums

# Points on the side of a square block. The least repays packing its points, and yet shares out
# 10,000 points. The most is a few seconds' work, so that sending it costs little beside that.
_LEAST_SIDE, _MOST_SIDE = 3500, 65_536
_PARTS = 16  # of each set, between those two: over a hundred tasks
_MOST_NUMBERS = 350_000  # sent for one side: Dask warns of a task over 10 MB
_MOST_BYTES_UNDER_WAY = 2**29  # of tasks that are sent, with their results


def side_by_side(columns: list[Any], gradients: bool) -> Sums:
    """The sums for single columns, with the columns as a last axis."""
    values, slopes = zip(*columns, strict=True)
    if len(columns) == 1:
        return Sums(values[0][:, None], slopes[0][..., None] if gradients else np.empty(0))
    return Sums(np.stack(values, -1), np.stack(slopes, -1) if gradients else np.empty(0))


def _one_way(
    loops: Any, potential: Potential, x: Array, y: Array, v: Array, gradients: bool
) -> Sums:
    if potential.is_kernel and not gradients:
        return Sums(loops.kernel_products(potential, x, y, v), np.empty(0))
    if potential.is_kernel and x is y:
        return side_by_side([loops.self_sums(potential, x, column, True) for column in v.T], True)
    found = [loops.cross_sums(potential, x, y, column, gradients) for column in v.T]
    return side_by_side(found, gradients)


def _both_ways(
    loops: Any, potential: Potential, x: Array, v: Array, y: Array, w: Array, gradients: bool
) -> list[Sums]:
    if not gradients:
        return [Sums(each, np.empty(0)) for each in loops.mutual_products(potential, x, v, y, w)]
    found = [loops.mutual_sums(potential, x, a, y, b, True) for a, b in zip(v.T, w.T, strict=True)]
    return [side_by_side(list(side), True) for side in zip(*found, strict=True)]


def _block(backend: str, potential: Potential, gradients: bool, *arrays: Any) -> list[Sums]:
    """For ``arrays`` x, v, y, w: the sums at x over y, and if there is a v, those at y over x.

    If there is no y, it is x.
    """
    loops = _backend.loops(backend)
    # A slice and its copy in another process must be laid out alike, or NumPy may round them apart.
    x, v, y, w = (each if each is None else np.ascontiguousarray(each) for each in arrays)
    assert x is not None
    assert w is not None
    with np.errstate(all="ignore"):  # the caller looks at the result
        if y is None or v is None:
            return [_one_way(loops, potential, x, x if y is None else y, w, gradients)]
        return _both_ways(loops, potential, x, v, y, w, gradients)


def _parts(n: int, others: int, width: int) -> list[slice]:
    """Even ranges of n points that meet so many ``others``, with ``width`` numbers to a point."""
    side = min(max(math.sqrt(n * others) / _PARTS, _LEAST_SIDE), _MOST_SIDE)
    size = min(max(side, side**2 / others), max(_MOST_NUMBERS / width, _LEAST_SIDE))
    count = max(round(n / size), 1)
    return [slice(*ends) for ends in pairwise(k * n // count for k in range(count + 1))]


def direct_sums(
    loops: Any,
    potential: Potential,
    x: Array,
    y: Array,
    v: Array,
    gradients: bool,
    executor: Executor | None = None,
) -> Sums:
    """Values (n, columns) and gradients (n, dim, columns), for v of shape (m, columns)."""
    (n, dim), (m, columns), backend = x.shape, v.shape, _backend.name_of(loops)
    if executor is None and max(n, m) <= _LEAST_SIDE and backend == "numba":
        return _one_way(loops, potential, x, y, v, gradients)  # the one block, without delay
    rows, sources = _parts(n, m, dim + columns), _parts(m, n, dim + columns)
    homes: list[tuple[slice, ...]] = []
    blocks: list[tuple[Array | None, ...]] = []
    for a in rows:
        for b in sources:
            if not (potential.is_kernel and x is y):
                homes.append((a,))
                blocks.append((x[a], None, y[b], v[b]))
            elif a == b:
                homes.append((a,))
                blocks.append((x[a], None, None, v[a]))
            elif a.start < b.start:
                homes.append((a, b))
                blocks.append((x[a], v[a], y[b], v[b]))
    if executor is None and len(blocks) == 1:
        return _block(backend, potential, gradients, *blocks[0])[0]
    calls = [(backend, potential, gradients, *block) for block in blocks]
    total = Sums(np.zeros((n, columns)), np.zeros((n, dim, columns) if gradients else 0))
    numbers = (rows[0].stop + sources[0].stop) * (dim + columns * (2 + dim * gradients))
    window = max(_MOST_BYTES_UNDER_WAY // (8 * numbers), 2)
    with closing(in_order("kernel sums", _block, calls, executor, window)) as results:
        for found, places in zip(results, homes, strict=True):
            for sums, place in zip(found, places, strict=True):
                total.values[place] += sums.values
                if gradients:
                    total.gradients[place] += sums.gradients
    return total
