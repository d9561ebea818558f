"""The pattern of a sparse inverse Cholesky factor Z, and the product with ZZᵀ."""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, entry, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors.simd import LANES, fma, load, pointer, splat, store, total
from fastkq._support.aligned import padded
from fastkq._support.specs import Array, Indices
from fastkq._support.supernodes import Supernodes

_TASK = 16  # supernodes, in applying the factor


@entry
def _join(
    neighbours: Indices, first: int, opens: Any, most: int, seen: Indices, out: Any, anchors: int
) -> int:
    (starts, own, members), count, at, i = out, 0, 0, 0
    while i < len(neighbours):
        start, starts[count] = i, at
        for anchor in range(anchors):
            members[at] = anchor
            at += 1
        while i < len(neighbours) and (i == start or not opens[i]):
            if at - starts[count] + i - start + neighbours.shape[1] >= most and i > start:
                break
            for j in neighbours[i]:
                if j < first + start and seen[j] != first + start:
                    seen[j], members[at] = first + start, j
                    at += 1
            i += 1
        for j in range(first + start, first + i):
            members[at] = j
            at += 1
        own[count] = i - start
        count += 1
    starts[count] = at
    return count


def join_supernodes(
    neighbours: Indices, first: int, opens: Any, anchors: int, most: int
) -> Supernodes:
    """Runs of the points from ``first`` on, each with the earlier of its points' ``neighbours``.

    A run ends before a point that ``opens`` one, or that might take it to ``most`` members.
    """
    count, k = neighbours.shape
    starts, own = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    members = np.empty(count * (k + anchors + 1), np.int64)  # room for runs of one point
    seen = np.full(first + count, -1)
    found = _join(neighbours, first, opens, most, seen, (starts, own, members), anchors)
    return Supernodes(
        starts[: found + 1].copy(), own[:found].copy(), members[: starts[found]].copy()
    )


@inner
def add_row(to: Any, factor: float, row: Any, size: int) -> None:
    for at in range(0, size, LANES):
        store(to, at, fma(load(row, at), factor, load(to, at)))


@inner
def _apply_some(
    nodes: Supernodes, offsets: Indices, z: Array, r: Array, tasks: Indices, out: Array, room: Array
) -> None:
    given, sums = room[0], room[1]
    while True:
        task = take(tasks)
        if task < 0:
            return
        for node in range(task * _TASK, (task + 1) * _TASK):
            if node >= len(nodes.own):
                break
            start, size = nodes.starts[node], nodes.starts[node + 1] - nodes.starts[node]
            length = (size + LANES - 1) // LANES * LANES
            for j in range(length):
                given[j], sums[j] = r[nodes.members[start + j]] if j < size else 0.0, 0.0
            for c in range(nodes.own[node]):
                column, dot = pointer(z, offsets[node] + c * length), splat(0.0)
                for at in range(0, length, LANES):
                    dot = fma(load(column, at), load(given, at), dot)
                add_row(sums, total(dot), column, length)
            for j in range(size):
                out[start + j] = sums[j]


@Parallel
def _apply(
    nodes: Supernodes, offsets: Indices, z: Array, r: Array, tasks: Indices, out: Array, room: Array
) -> None:
    for worker in prange(len(room)):
        _apply_some(nodes, offsets, z, r, tasks, out, room[worker])


def precision_product(nodes: Supernodes, z: Array, r: Array) -> Array:
    """ZZᵀr, for a C-contiguous vector."""
    room, parts = rooms(2, padded(int(np.diff(nodes.starts).max()))), np.empty(len(nodes.members))
    _apply(True, nodes, nodes.offsets(), z, r, queue(0, -(-len(nodes.own) // _TASK)), parts, room)
    return np.asarray(np.bincount(nodes.members, parts, len(r)), np.float64)
