"""Rules that are symmetric under a group of 2^order reflections of the axes.

Such a rule integrates exactly every feature that some reflection negates, and one node stands
for its whole orbit, the set of its mirror images. Unknowns and residuals both shrink by the size
of the group.

The group has ``order`` generators, each of which flips a set of axes. An axis's code has bit b set
if generator b flips it. A product of one-axis features, each even or odd, is negated by generator b
if bit b is set in its syndrome: the exclusive or of the codes of its odd factors. So only the
products of syndrome 0 are left to fit.
"""

from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Indices

_ODD_AXIS_WEIGHT = 0.3  # roughly what one more odd factor does to a feature's importance


class MirrorOrbits(NamedTuple):
    """How the nodes of a rule fall into orbits.

    Attributes
    ----------
    codes : (dim,) the code of each axis.
    orders : (orbits,) orbit j has 2^orders[j] nodes, the images of one under the first orders[j]
        generators. It lies on the mirrors of the other generators.
    """

    codes: Indices
    orders: Indices

    def free(self) -> Array:
        """(dim, orbits): 0 where a small orbit has to lie on the mirror of that axis, else 1."""
        return (self.codes[:, None] < 2**self.orders).astype(np.float64)

    def unfold(self, u: Array, weights: Array) -> tuple[Array, Array]:
        """All nodes (n, dim) and weights (n,), from one node and the total weight of each orbit.

        Member m of an orbit is the image under the generators named by the bits of m. Its axis k
        is flipped if m & codes[k] has an odd number of bits.
        """
        sizes = 2**self.orders
        member = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        flips = np.zeros((len(member), len(self.codes)), dtype=np.int64)
        for bit in range(int(self.orders.max())):
            flips ^= (member[:, None] & self.codes) >> bit & 1
        return np.repeat(u, sizes, axis=0) * (1 - 2 * flips), np.repeat(weights / sizes, sizes)


def orbit_count(n: int, order: int) -> int:
    """How many orbits `orbit_layout` makes of n nodes."""
    full, remainder = divmod(n, 2**order)
    return int(full + remainder.bit_count())


def orbit_layout(n: int, dim: int, order: int) -> MirrorOrbits:
    """n // 2^order full orbits, and one smaller orbit for each binary digit of the remainder.

    The first axes get one generator each. Every later axis takes the code that leaves the least
    importance with syndrome 0, where a product of j odd factors counts _ODD_AXIS_WEIGHT^j.
    """
    codes, syndromes = np.zeros(dim, dtype=np.int64), np.arange(2**order)
    importance = (syndromes == 0).astype(np.float64)  # by syndrome, over the axes so far
    for axis in range(dim if order else 0):
        codes[axis] = 2**axis if axis < order else 1 + importance[1:].argmin()
        importance = importance + _ODD_AXIS_WEIGHT * importance[syndromes ^ codes[axis]]
    small = [bit for bit in range(order) if n >> bit & 1]
    return MirrorOrbits(codes, np.array([order] * (n >> order) + small, dtype=np.int64))
