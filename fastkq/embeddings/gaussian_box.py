"""A Gaussian kernel on a box. On each axis z is a difference of error functions."""

import math

import numpy as np

from fastkq._support.specs import GaussianBox, MaternBox
from fastkq.embeddings.base import Embedding, Separation
from fastkq.kernels import Gaussian
from fastkq.measures import Uniform, lines
from fastkq.measures.box import Box


def embed(kernel: Gaussian, measure: Box) -> Embedding:
    mean = GaussianBox(kernel.lengthscales(measure.dim or 1), *measure.bounds())
    return Embedding(mean, double_integral, separate=separate_cube)


def separate_cube(mean: GaussianBox | MaternBox) -> Separation:
    return Separation(Uniform(0, 1), lines.uniform_rule, mean.lengthscale, np.asarray)


def double_integral(mean: GaussianBox, backend: str) -> float:
    lengths = (mean.upper - mean.lower) / (math.sqrt(2) * mean.lengthscale)
    return float(
        math.prod((math.expm1(-c * c) / c + math.sqrt(math.pi) * math.erf(c)) / c for c in lengths)
    )
