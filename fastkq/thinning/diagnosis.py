"""Signs that Stein's identity does not hold, so that Stein thinning would be wrong.

Under a density that vanishes at its boundary, E[s] = 0 and -E[(x_k - c) s_k] = 1 on each axis.
A biased sample breaks these too, and is what Stein thinning is for. So only two things count: an
edge at which the sample stops though the scores give no reason, and scores that are far from
fitting the sample's spread. Arrays are (dim, rows): x holds some converged rows in the chain's
order, and ``whole`` holds every row.
"""

import math
from collections.abc import Sequence

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq._support.warn import listed
from fastkq.thinning.burn_in import densest, probe

_FEWEST = 100  # rows; with fewer, a normal tail often looks like an edge
_THINNEST_SLAB = 12  # rows

# What makes the outermost slab of rows an edge.
_LEAST_DENSITY = 0.06  # per mean absolute deviation; a normal cut at 1.8 deviations has this
_MOST_TAPER = 0.42  # its width over that of four slabs: 1/4 at an edge, over 1/2 in a tail
_MOST_SLOPE = 1.0  # its score times its width: 0.8 for gamma(1.5), and 1.4 for gamma(2)
_MOST_RISE = 2.5  # of the log density from there inwards; beyond it the edge carries little mass
# A small sample's slab reaches into the bulk, and a slow chain lingers wherever it turns round. So
# the density must also be over this many rows, as a share of the effective sample size.
_CHANCE_ROWS = 30

_MOST_OBLIQUE_DIM = 30  # the search for an oblique edge costs dim² for each row
_SHARPNESS = (4, 8, 16, 32, 64, 128, 256)  # of the soft minimum, per deviation, in turn
_LEAST_NAMED = 0.2  # of the greatest entry of an edge's normal; the rest may be noise

# The range of -E[(x_k - c) s_k]. It is the sample's variance over a normal target's, so this
# allows a sample that is three times too narrow, or five times too wide.
_LEAST_VIRIAL, _MOST_VIRIAL = 0.1, 25.0
_BATCHES, _ERRORS = 16, 4.0  # for the standard error of a chain's mean, and how many are allowed
_NEARLY_ALL = 0.8  # of the rows; in a far mode, half of the scores point either way
# Of a sample that is far too wide, the burn-in test leaves few rows, spread evenly over the target.
_LEAST_SHARE, _EVEN_VIRIAL = 0.45, 3.5


def _slab(count: int) -> int:
    return max(round(math.sqrt(count) / 2), _THINNEST_SLAB)


def _is_dense(ordered: Array, least: Array | float) -> Array:
    """Whether the lowest values of each ascending row have this density, and do not taper."""
    count = ordered.shape[-1]
    near, far = (ordered[..., k * _slab(count)] - ordered[..., 0] for k in (1, 4))
    return np.asarray((least * near * count < _slab(count)) & (near < _MOST_TAPER * far))


def _deviation(x: Array) -> Array:
    return np.asarray(np.abs(x - x.mean(axis=-1, keepdims=True)).mean(axis=-1))


def _effective_size(x: Array) -> float:
    """That of an autoregression with steps as long. Sorted rows are no chain, and count in full."""
    steps = np.diff(x)
    if steps.min() >= 0 or steps.max() <= 0:
        return len(x)
    correlation = max(1 - float(np.abs(steps).mean() / _deviation(x)) ** 2 / 2, 0)
    return max(len(x) * (1 - correlation) / (1 + correlation), 1)


def _has_lower_edge(x: Array, score: Array, whole: Array, fitted: int = 0) -> bool:
    """For one coordinate and the score along it. ``fitted`` numbers went into its direction."""
    ordered, rows = np.unique(x, return_index=True)
    # Leaving out a burn-in makes edges of its own. No row at all lies beyond a real one.
    if len(rows) < _FEWEST or whole.min() < ordered[0] - _deviation(x):
        return False
    chance = _CHANCE_ROWS * math.sqrt(1 + fitted) / min(_effective_size(x), len(rows))
    if not _is_dense(ordered, max(_LEAST_DENSITY, chance) / _deviation(x)):
        return False
    size = _slab(len(rows))
    slabs = len(rows) // (2 * size)
    slopes = np.median(score[rows[: slabs * size]].reshape(slabs, size), axis=1)
    rises = slopes * np.diff(ordered[: slabs * size + 1 : size])
    return bool(rises[0] < _MOST_SLOPE and np.cumsum(rises[1:]).max() < _MOST_RISE)


def _bounded_axes(x: Array, scores: Array, whole: Array) -> list[int]:
    ordered = np.sort(x, axis=1)
    least = _LEAST_DENSITY / np.maximum(_deviation(x), np.finfo(float).tiny)
    return sorted(
        {
            int(k)
            for sign in (1, -1)
            for k in np.flatnonzero(_is_dense(sign * ordered[:, ::sign], least))
            if _has_lower_edge(sign * x[k], sign * scores[k], sign * whole[k])
        }
    )


