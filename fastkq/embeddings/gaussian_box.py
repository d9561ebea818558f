"""A Gaussian kernel on a box. On each axis z is a difference of error functions."""

import math

from fastkq._support.specs import GaussianBox, Potential
from fastkq.measures import Box


def describe(potential: Potential, measure: Box) -> GaussianBox:
    return GaussianBox(potential.lengthscale, *measure._support())


def double_integral(mean: GaussianBox, backend: str) -> float:
    lengths = (mean.upper - mean.lower) / (math.sqrt(2) * mean.lengthscale)
    return float(
        math.prod((math.expm1(-c * c) / c + math.sqrt(math.pi) * math.erf(c)) / c for c in lengths)
    )
