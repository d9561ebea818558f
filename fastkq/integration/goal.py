"""When `fastkq.integrate` stops, and how large its batches are."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import Array

DEFAULT_RTOL = 1e-3
# The first batch has some nodes for each input, so that the fit can tell which of them matter.
_FIRST, _FIRST_PER_INPUT, _LARGEST_FIRST = 24, 3, 256
_FIRST_SHARE = 1 / 4  # of a given n, since a large rule is better than a small one extended
_LEAST_SPLIT = 1.5  # first batches; a smaller n is one rule
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.0


class Goal(NamedTuple):
    """Without ``tolerances`` (rtol, atol, and a share of the output's spread), spend the budget."""

    budget: int
    tolerances: tuple[float, float, float] | None

    def excess(self, value: Any, error: Any, spread: Any) -> Array:
        """Each entry's error over what is allowed."""
        rtol, atol, share = self.tolerances or (0.0, 0.0, DEFAULT_RTOL)
        allowed = np.maximum(np.maximum(rtol * np.abs(value), atol), share * spread)
        with np.errstate(all="ignore"):
            return np.ravel(np.where(error > 0, np.divide(error, allowed), 0.0))

    def is_met(self, excess: Array) -> bool:
        return self.tolerances is not None and bool((excess <= 1).all())

    def first_size(self, dim: int) -> int:
        first = min(max(_FIRST, _FIRST_PER_INPUT * dim), _LARGEST_FIRST)
        if self.tolerances is not None:
            return min(first, self.budget)
        first = min(max(first, math.ceil(_FIRST_SHARE * self.budget)), _LARGEST_FIRST)
        return self.budget if self.budget < _LEAST_SPLIT * first else first

    def next_size(self, n: int, excess: float, limit: int) -> int:
        """Errors fall about as n^-2 where a tolerance is near, so the last step is a short one."""
        growth = np.clip(excess**0.5, _LEAST_GROWTH, _MOST_GROWTH)
        if self.tolerances is None or not excess:
            growth = _MOST_GROWTH
        size = max(math.ceil(n * growth), _FIRST)
        return limit if size * _LEAST_GROWTH > limit else size
