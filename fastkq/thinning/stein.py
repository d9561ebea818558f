"""Stein thinning: rows that follow a density, given the gradients of its logarithm.

For k = (1 + r²)^(-1/2), with r = |x - y| and scores s, the Stein kernel in d dimensions is

    k_p(x, y) = s(x)·s(y) k + (d + (s(x) - s(y))·(x - y)) k³ - 3 r² k⁵.

Its mean under the density is 0. Each step takes the row that most lowers the sum of k_p over all
pairs of chosen rows. Columns are measured in their mean absolute deviations, without the rows of
a burn-in.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array, Flags, Indices
from fastkq._support.warn import warn
from fastkq.thinning import burn_in, diagnosis

# A burn-in that widens no column by more is harmless, and the picks stay those of stein-thinning.
_MOST_WIDENING = 1.25


def _standardise(x: Array, scores: Array, kept: Flags | slice) -> None:
    """In place, to the mean and the mean absolute deviation of the kept rows. x is (dim, rows)."""
    for column, score in zip(x, scores, strict=True):
        column -= column[kept].mean()
        scale = max(np.abs(column[kept]).mean() or np.abs(column).mean(), np.finfo(float).tiny)
        column /= scale
        score *= scale


def _is_widened(x: Array, kept: Flags) -> bool:
    """Whether the other rows make up much of a standardised column's deviation."""
    parts = (column[kept] for column in x)
    return any(_MOST_WIDENING * np.abs(part - part.mean()).mean() < 1 for part in parts)


def choose(loops: Any, samples: Array, gradients: Array, n: int, names: Sequence[str]) -> Indices:
    """In the order of choice. A row may be taken several times. ``names`` may be empty."""
    what = f"Stein thinning of {len(samples):,} rows to n={n:,}"
    limits.need_time(costs.stein_seconds(len(samples), n, samples.shape[1]), what, "lower n")
    x, scores = samples.T.copy(), gradients.T.copy()
    moved = (x[:, 1:] != x[:, :-1]).any(axis=0) | (scores[:, 1:] != scores[:, :-1]).any(axis=0)
    rows, axes = np.flatnonzero(np.append(True, moved)), np.flatnonzero(np.ptp(x, axis=1) > 0)
    if len(axes) < len(x):
        x, scores = x[axes], scores[axes]
    _standardise(x, scores, slice(None))
    checks.array("scores times the samples' deviations", scores.T, checks.LONGEST)
    if len(axes):
        kept = burn_in.converged(x, scores, rows)
        settled = rows if kept is None else rows[kept[rows]]
        share = len(settled) / len(rows)
        if kept is not None and _is_widened(x, kept):
            _standardise(x, scores, kept)
            rows = settled
        labels = [repr(names[k]) if names else str(k) for k in axes.tolist()]
        if fault := diagnosis.fault(x, scores, settled, share, labels):
            warn(fault, UserWarning)
    if len(rows) < len(samples):
        x, scores = x.take(rows, axis=1), scores.take(rows, axis=1)
    return np.asarray(rows[loops.stein_picks(x, scores, n)])
