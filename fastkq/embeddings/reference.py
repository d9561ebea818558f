"""A product kernel against any measure: z and k0 are sums over the measure's reference rule."""

import math
from concurrent.futures import Executor

import numpy as np

from fastkq._support import costs, limits
from fastkq._support.specs import Samples
from fastkq.embeddings.base import Embedding
from fastkq.kernels import ProductKernel
from fastkq.measures import Measure
from fastkq.summation.quadratic import quadratic_form


def embed(kernel: ProductKernel, measure: Measure) -> Embedding:
    lower, upper = measure.bounds()
    dim, potential = len(lower), kernel.potential(len(lower))
    degree = 0
    if measure.atoms() is None:
        extent = np.where(np.isfinite(upper - lower), upper - lower, 2 * measure.frame()[1])
        degree = kernel.resolving_degree(float(np.linalg.norm(extent / potential.lengthscale)))
        product_rule_points = math.exp(min(dim * math.log(degree / 2 + 1), 600))
        limits.need_memory(
            costs.dense_bytes(product_rule_points, dim + 1),
            f"integrating {kernel} against {type(measure).__name__}",
            "use a longer lengthscale, or an Empirical measure of draws",
        )
    points, weights = measure.reference_rule(degree)
    keep = slice(None) if weights.all() else weights > 0
    return Embedding(Samples(potential, points[keep], weights[keep]), double_integral, len(points))


def double_integral(mean: Samples, backend: str, executor: Executor | None = None) -> float:
    return quadratic_form(backend, *mean, executor)
