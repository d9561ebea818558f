"""Examples of every measure, each with an integrator that shares no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

import fastkq as kq
from tests.measures.disc import Disc


class Example(NamedTuple):
    """``points`` and ``weights`` integrate smooth functions to rounding, for mass 1."""

    measure: object
    mass: float
    points: np.ndarray
    weights: np.ndarray


def grid(first, second):
    (x, v), (y, w) = first, second
    points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
    return points, np.outer(v, w).ravel() / (v.sum() * w.sum())


def interval(lower, upper):
    t, w = special.roots_legendre(60)
    return lower + (upper - lower) * (t + 1) / 2, w


def normal(mean, cov):
    scores, weights = grid(special.roots_hermitenorm(70), special.roots_hermitenorm(70))
    variances, axes = np.linalg.eigh(cov)
    return Example(kq.Normal(mean, cov), 1, mean + scores * np.sqrt(variances) @ axes.T, weights)


def disc(radius):
    r, w = interval(0, radius)
    polar, weights = grid((r, r * w), interval(0, 2 * np.pi))
    points = polar[:, :1] * np.column_stack([np.cos(polar[:, 1]), np.sin(polar[:, 1])])
    return Example(Disc(radius), 1, points, weights)


SAMPLES = np.random.default_rng(0).normal(size=(300, 2)) @ [[1, 0.5], [0, 2]] + 3
SHARES = np.random.default_rng(1).random(300) * (np.arange(300) > 4)
FIXED = np.array([3.0]), np.ones(1)
LINE = special.roots_hermitenorm(70)[0], special.roots_hermitenorm(70)[1] / np.sqrt(2 * np.pi)
BETA = special.roots_sh_jacobi(40, 4, 2)
BINOMIAL = np.arange(5.0), np.array([1.0, 4, 6, 4, 1])

EXAMPLES = {
    "uniform": Example(kq.Uniform([0, -3], [2, 1]), 1, *grid(interval(0, 2), interval(-3, 1))),
    "lebesgue": Example(kq.Lebesgue([-1, 5], [1, 9]), 8, *grid(interval(-1, 1), interval(5, 9))),
    "normal": normal([1, -1], np.diag([2, 0.5])),
    "correlated": normal([0, 4], np.array([[1, 0.6], [0.6, 2]])),
    "samples": Example(kq.Empirical(SAMPLES), 1, SAMPLES, np.full(300, 1 / 300)),
    "weighted": Example(kq.Empirical(SAMPLES, SHARES), 1, SAMPLES, SHARES / SHARES.sum()),
    "flat": Example(kq.Uniform([0, 3], [2, 3]), 1, *grid(interval(0, 2), FIXED)),
    "singular": Example(
        kq.Normal([1, 0], [[1, 2], [2, 4]]), 1, LINE[0][:, None] * [1, 2] + [1, 0], LINE[1]
    ),
    "continuous": Example(
        kq.Independent([stats.beta(2, 3), stats.norm(1, 2)]),
        1,
        *grid(BETA, (1 + 2 * LINE[0], LINE[1])),
    ),
    "mixed": Example(
        kq.Independent([stats.binom(4, 0.5), stats.beta(2, 3)]), 1, *grid(BINOMIAL, BETA)
    ),
    "disc": disc(2.0),
}
