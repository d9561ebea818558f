"""The features of an axis that has both point masses and continuous values.

A model often treats a point mass apart, as in x > 0, which polynomials follow badly. So the
features are those that Gram-Schmidt makes of 1, t, t², the indicators of the heaviest point masses,
t³, and so on. They are held in the orthonormal basis of all indicators and the polynomials of the
continuous part, because a three-term recurrence is unstable at an isolated point.
"""

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.measures import lines
from fastkq.measures.marginals.flats import Flats

_POWERS_FIRST = 2  # so that exactness to degree 2 still means the mean and the variance
_MOST_INDICATORS = 3  # each takes the place of a polynomial
_LEAST_INDICATED = 1e-3  # a lighter point mass seldom has a node to show its value
_UNSEEN = 1e-18  # the mass of a part in which the rule has no node
_LEAST_NEW = 1e-7  # the share of a vector that has to be new for a feature to have nine digits


def _orthonormal(start: Array, diagonal: Array, beside: Array, extra: Indices, count: int) -> Array:
    """Rows from Lanczos's method on a tridiagonal matrix, with the ``extra`` unit vectors too."""
    rows, last = [start], start

    def is_added(vector: Array) -> bool:
        size, basis = np.linalg.norm(vector), np.array(rows)
        for _ in range(2):  # twice, which keeps them orthogonal to rounding
            vector = vector - (basis @ vector) @ basis
        if is_new := bool(np.linalg.norm(vector) > _LEAST_NEW * size):
            rows.append(vector / np.linalg.norm(vector))
        return is_new

    for power in range(1, count):
        raised = diagonal * last
        raised[1:] += beside * last[:-1]
        raised[:-1] += beside * last[1:]
        if not is_added(raised):
            break
        last = rows[-1]
        if power == _POWERS_FIRST:
            for k in extra:
                is_added(1.0 * (np.arange(len(start)) == k))
    return np.array(rows[:count])


class MixedFeatures:
    """From a marginal's fine rule, with its nodes as ``scores`` and as coordinates ``t``.

    Attributes
    ----------
    recurrence : of the continuous part's own polynomials.
    degree : the number of features after the constant.
    """

    def __init__(
        self, flats: Flats, places: Array, scores: Array, t: Array, weights: Array, degree: int
    ) -> None:
        """``places`` are the coordinates of the flats."""
        self._flats = flats
        flat = self.flat_of(scores)
        # The masses are the rule's own, for a table need not have a panel's edge at a flat's.
        masses = np.maximum(np.bincount(flat + 1, weights, len(places) + 1), _UNSEEN)
        rest, masses = masses[0], masses[1:]
        self.recurrence = lines.recurrence(t, weights * (flat < 0) / rest, degree)
        heaviest = np.argsort(-masses, kind="stable")[:_MOST_INDICATORS]
        centres, inverses = self.recurrence[:, 0], self.recurrence[:, 2]
        lengths = np.divide(1, inverses, out=np.zeros(degree), where=inverses > 0)
        start = np.sqrt(np.concatenate([masses, [rest], np.zeros(degree)]))
        rows = _orthonormal(
            start / np.linalg.norm(start),
            np.concatenate([places, centres, [0.0]]),
            np.append(np.zeros(len(masses)), lengths),
            heaviest[masses[heaviest] >= _LEAST_INDICATED],
            degree + 1,
        )
        self.degree = len(rows) - 1
        rows = np.pad(rows, ((0, degree - self.degree), (0, 0))) * np.linalg.norm(start)
        self._at_flats = rows[:, : len(masses)] / np.sqrt(masses)
        self._mixing = rows[:, len(masses) :] / np.sqrt(rest)

    def flat_of(self, scores: Array) -> Indices:
        """The flat in which each score lies, or -1."""
        k = np.searchsorted(self._flats.low, scores) - 1
        return np.where(scores < self._flats.high[k], k, -1)

    def of(self, values: Array, slopes: Array, flat: Indices) -> tuple[Array, Array]:
        """From the continuous part's polynomials and their slopes, each (degree + 1, n)."""
        mixing = self._mixing[: len(values), : len(values)]
        at_flats = self._at_flats[: len(values), flat]
        return np.where(flat < 0, mixing @ values, at_flats), mixing @ slopes
