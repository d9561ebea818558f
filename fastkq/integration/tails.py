"""The part of a mean that lies beyond the runs, where a tail is heavy or an event rare.

No run shows it, and a third of a mean can lie where one run in ten thousand goes. It is told by
continuing what the runs do show as a power law: of an input for a fit, and of the rank for draws.
"""

from collections.abc import Callable

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.integration.basis import Basis, Sites

_INNER_MASS = 10.0  # times that beyond the outermost node: the power is taken between the two
_STEEPEST = 4.0  # power
_SAFETY = 4.0  # since the power is itself a guess
_LAST_MASS = 3e-14  # a table ends near 6e-16, and what this much holds stands for what it lacks

LARGEST = 32  # values, from which the index of their tail is taken
_CHANCE = 2.0  # for the scatter of the largest value and of the index
_LIGHT_INDEX = 3.0  # from here a tail adds less than the largest value does by chance
HEAVIEST_INDEX = 1.15  # at 1 there is no mean, and so few values cannot tell the two apart
_MOSTLY_TIED = 0.6, 0.9  # shares of equal values, between which the rule of three comes to count


def _of_one_end(x: Array, w: Array, effect: Array, mass: float) -> Array:
    """For a rule ordered from this end inwards, and the ``mass`` beyond the outermost node."""
    middles = np.cumsum(w) - w / 2
    places = mass * (1 - 1e-6), min(_INNER_MASS * mass, 0.25), 0.5
    outer, inner, median = np.minimum(np.searchsorted(middles, places), len(x) - 1)
    reach, rise = np.abs(x - x[median]), effect - effect[median]
    unseen = 0 * rise[0]
    if reach[outer] > 0:
        power = np.ones(len(unseen))
        if reach[outer] > reach[inner] > 0:
            power = np.log(np.abs(rise[outer] / rise[inner])) / np.log(reach[outer] / reach[inner])
        power = np.clip(np.nan_to_num(power), 0, _STEEPEST)
        continued = rise[outer] * (reach[:outer, None] / reach[outer]) ** power
        last = w[:outer] * (middles[:outer] < _LAST_MASS)
        unseen = np.abs(w[:outer] @ (continued - rise[:outer])) + last @ np.abs(continued)
    return np.asarray(_SAFETY * unseen)


def beyond_the_fit(basis: Basis, sites: Sites, effect: Callable[[int, Array], Array]) -> Array:
    """By how much the fit's mean would change if its main effects went on as powers of the inputs.

    ``effect(k, table)`` is that of axis k, as (len(table.T), columns).
    """
    total = np.zeros(1)
    with np.errstate(all="ignore"):
        for k, end in basis.heavy_tails:
            x, (table, w) = basis.axes.each[k].marginal.rule()[0], basis.lines[k]
            mass = 1 - sites.levels[k].max() if end > 0 else sites.levels[k].min()
            total = total + _of_one_end(x[::-end], w[::-end], effect(k, table)[::-end], mass)
    return np.where(np.isnan(total), np.inf, total)


def beyond_the_table(weights: Array, offsets: Array) -> Array:
    """For the sum over a discrete measure of ``offsets`` (atoms, columns) from its mean."""
    rarest = np.argsort(weights)
    rarest = rarest[np.cumsum(weights[rarest]) < _LAST_MASS]
    return np.asarray(_SAFETY * weights[rarest] @ np.abs(offsets[rarest]))


def largest(known: Array, values: Array) -> Array:
    """The LARGEST magnitudes in each column of both, ascending."""
    both = np.vstack([known, np.abs(values)])
    return np.sort(np.partition(both, -LARGEST, axis=0)[-LARGEST:], axis=0)


def tail_index(top: Array) -> Array:
    """Hill's estimate of α in P(|y| > t) ~ t^-α, from the `largest` magnitudes."""
    with np.errstate(all="ignore"):
        index = 1 / np.mean(np.log(top[1:] / top[0]), axis=0)
    return np.where(top[0] > 0, index, np.inf)


def beyond_the_draws(top: Array, count: int) -> Array:
    """E (|y| - m)⁺ = m / (count (α - 1)), for m the largest of ``count`` draws.

    A loop that stops at a narrow bar stops when m is small by chance, so m is at least what the
    other large values lead one to expect.
    """
    index = np.maximum(tail_index(top), HEAVIEST_INDEX)
    farthest = np.maximum(top[-1], top[0] * LARGEST ** (1 / index))
    return np.where(index < _LIGHT_INDEX, _CHANCE * farthest / (count * (index - 1)), 0.0)


def beyond_the_ties(y: Array, size: Array) -> Array:
    """The rule of three, for values (n, columns) that are nearly all equal, and events this large.

    One that no run has met may have a probability of 3 / n. One that k runs have met may be more
    common than it seems by Poisson's 95% limit less k, over n: 3.7 / n for k = 1, and 4.3 / n for
    2. Neither a fit nor the values' scatter shows this.
    """
    ties = (y == np.sort(y, axis=0)[len(y) // 2]).mean(axis=0)
    met = len(y) * (1 - ties)
    unmet = scipy.special.gammaincinv(met + 1, 0.95) - met
    return np.asarray(unmet * np.interp(ties, _MOSTLY_TIED, (0, 1)) * size / len(y))
