"""Errors that leaving out one value at a time cannot show.

Each function here returns a square for each column of α. ``tilt`` is, at the nodes, the density of
what is integrated against.
"""

import numpy as np

from fastkq._support.specs import Array
from fastkq.integration.likelihood import Fit
from fastkq.methods.series.spectrum import FEW_INPUTS

_NEIGHBOURS, _MOST_NEIGHBOURS = 3.0, 32  # a ratio of the masses beyond two nodes, and a count
# A gap between levels is a hole from this many mean gaps. Good rules for few inputs lie near grids.
# With more inputs only a true grid does, and their wider gaps are harmless.
_HOLE_OF_FEW_INPUTS, _HOLE = 2.0, 10.0
_PARTS = 16  # of the nodes in some order, of which the first is left out together
_RADII_PER_TERM, _MOST_TERMS = 4, 4  # of the polynomial that counts as the radius's smooth effect
_SMOOTH_SHARE = 0.2  # of that effect's size, that counts all the same


def _levels(fit: Fit) -> Array:
    return np.asarray(fit.sites.levels[~fit.basis.axes.has_atoms])


def beyond_the_nodes(fit: Fit, alpha: Array, tilt: Array) -> Array:
    """Σ (mass × miss)² over both ends of each axis, for the mass beyond the outermost node.

    The miss is that node's when its neighbours in level are left out with it. It shows how well the
    fit extrapolates, which it does badly into a heavy tail or up to a singular wall.
    """
    total = np.zeros(alpha.shape[1])
    for masses in (*_levels(fit), *(1 - _levels(fit))):
        outer = np.argsort(masses)[: min(_MOST_NEIGHBOURS, len(masses) // 4 + 1)]
        outer = outer[masses[outer] <= _NEIGHBOURS * masses[outer[0]]]
        total += (masses[outer[0]] * tilt[outer[0]] * fit.left_out(alpha, outer)[0]) ** 2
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
                total += (mass * tilt[bank] @ fit.left_out(alpha, bank) / len(bank)) ** 2 / 2
    return total


def _of_the_first(fit: Fit, alpha: Array, order: Array) -> Array:
    """The miss of the first node in this order, when a good share is left out with it."""
    return np.asarray(fit.left_out(alpha, np.argsort(order)[: len(order) // _PARTS + 1])[0])


def at_the_extremes(fit: Fit, alpha: Array, tilt: Array, y: Array, weights: Array) -> Array:
    """Σ (mass × miss)² for the least and the largest value, which may be the foot of a pole.

    A pole need not lie at an end of any axis. A node's mass is its weight, unless that is more than
    two equal shares, or than a few times the mass beyond it on some axis.
    """
    beyond = np.minimum(fit.sites.levels, 1 - fit.sites.levels).min(axis=0)
    masses = tilt * np.minimum(np.minimum(np.abs(weights), 2 / len(y)), _NEIGHBOURS * beyond)
    return np.array([
        sum((masses[v.argmin()] * _of_the_first(fit, a, v)) ** 2 for v in (column, -column))
        for column, a in zip(y.T, alpha.T, strict=True)
    ])  # fmt: skip


def of_the_radius(fit: Fit, alpha: Array) -> Array:
    """For the radii that no node has: a rule may have only a few, or only middling ones.

    At each end it is (mass × miss)². Between the nodes, the radius's effect is
    taken to be as rough as a random walk: its variance times Σ mass³ over the gaps. The more radii
    there are, the more terms of a polynomial in r² count for only a part of themselves.
    """
    waves, total = fit.sites.radial, np.zeros(alpha.shape[1])
    if not len(waves) or fit.basis.axes.is_discrete.all():
        return total
    levels = fit.basis.radial_levels(fit.sites)
    for masses in (levels, 1 - levels):
        total += (masses.min() * _of_the_first(fit, alpha, masses)) ** 2
    effect = waves.T @ (fit.variances.radial[:, None] * (waves @ alpha))
    gaps = np.diff(np.sort(levels), prepend=0, append=1)
    terms = np.clip(1 / (gaps @ gaps) // _RADII_PER_TERM, 1, _MOST_TERMS)
    smooth = np.vander((fit.sites.table[:, 0] ** 2).mean(axis=0) - 1, int(terms))
    rough = effect - smooth @ np.linalg.lstsq(smooth, effect)[0]
    variance = rough.var(axis=0) + _SMOOTH_SHARE**2 * effect.var(axis=0)
    return np.asarray(total + variance * np.sum(gaps**3))
