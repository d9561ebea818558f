"""Evenly spread points in a box of 1 to 3 dimensions, in O(n log n): anneal, filter, settle."""

import math
from typing import Any

import numpy as np

from fastkq._support import progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Indices, Stride
from fastkq.methods.spread import coulomb, moments

_ANNEALING_STEPS = 50
_FILTERING_ROUNDS = 6
_MOST_SETTLING_ROUNDS = 16
_MOST_REPAIRS = 12
# In h: a fault is mended once it passes the first value, and is then taken back to the second.
_CLOSE_PAIR = (0.76, 0.80)
_EARLY_HOLE, _HOLE = (0.92, 0.87), (0.94, 0.90)
_REPAIRS_FROM = 24  # points; fewer cannot meet both bounds and still integrate well


def _sides(widths: Array, n: int) -> Array:
    """The widths in units of h. An axis thinner than h holds one layer, and does not count."""
    logs = np.sort(np.log(widths))[::-1]
    spacings = (np.cumsum(logs) - math.log(n)) / np.arange(1, len(logs) + 1)
    return np.asarray(np.exp(np.log(widths) - spacings.max()))


def _order(keys: Indices) -> Indices:
    """A stable `argsort` of keys that leave room for an index, several times faster."""
    bits = len(keys).bit_length()
    return np.sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1


def stratify(x: Array) -> None:
    """Move each coordinate, in [0, 1], to (rank + ½) / n."""
    targets, levels = (np.arange(len(x)) + 0.5) / len(x), 2.0 ** (62 - len(x).bit_length())
    for column in x.T:
        column[_order((column * levels).astype(np.int64))] = targets


def _anneal(loops: Any, x: Array, sides: Array, advance: Advance) -> None:
    """Heavy-ball descent. High momentum shakes out defects; it is low at the start and the end."""
    field = coulomb.repulsion(loops, len(x), sides)
    velocity, ones, bins = np.zeros(x.shape), np.ones(len(sides)), max(1, len(x) // 4)
    # Each coordinate is also pulled to its rank, or the points would form layers at walls.
    hot, cool = Stride(0.7 * ones, 0.93, 0.5, bins), Stride(0.56 * ones, 0.3, 0.4, bins)
    for step in range(_ANNEALING_STEPS):
        field.pull(x, velocity, hot if 5 <= step < _ANNEALING_STEPS - 8 else cool)
        advance(1)


def _repair(
    loops: Any, x: Array, sides: Array, hole_sizes: tuple[float, float], rounds: int
) -> bool:
    """Part close pairs, and fill the holes that open along the walls. Say if there were any."""
    if len(x) < _REPAIRS_FROM:
        return False
    cells = np.maximum(sides.astype(np.int64), 1)
    at_wall = np.ones(cells, dtype=bool)
    at_wall[(slice(1, -1),) * len(cells)] = False
    y, chosen, margin = (
        moments.times(x, sides, np.empty(x.shape)),
        np.flatnonzero(at_wall),
        0.1 / len(x),
    )
    for done in range(rounds):
        grid = loops.cell_grid(y, sides, cells)
        push = loops.overlaps(grid, *_CLOSE_PAIR)
        owner, hole = loops.holes(grid, chosen, hole_sizes[0], 0.005)
        distance = np.linalg.norm(hole - y[owner], axis=1)
        order = np.argsort(distance, kind="stable")  # a point beside two holes moves to the larger
        push[owner[order]] += ((hole - y[owner]) * (1 - hole_sizes[1] / distance)[:, None])[order]
        moved = np.flatnonzero(push.ravel() != 0) // len(sides)
        if not len(moved):
            return done > 0
        x[moved] = np.clip((y[moved] + push[moved]) / sides, margin, 1 - margin)
        y[moved] = x[moved] * sides
    return True


def _filter_waves(loops: Any, x: Array, sides: Array, advance: Advance) -> None:
    """Take turns at the waves, the moments and the faults, so that each allows for the others."""
    fields = coulomb.hyperbolic_cross(loops, len(x), sides)
    polynomials = moments.InTheCube(loops, len(x), (sides.min() / sides) ** 2)
    whole = Stride(np.ones(len(sides)))
    for round_ in range(_FILTERING_ROUNDS):
        if round_:
            x[:] = polynomials.nudged(x)
            _repair(loops, x, sides, _EARLY_HOLE, 2)
        for field in fields:
            field.pull(x, x[:0], whole)
        stratify(x)
        advance(8)


def even_points(loops: Any, x: Array, widths: Array) -> tuple[Array, int, int, bool]:
    """Relax the points x of the unit cube, as they lie in a box of these widths.

    Return the points, the steps taken, the degree of the polynomials that they integrate
    exactly, and whether the last search found no close pair and no hole.
    """
    n, dim = x.shape
    sides = _sides(widths, n)
    wide = np.flatnonzero(sides > 1.5)
    mobility = np.minimum(sides[wide].min(initial=n) / sides, 1.0) ** 2
    cells = np.maximum(sides // 2, 1).astype(np.int64)
    index = np.ravel_multi_index(tuple((x * cells).astype(np.int64).T), tuple(cells), mode="clip")
    x = x.take(_order(index), axis=0)  # neighbours in space become neighbours in memory
    del index
    meshed, steps = len(wide) > 1, 0
    with progress.task("relax", _ANNEALING_STEPS + 8 * _FILTERING_ROUNDS + 15) as advance:
        if len(wide) < dim or not meshed:
            stratify(x)
        if meshed:
            y = x.take(wide, axis=1)
            _anneal(loops, y, sides[wide], advance)
            _filter_waves(loops, y, sides[wide], advance)
            steps = _ANNEALING_STEPS + _FILTERING_ROUNDS
            x[:, wide] = y
        # Mending a fault spoils the moments, and fitting them can open a new, smaller fault.
        polynomials = moments.InTheCube(loops, n, mobility, 0.5 / sides[wide].min(initial=n))
        for round_ in range(_MOST_SETTLING_ROUNDS):
            repaired = False
            if meshed:
                y = x.take(wide, axis=1)
                repaired = _repair(loops, y, sides[wide], _HOLE, _MOST_REPAIRS)
                x[:, wide] = y
            if round_ and not repaired:
                return x, steps + round_, polynomials.degree, True
            x = polynomials.fit(x)
            advance(5 * (round_ < 3))
    return x, steps + _MOST_SETTLING_ROUNDS, polynomials.degree, False
