"""What the series kernel expects of a model: the variance of each of its features.

With φ_m the orthonormal polynomials of an axis, the kernel is

    Π_k (1 + θ Σ_{m<=6} λ_m φ_m(x_k) φ_m(y_k) + θ κ B(x_k, y_k)),

with the main effect of φ_m then changed from θ λ_m to θ μ ρ^(m-1). An interaction of j inputs has
weight θ^j. B = 1 - 30 δ²(1 - δ)², for the gap δ between two levels, has the spectrum of a kink.

The figures were tuned on the twelve models of bench/models.py, where their optimum is broad, and
those for few inputs on ridge functions of normal variables.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastkq._support.specs import SERIES_DEGREE, Array, SeriesPoints
from fastkq.methods.series.axes import Axes

# An unbounded axis cannot match its high moments within the reach, so its main effects fall faster.
_UNBOUNDED_POWER = 1.4


@dataclass(frozen=True)
class Variances:
    """A series kernel, term by term. `fastkq.integration.kernel` has its most general form.

    Attributes
    ----------
    main : (dim, main degree), what the main effects have beyond their share of the product.
    mixed : (dim, degree), the θ λ_m of the product.
    rough : (dim, 2), the variances of jumps and of kinks, θ κ.
    nugget, scale : that of independent noise in a value, and a factor on the product.
    """

    main: Array
    mixed: Array
    rough: Array
    nugget: float
    scale: float = 1.0

    @property
    def rough_terms(self) -> Array:
        """As the loops take them."""
        return np.asarray(self.rough @ [[1.0, 6.0, 0.0], [1.0, 0.0, 30.0]])

    def all_main(self) -> Array:
        """The variances of the main effects' polynomials, with the product's share."""
        padding = ((0, 0), (0, self.main.shape[1] - self.mixed.shape[1]))
        return self.main + self.scale * np.pad(self.mixed, padding)

    def product_points(self, table: Array, levels: Array) -> SeriesPoints:
        """From the polynomials (dim, degree, n), without the constant."""
        return SeriesPoints(table[:, : self.mixed.shape[1]] * self.mixed[..., None] ** 0.5, levels)


class Spectrum(NamedTuple):
    interaction: float  # θ × dim: about twice the variance of all pairs over that of main effects
    decay: float  # λ_{m+1} / λ_m, with λ_1 = 1
    main: float  # μ
    main_decay: float  # ρ
    main_degree: int
    kink: float  # κ
    noise: float  # the variance of independent noise in a value, over θ × dim; it evens the weights

    def on(self, axes: Axes) -> Variances:
        theta = self.interaction / axes.dim
        product = theta * self.decay ** np.arange(SERIES_DEGREE, dtype=np.float64)
        decay = self.main_decay ** np.where(axes.is_bounded, 1, _UNBOUNDED_POWER)[:, None]
        main = theta * self.main * decay ** np.arange(self.main_degree)
        main[:, :SERIES_DEGREE] -= product
        kinks = np.outer(~axes.has_atoms, [0, theta * self.kink])  # B has mean 0 only without atoms
        return Variances(
            main, np.tile(product, (axes.dim, 1)), kinks, self.noise * self.interaction
        )


FREE_WEIGHTS = Spectrum(0.13, 0.15, 0.5, 0.32, 12, 1e-3, 2e-5)
# With few inputs there are nodes enough for high degrees, and for the light nodes that those need.
FEW_INPUTS = 3
FREE_WEIGHTS_OF_FEW_INPUTS = Spectrum(0.6, 0.3, 1.0, 0.5, 14, 1e-4, 2e-6)
# Samples are not smooth enough to repay high degrees, so more of the nodes go to kinks.
FREE_WEIGHTS_OF_FEW_COLUMNS = FREE_WEIGHTS_OF_FEW_INPUTS._replace(kink=1e-2)
# Main effects as heavy as a model's would make the descent stiff, where no weights take them up.
# So they count little more than pairs do, and are made exact afterwards.
EQUAL_WEIGHTS = Spectrum(0.25, 0.2, 0.02, 0.6, 20, 2e-2, 0.0)


_LAST_RESOLVED = 1e-7
_FASTEST_DECAY = 0.45  # over dim; for a smoother kernel, a few new nodes would only shadow the old
_MOST_DEGREES = (44, 32, 20)  # in 1-D to 3-D, which bound the cost of a step


def spectrum_for(dim: int, equal: bool, of_samples: bool) -> Spectrum:
    if equal:
        return EQUAL_WEIGHTS
    if dim > FEW_INPUTS:
        return FREE_WEIGHTS
    return FREE_WEIGHTS_OF_FEW_COLUMNS if of_samples else FREE_WEIGHTS_OF_FEW_INPUTS


def extending_a_small_box(dim: int, unknowns: int) -> Variances:
    """Interactions count as much as main effects, as they did for the start's Gaussian kernel.

    A product of total degree m has variance ρ^m. ρ is such that this has fallen to _LAST_RESOLVED
    at the degree whose products are as many as the unknowns.
    """
    resolved = max((math.factorial(dim) * unknowns) ** (1 / dim) - (dim + 1) / 2, 1.0)
    degrees = np.arange(1, min(math.ceil(1.5 * resolved), _MOST_DEGREES[dim - 1]) + 1)
    decay = max(_LAST_RESOLVED ** (1 / resolved), _FASTEST_DECAY / dim)
    variances = np.tile(decay**degrees, (dim, 1))
    rest = _LAST_RESOLVED / 100  # for kinks, and for noise
    return Variances(0 * variances, variances, np.tile([0, rest], (dim, 1)), rest)
