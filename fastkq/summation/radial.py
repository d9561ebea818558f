"""How a radial kernel is divided over a tree.

Levels whose boxes are wider than the kernel's reach need no waves. Below those, each level has the
smooth part that `smoothing` finds for it. The tree ends early at a level that leaves no rest, and
above one that holds a kink, whose pairs the near field then takes.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Potential
from fastkq.summation import smoothing, splitting, waves
from fastkq.summation.far import FarField, Top
from fastkq.summation.layouts import SMALLEST_SIDE, Layout, best_tree, plain_pairs
from fastkq.summation.prices import Prices
from fastkq.summation.smoothing import Reach, Smoothed
from fastkq.summation.tree import Extent, Tree, extent_of, short

_ROUGH = 10.0  # times exp(-c) of its size. Smooth kernels are followed to under 1
_ROUNDING = 1e-14  # of a table's values, below which no fit can follow them
_LEFT_OVER = 0.1  # times exp(-c) of the largest size: a rest that adds little to the errors there
_MOST_GROWTH = 10.0  # of a level's size, and so of its errors, for leaving no rest
_KINK = "the kernel has a kink, a jump, fast oscillation or NaN between r = {:.3g} and {:.3g}"


class NoSplittingError(Exception):
    """The kernel has no fast sum on these points. The message says why."""


class _Levels:
    """The smooth parts under a root of these ``sides``, made as they are asked for.

    They are 0 down to the level ``own``, whose side is the kernel's reach; -1 stands for none.

    Attributes
    ----------
    sides : of a box, in units of its level's h. They are 1, but for the rounding of the root's.
    last : the first level that leaves no rest, as far as they are made.
    """

    def __init__(
        self, potential: Potential, sides: Array, own: int, reach: Reach, c: float, shrinking: float
    ) -> None:
        assert potential.profile is not None
        self._profile, self._own, self._size, self._c = potential.profile, own, reach.size, c
        self._shrinking = shrinking  # of a level's size, as it counts one level down
        self._h = float((sides / potential.lengthscale).min())
        self._parts: list[Smoothed] = []
        self._largest = 0.0  # of the sizes so far, as they count at the newest level
        self.sides, self.last = sides / potential.lengthscale / self._h, math.inf

    def _next(self) -> Smoothed:
        level, c, terms = len(self._parts), self._c, splitting.sizes(self._c, False).terms + 1
        h = math.ldexp(self._h, -level)
        if level <= self._own:
            return Smoothed(self._profile, h, np.zeros(terms), 0.0, 0.0)
        part = smoothing.smoothed(self._profile, h, c, terms)
        self._largest = max(self._largest * self._shrinking, part.size)
        whole = smoothing.smoothed(self._profile, h, c, terms, whole=True)
        is_followed = whole.residual <= _LEFT_OVER * math.exp(-c) * self._largest
        if is_followed and whole.size <= _MOST_GROWTH * self._largest:
            self.last = min(level, self.last)
            return whole
        return part

    def __getitem__(self, level: int) -> Smoothed:
        while len(self._parts) <= level:
            self._parts.append(self._next())
        return self._parts[level]

    def kink(self, level: int) -> str:
        """Why this level has no smooth part; or nothing, if it has one."""
        part = self[level]
        allowed = _ROUGH * max(math.exp(-self._c), _ROUNDING)
        if part.residual <= allowed * max(part.size, self._size):
            return ""
        return _KINK.format(part.h, smoothing.FOLLOWED * part.h)


def _far_field(
    loops: Any, tree: Tree, levels: _Levels, own: int, prices: Prices
) -> FarField | None:
    order, modes, _ = prices.sizes
    halved = range(max(own, 0), tree.depth - 1)
    if own >= 0 and not halved:
        return None
    top = splitting.top_waves(levels[0], levels.sides, prices.sharpness, order) if own < 0 else None
    transfer = waves.between_colleagues(np.zeros((modes + 1,) * tree.dim), order).transfer
    terms = (
        splitting.difference_terms(levels[k + 1], levels[k], levels.sides, modes) for k in halved
    )
    weights = {k: waves.weights_of(each, transfer) for k, each in zip(halved, terms, strict=True)}
    return FarField(loops, tree, top and Top(top), transfer, weights)


def _reach(potential: Potential, extent: Extent, sources: int, c: float) -> tuple[Reach, float]:
    """The kernel's reach among these points, and their longest span, in lengthscales."""
    assert potential.profile is not None
    spans = np.maximum((extent[1] - extent[0]) / potential.lengthscale, SMALLEST_SIDE)
    span = float(spans.max())
    spacing = span / sources ** (1 / len(spans))
    return smoothing.reach_of(potential.profile, c, spacing, math.hypot(*spans)), span


def vanishes_within(potential: Potential, x: Array, y: Array, c: float) -> bool:
    """Whether it is a radial kernel that is negligible between the points' far ends."""
    if potential.profile is None:
        return False
    reach, span = _reach(potential, extent_of(x, y), len(y), c)
    return reach.r < span


def layout(
    loops: Any, potential: Potential, x: Array, y: Array, prices: Prices, shrinking: float
) -> Layout:
    lengths, extent, dim, c = potential.lengthscale, extent_of(x, y), x.shape[1], prices.sharpness
    (reach, span), has_waves = _reach(potential, extent, len(y), c), c <= splitting.SHARPEST
    own = math.frexp(span / reach.r)[1] if reach.r < span else -1
    if own < 0 and not has_waves:
        raise NoSplittingError
    side = math.ldexp(reach.r, own) if own >= 0 else span

    @cache
    def levels_under(*sides: float) -> _Levels:
        return _Levels(
            potential, np.array(sides), own, reach, min(c, splitting.SHARPEST), shrinking
        )

    def limits(sides: Array, level: int) -> float:
        if level < own:
            return plain_pairs(dim)
        levels = levels_under(*sides)
        may_halve = has_waves and not levels.kink(level + 1) and level < levels.last
        return prices.most_pairs if may_halve else math.inf

    tree = best_tree(
        loops, x, y, extent, prices, lambda growth: short(side * growth * lengths), limits, own
    )
    levels = levels_under(*tree.sides(0))
    if obstacle := levels.kink(0):
        raise NoSplittingError(obstacle)
    parts = [levels[level] for level in range(tree.depth)]
    count = int(min(levels.last, tree.depth))  # of the levels that have a rest
    values, slopes = map(np.array, zip(*(part.polynomials() for part in parts), strict=True))
    reaches = [min(part.h, reach.r) if k <= own else part.h for k, part in enumerate(parts)]
    rest = np.outer(reaches[:count], lengths), values[:count], slopes[:count]
    scales = np.array([part.size * math.exp(-c) + part.residual for part in parts])
    cut = reach.cut * (own >= 0)
    scales[max(0, min(own, tree.depth) - 1)] += cut  # just beyond the colleagues, as a Gaussian's
    obstacle = levels.kink(tree.depth) if count == tree.depth > own else ""
    return Layout(
        tree, _far_field(loops, tree, levels, own, prices), rest, own, scales, cut, obstacle
    )
