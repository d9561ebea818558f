"""The integral from randomised runs, with fits as control variates that cannot mislead it.

The runs are split into blocks. With g a fit that has seen no value of block B, each run of B gives

    ∫ g + y - g(x),

whose mean is the integral however poor g is. With g = 0 that is the plain mean. The choices of g
are averaged by how little their blocks scatter, and the scatter of the average gives the bar.

A polynomial can be huge where no run goes, which the scatter would not show. So g is held to about
the range of the values, and ∫ g is then a mean over reference points.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices
from fastkq.integration.posterior import Posterior
from fastkq.integration.surrogate import EPS, Answer, Surrogate
from fastkq.integration.tails import beyond_the_ties

LEAST_DRAWS = 16
_BLOCKS = 16  # at least; each is a power of two of runs, which is even in a Sobol' sequence
_MARGIN = 0.25  # of the range of the values, by which a fit may pass an extreme that is not a tie
# The reference points are so many that their error adds little. Its size is that of their parts.
_REFERENCE_PER_DRAW, _REFERENCE_RANGE, _REFERENCE_PARTS = 32, (2**12, 2**15), 8
_PREFER_PLAIN = 1.25  # in its bar: over a whole sequence, values gain more than residuals do
_SHARPNESS = 4  # weights go as bar^-4, not ^-2, since the choices share most of their error
_EXTREME_RUNS = 1.5  # as large as the largest, that chance may have added or left out


class Terms(NamedTuple):
    """One for each draw and column, and the standard error of ∫ g."""

    values: Array
    doubt: Array


def blocks_of(count: int) -> Indices:
    return np.arange(count) >> ((count // _BLOCKS).bit_length() - 1)


def _limits(y: Array) -> tuple[Array, Array]:
    ordered = np.sort(y, axis=0)
    margin = _MARGIN * (ordered[-1] - ordered[0])
    low = ordered[0] - margin * (ordered[1] > ordered[0])
    return low, ordered[-1] + margin * (ordered[-2] < ordered[-1])


def _terms(posterior: Posterior, draws: Indices, blocks: Indices, which: Indices) -> Terms:
    """For the draws ``which``, in the posterior's units. A draw of -1 is a run that failed."""
    basis, y = posterior.fit.basis, posterior.y
    labels, own = np.unique(blocks[which], return_inverse=True)
    # A row that another block has drawn too stays in the fit.
    left_out = [np.setdiff1d(draws[blocks == b], [-1, *draws[blocks != b]]) for b in labels]
    fits = posterior.without(left_out)
    low, high = map(np.array, zip(*(_limits(np.delete(y, B, 0)) for B in left_out), strict=True))
    at_draws = fits(posterior.fit.sites.take(draws[which]))[np.arange(len(which)), own]
    residuals = y[draws[which]] - np.clip(at_draws, low[own], high[own])
    count = int(
        np.clip(1 << (_REFERENCE_PER_DRAW * len(draws) - 1).bit_length(), *_REFERENCE_RANGE)
    )
    is_exact = basis.sample is not None
    integrals, means = np.zeros(low.shape), []
    for sites, shares in basis.all_samples() if is_exact else basis.reference(low.size, count):
        held = np.clip(fits(sites), low, high)
        integrals += np.tensordot(shares, held, 1)
        means.append(held.mean(axis=1))
    doubt = np.zeros(y.shape[1])
    if not is_exact:
        parts = np.concatenate(means).reshape(_REFERENCE_PARTS, -1, len(doubt)).mean(axis=1)
        doubt = parts.std(axis=0, ddof=1) / _REFERENCE_PARTS**0.5
    return Terms(integrals[own] + residuals * (draws[which, None] >= 0), doubt)


def controlled(halves: Sequence[Surrogate], draws: Indices) -> Terms:
    """Each draw takes its fit from that of two surrogates whose kernel has not seen it."""
    blocks, first = blocks_of(len(draws)), halves[0]
    values, doubt = np.zeros((len(draws), len(first.spread))), np.zeros(len(first.spread))
    is_seen = np.isin(draws, first.seen)
    for surrogate, mine in zip(halves, (~is_seen, is_seen), strict=True):
        which = np.flatnonzero(mine)
        for columns, posterior in surrogate.groups if len(which) else ():
            found = _terms(posterior, draws, blocks, which)
            values[np.ix_(which, columns)] = found.values
            doubt[columns] += mine.mean() * found.doubt
    return Terms(first.centre + first.spread * values, first.spread * doubt)


def _scatter(values: Array) -> Array:
    """The standard error of the mean, were the blocks independent. In a sequence it is less."""
    blocks = blocks_of(len(values))
    sums = np.add.reduceat(
        values - values.mean(axis=0), np.flatnonzero(np.diff(blocks, prepend=-1))
    )
    return np.asarray(np.hypot.reduce(sums, axis=0) / len(values) * (1 + 1 / blocks[-1]) ** 0.5)


def _bar(terms: Terms) -> Array:
    values, count = terms.values, len(terms.values)
    student = scipy.special.stdtrit(blocks_of(count)[-1], 0.975)
    extreme = _EXTREME_RUNS * np.abs(values - values.mean(axis=0)).max(axis=0) / count
    return np.asarray(np.hypot.reduce([student * _scatter(values), extreme, 2 * terms.doubt]))


def averaged(y: Array, draws: Indices, others: Sequence[Terms]) -> Answer:
    """From `controlled` terms, and from the plain values of the draws unless one has failed."""
    options, preferences = list(others), [1.0] * len(others)
    if (draws >= 0).all():
        options.append(Terms(y[draws], np.zeros(y.shape[1])))
        preferences.append(_PREFER_PLAIN)
    bars = np.array([_bar(terms) for terms in options]) / np.array(preferences)[:, None]
    bars += np.finfo(np.float64).tiny
    weights = (bars.min(axis=0) / bars) ** _SHARPNESS
    weights /= weights.sum(axis=0)
    values = np.einsum("kc,knc->nc", weights, [terms.values for terms in options])
    doubt = (weights * [terms.doubt for terms in options]).sum(axis=0)
    value, error = values.mean(axis=0), _bar(Terms(values, doubt))
    error = np.hypot(error, beyond_the_ties(y[draws[draws >= 0]], np.ptp(y, axis=0)))
    return Answer(value, error + 2 * EPS * np.abs(value))
