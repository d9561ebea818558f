"""A control variate for Sobol' indices, whose own indices have closed forms.

With a_k(s) the change in the emulator as score k alone moves from 0 to s, it is

    p = (Π_k (1 + λ a_k) - 1) / λ,

which is the sum of the a_k for λ = 0, and a product of one factor for each input for λ = 1 / g(0).
Most of the error of a mean over draws comes from the tails, and there p is exact.
"""

import numpy as np

from fastkq._support.specs import Array
from fastkq.integration.questions.emulator import Emulator

_KNOTS = np.linspace(-6, 6, 193)  # scores, between which a_k is a straight line
_STEP = _KNOTS[1] - _KNOTS[0]


def _combined(terms: Array, coupling: Array) -> Array:
    p = np.zeros(terms.shape[1:])
    for term in terms:
        p += term * (1 + coupling * p)
    return p


class Control:
    """For independent inputs, fitted to the emulator's standardised values at the scores."""

    def __init__(self, emulator: Emulator, scores: Array, values: Array) -> None:
        axes = np.eye(emulator.rank)
        cuts = np.array([emulator.each(np.outer(_KNOTS, axis)) for axis in axes])
        middle = cuts[0, len(_KNOTS) // 2]
        self._changes = emulator.standardised(cuts) - emulator.standardised(middle)
        terms = self.terms(scores)
        with np.errstate(all="ignore"):
            rest = values - emulator.standardised(middle) - terms.sum(axis=0)
            pairs = (terms.sum(axis=0) ** 2 - (terms**2).sum(axis=0)) / 2
            fitted = (rest * pairs).sum(axis=0) / (pairs**2).sum(axis=0)
            couplings = np.nan_to_num(
                [0 * middle, emulator.spread / middle, fitted], posinf=0, neginf=0
            )
            left = [np.var(values - _combined(terms, coupling), axis=0) for coupling in couplings]
        self._coupling = np.choose(np.argmin(np.nan_to_num(left, nan=np.inf), axis=0), couplings)

    def terms(self, scores: Array) -> Array:
        """a_k at the points, (dim, count, columns)."""
        place = np.clip((scores.T - _KNOTS[0]) / _STEP, 0, len(_KNOTS) - 1 - 1e-9)
        cell, axis = place.astype(np.int64), np.arange(len(place))[:, None]
        low, high = self._changes[axis, cell], self._changes[axis, cell + 1]
        return np.asarray(low + (place - cell)[..., None] * (high - low))

    def of(self, terms: Array) -> Array:
        return _combined(terms, self._coupling)

    def variances(self) -> tuple[Array, Array]:
        """The numerators of the first-order and total indices, (2, dim, columns), and Var p."""
        t, w = np.polynomial.legendre.leggauss(3)
        edges = np.concatenate([[-7, -6.5], _KNOTS, [6.5, 7]])
        half = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + half * (1 + t)).ravel()
        weights = (half * w).ravel() * np.exp(-(scores**2) / 2)
        terms = self.terms(np.tile(scores[:, None], len(self._changes)))
        means = weights @ terms / weights.sum()
        own = weights @ (terms - means[:, None]) ** 2 / weights.sum()
        mean_squared = (1 + self._coupling * means) ** 2  # of each factor
        squares = np.array([mean_squared, mean_squared + self._coupling**2 * own])
        ones = np.ones_like(squares[:, :1])
        before = np.cumprod(np.concatenate([ones, squares[:, :-1]], axis=1), axis=1)
        after = np.cumprod(np.concatenate([ones, squares[:, :0:-1]], axis=1), axis=1)[:, ::-1]
        return own * before * after, (own * before[0] * after[1]).sum(axis=0)
