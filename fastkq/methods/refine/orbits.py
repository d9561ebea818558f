"""Rules that are symmetric under a group of 2^order reflections of the axes.

Such a rule integrates exactly every feature that some reflection negates, and one node stands
for its whole orbit. Unknowns and residuals both shrink by the size of the group.

Each axis has a code: the bits of the generators that flip it.
"""

from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Indices

_ODD_AXIS_WEIGHT = 0.3  # roughly what one more odd factor does to a feature's importance


class Orbits(NamedTuple):
    codes: Indices
    orders: Indices  # orbit j has 2^orders[j] nodes

    def free(self) -> Array:
        """(dim, orbits): 0 where a small orbit has to lie on the mirror of that axis, else 1."""
        return (self.codes[:, None] < 2**self.orders).astype(np.float64)

    def unfold(self, u: Array, weights: Array) -> tuple[Array, Array]:
        """All nodes and weights, from one node and the total weight of each orbit."""
        sizes = 2**self.orders
        member = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        flips = np.zeros((len(member), len(self.codes)), dtype=np.int64)
        for bit in range(int(self.orders.max())):
            flips ^= (member[:, None] & self.codes) >> bit & 1
        return np.repeat(u, sizes, axis=0) * (1 - 2 * flips), np.repeat(weights / sizes, sizes)


def count(n: int, order: int) -> int:
    """How many orbits make n nodes."""
    return (n >> order) + (n % (1 << order)).bit_count()


def orbits(n: int, dim: int, order: int) -> Orbits:
    """Full orbits, and one smaller orbit for each binary digit of the remainder.

    Codes are chosen greedily so that few features with few odd factors survive.
    """
    codes, syndromes = np.zeros(dim, dtype=np.int64), np.arange(2**order)
    surviving = (syndromes == 0).astype(np.float64)
    for axis in range(dim if order else 0):
        codes[axis] = 2**axis if axis < order else 1 + surviving[1:].argmin()
        surviving = surviving + _ODD_AXIS_WEIGHT * surviving[syndromes ^ codes[axis]]
    small = [bit for bit in range(order) if n >> bit & 1]
    return Orbits(codes, np.array([order] * (n >> order) + small, dtype=np.int64))
