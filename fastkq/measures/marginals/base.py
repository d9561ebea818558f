"""What the rest of the package may ask of a distribution on a line.

A place in a distribution is named by its normal score s = Φ⁻¹(F(x)), which resolves both tails.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq._support.table import Table
from fastkq._support.value import Value
from fastkq.measures.marginals.flats import Flats

LAST_SCORE = 8.0  # the mass beyond it, 6e-16, is the least that 1 - u still resolves
QUARTILE = 0.6744897501960817  # the score of the upper quartile
_GAUSS_NODES = 16  # in each panel of a rule
_MOST_PANELS = 1024  # no number of them resolves a heavy tail, so the heaviest are split first
# A moment counts as finite if the scores beyond ±6 hold under this share of it. No rule of a
# practical size could find a moment that lies further out.
_OUTER_SCORE, _OUTER_SHARE = 6.0, 0.01
# A value within this many scores of a point mass is that point mass, rounded or found by a search.
BESIDE_FLAT = 1e-7
# A tail is heavy if it is longer from score 4 to 5 than this many times the bulk from -2 to 2. An
# exponential has 1.2, a lognormal of σ = 0.5 has 2, and Student's distribution with ν = 5 has 4.
_HEAVY = 3.0


class Marginal(Value, ABC):
    """A frozen dataclass whose fields are numbers and arrays."""

    @property
    def last_score(self) -> float:
        """The score past which `quantile` knows nothing."""
        return LAST_SCORE

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The ends, maybe infinite, of the least interval that holds it."""

    @abstractmethod
    def quantile(self, scores: Array) -> Array:
        """F⁻¹(Φ(s)), elementwise."""

    @abstractmethod
    def rescaled(self, origin: float, width: float) -> "Marginal":
        """The distribution of (x - origin) / width."""

    def shape(self) -> "tuple[Marginal, float, float]":
        """(unit, origin, width), where it is the distribution of origin + width × unit.

        Distributions of one shape share their tables, and lose no digits far from the origin.
        """
        return self, 0.0, 1.0

    def atoms(self) -> tuple[Array, Array] | None:
        """Its values, ascending, and their probabilities, if it is discrete."""
        return None

    @cached_property
    def flats(self) -> Flats:
        """Its point masses, if it has continuous values too."""
        return Flats.none()

    @property
    def has_atoms(self) -> bool:
        """Whether it is discrete, or has any point mass."""
        return self.atoms() is not None or len(self.flats.values) > 0

    def steps(self) -> tuple[Array, Array]:
        """The least and the largest score of each point mass, ascending."""
        return self.flats.low, self.flats.high

    def cells(self, scores: Array) -> tuple[Array, Array]:
        """The range of scores that give the same value as each of these."""
        low, high = self.steps()
        k = np.maximum(np.searchsorted(low, scores, side="right") - 1, 0)
        is_inside = (low[k] <= scores) & (scores <= high[k])
        return np.where(is_inside, low[k], scores), np.where(is_inside, high[k], scores)

    @cached_property
    def gaps(self) -> Array:
        """The scores at which `quantile` jumps, if it has continuous values."""
        return np.empty(0)

    def nearest(self, x: Array) -> Array:
        return np.clip(x, *self.support())

    def score(self, x: Array) -> Array:
        """The inverse of `quantile`, by bisection. For point masses see `centred`."""
        scores, step = np.zeros(x.shape), LAST_SCORE / 2
        while step > np.finfo(np.float64).eps:
            scores += step * np.sign(x - self.quantile(scores))
            step /= 2
        return self.centred(x, scores)

    def centred(self, x: Array, scores: Array) -> Array:
        """The scores of x, with one for each of the `flats`: that of the middle of its mass."""
        values, low, high = flats = self.flats
        if not len(values):
            return scores
        beside = self.quantile(np.array([low - BESIDE_FLAT, high + BESIDE_FLAT]))
        least, most = values + (beside - values) / 2
        least[low <= -LAST_SCORE], most[high >= LAST_SCORE] = -np.inf, np.inf
        k = np.maximum(np.searchsorted(least, x, side="right") - 1, 0)
        middles = scipy.special.ndtri(scipy.special.ndtr(low) + flats.masses / 2)
        return np.where((least[k] <= x) & (x <= most[k]), middles[k], scores)

    def panel_edges(self) -> Array:
        """Scores between which `quantile` is as smooth as a polynomial of degree 16."""
        return np.linspace(-LAST_SCORE, LAST_SCORE, 33)

    def rule(
        self, resolution: float = math.inf, panels: int = _MOST_PANELS, nodes: int = _GAUSS_NODES
    ) -> tuple[Array, Array]:
        """Ascending points, and weights that integrate smooth functions to rounding.

        ``resolution`` is the width in x of the finest detail that those have. Panels are halved
        towards it until there are ``panels``, and each has a Gauss rule of ``nodes``.
        """
        edges = self.panel_edges()
        while (room := panels - len(edges) + 1) > 0:
            widths = np.diff(self.quantile(edges))
            coarse = np.flatnonzero(widths > resolution)
            mass = np.abs(np.diff(scipy.special.ndtr(-np.abs(edges))))[coarse]
            # Only the heavier of them are split in a round, so that a tail cannot take all room.
            coarse = coarse[mass >= mass.max(initial=0) / 4][:room]
            split = np.union1d(edges, (edges[coarse] + edges[coarse + 1]) / 2)
            if len(split) == len(edges):
                break
            edges = split
        t, w = np.polynomial.legendre.leggauss(nodes)
        half = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + half * (1 + t)).ravel()
        weights = (half * w).ravel() * np.exp(-(scores**2) / 2)
        return self.quantile(scores), weights / weights.sum()

    @cached_property
    def moments(self) -> tuple[float | None, float | None]:
        """The mean and the standard deviation; None for one that is infinite, or as good as."""
        x, w = self.rule()
        low, median, high = self.quantile(np.array([-_OUTER_SCORE, 0, _OUTER_SCORE]))
        offsets, outer = x - median, (x < low) | (x > high)

        def is_finite(power: int) -> bool:
            terms = w * np.abs(offsets) ** power
            return bool(terms[outer].sum() <= _OUTER_SHARE * terms.sum())

        if not is_finite(1):
            return None, None
        shift = float(w @ offsets)
        std = math.sqrt(w @ (offsets - shift) ** 2) if is_finite(2) else None
        return float(median) + shift, std

    @cached_property
    def heavy_ends(self) -> list[int]:
        """-1 if its lower tail is heavy, and 1 if its upper one is."""
        x = self.quantile(np.array([-5.0, -4, -2, 2, 4, 5]))
        steps = {-1: x[1] - x[0], 1: x[5] - x[4]}
        return [end for end, step in steps.items() if step > _HEAVY * (x[3] - x[2]) > 0]

    def centre_and_spread(self) -> tuple[float, float]:
        """`moments`, or else those of the normal distribution with the same quartiles."""
        mean, std = self.moments
        if mean is not None and std is not None:
            return mean, std
        score = QUARTILE
        low, median, high = self.quantile(np.array([-score, 0, score]))
        while low == high and score < LAST_SCORE:  # one value holds both quartiles
            score += 1
            low, high = self.quantile(np.array([-score, score]))
        return float(median), float(high - low) / (2 * score)


MARGINALS: Table[Marginal] = Table()
