"""Farthest-point order, which fills the largest gaps first."""

import numpy as np

from fastkq._support.specs import Array


def farthest_rows(points: Array, kept: int, n: int) -> list[int]:
    """The first ``kept`` rows and then, up to n, each time the one farthest from all so far."""
    arms = points - points[kept:].mean(axis=0)
    squares, gaps, chosen = (arms**2).sum(axis=1), np.full(len(arms), np.inf), []
    for i in range(n):
        chosen.append(row := i if i < kept else int((gaps if i else squares).argmax()))
        np.minimum(gaps, squares + (squares[row] - arms @ (2 * arms[row])), out=gaps)
        gaps[row] = -np.inf
    return chosen


def farthest(given: Array, candidates: Array, n: int) -> Array:
    """The given points, and as many of the candidates as make n."""
    points = np.vstack([given, candidates])
    return np.asarray(points[farthest_rows(points, len(given), n)])
