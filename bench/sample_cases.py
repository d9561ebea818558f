"""Samples to thin, and the figures by which a user would judge the rows that are kept."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices

Generator = np.random.Generator


def _correlated(count: int, dim: int, rng: Generator) -> Array:
    cov = 0.8 ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
    return rng.multivariate_normal(np.zeros(dim), cov, count) * np.geomspace(1e-4, 1e6, dim)


def _multimodal(count: int, dim: int, rng: Generator) -> Array:
    centres, sizes = rng.normal(0, 5, (4, dim)), np.array([1, 0.3, 2, 0.5])
    mode = rng.choice(4, count, p=[0.5, 0.3, 0.17, 0.03])
    return np.asarray(centres[mode] + sizes[mode, None] * rng.normal(size=(count, dim)))


def _chain(count: int, dim: int, rng: Generator) -> Array:
    """An autoregression that stands still half of the time, as a Metropolis chain does."""
    steps = scipy.signal.lfilter([1], [1, -0.9], _correlated(count, dim, rng), axis=0)
    return np.asarray(steps[np.cumsum(rng.random(count) < 0.5)])


SAMPLES: dict[str, Callable[[int, int, Generator], Array]] = {
    "correlated normal": _correlated,
    "four modes": _multimodal,
    "Student, 3 degrees": lambda count, dim, rng: (
        _correlated(count, dim, rng) / np.sqrt(rng.chisquare(3, (count, 1)))
    ),
    "log-normal, σ = 2": lambda count, dim, rng: rng.lognormal(0, 2, (count, dim)),
    "Cauchy": lambda count, dim, rng: rng.standard_cauchy((count, dim)),
    "sticky chain": _chain,
}
FIGURES = ("mean", "variance", "5% and 95% quantiles", "KS distance", "rank correlation")


def every_kth(count: int, n: int, offset: int = 0) -> Indices:
    return offset + np.arange(n) * (count // n)


class Judge:
    """The errors of some rows against the whole sample, in the order of `FIGURES`.

    Each is a root mean square over the columns, or pairs of columns, on the column's own scale.
    """

    def __init__(self, x: Array) -> None:
        self.x, self.ascending = x, np.sort(x, axis=0)
        self.mean, self.variance = x.mean(axis=0), x.var(axis=0)
        self.quantiles = np.quantile(x, [0.05, 0.95], axis=0)
        self.ranks = scipy.stats.rankdata(x, axis=0)
        self.correlation = np.corrcoef(self.ranks.T)

    def _distance(self, column: Array, k: int) -> float:
        own, whole = np.sort(column), self.ascending[:, k]
        gaps = (
            np.searchsorted(own, own, side) / len(own)
            - np.searchsorted(whole, own, side) / len(whole)
            for side in ("left", "right")
        )
        return max(float(np.abs(gap).max()) for gap in gaps)

    def errors(self, rows: Indices) -> Array:
        kept, pairs = self.x[rows], np.triu_indices(self.x.shape[1], 1)
        each = [
            (kept.mean(axis=0) - self.mean) / np.sqrt(self.variance),
            kept.var(axis=0) / self.variance - 1,
            (np.quantile(kept, [0.05, 0.95], axis=0) - self.quantiles)
            / np.ptp(self.quantiles, axis=0),
            [self._distance(column, k) for k, column in enumerate(kept.T)],
            (np.corrcoef(self.ranks[rows].T) - self.correlation)[pairs],
        ]
        return np.array([np.sqrt(np.mean(np.square(error))) for error in each])

    def usual_errors(self, n: int, offsets: int = 21) -> Array:
        """Those of every k-th row: the median over some first rows."""
        count = len(self.x)
        firsts = np.unique(np.linspace(0, count // n - 1, offsets).astype(int))
        return np.asarray(np.median([self.errors(every_kth(count, n, i)) for i in firsts], axis=0))


class Cloud(NamedTuple):
    """Samples that are uniform on a set of this ``volume``, in ``own`` dimensions."""

    draw: Callable[[int, Generator], Array]
    volume: float
    own: int

    def spacing(self, n: int) -> float:
        return float((self.volume / n) ** (1 / self.own))


def _directions(count: int, dim: int, rng: Generator) -> Array:
    x = rng.normal(size=(count, dim))
    return np.asarray(x / np.linalg.norm(x, axis=1, keepdims=True))


def _ring(count: int, rng: Generator) -> Array:
    return _directions(count, 2, rng) * np.sqrt(rng.uniform(0.49, 1, (count, 1)))


def _tube(count: int, rng: Generator) -> Array:
    return np.column_stack([_directions(count, 2, rng), rng.uniform(0, 12, count)])


def _flat_torus(count: int, rng: Generator) -> Array:
    frame = np.linalg.qr(rng.normal(size=(10, 10)))[0][:4]
    return np.hstack([_directions(count, 2, rng), _directions(count, 2, rng)]) @ frame


CLOUDS = {
    "circle": Cloud(lambda count, rng: _directions(count, 2, rng), 2 * np.pi, 1),
    "ring": Cloud(_ring, 0.51 * np.pi, 2),
    "sphere": Cloud(lambda count, rng: _directions(count, 3, rng), 4 * np.pi, 2),
    "long tube": Cloud(_tube, 24 * np.pi, 2),
    "torus in 10-D": Cloud(_flat_torus, 4 * np.pi**2, 2),
    "cube": Cloud(lambda count, rng: rng.random((count, 3)), 1.0, 3),
}
