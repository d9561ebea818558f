"""The measure of a set of samples."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.draws import Samples, flattened
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures.base import MEASURES, Measure

_LEAF = 4
_NUDGE = 1e-3  # of the way to the centre: enough to part two draws of one sample
_ROUNDING_STEPS = 64  # of float64, across which a column still counts as constant


def standardised(column: Array, shares: Array) -> Array:
    """A column that varies, with mean 0 and variance 1."""
    centred = column - column[shares.argmax()]  # keeps the digits of one far from the origin
    centred /= np.abs(centred).max()
    centred -= shares @ centred
    return np.asarray(centred / np.sqrt(shares @ centred**2))


def merged(x: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct rows, in the order in which they first occur, and their total weights."""
    first, group = checks.distinct(x)
    return x[first], np.bincount(group, weights).astype(np.float64)


def repeated(weights: Array, n: int) -> tuple[Indices, Array]:
    """n indices that go round the weights, each with its share of the weight that it names."""
    index = np.arange(n) % len(weights)
    return index, (weights / np.bincount(index))[index]


def neighbourly_order(x: Array) -> Indices:
    """The rows along the leaves of a k-d tree, so that any run of them lies close together."""
    return np.asarray(scipy.spatial.KDTree(x, leafsize=_LEAF).indices)


def systematic_picks(weights: Array, order: Indices, n: int, rng: np.random.Generator) -> Indices:
    """n indices, evenly spaced in the running sum of the weights taken in this order."""
    edges = np.cumsum(weights[order])
    return np.asarray(order[np.searchsorted(edges, (np.arange(n) + rng.random()) / n * edges[-1])])


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Empirical(Measure):
    """The probability measure on a set of samples.

    Nodes may lie anywhere in the samples' bounding box. A column that is constant up to rounding is
    held fixed.

    Parameters
    ----------
    samples : array_like of shape (count, dim) or (chain, draw, ...), dict, or xarray object
        Or a data frame of numbers, or ArviZ's InferenceData. They are read as `thin` reads them,
        and kept as rows: the first chain's draws, then the second's.
    weights : array_like of shape (count,) or (chain, draw), optional
        They are scaled to sum to 1. By default they are equal.
    names : list of str, optional
        One for each column. They head a rule's CSV file and label its picture, and do not count in
        comparisons. By default named variables give their own, such as ``mu`` and ``theta[0]``.

    Warns
    -----
    UserWarning
        If a column is named like weights or log weights and ``weights`` is not given, or if it is
        not clear which axes count the draws.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> samples = np.random.default_rng(0).gamma(3, size=(500, 2))
    >>> rule = kq.quadrature(12, measure=kq.Empirical(samples), rng=0)
    >>> np.allclose(rule.integrate(lambda x: x), samples.mean(axis=0))
    True
    >>> kq.Empirical({"mu": np.ones((4, 100)), "theta": np.ones((4, 100, 2))}).names
    ('mu', 'theta[0]', 'theta[1]')
    """

    samples: Array
    weights: Array
    names: tuple[str, ...]
    is_a_sample: ClassVar[bool] = True

    options: ClassVar[Mapping[str, Option]] = {
        "samples": Option("a table of samples, or several that are its chains", form="samples")
    }

    def __init__(
        self,
        samples: Samples,
        weights: ArrayLike | None = None,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        draws = flattened(samples, weights)
        points = checks.points("samples", draws.samples)
        mass = checks.masses("weights", draws.weights, len(points))
        if names is None and draws.names:
            names = draws.names
        if abs(math.fsum(mass) - 1) > 1e-15:  # scaling twice would change the last bits
            mass = mass / math.fsum(mass)
        self._set(samples=checks.frozen(points), weights=checks.frozen(mass))
        self._set(names=() if names is None else checks.names("names", names, self.dim))

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        samples, weights, *names = fields
        return cls(samples, weights, names=names[0] if names and len(names[0]) else None)

    def _key(self) -> tuple[Any, ...]:
        return super()._key()[:2]

    @property
    def format_version(self) -> int:
        return 2 if self.names else 1

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        measure: Self = values["samples"]
        return measure

    @property
    def dim(self) -> int:
        return int(self.samples.shape[1])

    def atoms(self) -> tuple[Array, Array]:
        keep = self.weights > 0
        if keep.all():
            return self.samples, self.weights
        return self.samples[keep], self.weights[keep]

    def bounds(self) -> tuple[Array, Array]:
        points = self.atoms()[0]
        return points.min(axis=0), points.max(axis=0)

    def draws(self, n: int, rng: np.random.Generator) -> Array:
        """Systematic resampling, in a random order."""
        points, weights = self.atoms()
        picks = systematic_picks(weights, rng.permutation(len(points)), n, rng)
        # Equal points feel equal forces, so they would never part.
        lower, upper = self.bounds()
        nudge = _NUDGE * rng.random((n, self.dim))
        return self.nearest(points[picks] + nudge * ((lower + upper) / 2 - points[picks]))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        return self.samples, self.weights

    def _varies(self) -> Any:
        lower, upper = self.bounds()
        return upper - lower > _ROUNDING_STEPS * np.spacing(np.maximum(-lower, upper))

    def frame(self) -> tuple[Array, Array]:
        (centre, width), varies = super().frame(), self._varies()
        return np.where(varies, centre, self.atoms()[0][0]), np.where(varies, width, 1.0)

    def essential(self) -> tuple[Indices, Measure | None]:
        varying = np.flatnonzero(self._varies())
        if len(varying) == self.dim:
            return varying, self
        return varying, Empirical(self.samples[:, varying], self.weights) if len(varying) else None

    def standard(self) -> "Empirical":
        centre, width = self.frame()
        return Empirical((self.samples - centre) / width, self.weights)
