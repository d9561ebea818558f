"""Independent inputs, each with a distribution of its own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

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

Marginals: TypeAlias = Iterable[Any] | Mapping[str, Any]


def _converted(labelled: Mapping[str, Any]) -> list[list[Marginal]]:
    """The marginals of each item. One that is given twice is tabulated once."""
    made: dict[int, list[Marginal]] = {}
    for label, item in labelled.items():
        if id(item) not in made:
            made[id(item)] = marginals_of(label, item)
    return [made[id(item)] for item in labelled.values()]


def _names(keys: Iterable[Any], groups: list[list[Marginal]]) -> Iterable[str]:
    """A distribution with arrays of parameters is several inputs: k[0], k[1], ..."""
    for key, group in zip(keys, groups, strict=True):
        if not isinstance(key, str) or not key.strip():
            raise checks.BadTypeError(
                f"marginals has the key {checks.brief(key)}; name each input with a string"
            )
        yield from [key] if len(group) == 1 else (f"{key}[{k}]" for k in range(len(group)))


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Independent(Measure):
    """Independent inputs, each with a distribution of its own.

    A plain list or dict means the same wherever a measure is taken. The measure keeps a table of
    each distribution's quantiles or values, so build it once if you use it often.

    Parameters
    ----------
    marginals : list or dict
        Each is a SciPy distribution, frozen or of the newer kind, continuous or discrete, or a
        plain number for an input that is held fixed. A dict's keys name the inputs, in its order.

    Attributes
    ----------
    names : tuple of str
        They head tables, label pictures and find the columns of a data frame. They do not count in
        comparisons.

    Examples
    --------
    >>> from scipy import stats
    >>> import fastkq as kq
    >>> inputs = kq.Independent([stats.expon(scale=2), stats.bernoulli(0.5), 9.81])
    >>> kq.quadrature(16, measure=inputs, rng=0).integrate(lambda x: x).round(3).tolist()
    [2.0, 0.5, 9.81]
    """

    marginals: tuple[Marginal, ...]
    names: tuple[str, ...]

    def __init__(self, marginals: Marginals) -> None:
        if is_distribution(marginals):
            marginals = [marginals]
        if isinstance(marginals, str | set) or not np.iterable(marginals):
            raise checks.BadTypeError(
                "marginals must be a list or a dict of SciPy distributions and numbers, one for "
                f"each input; got {checks.brief(marginals)}"
            )
        given = marginals if isinstance(marginals, Mapping) else dict(enumerate(marginals))
        groups = _converted({f"marginals[{key!r}]": item for key, item in given.items()})
        axes, names = tuple(axis for group in groups for axis in group), tuple[str, ...]()
        checks.integer("the number of marginals", len(axes), most=checks.MAX_DIM)
        if given is marginals:
            names = checks.names("the keys of marginals", [*_names(given, groups)], len(axes))
        self._set(marginals=axes, names=names)

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        marginals, names = (*fields, ())[:2]
        return cls(dict(zip(map(str, names), marginals, strict=True)) if len(names) else marginals)

    def _key(self) -> tuple[Any, ...]:
        return super()._key()[:1]

    @property
    def dim(self) -> int:
        return len(self.marginals)

    @property
    def format_version(self) -> int:
        return 3 if self.names else 2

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
