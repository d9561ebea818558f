"""The nodes and weights from which a fit on a standard shape starts."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.measures import Shape
from fastkq.methods.fit.features import Features
from fastkq.methods.fit.staged import Start
from fastkq.methods.spread.springs import even_points
from fastkq.methods.steps.greedy import farthest
from fastkq.methods.steps.symmetry import Orbits

_DRAWS_PER_PICK, _LEAST_DRAWS = 12, 200
_LEAST_DEPTH = 0.5  # of a pick, in h² / width
_SHARE_OF_THE_GIVEN = 0.2  # of a new node's weight
_CHUNK = 256
_LEAST_SHARE = 0.3  # of a draw's weight, that a node gets although no draw is nearest to it


def _telling_points(
    shape: Shape, found: Features, count: int, n: int, rng: np.random.Generator
) -> Array:
    """The draws that best tell the first features apart, by pivoted QR.

    They crowd towards the border as good nodes do, and find the far parts of a shape, to which no
    node could move.
    """
    x = shape.draws(_DRAWS_PER_PICK * count + _LEAST_DRAWS, rng)
    room = shape.border(x).depth / np.minimum(shape.spacing(x, n), 1) * n ** (1 / shape.own_dim)
    x = x[room >= min(_LEAST_DEPTH, np.sort(room)[len(x) // 2])]
    parts = np.array_split(x, 1 + len(x) // _CHUNK)
    scale = 1 / found.size[:count]
    table = np.hstack([found.slopes(part, np.ones(len(part)), scale)[:, -1] for part in parts])
    order = scipy.linalg.qr(table, mode="r", pivoting=True)[1]
    return np.asarray(x[order[:count]])


def _with_shares(shape: Shape, x: Array, rng: np.random.Generator) -> Start:
    """Each node with about the mass that is nearest to it."""
    draws = shape.draws(_DRAWS_PER_PICK * len(x), rng)
    counts = np.bincount(scipy.spatial.KDTree(x).query(draws)[1], minlength=len(x)) + _LEAST_SHARE
    return x, counts / counts.sum()


def starts(
    loops: Any,
    shape: Shape,
    orbits: Orbits,
    found: Features,
    fitted: int,
    is_easy: bool,
    rng: np.random.Generator,
) -> Iterator[Start]:
    """Telling points reach a given degree most surely, and even ones the best minima."""
    n = orbits.free
    for attempt in itertools.count():
        if len(orbits.group) > 1:
            yield orbits.leaders(shape.draws(n, rng)), orbits.sizes / orbits.n
            continue
        x = even_points(loops, shape, n, rng)[0]
        if shape.own_dim <= 3 and (is_easy or (attempt % 2 and not shape.is_convex)):
            picks = _telling_points(
                shape, found, min(n, max(fitted // 2, 1), len(found.size)), n, rng
            )
            yield _with_shares(shape, farthest(loops, picks, x, n), rng)
        else:
            yield x, np.full(n, 1 / n)


def beside(
    loops: Any, shape: Shape, given: Array, n: int, rng: np.random.Generator
) -> Iterator[Start]:
    """New nodes, followed by the given ones. In turn they fill the gaps, and are even alone.

    Positive weights can force a rule to lean on the new nodes alone.
    """
    while True:
        new = farthest(loops, given, shape.draws(_DRAWS_PER_PICK * n, rng), n)[len(given) :]
        yield _with_shares(shape, np.vstack([new, given]), rng)
        new = even_points(loops, shape, n - len(given), rng)[0]
        weights = np.append(np.ones(len(new)), np.full(len(given), _SHARE_OF_THE_GIVEN))
        yield np.vstack([new, given]), weights / weights.sum()
