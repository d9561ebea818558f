"""When `fastkq.integrate` stops, and how large its batches are."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import Array
from fastkq.integration.cross_fit import LEAST_DRAWS

DEFAULT_RTOL = 1e-3
# The first batch has some nodes for each input, so that the fit can tell which of them matter. It
# is also a part of any given n, since smaller batches cost more time than they gain.
_DRAWS_PER_INPUT, _PARTS_OF_DRAWS = 1.5, 15  # rounded up to a power of two, that is about an eighth
_RULE, _RULE_PER_INPUT, _PARTS_OF_A_RULE = 24, 3, 4
_LARGEST_FIRST = 256
# With a smaller budget every fit looks poor at half time, and a rule is far better than draws.
_BUDGET_PER_INPUT = 6
_LEAST_SPLIT = 1.5  # first rules; a smaller n is one rule
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.0


class Batch(NamedTuple):
    size: int
    is_random: bool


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

    def first_batch(self, dim: int, can_draw: bool) -> Batch:
        """Random draws, a power of two of them, if the budget can judge a fit. Otherwise a rule."""
        share = 0 if self.tolerances else self.budget
        least = max(LEAST_DRAWS, math.ceil(_DRAWS_PER_INPUT * dim), share // _PARTS_OF_DRAWS)
        draws = min(1 << (least - 1).bit_length(), _LARGEST_FIRST)
        if can_draw and self.budget >= max(2 * draws, _BUDGET_PER_INPUT * dim):
            return Batch(draws, True)
        first = min(max(_RULE, _RULE_PER_INPUT * dim, share // _PARTS_OF_A_RULE), _LARGEST_FIRST)
        is_split = self.tolerances or self.budget >= _LEAST_SPLIT * first
        return Batch(min(first, self.budget) if is_split else self.budget, False)

    def next_size(self, n: int, excess: float, limit: int) -> int:
        """Errors fall about as n^-2 where a tolerance is near, so the last step is a short one."""
        growth = np.clip(excess**0.5, _LEAST_GROWTH, _MOST_GROWTH)
        if self.tolerances is None or not excess:
            growth = _MOST_GROWTH
        size = max(math.ceil(n * growth), 2 * LEAST_DRAWS)
        return limit if size * _LEAST_GROWTH > limit else size
