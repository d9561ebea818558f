"""Sums of Gaussians with positive weights, each value to a relative 1e-9 by itself.

A plan's error is a share of the heaviest cluster's weight, so it serves the values that are large
beside that.
The others, in the tails, are done again as logarithms over the sources that count.
"""

from typing import Any

import numpy as np
import scipy

from fastkq._support import checks, limits
from fastkq._support.specs import Array, Potential
from fastkq.summation import rounded
from fastkq.summation.direct import direct_sums
from fastkq.summation.plan import Plan
from fastkq.summation.prices import direct_seconds

_RELATIVE_ERROR = 1e-9
# The sharpest plan's error over the weight of one source: six times the most that was measured.
_SOURCE_ERROR = 3e-13
_CELL_BITS = 20
_UNDERFLOW = 1e-280  # under it, a direct sum may have lost terms that count
_VANISHED = 9.0  # lengthscales, from which no value is large enough for a plan
_FEW = 10**6  # pairs, for which sorting the sources would not pay


def _plan_error(plan: Plan, y: Array, weights: Array) -> float:
    """A bound on each value's. The errors change sign within a lengthscale, so only the weight in
    a few cells of that side can add up. Cells that share a hash only raise the bound.
    """
    cells = (checks.fingerprints(np.floor(y)) >> 64 - _CELL_BITS).astype(np.int64)
    together = 3 ** y.shape[1] * float(np.bincount(cells, weights).max())
    return float(_SOURCE_ERROR * min(together, 1) + plan.cut)


def _values(loops: Any, x: Array, y: Array, weights: Array) -> tuple[Array, float]:
    """The sums, and the least of them that can be trusted."""
    potential = Potential("gaussian", 0.0, np.ones(x.shape[1]))
    if len(x) * len(y) > _FEW:
        low, high = y.min(axis=0) - _VANISHED, y.max(axis=0) + _VANISHED
        is_near = ((x > low) & (x < high)).all(axis=1)
        near = x if is_near.all() else x[is_near]
        if (plan := rounded.plan_for(loops, potential, near, y)) is not None:
            values = np.zeros(len(x))
            values[is_near] = plan(weights, True, False).values
            return values, _plan_error(plan, y, weights) / _RELATIVE_ERROR
        what = f"a density of {len(y):,} points at {len(x):,}, in {x.shape[1]}-D,"
        limits.need_time(direct_seconds(potential, len(near) * len(y)), what, "use fewer of either")
        if len(near) < len(x) / 2:
            return np.zeros(len(x)), 1.0
    return direct_sums(loops, potential, x, y, weights[:, None], False).values[:, 0], _UNDERFLOW


def gaussian_sums(loops: Any, x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Σ_j weights_j exp(-|x_i - y_j|² / 2) as values_i exp(logs_i), for positive weights that sum
    to 1. Only a sum in the tails has its size in the logarithm, which would round off a digit.
    """
    (values, least), logs = _values(loops, x, y, weights), np.zeros(len(x))
    if (tails := np.flatnonzero(~(values >= least))).size:
        if len(tails) * len(y) > _FEW:
            order = scipy.spatial.cKDTree(y, 64, compact_nodes=False).indices
            y, weights = y[order], weights[order]
        logs[tails] = loops.log_gaussian_sums(x[tails], y, np.log(weights))
        values[tails] = 1.0
    return values, logs
