"""The pairs of a kernel and a measure that have closed forms."""

from collections.abc import Callable
from typing import Any

from fastkq.embeddings import (
    gaussian_box,
    gaussian_normal,
    matern_box,
    matern_normal,
    product,
    radial,
    reference,
    shape,
)
from fastkq.embeddings.base import Embedding
from fastkq.kernels import Gaussian, Kernel, Matern, ProductKernel, RadialKernel
from fastkq.measures import Measure, Normal, Shape
from fastkq.measures.box import Box

_CLOSED_FORMS: list[tuple[type[Kernel], type[Measure], Callable[[Any, Any], Embedding]]] = [
    (Gaussian, Box, gaussian_box.embed),
    (Gaussian, Normal, gaussian_normal.embed),
    (Matern, Box, matern_box.embed),
    (Matern, Normal, matern_normal.embed),
]


def _closed_form(kernel: Kernel, measure: Measure) -> Embedding | None:
    for kernel_class, measure_class, closed_form in _CLOSED_FORMS:
        if isinstance(kernel, kernel_class) and isinstance(measure, measure_class):
            return closed_form(kernel, measure)
    return None


def embed(kernel: Kernel, measure: Measure, plainest: Measure | None) -> Embedding:
    """The closed form if there is one, and otherwise sums over rules.

    ``plainest`` is the measure that `Measure.essential` gives.
    """
    if isinstance(measure, Shape):
        return shape.embed(kernel, measure)
    if isinstance(kernel, RadialKernel):
        return radial.embed(kernel, measure, plainest)
    assert isinstance(kernel, ProductKernel)
    if (
        plainest is not None
        and plainest.dim == measure.dim
        and (closed := _closed_form(kernel, plainest))
    ):
        return closed
    factors = measure.factors()
    if factors is not None and factors.mixing is None:  # a fixed axis is a rule of one point
        return product.embed(kernel, factors.marginals)
    return _closed_form(kernel, measure) or reference.embed(kernel, measure)
