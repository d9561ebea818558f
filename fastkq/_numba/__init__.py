"""The hot loops. They take arrays and numbers, and validate nothing."""

from fastkq._numba.greedy import residual_rows
from fastkq._numba.launch import thread_count
from fastkq._numba.legendre import legendre_gradient, legendre_sums
from fastkq._numba.means import kernel_mean
from fastkq._numba.mesh import advance, gather, level, spread
from fastkq._numba.neighbours import holes, overlaps
from fastkq._numba.pairs import cross_sums, gram, pair_energy, pair_gradient, self_sums
from fastkq._numba.products import product_jacobian, product_sums, wave_tables
from fastkq._numba.series import orthonormal, series_gram, series_responses, series_sums
from fastkq._numba.sweep import sweeps

__all__ = [
    "advance",
    "cross_sums",
    "gather",
    "gram",
    "holes",
    "kernel_mean",
    "legendre_gradient",
    "legendre_sums",
    "level",
    "orthonormal",
    "overlaps",
    "pair_energy",
    "pair_gradient",
    "product_jacobian",
    "product_sums",
    "residual_rows",
    "self_sums",
    "series_gram",
    "series_responses",
    "series_sums",
    "spread",
    "sweeps",
    "thread_count",
    "wave_tables",
]
