"""Point masses among continuous values: the stretches on which a quantile function is flat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support.specs import Array

Quantile = Callable[[Array], Array]  # a function of scores

LEAST_MASS = 1e-6  # a lighter point mass passes for a part of the continuous values round it
# Rounding makes flats too, as at the singular end of a beta distribution. Beside those, as much
# mass again lies within this many floats.
_ROUNDING_FLOATS = 1024


def mass_between(low: Array, high: Array) -> Array:
    """Of scores, to full precision in either tail."""
    sign = np.where(low > 0, -1.0, 1.0)
    return np.asarray(np.abs(scipy.special.ndtr(sign * high) - scipy.special.ndtr(sign * low)))


class Flats(NamedTuple):
    """Ascending values, each the quantile at all scores from ``low`` to ``high``."""

    values: Array
    low: Array
    high: Array

    @classmethod
    def none(cls) -> "Flats":
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @property
    def masses(self) -> Array:
        return mass_between(self.low, self.high)

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Flats":
        return Flats(*(part[chosen] for part in self))


def ties(scores: Array, values: Array) -> Flats:
    """The runs of equal values among quantiles at ascending scores."""
    changes = np.diff(np.concatenate([[0], values[1:] == values[:-1], [0]]))
    first, last = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
    return Flats(values[first], scores[first], scores[last])


def point_masses(flats: Flats, quantile: Quantile, least: float = LEAST_MASS) -> Flats:
    """Those of the flats that hold at least this mass, and are not due to rounding."""
    flats = flats.take(flats.masses >= least)
    if not len(flats.values):
        return flats
    outside = scipy.special.ndtr([flats.low, -flats.high])
    wider = scipy.special.ndtri(np.maximum(outside - flats.masses, outside / 2))
    moves = np.abs(quantile(wider * [[1], [-1]]) - flats.values)
    return flats.take((moves > _ROUNDING_FLOATS * np.spacing(np.abs(flats.values))).any(axis=0))
