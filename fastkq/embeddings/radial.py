"""A radial kernel against any measure but a shape. The first of these that applies gives z and k0:

1. For a mixture of Gaussians on a box or a normal distribution, sums of closed forms.
2. For a discrete measure, sums over its points, unless it is a large product of axes.
3. For a mixture of Gaussians on several independent axes, sums of products of rules on a line.
4. A fine rule, whose own error puts a floor under every error.
"""

from functools import lru_cache, partial

import numpy as np

from fastkq._support.specs import Array, Samples
from fastkq.embeddings import gaussian_box, gaussian_normal, mixed_lines, mixture
from fastkq.embeddings.base import Embedding
from fastkq.embeddings.reference import FINE, double_integral, over_a_fine_rule
from fastkq.kernels import Gaussian, RadialKernel
from fastkq.measures import Measure, Normal, Shape
from fastkq.measures.box import Box
from fastkq.measures.marginals.base import LAST_SCORE

_FEW_ATOMS = 5_000  # a sum over so many is as fast as one over the Gaussians of a mixture
_MOST_GRID_DIM = 4  # above it, a grid of Gauss nodes in a box is worse than Sobol' points
_LINE_PANELS = 1024  # of a fine rule on a line, which are halved where the mass is


@lru_cache(maxsize=8)
def _fine_rule(measure: Measure, count: int) -> tuple[Array, Array]:
    """Of up to so many points."""
    dim, factors = measure.dim or 1, measure.factors()
    if measure.fills_bounds and dim <= _MOST_GRID_DIM:
        return measure.reference_rule(2 * int(count ** (1 / dim)) - 1)
    if dim == 1 and factors is not None and factors.mixing is None:
        points, weights = factors.marginals[0].rule(0.0, _LINE_PANELS, count // _LINE_PANELS)
        return points[:, None], weights
    return measure.fine_rule(count)


def embed(kernel: RadialKernel, measure: Measure, plainest: Measure | None) -> Embedding:
    """``plainest`` is the measure that `Measure.essential` gives."""
    potential = kernel._unit_potential(measure.dim or 1)
    if plainest is not None and plainest.dim == measure.dim:
        measure = plainest
    atoms, factors = measure.atoms(), measure.factors()
    axes = factors.marginals if factors is not None and factors.mixing is None else ()
    is_listed = atoms is not None and (len(atoms[0]) <= _FEW_ATOMS or not axes)
    if not is_listed and (gaussians := kernel._mixture()) is not None:
        lengthscale, widths = potential.lengthscale, measure.frame()[1]
        if isinstance(measure, Box) and np.less(*measure.bounds()).all():
            mean = gaussian_box.embed(Gaussian(lengthscale), measure).mean
            return mixture.embed(gaussians, mean, widths / lengthscale)
        if isinstance(measure, Normal):
            mean = gaussian_normal.embed(Gaussian(lengthscale), measure).mean
            return mixture.embed(gaussians, mean, widths / lengthscale)
        if len(axes) > 1:
            return mixed_lines.embed(gaussians, axes, lengthscale, widths)
    if atoms is not None:
        return Embedding(Samples(potential, *atoms), double_integral, len(atoms[0]))
    return over_a_fine_rule(potential, partial(_fine_rule, measure))


def _extent(measure: Measure) -> Array:
    """(2, dim): the corners of the measure's box, without the tails that no rule reaches."""
    bounds = np.array(measure.bounds())
    if np.isfinite(bounds).all():
        return bounds
    if (copula := measure.copula()) is None:
        points = _fine_rule(measure, FINE)[0]
        return np.array([points.min(axis=0), points.max(axis=0)])
    return np.array([axis.quantile(LAST_SCORE * np.array([-1, 1])) for axis in copula.marginals]).T


def farthest_pair(measure: Measure, x: Array, lengthscale: Array) -> Array:
    """(2, dim): no two points of the measure and of x are more lengthscales apart than these."""
    points = np.vstack([_extent(measure), x])
    corners = np.array([points.min(axis=0), points.max(axis=0)])
    if isinstance(measure, Shape) and measure.is_round and not measure.is_off(x).any():
        return np.where(np.arange(measure.dim) == lengthscale.argmin(), corners, measure.middle)
    return corners
