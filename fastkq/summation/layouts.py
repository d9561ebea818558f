"""How each kind of potential is divided over a tree: into waves, and a rest for the near field."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import Array, Potential
from fastkq.summation import smoothing, splitting, waves
from fastkq.summation.far import FarField, Top
from fastkq.summation.near import meetings
from fastkq.summation.prices import Prices
from fastkq.summation.tree import Tree, extent_of, short

_SMALLEST_SIDE = 2.0**-440  # whose square is still an ordinary number
_PLAIN_BOX_POINTS = 40  # above a Gaussian's own level, halving only saves looking at far pairs
# A level more divides the pairs by 8 in 3-D, so the root's side decides how well the leaves are
# filled. These multiples of it are tried on one point in so many.
_GROWTHS, _TRIAL_STRIDE = (1.0, 1.2, 1.4, 1.7), 16
_NARROWEST_ROOT = 2.0**-10  # in lengthscales
# A smooth kernel is followed to a few exp(-c) of its size. More shows a kink, or fast oscillation.
_ROUGH = 30.0


class NoSplittingError(Exception):
    """The kernel has no fast sum on these points. The message says why."""


class Layout(NamedTuple):
    """A potential on a tree.

    Attributes
    ----------
    rest : `NearField`'s reach, values and slopes, with a row for each level that has a rest.
    first_waves : the level from which halved boxes have waves.
    error_scales : for each level, the size of its errors for a unit charge.
    cut : the largest term that is left out, as beyond the kernel's reach.
    """

    tree: Tree
    far: FarField | None
    rest: tuple[Array, Array, Array]
    first_waves: int
    error_scales: Array
    cut: float = 0.0


def _best_tree(
    loops: Any,
    x: Array,
    y: Array,
    prices: Prices,
    sides_for: Callable[[float], Array],
    limits: Callable[[Array, int], float],
    first_waves: int = 0,
) -> Tree:
    """``sides_for`` gives the root's for a growth, and ``limits`` a level's `Tree` limit below it."""
    extent = extent_of(x, y)

    def grown(growth: float, stride: int) -> Tree:
        sides = sides_for(growth)

        def most_pairs(level: int) -> float:
            is_ordinary = math.ldexp(sides.min(), -level) > _SMALLEST_SIDE
            return limits(sides, level) / stride**2 if is_ordinary else math.inf

        targets = np.ascontiguousarray(x[::stride])
        sources = targets if x is y else np.ascontiguousarray(y[::stride])
        return Tree(loops, targets, sources, extent, sides, most_pairs)

    def seconds(growth: float) -> float:
        tree = grown(growth, _TRIAL_STRIDE)
        return prices.total(tree, meetings(tree, tree.depth)[2] * _TRIAL_STRIDE**2, first_waves)

    return grown(min(_GROWTHS, key=seconds) if x.shape[1] == 3 else 1.0, 1)


def riesz(loops: Any, potential: Potential, x: Array, y: Array, sharpness: float) -> Layout:
    s, prices = potential.parameter, Prices(potential, sharpness)
    least = np.full(x.shape[1], max(np.subtract(*extent_of(x, y)[::-1]).max(), _SMALLEST_SIDE))
    tree = _best_tree(loops, x, y, prices, lambda g: short(least * g), lambda *_: prices.most_pairs)
    split, reach = splitting.riesz(s, tree.dim, sharpness), tree.sides(np.arange(tree.depth))
    # The potential at h r is scale × φ(r) + constant.
    h = reach[:, 0]
    scale, constant = (abs(s) * h**-s, np.sign(s) * h**-s) if s else (h**0, -np.log(h))
    values = np.outer(scale, split.values)
    values[:, -1] += constant
    rest = reach, values / (np.sign(s) or -0.5), np.outer(h ** (-s - 2), split.slopes)
    top = Top(split.top, scale[0], constant[0])
    transfer, weights = split.difference
    far = FarField(loops, tree, top, transfer, dict(enumerate(np.outer(scale[:-1], weights))))
    return Layout(tree, far, rest, 0, scale)


def _plain_pairs(dim: int) -> float:
    """The limit for a box that is wider than the kernel's reach."""
    return 2 * math.pow(3, dim) * _PLAIN_BOX_POINTS**2


def _plain_rest(reach: Array, levels: int) -> tuple[Array, Array, Array]:
    """A Gaussian has no smooth part to take off."""
    return np.tile(reach, (levels, 1)), np.empty((levels, 0)), np.empty((levels, 0))


def gaussian(loops: Any, potential: Potential, x: Array, y: Array, sharpness: float) -> Layout:
    lengths, reach = potential.lengthscale, splitting.gaussian_reach(sharpness)
    low, high = extent = extent_of(x, y)
    span = max(((high - low) / lengths).max(), _NARROWEST_ROOT)
    has_waves = sharpness <= splitting.SHARPEST
    if has_waves and span <= reach / 2:  # the root is the only box, and no pair meets directly
        sides = short(span * lengths)
        tree = Tree(loops, x, y, extent, sides, lambda level: math.inf)
        wide = splitting.wide_gaussian(tuple((lengths / sides).tolist()), sharpness)
        whole = FarField(loops, tree, Top(wide), wide.transfer, {})
        return Layout(tree, whole, _plain_rest(sides, 0), 0, np.ones(1), math.exp(-sharpness))
    sides, own = short(reach * lengths), max(0, math.frexp(span / reach)[1])  # and their level
    for_waves = Prices(potential, sharpness).most_pairs if has_waves else math.inf

    def most_pairs(level: int) -> float:
        if level < own:
            return _plain_pairs(len(sides))
        return for_waves if level == own else math.inf

    tree, far = Tree(loops, x, y, extent, np.ldexp(sides, own), most_pairs), None
    if tree.depth > own + 1:
        transfer, weights = splitting.gaussian(tuple((lengths / sides).tolist()), sharpness)
        far = FarField(loops, tree, None, transfer, {own: weights})
    # What is cut off lies just beyond the colleagues, and so among the parent's.
    scales = (np.arange(tree.depth) == max(0, min(own, tree.depth) - 1)) * 1.0
    return Layout(tree, far, _plain_rest(sides, own + 1), own, scales, math.exp(-sharpness))


