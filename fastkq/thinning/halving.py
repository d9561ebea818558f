"""A coreset of a large sample, by halving it again and again.

Every row holds a whole number of units of mass. The rows with an odd number are paired with their
neighbours, one of each pair hands a unit to the other, and the unit is doubled. Who hands it over
is chosen so that the kernel's mean changes little. The work is linear in the rows.
"""

from typing import Any

import numpy as np

from fastkq._support.specs import Array, Indices, Potential

# Pairs that are balanced together. A level's e² goes as one over its rows, so the last levels,
# which are also the cheapest, get the largest blocks.
_LEAST_BLOCK, _LAST_BLOCK = 64, 512
_PASSES = 4  # later ones change few signs
_UNITS_PER_ROW = 8  # for unequal weights: rounding adds 1/400 of the sample's own variance


def coreset(
    loops: Any, potential: Potential, x: Array, shares: Array, count: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """From ``count`` to twice as many rows of x, which is in a k-d tree's order, and their shares.

    Heavy rows take several of those places. A sample that is no larger stands for itself.
    """
    levels = (len(x) // count).bit_length() - 1
    if levels < 1:
        return np.arange(len(x)), shares
    units: Indices = np.ones(len(x), np.int64)
    if np.ptp(shares) > 0:
        levels += _UNITS_PER_ROW.bit_length() - 1
        edges = np.cumsum(shares) * (_UNITS_PER_ROW * len(x)) + rng.random()
        units = np.diff(np.floor(edges), prepend=0).astype(np.int64)
    rows = np.arange(len(x))
    for left in reversed(range(levels)):
        odd = np.flatnonzero(units & 1)
        if len(odd) % 2:
            units[odd[-1]] += rng.choice([-1, 1])
            odd = odd[:-1]
        block = max(_LEAST_BLOCK, _LAST_BLOCK >> left)
        signs = loops.balanced_signs(potential, x[rows[odd]], block, _PASSES)
        # A block is as good with all signs turned. Tossing for that leaves no bias.
        signs *= rng.choice([-1, 1], len(signs) // block + 1).repeat(block)[: len(signs)]
        units[odd] += np.column_stack([signs, -signs]).ravel().astype(np.int64)
        rows, units = rows[units > 0], units[units > 0] >> 1
    return rows, units / units.sum()
