"""Evenly spread points in a box of 1 to 3 dimensions, in O(n log n): anneal, filter, settle."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Flags, Indices, Stride
from fastkq.measures.sobol import sobol
from fastkq.methods.spread import coulomb, moments, pattern


class _Faults(NamedTuple):
    """In h: a fault is mended once it passes the first value, and is taken back to the second."""

    pair: tuple[float, float]
    hole: tuple[float, float]
    rounds: int


class _Schedule(NamedTuple):
    """Steps at low, high and low momentum; and rounds of filtering, which mend these ``faults``.

    After the ``full_rounds``, only the waves that vary mostly along one axis are filtered.
    """

    warming: int
    hot: int
    cooling: int
    rounds: int
    full_rounds: int
    faults: _Faults

    @property
    def steps(self) -> int:
        return self.warming + self.hot + self.cooling


_FROM_SCRATCH = _Schedule(5, 37, 8, 6, 6, _Faults((0.76, 0.80), (0.92, 0.87), 2))
# What is mended after the last filter spoils integrals. With few rounds, more is mended before it.
_STRICT = _Faults((0.79, 0.83), (0.90, 0.85), 4)
_FROM_THE_PATTERN = {2: _Schedule(1, 5, 3, 5, 3, _STRICT), 3: _Schedule(1, 10, 5, 3, 3, _STRICT)}
_LATE, _MOST_SETTLING_ROUNDS = _Faults((0.76, 0.80), (0.94, 0.90), 12), 16
# Filling holes draws points to the walls, and stratifying takes that bias out again. With fewer
# ranks in a spacing, it would move points so far that it opened new faults.
_RANKS_PER_SPACING = 1000
_NARROWEST_CUT, _SPARE = 24, 0.5  # in h: a box that is cut from the pattern, and a rim round it
_REPAIRS_FROM = 24  # points; fewer cannot meet both bounds and still integrate well


def in_spacings(widths: Array, n: int) -> Array:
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


def _anneal(loops: Any, x: Array, sides: Array, schedule: _Schedule, advance: Advance) -> None:
    """Heavy-ball descent. High momentum shakes out defects; it is low at the start and the end."""
    field = coulomb.repulsion(loops, len(x), sides)
    velocity, ones, bins = np.zeros(x.shape), np.ones(len(sides)), max(1, len(x) // 4)
    # Each coordinate is also pulled to its rank, or the points would form layers at walls.
    hot, cool = Stride(0.7 * ones, 0.93, 0.5, bins), Stride(0.56 * ones, 0.3, 0.4, bins)
    for step in range(schedule.steps):
        field.pull(x, velocity, hot if 0 <= step - schedule.warming < schedule.hot else cool)
        advance(1)


def _widened(cells: Flags) -> Flags:
    """With the cells that touch them."""
    for axis in range(cells.ndim):
        before, cells = np.moveaxis(cells, axis, 0), cells.copy()
        np.moveaxis(cells, axis, 0)[1:] |= before[:-1]
        np.moveaxis(cells, axis, 0)[:-1] |= before[1:]
    return cells


def _cell_of(x: Array, cells: Indices) -> Indices:
    columns = tuple(
        (column * count).astype(np.int64) for column, count in zip(x.T, cells, strict=True)
    )
    return np.asarray(np.ravel_multi_index(columns, tuple(cells), mode="clip"))


def _repair(loops: Any, x: Array, sides: Array, faults: _Faults) -> bool:
    """Part close pairs, and fill the holes that open along the walls. Say if there were any.

    After the first round, only the surroundings of the points that have moved are searched.
    """
    if len(x) < _REPAIRS_FROM:
        return False
    cells, margin = np.maximum(sides.astype(np.int64), 1), 0.1 / len(x)
    at_wall, searched = np.ones(cells, bool), np.ones(cells, bool)
    at_wall[(slice(1, -1),) * len(cells)] = False
    homes = _cell_of(x, cells)
    rows = np.arange(len(x))
    y = moments.times(x, sides, np.empty(x.shape))
    for done in range(faults.rounds):
        grid = loops.cell_grid(y, sides, cells)
        push = loops.overlaps(grid, *faults.pair)
        owner, hole = loops.holes(grid, np.flatnonzero(at_wall & searched), faults.hole[0], 0.005)
        distance = np.linalg.norm(hole - y[owner], axis=1)
        order = np.argsort(distance, kind="stable")  # a point beside two holes moves to the larger
        push[owner[order]] += ((hole - y[owner]) * (1 - faults.hole[1] / distance)[:, None])[order]
        if not len(moved := np.flatnonzero(push.ravel() != 0) // len(sides)):
            return done > 0
        places, moved = np.clip((y[moved] + push[moved]) / sides, margin, 1 - margin), rows[moved]
        x[moved], searched[:] = places, False
        searched.flat[homes[moved]] = True
        homes[moved] = _cell_of(places, cells)
        searched.flat[homes[moved]] = True
        searched = _widened(searched)
        rows = np.flatnonzero(_widened(searched).ravel()[homes])
        y = x.take(rows, axis=0) * sides
    return True


def _filter_waves(
    loops: Any, x: Array, sides: Array, schedule: _Schedule, advance: Advance
) -> None:
    """Take turns at the waves, the moments and the faults, so that each allows for the others."""
    fields = coulomb.hyperbolic_cross(loops, len(x), sides, schedule is _FROM_SCRATCH)
    polynomials = moments.InTheCube(loops, len(x), (sides.min() / sides) ** 2)
    whole, thinnest = Stride(np.ones(len(sides))), fields[:: len(fields) // len(sides)]
    for round_ in range(schedule.rounds):
        if round_:
            _repair(loops, x, sides, schedule.faults)
        if 0 < round_ < schedule.full_rounds:
            x[:] = polynomials.nudged(x)
        for field in fields if round_ < schedule.full_rounds else thinnest:
            field.pull(x, x[:0], whole)
        stratify(x)
        advance(8)


def _cut(loops: Any, n: int, sides: Array, rng: np.random.Generator) -> Array:
    """The n deepest points of the pattern in a slightly larger box, scaled to the unit cube."""
    y = pattern.within(loops, sides + 2 * _SPARE, n, rng)
    depth = reduce(
        np.minimum,
        (np.minimum(c, side + 2 * _SPARE - c) for c, side in zip(y.T, sides, strict=True)),
    )
    rows = np.sort(np.argpartition(depth, -n)[-n:])
    wall = depth[rows].min()
    return np.clip(moments.times(y := y[rows] - wall, 1 / (sides + 2 * (_SPARE - wall)), y), 0, 1)


def even_points(
    loops: Any, n: int, widths: Array, rng: np.random.Generator, start: Array | None = None
) -> tuple[Array, int, int, bool]:
    """Points of the unit cube that are even in a box of these widths. ``start`` has the first ones.

    Return the points, the steps taken, the degree of the polynomials that they integrate
    exactly, and whether the last search found no close pair and no hole.
    """
    dim, sides = len(widths), in_spacings(widths, n)
    if start is None and dim > 1 and n >= pattern.LEAST_POINTS and sides.min() >= _NARROWEST_CUT:
        x, schedule = _cut(loops, n, sides, rng), _FROM_THE_PATTERN[dim]
    else:
        x, schedule = sobol(n, dim, rng), _FROM_SCRATCH
        if start is not None:
            x[: len(start)] = start
    wide = np.flatnonzero(sides > 1.5)
    mobility = np.minimum(sides[wide].min(initial=n) / sides, 1.0) ** 2
    # Neighbours in space become neighbours in memory.
    x = x.take(_order(_cell_of(x, np.maximum(sides // 2, 1).astype(np.int64))), axis=0)
    meshed, steps = len(wide) > 1, 0
    with progress.task("relax", schedule.steps + 8 * schedule.rounds + 15) as advance:
        if len(wide) < dim or not meshed:
            stratify(x)
        if meshed:
            y = x.take(wide, axis=1)
            _anneal(loops, y, sides[wide], schedule, advance)
            _filter_waves(loops, y, sides[wide], schedule, advance)
            steps = schedule.steps + schedule.rounds
            x[:, wide] = y
        # Mending a fault spoils the moments, and fitting them can open a new, smaller fault.
        polynomials = moments.InTheCube(loops, n, mobility, 0.5 / sides[wide].min(initial=n))
        for round_ in range(_MOST_SETTLING_ROUNDS):
            repaired = False
            if meshed:
                y = x.take(wide, axis=1)
                repaired = _repair(loops, y, sides[wide], _LATE)
                if repaired and n >= _RANKS_PER_SPACING * sides.max():
                    stratify(y)
                x[:, wide] = y
            if round_ and not repaired:
                return x, steps + round_, polynomials.degree, True
            x = polynomials.fit(x)
            advance(5 * (round_ < 3))
    return x, steps + _MOST_SETTLING_ROUNDS, polynomials.degree, False
