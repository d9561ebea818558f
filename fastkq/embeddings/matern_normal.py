"""A product Matérn kernel against a normal distribution with independent axes."""

import math

import numpy as np

from fastkq._backend import loops
from fastkq._support.specs import MaternNormal
from fastkq.embeddings.base import Embedding, Separation
from fastkq.kernels import Matern
from fastkq.measures import Normal, lines
from fastkq.measures.base import WIDTH_PER_STD


def embed(kernel: Matern, measure: Normal) -> Embedding:
    cov = np.asarray(measure.cov)
    coupled = np.argwhere(np.triu(cov, 1))
    if len(coupled):
        i, j = coupled[0]
        raise ValueError(
            f"a Matern kernel needs a diagonal cov, but cov[{i}, {j}] is {cov[i, j]}; use a "
            "Gaussian kernel, or an Empirical measure of samples"
        )
    std = np.sqrt(np.diag(cov))
    mean = MaternNormal(kernel.nu, kernel.lengthscales(len(std)), np.asarray(measure.mean), std)
    return Embedding(mean, double_integral, separate=_separate)


def _separate(mean: MaternNormal) -> Separation:
    in_deviations = mean.lengthscale * WIDTH_PER_STD
    return Separation(Normal(0, 1), lines.normal_rule, in_deviations, lambda z: z / WIDTH_PER_STD)


def double_integral(mean: MaternNormal, backend: str) -> float:
    """The difference of two draws is normal with twice the variance."""
    difference = mean._replace(std=math.sqrt(2) * mean.std)
    return float(loops(backend).kernel_mean(difference, mean.mean[None])[0][0])
