"""Reference twins of the hot loops, under the same names, in plain NumPy and SciPy."""

from fastkq._numpy.greedy import residual_rows
from fastkq._numpy.legendre import legendre_gradient, legendre_sums
from fastkq._numpy.means import kernel_mean
from fastkq._numpy.mesh import advance, gather, level, spread
from fastkq._numpy.neighbours import holes, overlaps
from fastkq._numpy.pairs import cross_sums, gram, pair_energy, pair_gradient, self_sums
from fastkq._numpy.products import product_jacobian, product_sums, wave_tables
from fastkq._numpy.series import orthonormal, series_gram, series_responses, series_sums
from fastkq._numpy.sweep import sweeps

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


def thread_count() -> int:
    """The twins run on one thread."""
    return 1
