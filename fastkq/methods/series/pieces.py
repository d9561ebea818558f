"""An axis with point masses or gaps, cut into its point masses and its continuous pieces.

Features jump or kink at the cuts, so a node stays in the piece in which it starts. One that starts
on a point mass is pinned there, as on a discrete axis.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support.specs import Array
from fastkq.measures.marginals import Marginal
from fastkq.measures.marginals.base import BESIDE_FLAT, LAST_SCORE
from fastkq.measures.marginals.flats import mass_between

_MARGIN = 10 * BESIDE_FLAT  # in scores: no free node passes for the point mass beside it
_MOST_BOOST = 30.0  # of a piece's share of the nodes over its mass; weights have a floor
_SURE_SHARE = 1.5  # times that of one node: enough to hold one of some stratified levels


class Pieces:
    """``cuts`` are the ascending scores between the pieces. Most marginals have none."""

    def __init__(self, marginal: Marginal) -> None:
        flats = marginal.flats
        cuts = np.unique(np.concatenate([flats.low, flats.high, marginal.gaps]))
        self.cuts = cuts[np.abs(cuts) < LAST_SCORE]
        self._edges = np.concatenate([[-LAST_SCORE], self.cuts, [LAST_SCORE]])
        self._masses = mass_between(self._edges[:-1], self._edges[1:])
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        is_flat = np.searchsorted(flats.low, middles) > np.searchsorted(flats.high, middles)
        self._is_open = ~is_flat & (np.diff(self._edges) > 4 * _MARGIN)

    def is_open(self, scores: Array) -> NDArray[np.bool_]:
        """Whether a node at each score has room to move."""
        return np.asarray(self._is_open[np.searchsorted(self.cuts, scores)])

    def room(self, scores: Array) -> tuple[Array, Array]:
        """The least and the largest score of the piece of each."""
        k = np.searchsorted(self.cuts, scores)
        return self._edges[k] + _MARGIN, self._edges[k + 1] - _MARGIN

    def _shared(self, u: Array, shares: Array) -> Array:
        """Levels that give the pieces these shares of uniform u."""
        ends = np.append(0, np.cumsum(shares)) / shares.sum()
        return np.asarray(np.interp(u, ends, scipy.special.ndtr(self._edges)))

    def tempered(self, u: Array, power: float, least: float, most_rare: int) -> Array:
        """Levels that share the nodes by a power of the masses.

        The heaviest of the pieces that are too rare for that get a node, from a mass of ``least``.
        """
        shares = np.minimum(self._masses**power, _MOST_BOOST * self._masses)
        shares, sure = shares / shares.sum(), _SURE_SHARE / len(u)
        rare = np.flatnonzero((self._masses >= least) & (shares < sure))
        shares[rare[np.argsort(-self._masses[rare])][:most_rare]] = sure
        return self._shared(u, shares)

    def mass_per_node(self, scores: Array) -> Array:
        """The mass of the piece of each score, over the number of scores in it."""
        k = np.searchsorted(self.cuts, scores)
        return np.asarray(self._masses[k] / np.bincount(k)[k])

    def continuous(self, u: Array) -> Array:
        """Levels that follow the continuous part alone."""
        return self._shared(u, self._masses * self._is_open)

    @property
    def has_room(self) -> bool:
        return bool(self._is_open.any())
