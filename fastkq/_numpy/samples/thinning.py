"""Choosing rows: a balanced half of a sample, and swaps between chosen rows and the others."""

import numpy as np

from fastkq._numpy.pairs.sums import gram
from fastkq._support.specs import Array, Indices, Pool, Potential


def _matrix(potential: Potential, x: Array, y: Array) -> Array:
    gram(potential, x, y, out := np.empty((len(x), len(y))))
    return out


def balanced_signs(potential: Potential, x: Array, block: int, passes: int) -> Array:
    """±1 for each pair of rows. Every pass gives each pair in turn its best sign in its block."""
    signs = np.zeros(len(x) // 2)
    for first in range(0, len(signs), block):
        s = signs[first : first + block]
        points, differences = x[2 * first :][: 2 * len(s)], np.kron(np.eye(len(s)), [1.0, -1.0])
        products = differences @ _matrix(potential, points, points) @ differences.T
        np.fill_diagonal(products, 0)
        for p in list(range(len(s))) * passes:
            s[p] = -1 if products[p] @ s > 0 else 1
    return signs


def offer_swaps(
    potential: Potential, pool: Pool, offered: Indices, allowed: float, batch: int, chosen: Indices
) -> int:
    """Let each offered row replace the best of the ``chosen``, if it could before its batch too."""

    def k(rows: Indices) -> Array:
        smooth = pool.features[rows] @ pool.features[chosen].T
        return _matrix(potential, pool.points[rows], pool.points[chosen]) + smooth

    def changes(rows: Indices) -> Array:
        """In the energy, when each of the rows replaces each of the chosen."""
        across = k(rows)
        new, old = across.sum(axis=1) - pool.targets[rows], within - pool.targets[chosen]
        distances = pool.norms[rows, None] + pool.norms[chosen] - 2 * across
        return np.asarray(2 * (new[:, None] - old) + distances)

    within, swaps = k(chosen).sum(axis=1), 0
    for start in range(0, len(offered), batch):
        some = offered[start : start + batch]
        for c in some[changes(some).min(axis=1) < allowed]:
            if pool.room[c] > 0 and (change := changes(np.array([c]))[0]).min() < allowed:
                pool.room[chosen[change.argmin()]] += 1
                pool.room[c] -= 1
                chosen[change.argmin()] = c
                within, swaps = k(chosen).sum(axis=1), swaps + 1
    return swaps
