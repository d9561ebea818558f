"""The variable t in which an axis's polynomials are taken.

Polynomials in x itself suit a model best, but only if x has light tails. Otherwise those of high
degree live far out where no node may go. Then a tamer variable stands in, and the last resort, the
normal score, suits any distribution.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.measures.marginals import Marginal

_LIGHT_SCORE = 5.0
# Tails are light if the values out to that score lie within this many deviations. A normal
# distribution has 5, a logistic one 8, and a lognormal one of σ = 0.1 just over 6.
_LIGHT_DEVIATIONS = 6.0
_LIGHT_DEVIATIONS_OF_SAMPLES = 7.5  # for all of them; a node can reach each
# At a point mass the score jumps, and so is a worse resort. This admits half a normal, with 7.2.
_LIGHT_DEVIATIONS_BESIDE_ATOMS = 7.5
_MOST_DEVIATION_RATIO = 1.5  # to the deviation that the bulk implies; more is due to outliers
_MOST_SKEW = 1.0  # beyond it, as for a range of many decades, the logarithm is tried first

Kind = Literal["value", "log", "asinh", "score"]


class Coordinate(NamedTuple):
    """t = (g(x) - centre) / spread, for g(x) = x, log x, or asinh((x - pivot) / bend); or t = s."""

    kind: Kind
    centre: float = 0.0
    spread: float = 1.0
    pivot: float = 0.0
    bend: float = 1.0

    def of(self, x: Array, scores: Array) -> Array:
        if self.kind == "score":
            return scores
        if self.kind == "log":
            x = np.log(np.maximum(x, np.finfo(np.float64).tiny))
        elif self.kind == "asinh":
            x = np.arcsinh((x - self.pivot) / self.bend)
        return (x - self.centre) / self.spread


def _standardised(raw: Coordinate, x: Array, weights: Array) -> Coordinate:
    t = raw.of(x, x)
    centre = t[weights.argmax()] + weights @ (t - t[weights.argmax()])
    spread = max(np.sqrt(weights @ (t - centre) ** 2), np.finfo(np.float64).tiny)
    return raw._replace(centre=float(centre), spread=float(spread))


def plain(x: Array, weights: Array) -> Coordinate:
    """The value itself, for a rule on a bounded set."""
    return _standardised(Coordinate("value"), x, weights)


def _is_light_beside_atoms(marginal: Marginal, x: Array, weights: Array) -> bool:
    """Polynomials of high degree live on the continuous values, so only their tails count."""
    shares = weights * ~np.isin(x, marginal.flats.values)
    if not shares.any():
        return True
    shares, tail = shares / shares.sum(), scipy.special.ndtr(-_LIGHT_SCORE)
    is_inner = (shares > 0) & (np.cumsum(shares) > tail) & (np.cumsum(shares[::-1])[::-1] > tail)
    return bool(np.abs(plain(x, shares).of(x, x)[is_inner]).max() <= _LIGHT_DEVIATIONS_BESIDE_ATOMS)


def choose(marginal: Marginal, x: Array, weights: Array, is_sample: bool) -> Coordinate:
    """The coordinate for a marginal, given a fine rule for it or its samples."""
    landmarks = marginal.quantile(np.array([-_LIGHT_SCORE, -1, 0, 1, _LIGHT_SCORE]))
    extremes = np.array([x.min(), x.max()]) if is_sample else landmarks[[0, -1]]
    most = _LIGHT_DEVIATIONS_OF_SAMPLES if is_sample else _LIGHT_DEVIATIONS

    def standardised(raw: Coordinate) -> Coordinate:
        return _standardised(raw, x, weights)

    def is_light(coordinate: Coordinate) -> bool:
        low, high = coordinate.of(landmarks[[1, 3]], x)
        is_inflated = low < high < low + 2 / _MOST_DEVIATION_RATIO
        return bool(np.abs(coordinate.of(extremes, x)).max() <= most and not is_inflated)

    value = plain(x, weights)
    if marginal.atoms() is not None:  # only the values themselves make a count's mean exact
        return value if marginal.moments[1] is not None else Coordinate("score")
    if len(marginal.flats.values) and _is_light_beside_atoms(marginal, x, weights):
        return value
    tried = [value]
    if landmarks[0] > 0 and marginal.support()[0] >= 0:
        is_skewed = abs(weights @ np.clip(value.of(x, x), -1e50, 1e50) ** 3) > _MOST_SKEW
        tried.insert(0 if is_skewed else 1, standardised(Coordinate("log")))
    if is_sample and landmarks[3] > landmarks[1]:  # the score of a sample is not smooth in x
        bend = (landmarks[3] - landmarks[1]) / 2
        tried.append(standardised(Coordinate("asinh", pivot=landmarks[2], bend=bend)))
    return next(filter(is_light, tried), Coordinate("score"))
