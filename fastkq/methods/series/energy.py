"""The squared worst-case error for the series kernel, and its gradient.

For weights that sum to 1, e² = wᵀCw - 2wᵀz + k0, where C is the kernel less its constant. The
features have mean 0, so z and k0 are 0 for independent axes. For samples they are sums.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, SeriesPoints
from fastkq.methods.series.axes import Axes, Points
from fastkq.methods.series.samples import Sample
from fastkq.methods.series.spectrum import Variances
from fastkq.weights.floored import FlooredSolver

LEAST_WEIGHT = 1e-2  # of an equal share: every evaluation has to count for something
_CROWDING = 1.0  # times θ: what two points in one place add to the kernel
_ROUNDING = 1e-17  # times θ × dim: an e² that is all rounding


class Evaluation(NamedTuple):
    square: float
    gradient: Array  # in the scores, (dim, n)
    weights: Array


class Energy:
    """``spacing`` is the distance in levels under which points repel each other.

    Attributes
    ----------
    has_floor : whether solved weights are at least LEAST_WEIGHT / n.
    """

    has_floor = True

    def __init__(
        self, axes: Axes, variances: Variances, sample: Sample | None = None, spacing: float = 0.0
    ) -> None:
        self.axes, self._sample = axes, sample
        self._product, self._main = variances.mixed, variances.all_main() / variances.scale
        self.rough, self._noise = variances.rough_terms, variances.nugget / variances.scale
        self._scaled, self._interaction = variances.product_points, self._product[:, 0].sum()
        self._degree, self._main_degree = self._product.shape[1], self._main.shape[1]
        theta = self._interaction / axes.dim
        self._crowding = (spacing**2, spacing and _CROWDING * theta / spacing**4)
        self._solver = FlooredSolver()
        self.main_means = np.zeros(self._main.shape)
        self._product_means = np.zeros((axes.dim, self._degree))
        self._k0 = 0.0
        if sample is not None:
            self.main_means = sample.main_means(self._main_degree)
            self.sample_points = self.series_points(sample.points)
            self._product_means = self.sample_points.features @ sample.weights / self._product**0.5
            self.sample_z = self._against_sample(self.sample_points, self.sample_points, False)[0]
            self._k0 = float(sample.weights @ self.sample_z)

    @cached_property
    def _smooth_k0(self) -> float:
        if self._sample is None:
            return 0.0
        z = self._against_sample(self.sample_points, self.sample_points, True)[0]
        return float(self._sample.weights @ z)

    @cached_property
    def _beyond_the_product(self) -> tuple[Array, Array]:
        """What the main effects add to the product's variances, and to those times the means."""
        change, pull = self._main.copy(), self._main * self.main_means
        change[:, : self._degree] -= self._product
        pull[:, : self._degree] -= self._product * self._product_means
        return change, pull

    def series_points(self, points: Points) -> SeriesPoints:
        values = self.axes.features(points, self._degree)[0]
        return self._scaled(values[:, 1:], scipy.special.ndtr(points.scores))

    def _against_sample(
        self, x: SeriesPoints, slopes: SeriesPoints, smooth: bool
    ) -> tuple[Array, Array]:
        """z and its gradient."""
        if self._sample is None:
            return np.zeros(x.levels.shape[1]), np.zeros(x.levels.shape)
        others = self.sample_points, self._sample.weights, self.rough * (not smooth)
        z, gradient = self.axes.loops.series_sums(x, slopes, *others)
        return z, gradient

    def _best_weights(self, x: SeriesPoints, values: Array, z: Array, natural: Array) -> Array:
        """The least e² among weights that sum to 1, and keep to any floor."""
        n, (change, pull) = len(z), self._beyond_the_product
        features = values[:, 1:].reshape(-1, n)
        matrix = (features.T * change.ravel()) @ features
        matrix += self.axes.loops.series_gram(x, x, self.rough)
        matrix.flat[:: n + 1] += self._noise / natural
        return self._solver.solve(
            matrix, z + pull.ravel() @ features, LEAST_WEIGHT / n if self.has_floor else None
        )

    def evaluate(self, points: Points, weights: Array | None, smooth: bool = False) -> Evaluation:
        """With these weights, or else the best. ``smooth`` counts the polynomials alone.

        The best weights are stationary, so the gradient is the same as if they were held.
        """
        values, slopes = self.axes.features(points, self._main_degree)
        density = points.free * np.exp(-(points.scores**2) / 2) / math.sqrt(2 * math.pi)
        x = self._scaled(values[:, 1:], scipy.special.ndtr(points.scores))
        x_slopes = self._scaled(slopes[:, 1:], density)
        z, z_gradient = self._against_sample(x, x_slopes, smooth)
        # Noise evens the weights. Drawn to equal ones, nodes would crowd round a point mass.
        natural = self.axes.natural_weights(points) if self.axes.cut else np.ones(len(z))
        w = self._best_weights(x, values, z, natural) if weights is None else weights
        extras = (0 * self.rough,) if smooth else (self.rough, self._crowding)
        sums, gradient = self.axes.loops.series_sums(x, x_slopes, x, w, *extras)
        square = w @ (sums - 2 * z) + (self._smooth_k0 if smooth else self._k0)
        if not smooth:
            square += self._noise * np.sum((w - natural / len(w)) ** 2 / natural)
        # Put the main effects' own variances in the place of the product's.
        means = values[:, 1:] @ w
        residuals = means - self.main_means
        in_product = means[:, : self._degree] - self._product_means
        square += np.sum(self._main * residuals**2) - np.sum(self._product * in_product**2)
        pull = self._main * residuals
        pull[:, : self._degree] -= self._product * in_product
        gradient += (pull[:, None] @ slopes[:, 1:])[:, 0] - z_gradient
        least = _ROUNDING * self._interaction
        return Evaluation(max(float(square), least), 2 * w * gradient, w)