class _Levels:
    """The smooth parts of a radial kernel under a root of these ``sides``, as they are asked for.

    Down to the level ``own`` the boxes are wider than the kernel's reach, and the part is 0. With no
    reach, that is -1.
    """

    def __init__(
        self, potential: Potential, sides: Array, own: int, sharpness: float, gradients: bool
    ) -> None:
        assert potential.profile is not None
        self._profile, self._own, self._sharpness = potential.profile, own, sharpness
        self._gradients = gradients
        self.h = float((sides / potential.lengthscale).min())
        self.sides = sides / potential.lengthscale / self.h
        self._parts: list[smoothing.Smoothed] = []
        self.last = math.inf  # the level that leaves no rest

    def _size(self, level: int) -> float:
        """Of the largest error so far. A gradient's errors grow as the boxes shrink."""
        shrinking = 0.5 if self._gradients else 1.0
        sizes = (part.size * shrinking ** (level - k) for k, part in enumerate(self._parts))
        return math.exp(-self._sharpness) * max(sizes, default=0.0)

    def __getitem__(self, level: int) -> smoothing.Smoothed:
        c = self._sharpness
        terms = splitting.sizes(c, False).terms + 1
        while (k := len(self._parts)) <= level:
            h = math.ldexp(self.h, -k)
            if k <= self._own:
                self._parts.append(smoothing.Smoothed(self._profile, h, np.zeros(terms), 0.0, 0.0))
                continue
            self._parts.append(smoothing.smoothed(self._profile, h, c, terms, c))
            whole = smoothing.smoothed(self._profile, h, c, terms, c, whole=True)
            if whole.residual <= self._size(k) and whole.size <= 10 * self._size(k) * math.exp(c):
                self._parts[k], self.last = whole, min(k, self.last)
        return self._parts[level]

    def is_smooth(self, level: int) -> bool:
        return self[level].residual <= _ROUGH * self._size(level)


def radial(
    loops: Any, potential: Potential, x: Array, y: Array, sharpness: float, gradients: bool
) -> Layout:
    assert potential.profile is not None
    lengths, (low, high), dim = potential.lengthscale, extent_of(x, y), x.shape[1]
    spans, prices = (high - low) / lengths, Prices(potential, sharpness)
    span, has_waves = max(spans.max(), _SMALLEST_SIDE), sharpness <= splitting.SHARPEST
    spacing = span / len(y) ** (1 / dim)
    reach, cut = smoothing.cut_off(
        potential.profile, sharpness, spacing, math.hypot(*spans, 1e-300)
    )
    own = math.frexp(span / reach)[1] if reach < span else -1
    if own < 0 and not has_waves:
        raise NoSplittingError("its terms cancel, or are too small, for the sharpest fast sum")
    side = math.ldexp(reach, own) if own >= 0 else span

    @cache
    def levels_under(*sides: float) -> _Levels:
        return _Levels(
            potential, np.array(sides), own, min(sharpness, splitting.SHARPEST), gradients
        )

    def limits(sides: Array, level: int) -> float:
        if level < own:
            return _plain_pairs(dim)
        levels = levels_under(*sides)
        may_halve = has_waves and levels.is_smooth(level + 1) and level < levels.last
        return prices.most_pairs if may_halve else math.inf

    tree = _best_tree(loops, x, y, prices, lambda g: short(side * g * lengths), limits, own)
    levels, (order, modes, _) = levels_under(*tree.sides(0)), prices.sizes
    if own < 0 and not (levels.is_smooth(0) and (tree.depth > 1 or levels.last == 0)):
        raise NoSplittingError(
            "the kernel has a kink, a jump, fast oscillation or NaN at distances like the points' "
            "extent, and is not 0 well within that"
        )
    parts = [levels[level] for level in range(tree.depth)]
    terms = {
        level: splitting.difference_terms(parts[level + 1], parts[level], levels.sides, modes)
        for level in range(max(own, 0), tree.depth - 1)
    }
    top = Top(splitting.top_waves(parts[0], levels.sides, sharpness, order)) if own < 0 else None
    far = None
    if terms or top:
        some = next(iter(terms.values()), np.zeros((modes + 1,) * dim))
        transfer = waves.between_colleagues(some, order).transfer
        weights = {level: waves.weights_of(each, transfer) for level, each in terms.items()}
        far = FarField(loops, tree, top, transfer, weights)
    with_rest = parts[: int(min(levels.last, tree.depth))]
    polynomials = np.array([part.polynomials() for part in parts])[: len(with_rest)]
    reaches = np.outer(
        [min(part.h, reach) if k <= own else part.h for k, part in enumerate(with_rest)], lengths
    )
    rest = reaches, np.array(polynomials[:, 0]), np.array(polynomials[:, 1])
    scales = np.array([part.size * math.exp(-sharpness) + part.residual for part in parts])
    scales[max(0, min(own, tree.depth) - 1)] += cut
    return Layout(tree, far, rest, own, scales, cut * (own >= 0))
