"""A fast sum between two sets of points at one sharpness: its tree, far field and near field."""

from typing import Any

import numpy as np

from fastkq._support import limits, progress
from fastkq._support.aligned import plain
from fastkq._support.specs import PADDING, Array, Potential, Sums
from fastkq.summation import layouts
from fastkq.summation.near import near_field
from fastkq.summation.prices import Prices


class Plan:
    """From sources y to targets x, which are writable and C-contiguous.

    ``seconds`` prices its boxes and its pairs.
    """

    def __init__(
        self,
        loops: Any,
        potential: Potential,
        x: Array,
        y: Array,
        sharpness: float,
        gradients: bool = True,
    ) -> None:
        self.loops, self.potential, self.sharpness = loops, potential, sharpness
        if potential.profile:
            layout = layouts.radial(loops, potential, x, y, sharpness, gradients)
        else:
            divide = layouts.gaussian if potential.is_kernel else layouts.riesz
            layout = divide(loops, potential, x, y, sharpness)
        self.cut = layout.cut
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
