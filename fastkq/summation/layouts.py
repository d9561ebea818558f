"""How a Riesz potential and a Gaussian are divided over a tree: into waves, and a near rest."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import Array, Potential
from fastkq.summation import splitting
from fastkq.summation.far import FarField, Top
from fastkq.summation.near import meetings
from fastkq.summation.prices import Prices
from fastkq.summation.tree import Extent, Tree, extent_of, short

SMALLEST_SIDE = 2.0**-440  # whose square is still an ordinary number
_PLAIN_BOX_POINTS = 40  # above a Gaussian's own level, halving only saves looking at far pairs
# A level more divides the pairs by 8 in 3-D, so the root's side decides how well the leaves are
# filled. These multiples of it are tried on one point in so many.
_GROWTHS, _TRIAL_STRIDE = (1.0, 1.2, 1.4, 1.7), 16
_NARROWEST_ROOT = 2.0**-10  # in lengthscales


class Layout(NamedTuple):
    """A potential on a tree.

    Attributes
    ----------
    rest : `NearField`'s reach, values and slopes, with a row for each level that has a rest.
    first_waves : the level from which halved boxes have waves.
    error_scales : for each level, the size of its errors for a unit charge.
    cut : the largest term that is left out, as beyond the kernel's reach.
    obstacle : what kept crowded boxes from being halved, if anything.
    """

    tree: Tree
    far: FarField | None
    rest: tuple[Array, Array, Array]
    first_waves: int
    error_scales: Array
    cut: float = 0.0
    obstacle: str = ""


def best_tree(
    loops: Any,
    x: Array,
    y: Array,
    extent: Extent,
    prices: Prices,
    sides_for: Callable[[float], Array],
    limits: Callable[[Array, int], float],
    first_waves: int = 0,
) -> Tree:
    """``sides_for`` gives the root's for a growth, and ``limits`` the most pairs at each level."""

    def grown(growth: float, stride: int) -> Tree:
        sides = sides_for(growth)

        def most_pairs(level: int) -> float:
            is_ordinary = math.ldexp(sides.min(), -level) > SMALLEST_SIDE
            return limits(sides, level) / stride**2 if is_ordinary else math.inf

        targets = np.ascontiguousarray(x[::stride])
        sources = targets if x is y else np.ascontiguousarray(y[::stride])
        return Tree(loops, targets, sources, extent, sides, most_pairs)

    def seconds(growth: float) -> float:
        tree = grown(growth, _TRIAL_STRIDE)
        return prices.total(tree, meetings(tree, tree.depth)[2] * _TRIAL_STRIDE**2, first_waves)

    return grown(min(_GROWTHS, key=seconds) if x.shape[1] == 3 else 1.0, 1)


def riesz(loops: Any, potential: Potential, x: Array, y: Array, prices: Prices) -> Layout:
    s, sharpness = potential.parameter, prices.sharpness
    low, high = extent = extent_of(x, y)
    least = np.full(x.shape[1], max((high - low).max(), SMALLEST_SIDE))
    tree = best_tree(
        loops, x, y, extent, prices, lambda g: short(least * g), lambda *_: prices.most_pairs
    )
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


def plain_pairs(dim: int) -> float:
    """The limit for a box that is wider than the kernel's reach."""
    return 2 * math.pow(3, dim) * _PLAIN_BOX_POINTS**2


def _plain_rest(reach: Array, levels: int) -> tuple[Array, Array, Array]:
    """A Gaussian has no smooth part to take off."""
    return np.tile(reach, (levels, 1)), np.empty((levels, 0)), np.empty((levels, 0))


def gaussian(loops: Any, potential: Potential, x: Array, y: Array, prices: Prices) -> Layout:
    sharpness = prices.sharpness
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
    for_waves = prices.most_pairs if has_waves else math.inf

    def most_pairs(level: int) -> float:
        if level < own:
            return plain_pairs(len(sides))
        return for_waves if level == own else math.inf

    tree, far = Tree(loops, x, y, extent, np.ldexp(sides, own), most_pairs), None
    if tree.depth > own + 1:
        transfer, weights = splitting.gaussian(tuple((lengths / sides).tolist()), sharpness)
        far = FarField(loops, tree, None, transfer, {own: weights})
    # What is cut off lies just beyond the colleagues, and so among the parent's.
    scales = (np.arange(tree.depth) == max(0, min(own, tree.depth) - 1)) * 1.0
    return Layout(tree, far, _plain_rest(sides, own + 1), own, scales, math.exp(-sharpness))
