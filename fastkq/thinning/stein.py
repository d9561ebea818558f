"""Stein thinning: rows that follow a density, given the gradients of its logarithm.

For k = (1 + r²)^(-1/2), with r = |x - y| and scores s, the Stein kernel in d dimensions is

    k_p(x, y) = s(x)·s(y) k + (d + (s(x) - s(y))·(x - y)) k³ - 3 r² k⁵.

Its mean under the density is 0. Each step takes the row that most lowers the sum of k_p over all
pairs of chosen rows. Columns are measured in their mean absolute deviations.
"""

from typing import Any

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array, Indices


def _standard(samples: Array, gradients: Array) -> tuple[Indices, Array, Array]:
    """The rows that differ from the one before; and of those, the columns that vary and their
    scores, scaled, as (dim, rows).
    """
    x, scores = samples.T.copy(), gradients.T.copy()
    moved = (x[:, 1:] != x[:, :-1]).any(axis=0) | (scores[:, 1:] != scores[:, :-1]).any(axis=0)
    rows, varies = np.flatnonzero(np.append(True, moved)), np.ptp(x, axis=1) > 0
    if not varies.all():
        x, scores = x[varies], scores[varies]
    for column, score in zip(x, scores, strict=True):
        column -= column.mean()
        scale = max(np.abs(column).mean(), np.finfo(float).tiny)
        column /= scale
        score *= scale
    checks.array("scores times the samples' deviations", scores.T, checks.LONGEST)
    if len(rows) < len(samples):
        x, scores = x.take(rows, axis=1), scores.take(rows, axis=1)
    return rows, x, scores


def choose(loops: Any, x: Array, scores: Array, n: int) -> Indices:
    """In the order of choice. A row may be taken several times."""
    what = f"Stein thinning of {len(x):,} rows to n={n:,}"
    limits.need_time(costs.stein_seconds(len(x), n, x.shape[1]), what, "lower n")
    rows, columns, scaled = _standard(x, scores)
    return np.asarray(rows[loops.stein_picks(columns, scaled, n)])
