"""The pairs of a kernel and a measure that have closed forms."""

from collections.abc import Callable
from typing import Any

from fastkq.embeddings import (
    gaussian_box,
    gaussian_normal,
    matern_box,
    matern_normal,
    product,
    reference,
)
from fastkq.embeddings.base import Embedding
from fastkq.kernels import Gaussian, Kernel, Matern
from fastkq.measures import Measure, Normal
from fastkq.measures.box import Box

_CLOSED_FORMS: list[tuple[type[Kernel], type[Measure], Callable[[Any, Any], Embedding]]] = [
    (Gaussian, Box, gaussian_box.embed),
    (Gaussian, Normal, gaussian_normal.embed),
    (Matern, Box, matern_box.embed),
    (Matern, Normal, matern_normal.embed),
]


def embed(kernel: Kernel, measure: Measure) -> Embedding:
    """The closed form if there is one, and otherwise sums over rules."""
    varying, plainest = measure.essential()
    factors = measure.factors()
    is_product = factors is not None and factors.mixing is None
    all_vary = len(varying) == measure.dim
    if all_vary or not is_product:  # a fixed axis of a product is a rule of one point
        plain = plainest if all_vary else measure
        for kernel_class, measure_class, closed_form in _CLOSED_FORMS:
            if isinstance(kernel, kernel_class) and isinstance(plain, measure_class):
                return closed_form(kernel, plain)
    if factors is not None and is_product:
        return product.embed(kernel, factors.marginals)
    return reference.embed(kernel, measure)
