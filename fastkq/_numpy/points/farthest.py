"""Farthest-point order."""

import numpy as np

from fastkq._support.specs import Array, Indices


def farthest_first(x: Array, gaps: Array, spacing: Array, count: int) -> Indices:
    """Pick the row with the largest gap / spacing, and lower the gaps to the distances from it."""
    picks = np.empty(count, np.int64)
    for slot in range(count):
        picks[slot] = row = (gaps / spacing).argmax()
        gaps = np.minimum(gaps, np.linalg.norm(x - x[row], axis=1))
        gaps[row] = -1.0
    return picks
