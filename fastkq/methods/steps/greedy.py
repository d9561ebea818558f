"""Greedy choices among candidates: the farthest first, or by kernel herding."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array, Indices


def gaps_to(loops: Any, given: Array, x: Array) -> Array:
    """From each of x to the nearest given point. If there are none, the outermost count most."""
    if not len(given):
        return np.asarray(
            2 * np.linalg.norm(np.ptp(x, axis=0)) + np.linalg.norm(x - x.mean(axis=0), axis=1)
        )
    tree = scipy.spatial.KDTree(given, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(x, workers=loops.thread_count())[0])


def farthest_rows(
    loops: Any, given: Array, candidates: Array, count: int, spacing: Any = 1.0
) -> Indices:
    """So many candidates, each the farthest from the given points and from those before it.

    A candidate's gap is in units of its ``spacing``.
    """
    order = scipy.spatial.KDTree(candidates, compact_nodes=False).indices
    x, spacing = candidates[order], np.broadcast_to(spacing, len(order))[order]
    return np.asarray(order[loops.farthest_first(x, gaps_to(loops, given, x), spacing, count)])


def farthest(loops: Any, given: Array, candidates: Array, n: int) -> Array:
    """The given points, and as many of the candidates as make n."""
    return np.vstack([given, candidates[farthest_rows(loops, given, candidates, n - len(given))]])


def herded_rows(
    row: Callable[[int], Array],
    z: Array,
    n: int,
    first: Iterable[int] = (),
    repeats: bool = False,
    diagonal: Any = 0.0,
) -> list[int]:
    """n candidates: the ``first``, and then each that most lowers the error under equal weights.

    After i picks, that is the x with the most z(x) - (Σ_j k(x_j, x) + k(x, x) / 2) / (i + 1).
    ``row(j)`` is k(x_j, ·). The ``diagonal`` k(x, x) matters only if it varies.
    """
    chosen, crowding = list(first), np.zeros(len(z)) + diagonal / 2
    with progress.task("herding", n) as advance:
        for i in range(n):
            if i == len(chosen):
                chosen.append(int((z - crowding / (i + 1)).argmax()))
            crowding += row(chosen[i])
            if not repeats:
                crowding[chosen[i]] = np.inf
            advance(1)
    return chosen
