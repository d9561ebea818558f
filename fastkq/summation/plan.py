"""A fast sum between two sets of points at one sharpness: its tree, far field and near field."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import limits, progress
from fastkq._support.aligned import plain
from fastkq._support.specs import PADDING, Array, Potential, Sums
from fastkq.summation import splitting
from fastkq.summation.far import FarField, Top
from fastkq.summation.near import meetings, near_field
from fastkq.summation.prices import Prices
from fastkq.summation.tree import Tree, extent_of, short

_SMALLEST_SIDE = 2.0**-440  # whose square is still an ordinary number
_PLAIN_BOX_POINTS = 40  # above a Gaussian's own level, halving only saves looking at far pairs
# A level more divides the pairs by 8 in 3-D, so the root's side decides how well the leaves are
# filled. These multiples of it are tried on one point in so many.
_GROWTHS, _TRIAL_STRIDE = (1.0, 1.2, 1.4, 1.7), 16
_NARROWEST_ROOT = 2.0**-10  # in lengthscales


class _Layout(NamedTuple):
    """How a potential is divided.

    Attributes
    ----------
    rest : `NearField`'s reach, values and slopes, with a row for each level that has a rest.
    first_waves : the level from which halved boxes have waves.
    error_scales : for each level, the size of its errors for a unit charge.
    """

    tree: Tree
    far: FarField | None
    rest: tuple[Array, Array, Array]
    first_waves: int
    error_scales: Array


class Plan:
    """From sources y to targets x, which are writable and C-contiguous.

    ``seconds`` prices its boxes and its pairs.
    """

    def __init__(
        self, loops: Any, potential: Potential, x: Array, y: Array, sharpness: float
    ) -> None:
        self.loops, self.potential, self.sharpness = loops, potential, sharpness
        layout = (_gaussian if potential.is_kernel else _riesz)(loops, potential, x, y, sharpness)
        self.tree, self.error_scales, self._far = layout.tree, layout.error_scales, layout.far
        self._near, self._near_targets = near_field(self.tree, *layout.rest)
        self.seconds = Prices(potential, sharpness).total(
            self.tree, self._near.pairs, layout.first_waves
        )

    def __call__(self, charges: Array, values: bool, gradients: bool) -> Sums:
        n, dim = self.tree.targets.points.shape
        limits.need_memory(
            8 * n * (dim + 2) + (self._far.bytes if self._far else 0),
            f"a fast sum at {n:,} points",
            "raise tol, or split the targets into blocks",
        )
        out = Sums(np.zeros(n * values), np.zeros((n * gradients, dim)))
        with progress.task("fast sum", 2) as advance:
            if self._far:
                self._far.add_to(out, plain(charges))
            advance(1)
            if self._near.pairs:
                by_place = np.append(charges[self.tree.sources.order], np.zeros(PADDING))
                self.loops.near_sums(
                    self.potential, self._near, self.tree.targets, self._near_targets, by_place, out
                )
        return out


def _riesz_tree(loops: Any, x: Array, y: Array, prices: Prices) -> Tree:
    extent, dim = extent_of(x, y), x.shape[1]
    least = max(np.subtract(*extent[::-1]).max(), _SMALLEST_SIDE)

    def grown(growth: float, stride: int) -> Tree:
        sides = short(np.full(dim, least * growth))

        def most_pairs(level: int) -> float:
            is_ordinary = math.ldexp(sides[0], -level) > _SMALLEST_SIDE
            return prices.most_pairs / stride**2 if is_ordinary else math.inf

        targets = np.ascontiguousarray(x[::stride])
        sources = targets if x is y else np.ascontiguousarray(y[::stride])
        return Tree(loops, targets, sources, extent, sides, most_pairs)

    def seconds(growth: float) -> float:
        tree = grown(growth, _TRIAL_STRIDE)
        return prices.total(tree, meetings(tree, tree.depth)[2] * _TRIAL_STRIDE**2, 0)

    return grown(min(_GROWTHS, key=seconds) if dim == 3 else 1.0, 1)


def _riesz(loops: Any, potential: Potential, x: Array, y: Array, sharpness: float) -> _Layout:
    s, tree = potential.parameter, _riesz_tree(loops, x, y, Prices(potential, sharpness))
    split, reach = splitting.riesz(s, tree.dim, sharpness), tree.sides(np.arange(tree.depth))
    # The potential at h r is scale × φ(r) + constant.
    h = reach[:, 0]
    scale, constant = (abs(s) * h**-s, np.sign(s) * h**-s) if s else (h**0, -np.log(h))
    values = np.outer(scale, split.values)
    values[:, -1] += constant
    rest = reach, values / (np.sign(s) or -0.5), np.outer(h ** (-s - 2), split.slopes)
    top = Top(split.top, scale[0], constant[0])
    far = FarField(loops, tree, top, split.difference, dict(enumerate(scale[:-1].tolist())))
    return _Layout(tree, far, rest, 0, scale)


def _plain_rest(reach: Array, levels: int) -> tuple[Array, Array, Array]:
    """A Gaussian has no smooth part to take off."""
    return np.tile(reach, (levels, 1)), np.empty((levels, 0)), np.empty((levels, 0))


def _gaussian(loops: Any, potential: Potential, x: Array, y: Array, sharpness: float) -> _Layout:
    lengths, reach = potential.lengthscale, splitting.gaussian_reach(sharpness)
    low, high = extent = extent_of(x, y)
    span = max(((high - low) / lengths).max(), _NARROWEST_ROOT)
    has_waves = sharpness <= splitting.SHARPEST
    if has_waves and span <= reach / 2:  # the root is the only box, and no pair meets directly
        sides = short(span * lengths)
        tree = Tree(loops, x, y, extent, sides, lambda level: math.inf)
        waves = splitting.wide_gaussian(tuple((lengths / sides).tolist()), sharpness)
        return _Layout(
            tree, FarField(loops, tree, Top(waves), waves, {}), _plain_rest(sides, 0), 0, np.ones(1)
        )
    sides, own = short(reach * lengths), max(0, math.frexp(span / reach)[1])  # and their level
    for_waves = Prices(potential, sharpness).most_pairs if has_waves else math.inf

    def most_pairs(level: int) -> float:
        if level < own:
            return 2 * math.pow(3, len(sides)) * _PLAIN_BOX_POINTS**2
        return for_waves if level == own else math.inf

    tree, far = Tree(loops, x, y, extent, np.ldexp(sides, own), most_pairs), None
    if tree.depth > own + 1:
        waves = splitting.gaussian(tuple((lengths / sides).tolist()), sharpness)
        far = FarField(loops, tree, None, waves, {own: 1.0})
    # What is cut off lies just beyond the colleagues, and so among the parent's.
    scales = (np.arange(tree.depth) == max(0, min(own, tree.depth) - 1)) * 1.0
    return _Layout(tree, far, _plain_rest(sides, own + 1), own, scales)
