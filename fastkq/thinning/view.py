"""How a sample is judged: a kernel on some view of its rows, and features of the rows."""

from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Flags, Indices, Potential
from fastkq.kernels import Kernel, Matern, RadialKernel
from fastkq.measures.empirical import standardised
from fastkq.measures.marginals.base import QUARTILE

# On the ranks the lengthscale grows with the dimension, so that the columns one by one keep most of
# the kernel's variance, and their interactions get the rest.
_LENGTH_PER_AXIS, _LEAST_LENGTH = 0.5, 2.0
# A mean or a variance weighs this over the lengthscale, against about 0.3 for its column's ranks.
# Smooth features are matched so easily that more would only cost the quantiles.
_MOMENT_WEIGHT = 0.025
_TRIALS, _LARGEST_TRIAL = 128, 8192  # random choices of rows, which show a feature's usual error
_LEAST_SPREAD = 0.01  # the square of a column with two values may not vary at all
# Beyond the chosen row at this level there should be the mass of each chosen row further out, and
# half of its own. These shares of a row's mass are the least that will do.
_TAIL, _LEAST_PER_ROW, _LEAST_BEYOND = 0.05, 0.65, 0.1
_TAIL_GROWTH = 1.3  # from one offered rank in a tail to the next


class View(NamedTuple):
    """``points`` and ``standard`` have a row for each of the sample's.

    Attributes
    ----------
    standard : the columns whose means and variances are matched, with mean 0 and variance 1. There
        may be none.
    spreads : for each such mean, and then each variance, √n times its error in n random rows.
    """

    potential: Potential
    points: Array
    standard: Array
    spreads: Array

    @property
    def feature_weight(self) -> float:
        """Of the product of two rows' `features`, beside the kernel."""
        return float(_MOMENT_WEIGHT / self.potential.lengthscale[0])

    def take(self, rows: Indices) -> "View":
        return self._replace(points=self.points[rows], standard=self.standard[rows])

    def features(self) -> Array:
        return np.asarray(np.hstack([self.standard, self.standard**2 - 1]) / self.spreads)

    def feature_means(self, shares: Array) -> Array:
        squares = np.einsum("i,ik,ik->k", shares, self.standard, self.standard)
        return np.asarray(np.append(shares @ self.standard, squares - 1) / self.spreads)

    def has_crowded_tails(self, chosen: Indices, shares: Array) -> Flags:
        """For each column, whether the chosen rows put its 5% or 95% quantile much too far out."""
        rank = int(_TAIL * (len(chosen) - 1))
        lower, upper = np.sort(self.standard[chosen], axis=0)[[rank, -1 - rank]]
        beyond = np.minimum(shares @ (self.standard <= lower), shares @ (self.standard >= upper))
        return np.asarray(beyond < (_LEAST_PER_ROW * rank + _LEAST_BEYOND) / len(chosen))

    def outermost(self, count: int) -> Indices:
        """Some of the ``count`` least and greatest rows of each column, and most of the furthest.

        A heavy tail's variance is matched by a row that is too rare to be in the coreset.
        """
        steps = np.arange(np.log(count) / np.log(_TAIL_GROWTH))
        ranks, found = np.unique((_TAIL_GROWTH**steps).astype(int)) - 1, [np.empty(0, np.int64)]
        for column in self.standard.T:
            for side in (column.copy(), -column):
                ends = np.argpartition(side, count - 1)[:count]
                found.append(ends[np.argsort(side[ends])[ranks]])
        return np.unique(np.concatenate(found))


def for_kernel(kernel: Kernel, x: Array) -> View:
    potential = kernel._unit_potential(x.shape[1])
    if isinstance(kernel, RadialKernel):
        kernel._need_values(x)
    return View(potential, x, x[:, :0], np.empty(0))


def _levels(column: Array, shares: Array) -> Array:
    """The share of the sample below each value, and half of that at it."""
    order = np.argsort(column)
    ascending = column[order]
    starts = np.flatnonzero(np.append(True, ascending[1:] > ascending[:-1]))
    masses = np.add.reduceat(shares[order], starts)
    levels = np.empty(len(column))
    levels[order] = np.repeat(np.cumsum(masses) - masses / 2, np.diff(starts, append=len(column)))
    return np.minimum(levels, 1)


def _usual_spread(feature: Array, draws: Indices) -> float:
    """√n times the usual error of its mean, which is 0, over a row of n ``draws``.

    With a heavy tail that is far below its standard deviation, which a few rows make up.
    """
    usual = np.median(np.abs(feature[draws].mean(axis=1))) / QUARTILE
    return max(float(usual * np.sqrt(draws.shape[1])), _LEAST_SPREAD)


def for_ranks(x: Array, shares: Array, n: int, rng: np.random.Generator) -> View:
    """exp(-Σ_k |Δu_k| / ℓ), for u = (2/π) arcsin √F at the columns' distribution functions F.

    On one column that is near a Cramér-von Mises distance, in which the arcsine gives the tails
    more weight. No column's scale or skew matters to it.
    """
    varying = np.flatnonzero(x.min(axis=0) < x.max(axis=0))
    dim = len(varying)
    ranks, standard = np.zeros((max(dim, 1), len(x))), np.empty((dim, len(x)))
    draws, spreads = rng.choice(len(x), (_TRIALS, min(n, _LARGEST_TRIAL)), p=shares), []
    for k, axis in enumerate(varying):
        column = x[:, axis].copy()
        ranks[k] = np.arcsin(np.sqrt(_levels(column, shares))) * (2 / np.pi)
        standard[k] = standardised(column, shares)
        spreads.append([_usual_spread(f, draws) for f in (standard[k], standard[k] ** 2 - 1)])
    potential = Matern(0.5, max(_LEAST_LENGTH, _LENGTH_PER_AXIS * dim)).potential(len(ranks))
    return View(potential, ranks.T.copy(), standard.T.copy(), np.ravel(spreads, order="F"))
