"""A discrete distribution."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.measures.marginals.base import LAST_SCORE, MARGINALS, Marginal


@MARGINALS.add
@dataclass(frozen=True, eq=False, repr=False)
class Atoms(Marginal):
    """Ascending values with positive probabilities. A fixed input has one value."""

    values: Array
    probabilities: Array

    def __post_init__(self) -> None:
        self._set(
            values=checks.frozen(self.values), probabilities=checks.frozen(self.probabilities)
        )

    @classmethod
    def fixed(cls, value: float) -> "Atoms":
        return cls(np.array([value], dtype=np.float64), np.ones(1))

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def rescaled(self, origin: float, width: float) -> "Atoms":
        return Atoms((self.values - origin) / width, self.probabilities)

    def atoms(self) -> tuple[Array, Array]:
        return self.values, self.probabilities

    def rule(
        self, resolution: float = math.inf, panels: int = 0, nodes: int = 0
    ) -> tuple[Array, Array]:
        return self.atoms()

    def steps(self) -> tuple[Array, Array]:
        inner = scipy.special.ndtri(np.minimum(np.cumsum(self.probabilities)[:-1], 1))
        inner = np.clip(inner, -LAST_SCORE, LAST_SCORE)
        return np.append(-LAST_SCORE, inner), np.append(inner, LAST_SCORE)

    def panel_edges(self) -> Array:
        return np.union1d(super().panel_edges(), self.steps()[0])

    def quantile(self, scores: Array) -> Array:
        steps = np.cumsum(self.probabilities)[:-1]
        return np.asarray(self.values[np.searchsorted(steps, scipy.special.ndtr(scores))])

    def _index(self, x: Array) -> Indices:
        return np.searchsorted((self.values[:-1] + self.values[1:]) / 2, x)

    def nearest(self, x: Array) -> Array:
        return self.values[self._index(x)]

    def score(self, x: Array) -> Array:
        """That of the middle of the value's step in the distribution function."""
        middles = np.cumsum(self.probabilities) - self.probabilities / 2
        return np.asarray(scipy.special.ndtri(np.minimum(middles, 1 - 2.0**-53))[self._index(x)])
