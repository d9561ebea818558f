"""A Gaussian kernel against a normal distribution, which is a product along its principal axes."""

import numpy as np

from fastkq._support.specs import GaussianNormal, Potential
from fastkq.measures import Normal


def describe(potential: Potential, measure: Normal) -> GaussianNormal:
    lengthscale = potential.lengthscale
    # Singular values of the factor keep small variances that eigenvalues of cov would lose.
    axes, std, _ = np.linalg.svd(np.linalg.cholesky(np.asarray(measure.cov)) / lengthscale[:, None])
    return GaussianNormal(np.asarray(measure.mean), axes / lengthscale[:, None], std**2)


def double_integral(mean: GaussianNormal, backend: str) -> float:
    return float(np.prod((1 + 2 * mean.variance) ** -0.5))
