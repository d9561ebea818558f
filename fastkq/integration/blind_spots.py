"""Errors that leaving out one value at a time cannot show, found by leaving out several.

Without the nodes B, a fit misses their values by (P_BB)⁻¹ α_B. Each function here returns a square
for each column of α. ``tilt`` is, at the nodes, the density of what is integrated against.
"""

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.integration.likelihood import Fit
from fastkq.methods.series.spectrum import FEW_INPUTS

_NEIGHBOURS, _MOST_NEIGHBOURS = 3.0, 32  # a ratio of the masses beyond two nodes, and a count
# A gap between levels is a hole from this many mean gaps. Good rules for few inputs lie near grids.
# With more inputs only a true grid does, and their wider gaps are harmless.
_HOLE_OF_FEW_INPUTS, _HOLE = 2.0, 10.0
_RIDGE = 1e-13  # P_BB is singular if B is every node


def _misses(fit: Fit, alpha: Array, nodes: Indices) -> Array:
    block = fit.precision[np.ix_(nodes, nodes)]
    ridge = _RIDGE * (np.abs(block).max() + 1) * np.eye(len(nodes))
    return np.asarray(np.linalg.solve(block + ridge, alpha[nodes]))


def _levels(fit: Fit) -> Array:
    return np.asarray(fit.sites.levels[~fit.basis.axes.is_discrete])


def beyond_the_nodes(fit: Fit, alpha: Array, tilt: Array) -> Array:
    """Σ (mass × miss)² over both ends of each axis, for the mass beyond the outermost node.

    The miss is that node's when its neighbours in level are left out with it. It shows how well the
    fit extrapolates, which it does badly into a heavy tail or up to a singular wall.
    """
    total = np.zeros(alpha.shape[1])
    for masses in (*_levels(fit), *(1 - _levels(fit))):
        outer = np.argsort(masses)[: min(_MOST_NEIGHBOURS, len(masses) // 4 + 1)]
        outer = outer[masses[outer] <= _NEIGHBOURS * masses[outer[0]]]
        total += (masses[outer[0]] * tilt[outer[0]] * _misses(fit, alpha, outer)[0]) ** 2
    return total


def between_the_levels(fit: Fit, alpha: Array, tilt: Array) -> Array:
    """Σ (mass × miss)² over the holes in each axis's levels, for the mean miss of a hole's bank.

    On or near a grid, the other nodes of a level give away a value's main effect, however rough
    that is. So the nodes within half a hole's width of it are left out together.
    """
    total, n = np.zeros(alpha.shape[1]), len(alpha)
    least = (_HOLE_OF_FEW_INPUTS if fit.basis.axes.dim <= FEW_INPUTS else _HOLE) / n
    for levels in _levels(fit):
        ordered = np.sort(levels)
        for i in np.flatnonzero(np.diff(ordered) > least):
            middle, mass = (ordered[i] + ordered[i + 1]) / 2, ordered[i + 1] - ordered[i]
            for side in (levels < middle, levels > middle):
                bank = np.flatnonzero(side & (np.abs(levels - middle) < mass))
                total += (mass * tilt[bank] @ _misses(fit, alpha, bank) / len(bank)) ** 2 / 2
    return total
