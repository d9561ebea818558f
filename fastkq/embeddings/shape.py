"""Any kernel against a shape. The first of these that applies gives z and k0:

1. For a Gaussian, a rule that resolves it, if that is small: the shape's own, or one on a grid.
2. For a Gaussian with one lengthscale on a round shape, a closed form.
3. For a Gaussian, such a rule if it fits in memory and time.
4. A fine rule, whose own error puts a floor under every error.
"""

import numpy as np

from fastkq import _backend
from fastkq._support.specs import GaussianShells, Samples
from fastkq.embeddings.base import Embedding
from fastkq.embeddings.reference import double_integral, over_a_fine_rule
from fastkq.kernels import Gaussian, Kernel
from fastkq.measures import Shape
from fastkq.measures.shapes.round import Round

_SMALL = 40_000  # points. Up to here the shape's own rule is kept, whose weights are positive.
_LARGE = {True: 3_000_000, False: 200_000}  # with and without a fast sum, which needs dim <= 3
_SMOOTH_NU = 2.0  # under it, even draws integrate a Matérn kernel better than Gauss rules do
_LONGEST_SPAN = 5_000.0  # lengthscales; no rule that resolves more would fit


def _over_shells(mean: GaussianShells, backend: str) -> float:
    x = np.zeros((len(mean.radii), len(mean.centre)))
    x[:, 0] = mean.lengthscale * mean.radii
    z = _backend.loops(backend).kernel_mean(mean._replace(centre=0 * mean.centre), x)[0]
    return float(mean.weights @ z)


def embed(kernel: Kernel, shape: Shape) -> Embedding:
    potential = kernel._unit_potential(shape.dim)
    lengthscale = potential.lengthscale
    spans = 2 * shape.half_sides / lengthscale
    span = float(spans.max() if shape.is_round else np.linalg.norm(spans))
    if isinstance(kernel, Gaussian) and span < _LONGEST_SPAN:
        degree = kernel.resolving_degree(span)
        size, rule = shape.reference_size(degree), shape.reference_rule
        if shape.dim <= 3 and size > max(_SMALL, (degree + 1) ** shape.dim):
            size, rule = (degree + 1) ** shape.dim, shape.grid_rule
        is_closed = isinstance(shape, Round) and np.ptp(lengthscale) == 0 and shape.dim > 1
        if size <= (_SMALL if is_closed else _LARGE[shape.dim <= 3]):
            points, weights = rule(degree)
            return Embedding(Samples(potential, points, weights), double_integral, len(points))
        if isinstance(shape, Round) and is_closed:
            radii, weights = shape.shells(degree)
            shells = GaussianShells(lengthscale[0], shape.center, radii / lengthscale[0], weights)
            return Embedding(shells, _over_shells)
    is_rough = potential.family == "matern" and potential.parameter < _SMOOTH_NU
    return over_a_fine_rule(potential, lambda most: shape.fine_rule(most, is_rough))
