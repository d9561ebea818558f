"""A kernel against any measure: z and k0 are sums over its reference rule, or over a fine rule."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from fastkq._support import costs, limits
from fastkq._support.specs import Array, Potential, Samples
from fastkq.embeddings.base import Embedding
from fastkq.kernels import ProductKernel
from fastkq.measures import Measure
from fastkq.summation.quadratic import quadratic_form

FINE = 2**15  # points, whose k0 takes about a second


def over_a_fine_rule(potential: Potential, rule: Callable[[int], tuple[Array, Array]]) -> Embedding:
    """``rule`` makes one of up to so many points. Its own error puts a floor under every error."""
    mean = Samples(potential, *rule(FINE))

    def rival() -> Samples:
        return Samples(potential, *rule(len(mean.points) // 2))

    return Embedding(mean, double_integral, len(mean.points), rival=rival)


def embed(kernel: ProductKernel, measure: Measure) -> Embedding:
    lower, upper = measure.bounds()
    dim, potential = len(lower), kernel.potential(len(lower))
    if not measure.has_exact_rules:
        return over_a_fine_rule(potential, measure.fine_rule)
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
