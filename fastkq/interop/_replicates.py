"""Replicates whose points are uniform one by one, and even as a set: shifted, folded lattices.

A random shift modulo 1 makes every point uniform, and the tent map u -> 1 - |2u - 1| keeps it so.
Through the tent a smooth integrand becomes a periodic one with kinks, whose error is the energy

    Σ_ij Π_k (1 + θ B(δ_ijk)),  B(δ) = 1 - 30 δ²(1 - δ)²,

for the differences δ modulo 1. A shift leaves it unchanged. Every rank-1 lattice j z / n modulo 1
is a stationary point of it, and sums it in O(n). So the entries of z are chosen, one after another,
to make it least. Points relaxed in the cube lose their evenness when they are shifted.
"""

import numpy as np

from fastkq._support import costs, limits, progress
from fastkq._support.specs import Array, Indices
from fastkq.api import points

_INTERACTION = 0.3  # θ × dim; the result hardly depends on it
_MOST_TRIED, _LEAST_TRIED = 128, 8  # multipliers for an axis
_SEARCH_WORK = 2e7  # n × the multipliers tried, where that allows more than the least
_MOST_POINTS = 2**31  # so that j z fits an integer


def _lattice(
    n: int, dim: int, multipliers: Indices, theta: float, rng: np.random.Generator
) -> Array:
    """(n, dim), in a random order, with a different multiplier on each axis."""
    j = np.arange(n)
    factors = 1 + theta * (1 - 30 * (j / n * (1 - j / n)) ** 2)
    count = int(np.clip(_SEARCH_WORK / n, _LEAST_TRIED, _MOST_TRIED))
    product, columns = np.ones(n), []
    with progress.task("lattice", dim) as advance:
        for k in range(dim):
            tried = rng.choice(multipliers, min(count if k else 1, len(multipliers)), replace=False)
            best = min(tried, key=lambda z: (product * factors[j * z % n]).sum())
            multipliers = multipliers[multipliers != best]
            columns.append(j * best % n)
            product *= factors[columns[-1]]
            advance(1)
    return np.asarray(np.column_stack(columns)[rng.permutation(n)] / n)


def folded_lattice(n: int, dim: int, rng: np.random.Generator) -> Array:
    """(n, dim), in the closed unit cube."""
    size = 2 * costs.rule_bytes(n, dim) if n <= _MOST_POINTS else np.inf
    limits.need_memory(size, f"a set of {n:,} points in {dim}-D", "lower n")
    multipliers = np.flatnonzero(np.gcd(np.arange(n // 2 + 1), n) == 1)
    # Few points have few good multipliers. Further axes then form lattices of their own, in
    # independent orders, since two axes of one multiplier would be copies of each other.
    width = max(1, len(multipliers) // 2, min(len(multipliers), 2))
    parts = [
        _lattice(n, min(width, dim - first), multipliers, _INTERACTION / dim, rng)
        for first in range(0, dim, width)
    ]
    return np.asarray(1 - np.abs(2 * ((np.hstack(parts) + rng.random(dim)) % 1) - 1))


def replicate(n: int, dim: int, rng: np.random.Generator, shift: bool) -> Array:
    """A fresh set. With ``shift`` every point is uniform, so the mean over them has no bias."""
    if n == 0:
        return np.empty((0, dim))
    x = folded_lattice(n, dim, rng) if shift else points(n, dim, rng=rng)
    # Callers apply inverse distribution functions, which are infinite at the walls.
    return np.clip(x, 2.0**-53, 1 - 2.0**-53)
