"""Examples of every measure, each with an integrator that shares no code with the package."""

from typing import NamedTuple

import modepy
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


def interval(lower, upper, count=60):
    t, w = special.roots_legendre(count)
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


def sphere(radius, center):
    heights, turns = special.roots_legendre(30), (np.arange(61) / 61 * 2 * np.pi, np.ones(61))
    (z, angle), weights = grid(heights, turns)[0].T, grid(heights, turns)[1]
    unit = np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z]
    )
    return Example(kq.Sphere(3, radius, center), 1, center + radius * unit, weights)


def rectangles(measure, corners, masses):
    """A mixture of uniform measures, each on a rectangle (left, right, bottom, top)."""
    rules = [grid(interval(a, b, 24), interval(c, d, 24)) for a, b, c, d in corners]
    weights = np.concatenate([mass * w for (_, w), mass in zip(rules, masses, strict=True)])
    return Example(measure, 1, np.vstack([x for x, _ in rules]), weights / sum(masses))


def triangle(vertices):
    rule = modepy.XiaoGimbutasSimplexQuadrature(40, 2)
    points = vertices[0] + (rule.nodes.T + 1) / 2 @ (vertices[1:] - vertices[0])
    return Example(kq.Simplex(vertices), 1, points, rule.weights / rule.weights.sum())


def roof():
    """Two rectangles, of areas √2 and √5, that meet in a ridge."""
    vertices = [[x, y, z] for x, z in ((-1, 0), (0, 1), (2, 0)) for y in (0, 1)]
    surface = kq.Surface(vertices, [[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 5]])
    flat = rectangles(surface, [(-1, 0, 0, 1), (0, 2, 0, 1)], [2**0.5, 5**0.5])
    heights = np.interp(flat.points[:, 0], [-1, 0, 2], [0, 1, 0])
    return flat._replace(points=np.column_stack([flat.points, heights]))


def slope():
    def density(x):
        return np.exp(x[:, 0]) * (1 + x[:, 1] ** 2)

    points, weights = grid(interval(0, 2), interval(-1, 1))
    weights = weights * density(points)
    return Example(kq.Density(density, [0, -1], [2, 1]), 1, points, weights / weights.sum())


def across_the_antimeridian():
    polygon = kq.Polygon([[170, 50], [195, 50], [195, 70], [170, 70]], geographic=True)
    points, weights = grid(interval(170, 195, 30), interval(50, 70, 30))
    weights = weights * np.cos(np.radians(points[:, 1]))
    return Example(polygon, 1, points, weights / weights.sum())


def joined(first, second, rank):
    """Under a Gaussian copula, whose scores have the correlation 2 sin(π rank / 6)."""
    rho = 2 * np.sin(np.pi * rank / 6)
    scores = normal([0, 0], np.array([[1, rho], [rho, 1]]))
    levels = stats.norm.cdf(scores.points.clip(-8, 8))
    points = np.column_stack([first.ppf(levels[:, 0]), second.ppf(levels[:, 1])])
    return Example(kq.Dependent([first, second], rank_correlation=rank), 1, points, scores.weights)


FRAME = kq.Polygon([[0, 0], [3, 0], [3, 3], [0, 3]], [[[1, 1], [2, 1], [2, 2.5], [1, 2.5]]])
STEPS = kq.Density([[1, 0], [2, 5]], [0, 1], [2, 5])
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
    "dependent": joined(stats.lognorm(0.2), stats.norm(1, 2), 0.6),
    "dependent and bounded": joined(stats.beta(2, 3), stats.uniform(1, 2), -0.5),
    "disc": disc(2.0),
    "ball": disc(0.5)._replace(measure=kq.Ball(2, 0.5)),
    "sphere": sphere(2.0, np.array([1.0, 0, -3])),
    "triangle": triangle(np.array([[0, 0], [3, 1], [1, 2.0]])),
    "mixtures": triangle(np.eye(3)),
    "polygon": rectangles(
        FRAME, [(0, 1, 0, 3), (2, 3, 0, 3), (1, 2, 0, 1), (1, 2, 2.5, 3)], [3, 3, 1, 0.5]
    ),
    "geographic": across_the_antimeridian(),
    "surface": roof(),
    "cells": rectangles(STEPS, [(0, 1, 1, 3), (1, 2, 1, 3), (1, 2, 3, 5)], [1, 2, 5]),
    "function": slope(),
}