def _facet(y: Array, guess: Array) -> Array:
    """The inward normal a of the hull of whitened rows, where the ray along -guess leaves it.

    Newton's method minimises log Σ exp(-β a·y) with a·guess = 1, for a rising sharpness β.
    """
    across, normal = np.linalg.svd(guess[None])[2][1:], guess
    sideways = across @ y
    for sharpness in np.repeat(_SHARPNESS, 2):
        depth = normal @ y
        w = np.exp(-sharpness * (depth - depth.min()))
        w /= w.sum()
        mean = sideways @ w
        # The ridge keeps the step short where a few rows have all the weight.
        hessian = (sideways * w) @ sideways.T - np.outer(mean, mean)
        hessian += np.eye(len(mean)) * (np.linalg.norm(mean) / 2 + 1e-6)
        normal = normal + np.linalg.solve(hessian, mean) @ across / sharpness
    return np.asarray(normal / np.linalg.norm(normal))


def _oblique_axes(x: Array, scores: Array, whole: Array) -> list[int]:
    """Those that a flat edge involves. The mean score points out through such an edge."""
    dim, count = x.shape
    if not 1 < dim <= min(_MOST_OBLIQUE_DIM, _slab(count)):
        return []
    centred = x - x.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / count)
    if variances[0] <= np.finfo(float).eps * dim * variances[-1]:
        return []
    std = np.sqrt(variances)
    slopes = (axes * std).T @ scores
    flux = slopes.mean(axis=1)
    if flux @ flux <= (1 + 2 * _ERRORS / dim) * slopes.var(axis=1).sum() / count:
        return []
    normal = _facet((axes / std).T @ centred, -flux / np.linalg.norm(flux))
    combination = axes / std @ normal
    if not _has_lower_edge(combination @ x, normal @ slopes, combination @ whole, dim):
        return []
    entries = np.abs(combination) * x.std(axis=1)
    return [int(k) for k in np.flatnonzero(entries > _LEAST_NAMED * entries.max())]


def _columns(labels: Sequence[str], axes: Sequence[int]) -> str:
    return f"column{'s' * (len(axes) > 1)} {listed([labels[k] for k in axes])}"


def _misfit(x: Array, scores: Array, share: float, labels: Sequence[str]) -> str | None:
    virials = (np.median(x, axis=1, keepdims=True) - x) * scores
    batches = virials[:, x.shape[1] % _BATCHES :].reshape(len(x), _BATCHES, -1).mean(axis=2)
    mean, doubt = batches.mean(axis=1), _ERRORS * batches.std(axis=1) / math.sqrt(_BATCHES - 1)
    most = _MOST_VIRIAL if share > _LEAST_SHARE else _EVEN_VIRIAL
    is_repelled, is_steep = mean + doubt < 0, mean - doubt > most
    # A chain that has not converged swamps the standard error, so the rows are counted as well.
    is_steep |= (virials > most).mean(axis=1) > _NEARLY_ALL
    if (mean < 0).any():
        outward = (x - densest(x)[0][:, None]) * scores > 0
        is_repelled |= (mean < 0) & (outward.mean(axis=1) > _NEARLY_ALL)
    is_one_way = (scores.min(axis=1) > 0) | (scores.max(axis=1) < 0)
    for is_wrong, symptom in (
        (is_one_way, "all point one way, as if the samples had not reached a mode"),
        (is_repelled, "point away from the samples, as if of the wrong sign"),
        (mean + doubt < _LEAST_VIRIAL, "are far too small for the samples' spread"),
        (is_steep, "are far too large for the samples' spread"),
    ):
        if is_wrong.any():
            return (
                f"the scores of {_columns(labels, np.flatnonzero(is_wrong).tolist())} {symptom}, "
                "so the kept rows may not follow the density; give the gradient of the log "
                "density in the samples' own units, for a chain that has converged, or leave out "
                "the scores"
            )
    return None


def fault(
    whole: Array, all_scores: Array, settled: Indices, share: float, labels: Sequence[str]
) -> str | None:
    """What to warn of. ``settled`` lists the rows that are not burn-in, which are this share."""
    rows = settled[probe(len(settled))]
    x, scores = whole.take(rows, axis=1), all_scores.take(rows, axis=1)
    if x.shape[1] < _FEWEST:
        return _misfit(x, scores, share, labels) if share <= _LEAST_SHARE else None
    if axes := _bounded_axes(x, scores, whole):
        where = _columns(labels, axes)
    elif axes := _oblique_axes(x, scores, whole):
        where = "a combination of " * (len(axes) > 1) + _columns(labels, axes)
    else:
        return _misfit(x, scores, share, labels)
    return (
        f"the samples end at a boundary in {where}, where the density does not vanish, so Stein's "
        "identity fails and the kept rows may be far from the density; transform to an unbounded "
        "scale (log or logit) and include its Jacobian in the scores, or leave out the scores"
    )
