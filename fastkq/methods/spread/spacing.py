"""Keeping points in the unit cube further apart than Sobol' points are, in many dimensions."""

import numpy as np
import scipy

from fastkq._support import costs
from fastkq._support.specs import Array, Indices
from fastkq.measures.sobol import sobol

_MOST_TREE_DIM = 10  # above it a k-d tree visits nearly every pair, and matrix products are faster
_BLOCK = 2**22  # distances at a time
_QUERIES, _NEIGHBOURS = 20_000, 4  # points at a time, so that Ctrl-C is heard; and pairs for each
_PROBES = 512  # points whose nearest neighbours show how close the closest pairs are
_CLOSE_PROBES = 8
# The least distance of a Sobol' set varies with its scrambling, so the best of several is taken.
# Where few can be searched, that set's closest pairs are parted instead. Each move spoils the
# set's own accuracy, so no more are parted than it takes to be ahead of nearly every scrambling.
_MOST_SETS, _SETS_TIMES_PAIRS = 16, 12
_SETS_SECONDS, _MOST_SEARCH_SECONDS = 0.5, 10.0
_MARGIN = 1.03  # covers the small moves that come after parting
_OVERSHOOT = 1.005  # parted pairs end this much further apart than they must
_MOST_ROUNDS = 30
_MOST_SEARCHES = 3


def _squared_distances(x: Array, y: Array) -> Array:
    x, y = x - 0.5, y - 0.5
    return np.asarray((x * x).sum(axis=1)[:, None] + (y * y).sum(axis=1) - 2 * x @ y.T)


def _neighbour_distances(u: Array) -> Array:
    """From an even pick of the points to the nearest other."""
    probes = u[:: -(-len(u) // _PROBES)]
    if u.shape[1] <= _MOST_TREE_DIM:
        return np.asarray(scipy.spatial.KDTree(u, balanced_tree=False).query(probes, 2)[0][:, 1])
    parts = np.array_split(probes, -(-len(probes) * len(u) // _BLOCK))
    return np.sqrt(np.hstack([np.partition(_squared_distances(p, u), 1)[:, 1] for p in parts]))


def _close_pairs(u: Array, radius: float) -> Indices:
    """(pairs, 2), in order. A tree lists only each point's few nearest."""
    n, dim = u.shape
    if dim <= _MOST_TREE_DIM:
        tree, listed = scipy.spatial.KDTree(u, balanced_tree=False), []
        for chunk in np.array_split(tree.indices, -(-n // _QUERIES)):
            others = tree.query(u[chunk], _NEIGHBOURS + 1, distance_upper_bound=radius)[1]
            row, column = np.nonzero((others < n) & (others != chunk[:, None]))
            listed.append(np.column_stack([chunk[row], others[row, column]]))
        return np.unique(np.sort(np.concatenate(listed)), axis=0)
    # One product gives x·y - |y|²/2, which is over (|x|² - radius²) / 2 for a close pair.
    centred = (u - 0.5).astype(np.float32)
    halves = (centred * centred).sum(axis=1, keepdims=True) / 2
    left, right = np.hstack([centred, -np.ones_like(halves)]), np.hstack([centred, halves])
    found, height = [], max(1, _BLOCK // n)
    for i in range(0, n, height):
        rows = slice(i, i + height)
        hits = np.flatnonzero(left[rows] @ right[i:].T > halves[rows] - np.float32(radius**2 / 2))
        found.append(i + np.column_stack(np.divmod(hits, n - i)))
    pairs = np.concatenate(found)
    return np.asarray(pairs[pairs[:, 0] < pairs[:, 1]])


def _closest(u: Array) -> tuple[Array, Indices]:
    """The distances, ascending, of some dozens or more of the closest pairs; and those pairs."""
    nearest = np.sort(_neighbour_distances(u))[:_CLOSE_PROBES]
    pairs = _close_pairs(u, nearest[-1] * _OVERSHOOT)
    return np.sort(np.linalg.norm(u[pairs[:, 0]] - u[pairs[:, 1]], axis=1)), pairs


def _pushed(u: Array, pairs: Indices, radius: float) -> Array:
    """Push apart those of the pairs that are closer than ``radius``, never onto a wall."""
    u, (first, second) = u.copy(), pairs.T
    for _ in range(_MOST_ROUNDS):
        gaps = u[first] - u[second]
        distances = np.maximum(np.linalg.norm(gaps, axis=1), 1e-12)
        close = distances < radius
        if not close.any():
            break
        push = gaps[close] * (_OVERSHOOT * radius / distances[close, None] - 1) / 2
        moved, index = np.unique([first[close], second[close]], return_inverse=True)
        total = np.zeros((len(moved), u.shape[1]))
        np.add.at(total, index.ravel(), np.vstack([push, -push]))
        u[moved] = np.clip(u[moved] + total, 0.8 * u[moved], 1 - 0.8 * (1 - u[moved]))
    return u


def parted(u: Array, radius: float) -> Array:
    """The points (n, dim), with no two closer than ``radius``."""
    for _ in range(_MOST_SEARCHES):
        pairs = _close_pairs(u, radius)
        if not len(pairs):
            break
        u = _pushed(u, pairs, radius * _OVERSHOOT)
    return u


def spaced_sobol(n: int, dim: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Sobol' points that are further apart than most, and the least distance that they keep.

    That is 0 if even one search for close pairs is unaffordable.
    """
    seconds = costs.close_pair_seconds(n, dim, by_tree=dim <= _MOST_TREE_DIM)
    if n == 1 or seconds > _MOST_SEARCH_SECONDS:
        return sobol(n, dim, rng), 0.0
    count = int(np.clip(_SETS_SECONDS / seconds, 1, _MOST_SETS))
    searched = ((u, *_closest(u)) for u in (sobol(n, dim, rng) for _ in range(count)))
    u, distances, pairs = max(searched, key=lambda found: found[1][0])
    least = _MARGIN * float(distances[: max(1, _SETS_TIMES_PAIRS // count)][-1])
    return _pushed(u, pairs, least), least
