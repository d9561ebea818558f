"""The sparse inverse Cholesky factor Z, a column at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastkq._numpy.pairs.sums import gram
from fastkq._support.specs import Array, Indices, Potential
from fastkq._support.supernodes import ANCHOR_SHARE, JITTER, Supernodes


def join_supernodes(
    neighbours: Indices, first: int, opens: Any, anchors: int, most: int
) -> Supernodes:
    """Runs of the points from ``first`` on, each with the earlier of its points' ``neighbours``."""
    runs: list[tuple[dict[int, None], list[int]]] = []
    for i, near in enumerate(neighbours.tolist()):
        if not runs or opens[i] or anchors + sum(map(len, runs[-1])) + len(near) >= most:
            runs.append(({}, []))
        earlier, own = runs[-1]
        own.append(first + i)
        earlier.update(dict.fromkeys(j for j in near if j < own[0]))
    members = [[*range(anchors), *earlier, *own] for earlier, own in runs]
    counts = np.array([len(own) for _, own in runs])
    return Supernodes(np.cumsum([0, *map(len, members)]), counts, np.concatenate(members))


def _columns(nodes: Supernodes, z: Array) -> Iterator[tuple[Indices, Array]]:
    """Each supernode's members, and a view of its columns as rows."""
    blocks = np.split(z, nodes.offsets()[1:-1])
    for rows, own, block in zip(
        np.split(nodes.members, nodes.starts[1:-1]), nodes.own, blocks, strict=True
    ):
        yield rows, block.reshape(own, -1)[:, : len(rows)]


def cardinal_functions(
    potential: Potential, x: Array, nugget: Array, powers: Indices, nodes: Supernodes
) -> Array:
    """A column holds the coefficients of the interpolant that is 1 at its point and 0 at the
    members before it, over the root of its own coefficient. Anchors count only where those
    others do not determine a polynomial.
    """
    z, terms = np.zeros(nodes.offsets()[-1]), len(powers)
    for rows, columns in _columns(nodes, z):
        u = x[rows] - x[rows[-1]]
        values = ((u / (np.abs(u[terms:]).max() or 1))[:, None] ** powers).prod(axis=2)
        earlier, used = values[terms : -len(columns)], np.arange(terms, len(rows))
        if terms and (not len(earlier) or np.linalg.matrix_rank(earlier, ANCHOR_SHARE) < terms):
            used = np.append(np.setdiff1d(np.arange(terms), rows[terms:]), used)
        points, size = x[rows[used]], terms + len(used)
        gram(potential, points, points, kernel := np.empty((len(used), len(used))))
        kernel += np.diag(nugget[rows[used]] + JITTER * np.abs(kernel).max())
        system = np.block([[np.zeros((terms, terms)), values[used].T], [values[used], kernel]])
        for stop, column in enumerate(columns, size - len(columns) + 1):
            cardinal = np.linalg.solve(system[:stop, :stop], np.arange(stop) == stop - 1)[terms:]
            column[used[: len(cardinal)]] = cardinal / np.sqrt(np.abs(cardinal[-1]))
    return z


def precision_product(nodes: Supernodes, z: Array, r: Array) -> Array:
    """ZZᵀr."""
    product = np.zeros(len(r))
    for rows, columns in _columns(nodes, z):
        product[rows] += columns.T @ (columns @ r[rows])
    return product
