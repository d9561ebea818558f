"""A product Matérn kernel on a box. On each axis z is a sum of incomplete gamma functions."""

import math

import numpy as np
import scipy

from fastkq._support.specs import MATERN_POLYNOMIALS, MaternBox
from fastkq.embeddings.base import Embedding
from fastkq.embeddings.gaussian_box import separate_cube
from fastkq.kernels import Matern
from fastkq.measures.box import Box


def embed(kernel: Matern, measure: Box) -> Embedding:
    mean = MaternBox(kernel.nu, kernel.lengthscales(measure.dim or 1), *measure.bounds())
    return Embedding(mean, double_integral, separate=separate_cube)


def double_integral(mean: MaternBox, backend: str) -> float:
    """On each axis, (2/L²) ∫ (L - t) p(t) exp(-t) dt over [0, L]."""
    length = math.sqrt(2 * mean.nu) * (mean.upper - mean.lower) / mean.lengthscale
    length = np.maximum(length, 1e-20)  # the limit, 1, is reached long before
    gamma = scipy.special.gammainc
    area = sum(
        p * math.factorial(j) * (gamma(j + 1, length) - (j + 1) * gamma(j + 2, length) / length)
        for j, p in enumerate(MATERN_POLYNOMIALS[int(mean.nu)])
    )
    return float(np.prod(2 * area / length))
