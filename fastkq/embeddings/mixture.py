"""A mixture of Gaussian kernels on a box or a normal distribution.

z and k0 are sums of the Gaussian's closed forms, and are good to rounding.
"""

import math

import numpy as np

from fastkq._support.specs import Array, Flags, GaussianBox, GaussianNormal, Mean, Mixture
from fastkq.embeddings import gaussian_box, gaussian_normal
from fastkq.embeddings.base import Embedding
from fastkq.kernels.mixtures import Gaussians

_RANGE = 1e17  # of the scales beyond the lengthscale and the widths; float64 resolves no more
_NEGLIGIBLE = 1e-18  # of z's peak, for one Gaussian's share in it
_COST = 25  # values of a radial kernel that take as long as one Gaussian's closed form


def merged(gaussians: Gaussians, spans: Array) -> tuple[Array, Array]:
    """The scales and weights, with one Gaussian for all that are as good as a spike, and one for
    all that are as good as constant. ``spans`` are the measure's widths, in lengthscales.
    """
    clipped = np.clip(gaussians.scales, min(spans.min(), 1) / _RANGE, max(spans.max(), 1) * _RANGE)
    scales, starts = np.unique(clipped, return_index=True)
    return scales, np.add.reduceat(gaussians.weights, starts)


def matters(weights: Array, peaks: Array) -> Flags:
    """Whether each Gaussian counts in z. ``peaks`` (Gaussians, dim) bounds its factors there."""
    logs = np.log(np.maximum(np.abs(weights), 1e-300)) + np.log(np.minimum(peaks, 1)).sum(axis=1)
    return np.asarray(logs > logs.max() + math.log(_NEGLIGIBLE))


def embed(gaussians: Gaussians, gaussian: Mean, spans: Array) -> Embedding:
    """``gaussian`` is the mean of the Gaussian that has the kernel's lengthscale."""
    scales, weights = merged(gaussians, spans)
    if isinstance(gaussian, GaussianBox):
        peaks = math.sqrt(2 * math.pi) * scales[:, None] / spans
    else:
        assert isinstance(gaussian, GaussianNormal)
        peaks = scales[:, None] / np.sqrt(scales[:, None] ** 2 + gaussian.variance)
    kept = matters(weights, peaks)
    mean = Mixture(gaussian, scales[kept], weights[kept])
    return Embedding(mean, double_integral, cost=_COST * len(mean.scales), error=gaussians.error)


def double_integral(mean: Mixture, backend: str) -> float:
    def at(scale: float) -> float:
        if isinstance(own := mean.gaussian, GaussianBox):
            box = own._replace(lengthscale=scale * own.lengthscale)
            return gaussian_box.double_integral(box, backend)
        normal = own._replace(variance=own.variance / scale**2)
        return gaussian_normal.double_integral(normal, backend)

    return math.fsum(mean.weights * [at(scale) for scale in mean.scales])
