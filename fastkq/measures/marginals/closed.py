"""The uniform and the normal distribution, whose quantiles and moments have closed forms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.measures.marginals.base import LAST_SCORE, MARGINALS, Marginal


@MARGINALS.add
@dataclass(frozen=True, eq=False, repr=False)
class Interval(Marginal):
    """Uniform between two numbers."""

    lower: float
    upper: float

    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def shape(self) -> tuple[Marginal, float, float]:
        return Interval(0.0, 1.0), self.lower, self.upper - self.lower

    def rescaled(self, origin: float, width: float) -> "Interval":
        return Interval((self.lower - origin) / width, (self.upper - origin) / width)

    def quantile(self, scores: Array) -> Array:
        inset = (self.upper - self.lower) * scipy.special.ndtr(-np.abs(scores))
        return np.asarray(np.where(scores < 0, self.lower + inset, self.upper - inset))

    def score(self, x: Array) -> Array:
        below, above = x - self.lower, self.upper - x
        tail = np.maximum(np.minimum(below, above), 0) / (self.upper - self.lower)
        return np.asarray(
            np.copysign(np.minimum(-scipy.special.ndtri(tail), LAST_SCORE), below - above)
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / math.sqrt(12)


@MARGINALS.add
@dataclass(frozen=True, eq=False, repr=False)
class Bell(Marginal):
    """A normal distribution."""

    mean: float
    std: float

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def shape(self) -> tuple[Marginal, float, float]:
        return Bell(0.0, 1.0), self.mean, self.std

    def rescaled(self, origin: float, width: float) -> "Bell":
        return Bell((self.mean - origin) / width, self.std / width)

    def quantile(self, scores: Array) -> Array:
        return self.mean + self.std * scores

    def score(self, x: Array) -> Array:
        return np.clip((x - self.mean) / self.std, -LAST_SCORE, LAST_SCORE)

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.mean, self.std
