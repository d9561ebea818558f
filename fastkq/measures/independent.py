"""Independent inputs, each with a distribution of its own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.measures import lines
from fastkq.measures.base import MEASURES, WIDTH_PER_STD, Factors, Measure
from fastkq.measures.box import Uniform
from fastkq.measures.marginals import Bell, Interval, Marginal
from fastkq.measures.marginals.base import LAST_SCORE
from fastkq.measures.marginals.convert import is_distribution, marginals_of
from fastkq.measures.normal import Normal

_MOST_ATOMS = 200_000  # combinations of discrete values that are worth listing


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Independent(Measure):
    """Independent inputs, each with a distribution of its own.

    A plain list means the same wherever a measure is taken. The measure keeps a table of each
    distribution's quantiles or values, so build it once if you use it often.

    Parameters
    ----------
    marginals : list
        Each is a SciPy distribution, frozen or of the newer kind, continuous or discrete, or a
        plain number for an input that is held fixed.

    Examples
    --------
    >>> from scipy import stats
    >>> import fastkq as kq
    >>> inputs = kq.Independent([stats.expon(scale=2), stats.bernoulli(0.5), 9.81])
    >>> kq.quadrature(16, measure=inputs, rng=0).integrate(lambda x: x).round(3).tolist()
    [2.0, 0.5, 9.81]
    """

    marginals: tuple[Marginal, ...]

    def __init__(self, marginals: Iterable[Any]) -> None:
        if is_distribution(marginals):
            marginals = [marginals]
        if isinstance(marginals, str | dict | set) or not np.iterable(marginals):
            raise checks.BadTypeError(
                "marginals must be a list of SciPy distributions and numbers, one for each input; "
                f"got {checks.brief(marginals)}"
            )
        given = list(marginals)
        converted: dict[int, list[Marginal]] = {}
        for k, item in enumerate(given):
            if id(item) not in converted:
                converted[id(item)] = marginals_of(f"marginals[{k}]", item)
        axes = tuple(axis for item in given for axis in converted[id(item)])
        checks.integer("the number of marginals", len(axes), most=checks.MAX_DIM)
        self._set(marginals=axes)

    @property
    def dim(self) -> int:
        return len(self.marginals)

    @property
    def format_version(self) -> int:
        return 2

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = np.array([axis.support() for axis in self.marginals]).T.copy()
        return lower, upper

    def nearest(self, x: Array) -> Array:
        return np.column_stack([axis.nearest(x[:, k]) for k, axis in enumerate(self.marginals)])

    def from_cube(self, u: Array) -> Array:
        scores = np.clip(scipy.special.ndtri(u.T), -LAST_SCORE, LAST_SCORE)
        return np.column_stack([axis.quantile(scores[k]) for k, axis in enumerate(self.marginals)])

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        rules = [lines.gauss_rule(*axis.rule(), degree // 2 + 1) for axis in self.marginals]
        return lines.product_rule(rules)

    @cached_property
    def _frame(self) -> Array:
        centre, spread = np.array([axis.centre_and_spread() for axis in self.marginals]).T
        width = np.where(spread > checks.SHORTEST, WIDTH_PER_STD * spread, 1.0)
        return checks.frozen(np.array([centre, np.minimum(width, checks.LONGEST / 2)]))

    def frame(self) -> tuple[Array, Array]:
        """Where a variance is infinite, the quartiles stand in for the mean and the deviation."""
        return self._frame[0], self._frame[1]

    def standard(self) -> "Independent":
        frames = self._frame.T.tolist()
        return Independent(axis.rescaled(*frames[k]) for k, axis in enumerate(self.marginals))

    def atoms(self) -> tuple[Array, Array] | None:
        rules = [atoms for axis in self.marginals if (atoms := axis.atoms()) is not None]
        if len(rules) < self.dim or math.prod(len(values) for values, _ in rules) > _MOST_ATOMS:
            return None
        points, weights = lines.product_rule(rules)
        return points[weights > 0], weights[weights > 0]

    def discrete_axes(self) -> NDArray[np.bool_]:
        return np.array([axis.atoms() is not None for axis in self.marginals])

    def factors(self) -> Factors:
        return Factors(self.marginals)

    def essential(self) -> tuple[Indices, Measure | None]:
        varying = np.flatnonzero(np.less(*self.bounds()))
        axes = [self.marginals[k] for k in varying]
        intervals = [axis.support() for axis in axes if isinstance(axis, Interval)]
        bells = [(axis.mean, axis.std**2) for axis in axes if isinstance(axis, Bell)]
        if not axes:
            return varying, None
        for kind, parameters in ((Uniform, intervals), (Normal, bells)):
            if len(parameters) == len(axes):
                return varying, kind(*np.transpose(parameters))
        return varying, self if len(axes) == self.dim else Independent(axes)
