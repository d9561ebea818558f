"""The rows of a burn-in, found from the scores, whatever the order of the rows.

Take any centre c and any norm, and let u = log |x - c|. In d dimensions Stein's identity gives the
density q of u under the target:

    (log q)'(u) = d - E[h | u],    where h = -(x - c)·s(x) is the virial.

So the scores say how fast the target's mass falls off with distance. A burn-in lies beyond the
radius at which the sample has far more rows left than that allows.
"""

import math

import numpy as np

from fastkq._support.specs import Array, Flags, Indices

_MOST_PROBED = 4096  # rows; a burn-in of 1% still fills two shells
_FEWEST_CONVERGED = 30  # rows; fewer give no scale
_DENSEST_SHARE = 0.05  # of the rows mark the centre, so most of a chain may be burn-in
_SHELLS, _THINNEST, _THICKEST = 50, 5, 20  # the shells wanted, and the rows that one may have
_EXCESS = math.log(100)  # rows over the target's mass; a converged chain stays well under it
# Within so many radii a row stays unless its own virial is high, since a burn-in that crosses a
# ridge shortens the radius. A wider margin lets in a burn-in through a heavy tail.
_MARGIN = 1.5


def probe(count: int) -> Indices:
    """Ascending rows from all over, in no fixed stride, which might meet only one walker."""
    if count <= _MOST_PROBED:
        return np.arange(count)
    steps = np.arange(_MOST_PROBED)
    starts = np.arange(_MOST_PROBED + 1) * count // _MOST_PROBED
    golden = steps * (math.sqrt(5) - 1) / 2 % 1
    return np.asarray(starts[:-1] + (golden * np.diff(starts)).astype(np.int64))


def densest(x: Array) -> tuple[Array, Array]:
    """The middle and the width of each column's shortest interval with a set share of the rows."""
    ordered, axes = np.sort(x, axis=1), np.arange(len(x))
    held = min(max(int(_DENSEST_SHARE * x.shape[1]), _THICKEST), x.shape[1] // 2)
    widths = ordered[:, held:] - ordered[:, :-held]
    first = np.where(widths > 0, widths, np.inf).argmin(axis=1)
    width = widths[axes, first]
    return ordered[axes, first + held // 2], np.where(width > 0, width, np.inf)


def _polar(x: Array, scores: Array, centre: Array, width: Array) -> tuple[Array, Array]:
    """Each row's u and h."""
    offsets = x - centre[:, None]
    virial = -np.einsum("ki,ki->i", offsets, scores)
    offsets /= width[:, None]
    squares = np.einsum("ki,ki->i", offsets, offsets)
    return np.log(np.clip(squares, np.finfo(float).tiny, np.finfo(float).max)) / 2, virial


def _reach(u: Array, virial: Array, dim: int) -> float:
    """The u beyond which the target has next to none of these rows; infinite if there is none."""
    size = min(max(len(u) // _SHELLS, _THINNEST), _THICKEST)
    order = np.argsort(u)[len(u) % size :]
    u, slopes = u[order], np.sort(virial[order].reshape(-1, size) - dim, axis=1)
    mean, median = slopes.mean(axis=1), slopes[:, size // 2]
    # The fall is counted from the outermost shell in which q rises, so that a far mode stays.
    first = size * (np.flatnonzero(np.minimum(mean, median) < 0).max(initial=0) + 1)
    # A low estimate of each slope. The quartile serves where h spans orders of magnitude.
    low = np.minimum(mean - 3 * slopes.std(axis=1) / math.sqrt(size), median)
    low = np.maximum(np.maximum(low, slopes[:, size // 4]), 0)
    fall = np.cumsum(np.repeat(low, size)[first + 1 :] * np.diff(u[first:]))
    left = np.arange(len(fall), 0, -1)
    too_many = (fall + np.log(left / len(u)) > _EXCESS) & (left >= size)
    return float(u[first + too_many.argmax()]) if too_many.any() else math.inf


def converged(x: Array, scores: Array, distinct: Indices) -> Flags | None:
    """Which rows are not burn-in; None if that is all, or too few. x is (dim, rows).

    ``distinct`` lists the rows that differ from the one before.
    """
    if len(distinct) < _FEWEST_CONVERGED:
        return None
    dim, rows = len(x), distinct[probe(len(distinct))]
    some = x.take(rows, axis=1), scores.take(rows, axis=1)
    frame = densest(some[0])
    reach = _reach(*_polar(*some, *frame), dim)
    if reach == math.inf:
        return None
    u, virial = _polar(x, scores, *frame)
    # For a normal target h is χ² with d degrees, which is over this in about one row of 10,000.
    is_steep = virial > dim + 4 * math.sqrt(2 * dim) + 8
    kept = u <= reach + np.where(is_steep, 0, math.log(_MARGIN))
    return kept if kept[distinct].sum() >= _FEWEST_CONVERGED else None
