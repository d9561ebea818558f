"""A fast sum between two sets of points at one sharpness: its tree, far field and near field."""

from typing import Any

import numpy as np

from fastkq._support import limits, progress
from fastkq._support.aligned import aligned_zeros, padded
from fastkq._support.specs import MOST_SHARED, PADDING, Array, Indices, Potential, Sums
from fastkq.summation import layouts, radial
from fastkq.summation.direct import side_by_side
from fastkq.summation.near import near_field, singly
from fastkq.summation.prices import Prices

_FEWEST_SHARED = 3  # columns, from which one near field for all of them is the faster


class Plan:
    """From sources y to targets x, which are writable and C-contiguous.

    Its tree suits so many ``columns`` at a time. Without ``gradients`` it may not suit those.
    A radial kernel's detail is dropped once it is small beside the whole sum, unless the charges
    are ``balanced`` so finely that nothing else is left of them, as a solver's are.

    Attributes
    ----------
    seconds : the price of its boxes and of its ``near_pairs``, which are those between partners.
    first_waves, error_scales, cut, obstacle : as in `layouts.Layout`.
    """

    def __init__(
        self,
        loops: Any,
        potential: Potential,
        x: Array,
        y: Array,
        sharpness: float,
        gradients: bool = True,
        columns: int = 1,
        balanced: bool = False,
    ) -> None:
        self.loops, self.potential, self.sharpness = loops, potential, sharpness
        prices = Prices(potential, sharpness, columns)
        if potential.profile:
            # What the level above counts for. A gradient's errors grow as boxes shrink.
            shrinking = 0.0 if balanced else 0.5 if gradients else 1.0
            layout = radial.layout(loops, potential, x, y, prices, shrinking)
        else:
            divided = layouts.gaussian if potential.is_kernel else layouts.riesz
            layout = divided(loops, potential, x, y, prices)
        self.tree, self.error_scales, self._far = layout.tree, layout.error_scales, layout.far
        self.first_waves, self.cut, self.obstacle = layout.first_waves, layout.cut, layout.obstacle
        # A kernel that has fallen to exp(-c) at its reach h is there at most 2c / h times as steep.
        self.cut_slope = self.cut * 2 * sharpness / self.tree.sides(max(self.first_waves, 0)).min()
        self._near, self._near_targets = near_field(self.tree, *layout.rest)
        self.near_pairs = self._near.pairs
        self.seconds = prices.total(self.tree, self._near.pairs, layout.first_waves)

    def _need_memory(self, numbers: int) -> None:
        n = len(self.tree.targets.points)
        limits.need_memory(
            8 * numbers + (self._far.bytes if self._far else 0),
            f"a fast sum at {n:,} points",
            "raise tol, or split the targets into blocks",
        )

    def _in_the_given_order(self, by_place: Array) -> Array:
        found = np.empty(by_place.shape)
        found[self.tree.targets.order[: len(by_place)]] = by_place
        return found

    def __call__(
        self, charges: Array, values: bool, gradients: bool, only: Indices | None = None
    ) -> Sums:
        """With ``only``, the sums are complete at those places in the tree's order alone."""
        (n, dim), targets = self.tree.targets.points.shape, self.tree.by_place[0]
        self._need_memory(2 * n * (dim * gradients + 1) + len(charges))
        out = Sums(np.zeros(n * values), np.zeros((n * gradients, dim)))
        by_place = np.append(charges.take(self.tree.sources.order), np.zeros(PADDING))
        with progress.task("fast sum", 2) as advance:
            if self._far:
                self._far.add_to(out, by_place)
            advance(1)
            if self._near.pairs:
                pieces = self._near_targets if only is None else singly(self._near_targets, only)
                self.loops.near_sums(self.potential, self._near, targets, pieces, by_place, out)
        return Sums(*map(self._in_the_given_order, out))

    def values(self, charges: Array) -> Array:
        """For any number of columns of charges, each in the faster way."""
        if charges.shape[1] < _FEWEST_SHARED:
            found = [self(column, True, False) for column in charges.T]
            return side_by_side(found, False).values
        parts = np.array_split(charges, -(-charges.shape[1] // MOST_SHARED), axis=1)
        return (
            self.products(charges) if len(parts) == 1 else np.hstack([*map(self.products, parts)])
        )

    def products(self, charges: Array) -> Array:
        """The values for up to MOST_SHARED columns of charges, which share the near field."""
        (n, dim), (m, count) = self.tree.targets.points.shape, charges.shape
        assert count <= MOST_SHARED
        self._need_memory(3 * (n + m) * padded(count))
        by_place, out = aligned_zeros(m, padded(count)), aligned_zeros(n, padded(count))
        by_place[:, :count] = charges.take(self.tree.sources.order, axis=0)
        with progress.task("fast sum", count + 1) as advance:
            if self._far:
                columns, sums = np.array(by_place[:, :count].T, order="C"), np.zeros((count, n))
                for column, values in zip(columns, sums, strict=True):
                    self._far.add_to(Sums(values, np.zeros((0, dim))), column)
                    advance(1)
                out[:, :count] = sums.T
                del columns, sums
            if self._near.pairs:
                self.loops.near_products(
                    self.potential,
                    self._near,
                    self.tree.by_place[0],
                    self._near_targets,
                    by_place,
                    out,
                )
        return self._in_the_given_order(out[:, :count])
