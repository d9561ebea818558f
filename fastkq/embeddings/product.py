"""A product kernel against independent axes: z and k0 are products of sums over rules on a line."""

import math
from concurrent.futures import Executor
from functools import lru_cache

from fastkq._support.specs import Array, Lines
from fastkq.embeddings.base import Embedding
from fastkq.kernels import ProductKernel
from fastkq.measures.marginals import Marginal
from fastkq.summation.quadratic import quadratic_form


@lru_cache(maxsize=64)
def _rule(marginal: Marginal, resolution: float) -> tuple[Array, Array]:
    return marginal.rule(resolution)


def embed(kernel: ProductKernel, marginals: tuple[Marginal, ...]) -> Embedding:
    potential = kernel.potential(len(marginals))
    resolutions = (kernel.panel_width * potential.lengthscale).tolist()
    rules = tuple(map(_rule, marginals, resolutions))
    terms = sum(len(points) for points, _ in rules) // len(rules)
    return Embedding(Lines(potential, rules), double_integral, terms)


def double_integral(mean: Lines, backend: str, executor: Executor | None = None) -> float:
    axes = map(mean.axis, range(len(mean.rules)))
    return math.prod(quadratic_form(backend, *axis, executor) for axis in axes)
