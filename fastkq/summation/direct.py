"""Direct sums over all pairs."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Potential, Sums


def side_by_side(columns: list[Any], gradients: bool) -> Sums:
    """The sums for single columns, with the columns as a last axis."""
    values, slopes = zip(*columns, strict=True)
    if len(columns) == 1:
        return Sums(values[0][:, None], slopes[0][..., None] if gradients else np.empty(0))
    return Sums(np.stack(values, -1), np.stack(slopes, -1) if gradients else np.empty(0))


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
    if potential.is_kernel and not gradients:
        return Sums(loops.kernel_products(potential, x, y, v), np.empty(0))
    if potential.is_kernel and x is y:
        return side_by_side([loops.self_sums(potential, x, column, True) for column in v.T], True)
    found = [loops.cross_sums(potential, x, y, column, gradients) for column in v.T]
    return side_by_side(found, gradients)
