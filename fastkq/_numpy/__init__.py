"""Reference twins of the hot loops, under the same names, in plain NumPy and SciPy.

They need no runtime and no vectors, and have the other folders of `fastkq._numba`.
"""

from fastkq._numpy.fast_sums.cardinal import cardinal_functions, join_supernodes, precision_product
from fastkq._numpy.fast_sums.cells import child_bounds, number_cells
from fastkq._numpy.fast_sums.chebyshev import evaluate, moments
from fastkq._numpy.fast_sums.local import local_grams, local_sums
from fastkq._numpy.fast_sums.log_sums import log_gaussian_sums
from fastkq._numpy.fast_sums.near import near_products, near_sums
from fastkq._numpy.fast_sums.transfers import merge, split, weighted_sums
from fastkq._numpy.pairs.means import kernel_mean
from fastkq._numpy.pairs.sums import (
    cross_sums,
    gram,
    kernel_products,
    mutual_products,
    mutual_sums,
    pair_energy,
    pair_gradient,
    self_sums,
    survey,
)
from fastkq._numpy.points.closest import closest_in_simplex, closest_pieces
from fastkq._numpy.points.farthest import farthest_first
from fastkq._numpy.points.greedy import residual_rows
from fastkq._numpy.points.harmonics import harmonic_gradient, harmonic_sums, harmonic_tables
from fastkq._numpy.points.legendre import legendre_gradient, legendre_sums
from fastkq._numpy.points.mesh import move, spread
from fastkq._numpy.points.neighbours import cell_grid, holes, overlaps
from fastkq._numpy.points.products import product_jacobian, product_sums, wave_tables
from fastkq._numpy.points.series import orthonormal, series_gram, series_responses, series_sums
from fastkq._numpy.points.springs import spring_pushes
from fastkq._numpy.points.swaps import anneal_swaps
from fastkq._numpy.points.sweep import sweeps
from fastkq._numpy.samples.assignment import reassign
from fastkq._numpy.samples.stein import stein_picks
from fastkq._numpy.samples.thinning import balanced_signs, offer_swaps

__all__ = [
    "anneal_swaps",
    "balanced_signs",
    "cardinal_functions",
    "cell_grid",
    "child_bounds",
    "closest_in_simplex",
    "closest_pieces",
    "cross_sums",
    "evaluate",
    "farthest_first",
    "gram",
    "harmonic_gradient",
    "harmonic_sums",
    "harmonic_tables",
    "holes",
    "join_supernodes",
    "kernel_mean",
    "kernel_products",
    "legendre_gradient",
    "legendre_sums",
    "local_grams",
    "local_sums",
    "log_gaussian_sums",
    "merge",
    "moments",
    "move",
    "mutual_products",
    "mutual_sums",
    "near_products",
    "near_sums",
    "number_cells",
    "offer_swaps",
    "orthonormal",
    "overlaps",
    "pair_energy",
    "pair_gradient",
    "precision_product",
    "product_jacobian",
    "product_sums",
    "reassign",
    "residual_rows",
    "self_sums",
    "series_gram",
    "series_responses",
    "series_sums",
    "split",
    "spread",
    "spring_pushes",
    "stein_picks",
    "survey",
    "sweeps",
    "thread_count",
    "wave_tables",
    "weighted_sums",
]


def thread_count() -> int:
    """The twins run on one thread."""
    return 1
