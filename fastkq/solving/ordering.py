"""The points from coarse to fine, and each one's near neighbours among those before it."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices
from fastkq._support.supernodes import Supernodes

_LEVEL_RATIO = 4  # of the points up to a level over those before it
_FIRST_LEVEL = 150  # points at the most, each conditioned on all before it
_OWN = {1: 32, 2: 32, 3: 64}  # by dimension: about so many points share a supernode
# By dimension: so many among the coarser points, and as many in a point's own level, of which about
# half come before it. Set on even points and lines, for the least time with splines.
_NEIGHBOURS = {1: 8, 2: 20, 3: 24}
_MOST_MEMBERS = 14  # of a supernode, for each of those neighbours
_GROWTHS = (1, 2, 4)  # of the neighbours, from the finest level to the coarser ones
_CHUNK = 2**16  # queries, between looks at Ctrl-C


def _tree(x: Array, leaf: int = 16) -> Any:
    return scipy.spatial.cKDTree(x, leaf, compact_nodes=False)


def _nearest(loops: Any, tree: Any, x: Array, k: int) -> tuple[Array, Indices]:
    """Above 3-D they are approximate, since an exact search would soon look at all points."""
    slack, k = max(x.shape[1] - 3, 0) / 4, min(k, tree.n)
    workers = loops.thread_count() if len(x) > 1000 else 1
    distances, found = tree.query(x, k, slack, workers=workers)
    return distances.reshape(len(x), k), found.reshape(len(x), k)


def coarse_to_fine(loops: Any, x: Array) -> Indices:
    """Near the maximin order. Give the points a random order, and sort them by the distance to the
    nearest earlier one. No two in a first part are then closer than that part's last distance.
    """
    by_place = _tree(x, 64).indices
    x, n = x[by_place], len(x)
    ranks, lengths, stop = np.random.default_rng(0).permutation(n), np.full(n, np.inf), n
    while stop > 1:
        start, among = stop // _LEVEL_RATIO or 1, np.flatnonzero(ranks < stop)
        tree, own = _tree(x[among]), among[ranks[among] >= start]
        for part in np.array_split(own, len(own) // _CHUNK + 1):
            distances, found = _nearest(loops, tree, x[part], 3)
            is_earlier = ranks[among[found]] < ranks[part, None]
            is_earlier[:, -1] = True  # if none is, the earlier ones are at least so far
            lengths[part] = distances[np.arange(len(part)), is_earlier.argmax(axis=1)]
        stop = start
    return np.asarray(by_place[np.argsort(-lengths, kind="stable")])


def _level(
    loops: Any, x: Array, start: int, anchors: int, neighbours: int
) -> tuple[Indices, list[Supernodes]]:
    """The order of the points from ``start`` on, by the leaves of a k-d tree, and their pattern."""
    size = _OWN[min(x.shape[1], 3)]
    coarse, fine = _tree(x[:start]), _tree(x[start:], size // 2)
    order, places, count = start + fine.indices, start + np.argsort(fine.indices), len(x) - start
    leaves = 2 ** max(round(math.log2(count / size)), 0)
    opens, parts = np.diff(np.arange(-1, count) * leaves // count) > 0, []
    for at in range(0, count, _CHUNK):
        own = x[order[at : at + _CHUNK]]
        near = [_nearest(loops, tree, own, neighbours)[1] for tree in (coarse, fine)]
        found, most = np.hstack([near[0], places[near[1]]]), anchors + _MOST_MEMBERS * neighbours
        parts.append(loops.join_supernodes(found, start + at, opens[at:], anchors, most))
    return order, parts


def supernodes(loops: Any, x: Array, anchors: int) -> tuple[Indices, Supernodes]:
    """For points from coarse to fine, after the anchors: a new order, and the pattern in that.

    The points are cut into levels. Coarse ones are small, and so can afford more neighbours.
    """
    n, dim = x.shape
    stops = [n]
    while stops[0] - anchors > _FIRST_LEVEL:
        stops.insert(0, anchors + (stops[0] - anchors) // _LEVEL_RATIO)
    order, first = np.arange(n), stops[0]
    parts = [Supernodes(np.array([0, first]), np.array([first - anchors]), np.arange(first))]
    for level, (start, stop) in enumerate(pairwise(stops)):
        growth = _GROWTHS[min(len(stops) - 2 - level, len(_GROWTHS) - 1)]
        neighbours = int(_NEIGHBOURS[min(dim, 3)] * growth)
        within, found = _level(loops, x[order[:stop]], start, anchors, neighbours)
        order[start:stop] = within
        parts += found
    sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
    own, members = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    return order, Supernodes(np.cumsum(sizes), own, members)
