"""The logarithm of a sum of Gaussians."""

import numpy as np
import scipy

from fastkq._support.specs import Array


def log_gaussian_sums(x: Array, y: Array, log_weights: Array) -> Array:
    """log Σ_j exp(log_weights_j - |x_i - y_j|² / 2)."""
    return np.array(
        [scipy.special.logsumexp(log_weights - ((point - y) ** 2).sum(axis=1) / 2) for point in x]
    )
