"""The hot loops. They take arrays and numbers, and validate nothing.

`runtime` and `vectors` are what the others are made of: `pairs`, `fast_sums`, `points` and
`samples`.
"""

from fastkq._numba.fast_sums.cardinal import cardinal_functions
from fastkq._numba.fast_sums.cells import child_bounds, number_cells
from fastkq._numba.fast_sums.chebyshev import evaluate, moments
from fastkq._numba.fast_sums.local import local_grams, local_sums
from fastkq._numba.fast_sums.log_sums import log_gaussian_sums
from fastkq._numba.fast_sums.near import near_sums
from fastkq._numba.fast_sums.near_products import near_products
from fastkq._numba.fast_sums.supernodes import join_supernodes, precision_product
from fastkq._numba.fast_sums.transfers import merge, split, weighted_sums
from fastkq._numba.pairs.matrices import gram, kernel_products
from fastkq._numba.pairs.means import kernel_mean
from fastkq._numba.pairs.mutual import mutual_products
from fastkq._numba.pairs.sums import (
    cross_sums,
    mutual_sums,
    pair_energy,
    pair_gradient,
    self_sums,
    survey,
)
from fastkq._numba.points.closest import closest_in_simplex, closest_pieces
from fastkq._numba.points.farthest import farthest_first
from fastkq._numba.points.greedy import residual_rows
from fastkq._numba.points.harmonics import harmonic_gradient, harmonic_sums, harmonic_tables
from fastkq._numba.points.legendre import legendre_gradient, legendre_sums
from fastkq._numba.points.mesh import move, spread
from fastkq._numba.points.neighbours import cell_grid, holes, overlaps
from fastkq._numba.points.products import product_jacobian, product_sums, wave_tables
from fastkq._numba.points.series import orthonormal, series_gram, series_responses, series_sums
from fastkq._numba.points.springs import spring_pushes
from fastkq._numba.points.swaps import anneal_swaps
from fastkq._numba.points.sweep import sweeps
from fastkq._numba.runtime.launch import thread_count
from fastkq._numba.samples.assignment import reassign
from fastkq._numba.samples.stein import stein_picks
from fastkq._numba.samples.thinning import balanced_signs, offer_swaps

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
