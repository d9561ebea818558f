"""The greedy steps of Stein thinning, each over all rows."""

import numpy as np

from fastkq._support.specs import Array, Indices


def stein_picks(x: Array, scores: Array, n: int) -> Indices:
    """n times, the first row with the least k_p(i, i) + 2 Σ_chosen k_p(i, j). x is (dim, count)."""
    sums, chosen = len(x) + (scores**2).sum(axis=0), np.empty(n, np.int64)
    for step in range(n):
        chosen[step] = j = sums.argmin()
        delta, score = x - x[:, [j]], scores[:, [j]]
        r2 = (delta**2).sum(axis=0)
        k = (1 + r2) ** -0.5
        slope = -delta * k**3  # of k in its first argument, and minus that in its second
        mixed = len(x) * k**3 - 3 * r2 * k**5
        sums += 2 * (mixed + (slope * (score - scores) + k * score * scores).sum(axis=0))
    return chosen
