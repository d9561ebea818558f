"""What the parts of a sum cost, by which a tree is shaped and a plan is weighed against none."""

import math

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Potential
from fastkq.summation import splitting
from fastkq.summation.tree import Tree


def _operations(potential: Potential) -> int:
    """About how many a pair takes, beside those on its coordinates."""
    if potential.profile:
        return 20 if potential.profile.form == ("polyharmonic", 1) else 30
    return 20 if potential.is_kernel or potential.parameter in (0, 1) else 40


def direct_seconds(potential: Potential, pairs: float) -> float:
    return costs.direct_pair_seconds(len(potential.lengthscale), _operations(potential)) * pairs


class Prices:
    """Seconds for a pair between touching boxes, a halved box and a point, in all columns."""

    def __init__(self, potential: Potential, sharpness: float, columns: int = 1) -> None:
        self.sharpness = sharpness
        self._dim = dim = len(potential.lengthscale)
        self._is_gaussian = potential.family == "gaussian"
        self.sizes = splitting.sizes(min(sharpness, splitting.SHARPEST), self._is_gaussian)
        order, modes, terms = self.sizes
        self.pair = costs.near_pair_seconds(
            dim, _operations(potential) + terms * (not self._is_gaussian)
        )
        self.pair *= columns * costs.column_share(columns)
        self.box = costs.wave_box_seconds(dim, order, modes) * columns
        self.point = costs.series_point_seconds(dim, order) * columns
        # Halving saves all but 2^-dim of a box's pairs, which the tree counts from both ends.
        self.most_pairs = 2 * self.box / self.pair / (1 - 2.0**-dim)

    def total(self, tree: Tree, pairs: int, first_level: int) -> float:
        """For the boxes and pairs of a tree that has waves from ``first_level`` on."""
        boxes = np.count_nonzero(~tree.is_leaf & (tree.levels >= first_level))
        return pairs * self.pair + int(boxes) * self.box

    def expected(self, targets: int, sources: int) -> float:
        """For the whole sum, before there is a tree.

        With k points a leaf, a point has 3^dim k pairs and 1 / (2^dim k) halved boxes. A Gaussian
        may need neither.
        """
        balanced = 2 * math.sqrt(1.5**self._dim * self.pair * self.box * targets * sources)
        points = (targets + sources) * self.point
        if self._is_gaussian:
            return costs.plan_seconds(1) + points / 2
        return costs.plan_seconds(self._dim) + points + balanced
