"""A Gaussian kernel against a normal distribution, which is a product along its principal axes."""

import numpy as np

from fastkq._support.specs import Array, GaussianNormal
from fastkq.embeddings.base import Embedding, Separation
from fastkq.embeddings.features import Expansion
from fastkq.kernels import Gaussian
from fastkq.measures import Normal, lines

_THINNEST = 1e-300  # a variance that stands in for 0, so that ratios to it exist


def embed(kernel: Gaussian, measure: Normal) -> Embedding:
    lengthscale = kernel.lengthscales(measure.dim or 1)
    # Singular values of the factor keep small variances that eigenvalues of cov would lose.
    axes, std, _ = np.linalg.svd(measure.root() / lengthscale[:, None])
    mean = GaussianNormal(
        np.asarray(measure.mean), axes / lengthscale[:, None], np.maximum(std**2, _THINNEST)
    )
    return Embedding(mean, double_integral, separate=_separate)


def _separate(mean: GaussianNormal) -> Separation:
    def place(scores: Array) -> Array:
        return Expansion(mean).original(scores * np.sqrt(mean.variance))

    return Separation(Normal(0, 1), lines.normal_rule, mean.variance**-0.5, place)


def double_integral(mean: GaussianNormal, backend: str) -> float:
    return float(np.prod((1 + 2 * mean.variance) ** -0.5))
