"""Points that repeat. Their copies act as one point, with the mean of their values."""

import numpy as np
from numpy.linalg import LinAlgError

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.solving.system import System


class Repeats:
    """Copies count in inverse proportion to their nuggets, and one without a nugget counts alone.

    Attributes
    ----------
    system : the one on the distinct points.
    copy_of : for each point, which of those it is; None if all are distinct.
    """

    def __init__(self, system: System) -> None:
        first, copy_of = checks.distinct(system.x)
        self._given, self.system = system, system
        self.copy_of = copy_of if len(first) < len(system.x) else None
        if self.copy_of is None:
            return
        self._refuse_singular()
        least = np.full(len(first), np.inf)
        np.minimum.at(least, copy_of, nugget := system.nugget)
        shares = np.divide(least[copy_of], nugget, out=np.ones(len(nugget)), where=nugget > 0)
        totals = np.bincount(copy_of, shares)
        self._shares = (shares / totals[copy_of])[:, None]
        self.system = system._replace(x=system.x[first], nugget=least / totals)

    def _refuse_singular(self) -> None:
        assert self.copy_of is not None
        exact, (points, nugget) = np.flatnonzero(self._given.nugget == 0), self._given.names
        order = exact[np.argsort(self.copy_of[exact], kind="stable")]
        if (again := np.flatnonzero(np.diff(self.copy_of[order]) == 0)).size:
            i, j = order[again[0] :][:2]
            raise LinAlgError(
                f"Singular matrix: {points}[{i}] and {points}[{j}] coincide at "
                f"{checks.brief(self._given.x[i])}, as {len(again):,} of the points do with an "
                f"earlier one; average the values at each such place, or give a positive {nugget}"
            )

    def summed(self, v: Array) -> Array:
        if self.copy_of is None:
            return v
        return np.column_stack([np.bincount(self.copy_of, column) for column in v.T])

    def means(self, b: Array) -> Array:
        return b if self.copy_of is None else self.summed(b * self._shares)

    def shared_out(self, weights: Array, b: Array) -> Array:
        """The weights of all copies. Each has its share, and answers for its own deviation."""
        deviations, nugget = b - self.means(b)[self.copy_of], self._given.nugget[:, None]
        own = np.divide(deviations, nugget, out=np.zeros(b.shape), where=nugget > 0)
        return np.asarray(own + self._shares * (weights - self.summed(own))[self.copy_of])
