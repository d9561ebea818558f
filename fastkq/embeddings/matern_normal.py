"""A product Matérn kernel against a normal distribution with independent axes."""

import math

import numpy as np

from fastkq._backend import loops
from fastkq._support.specs import MaternNormal, Potential
from fastkq.measures import Normal


def describe(potential: Potential, measure: Normal) -> MaternNormal:
    cov = np.asarray(measure.cov)
    coupled = np.argwhere(np.triu(cov, 1))
    if len(coupled):
        i, j = coupled[0]
        raise ValueError(
            f"a Matern kernel needs a diagonal cov, but cov[{i}, {j}] is {cov[i, j]}; use a "
            "Gaussian kernel, or an Empirical measure of samples"
        )
    std = np.sqrt(np.diag(cov))
    return MaternNormal(potential.parameter, potential.lengthscale, np.asarray(measure.mean), std)


def double_integral(mean: MaternNormal, backend: str) -> float:
    """The difference of two draws is normal with twice the variance."""
    difference = mean._replace(std=math.sqrt(2) * mean.std)
    return float(loops(backend).kernel_mean(difference, mean.mean[None])[0][0])
