"""An endless even pattern, from which a large set is cut, so that only its border needs relaxing.

It is made of copies of one tile, which is relaxed by springs on a torus. It is turned at random, so
that its rows of copies follow no axis and no wall. Lengths are in spacings.
"""

import itertools
import math
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices, Springs
from fastkq.measures.sobol import sobol
from fastkq.methods.spread.crowd import LENGTHS, LISTED, LONGEST_STEP, STIFFNESS

LEAST_POINTS = 2**17  # for fewer, a tile would be too small or save too little
_COPIES, _LARGEST_TILE = 48, 2**16  # more copies save time, but the pattern repeats sooner
_ROUNDS = ((4, 0.5), (8, 0.85), (10, 0.85), (10, 0.7), (8, 0.3))  # (steps, momentum)
_CLOSE_PAIR, _MOST_PARTINGS = (0.86, 0.9), 40
_RIM = 2.5  # beyond which a point has no listed neighbour


def _with_images(x: Array, side: float) -> tuple[Indices, Array]:
    """The rows and the shifts of the points, followed by their copies just beyond the tile."""
    rows, shifts = np.arange(len(x)), np.zeros(x.shape)
    for k, shift in itertools.product(range(x.shape[1]), (side, -side)):
        is_near = (np.abs(x[rows, k] + shift - side / 2) < side / 2 + _RIM) & (shifts[:, k] == 0)
        rows, moved = np.append(rows, rows[is_near]), shifts[is_near]
        moved[:, k] = shift
        shifts = np.vstack([shifts, moved])
    return rows, shifts


def _tile(loops: Any, count: int, dim: int, rng: np.random.Generator) -> Array:
    side, length = count ** (1 / dim), LENGTHS[dim]
    ranks = range(2, LISTED[dim] + 2)
    x = side * sobol(count, dim, rng)
    x = x[scipy.spatial.KDTree(x).indices]  # neighbours in space become neighbours in memory

    def pushes(springs: Springs) -> Array:
        return np.asarray(loops.spring_pushes(x[rows] + shifts, ones, neighbours, springs)[:count])

    for steps, momentum in _ROUNDS:
        x %= side
        (rows, shifts), velocity = _with_images(x, side), np.zeros(x.shape)
        tree, ones = scipy.spatial.KDTree(x[rows] + shifts, balanced_tree=False), np.ones(len(rows))
        neighbours = np.zeros((len(rows), LISTED[dim]), np.int64)  # the copies need none
        neighbours[:count] = tree.query(x, ranks, workers=loops.thread_count())[1]
        for _ in range(steps):
            velocity = momentum * velocity + STIFFNESS / dim * pushes(Springs(length, length, dim))
            x += np.clip(velocity, -LONGEST_STEP, LONGEST_STEP, out=velocity)
    for _ in range(_MOST_PARTINGS):
        if not (push := pushes(Springs(*_CLOSE_PAIR, dim))).any():
            break
        x += push
    return np.asarray(x % side)


def within(loops: Any, sides: Array, n: int, rng: np.random.Generator) -> Array:
    """Its points in the box from 0 to ``sides``, for a set of n. Neighbours stay near in memory."""
    dim, count = len(sides), min(n // _COPIES, _LARGEST_TILE)
    side, turn = count ** (1 / dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    tile = turn.T @ (_tile(loops, count, dim, rng) - side / 2).T
    reach = side / 2 * np.abs(turn).sum(axis=0)
    most, half, parts = math.ceil(np.linalg.norm(sides) / 2 / side) + 1, sides[:, None] / 2, []
    centres = side * (np.indices([2 * most + 1] * dim).reshape(dim, -1).T - most) @ turn
    for centre in centres[(np.abs(centres) < sides / 2 + reach).all(axis=1)]:
        copy = tile + centre[:, None]
        parts.append(copy.compress((np.abs(copy) < half).all(axis=0), axis=1) + half)
    return np.ascontiguousarray(np.hstack(parts).T)
