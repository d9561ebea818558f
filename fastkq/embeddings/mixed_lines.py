"""A mixture of Gaussian kernels on independent axes.

z and k0 are those of a product of fine rules, one on each axis. These do not resolve the narrowest
Gaussians, so a coarser rival measures their error. A wider Gaussian meets fewer points, which give
the same sum to rounding, so that each costs about the same.
"""

import math
from concurrent.futures import Executor
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastkq._backend import loops
from fastkq._support.specs import PADDING, Array, Indices, Mean, MixedLines
from fastkq.embeddings import mixture
from fastkq.embeddings.base import Embedding
from fastkq.kernels.mixtures import Gaussians
from fastkq.measures.marginals import Marginal

_COST = 80  # values of a radial kernel that take as long as one Gaussian's sums
_PANELS_PER_LENGTH = 256  # where the mass is; the limits below usually stop the halving first
# Panels of a rule. Two axes of the least make a grid of 16 million nodes. A single continuous axis
# gets the most, and a short lengthscale one for each _SHORT of it.
_LEAST_PANELS, _MOST_PANELS, _SHORT = 256, 1024, 0.1
_NODES = 16  # in a panel; the rival has half of them
_CHEBYSHEV = chebyshev.chebpts1(16)  # they interpolate a Gaussian across a lengthscale to 1e-16
_DISTINCT = 2**10  # steps of float64 across a cell, in which those nodes are well apart


class _Axis(NamedTuple):
    marginal: Marginal
    lengthscale: float
    resolution: float
    panels: int


def _compressed(x: Array, w: Array, length: float) -> tuple[Array, Array]:
    """A rule with the same sums for functions that are smooth across ``length``.

    In each crowded cell of that size, Chebyshev nodes take the place of the points, with the
    weights that keep the sums of polynomials.
    """
    starts = np.flatnonzero(np.diff(np.floor((x - x[len(x) // 2]) / length), prepend=-np.inf))
    counts, size = np.diff(starts, append=len(x)), len(_CHEBYSHEV)
    low, widths = x[starts], x[starts + counts - 1] - x[starts]
    is_crowded = (counts > size) & (widths > _DISTINCT * np.spacing(np.abs(low) + widths))
    if not is_crowded.any():
        return x, w
    goes = is_crowded.repeat(counts)
    low, widths, counts = low[is_crowded], widths[is_crowded], counts[is_crowded]
    t = 2 * (x[goes] - low.repeat(counts)) / widths.repeat(counts) - 1
    terms = np.ascontiguousarray(chebyshev.chebvander(t, size - 1).T) * w[goes]
    moments = np.add.reduceat(terms, np.cumsum(counts) - counts, axis=1).T
    nodes = low[:, None] + widths[:, None] * (1 + _CHEBYSHEV) / 2
    rounded = 2 * (nodes - low[:, None]) / widths[:, None] - 1
    tables = chebyshev.chebvander(rounded, size - 1).swapaxes(1, 2)
    x = np.append(x[~goes], nodes)
    w = np.append(w[~goes], np.linalg.solve(tables, moments[..., None]))
    order = np.argsort(x, kind="stable")
    return x[order], w[order]


@lru_cache(maxsize=64)
def _rule(axis: _Axis, nodes: int) -> tuple[Array, Array]:
    """With ascending points, none of which repeats."""
    points, weights = axis.marginal.rule(axis.resolution, axis.panels, nodes)
    points, group = np.unique(points, return_inverse=True)
    return points, np.bincount(group, weights).astype(np.float64)


def _runs(axis: _Axis, nodes: int, scales: Array) -> tuple[Array, Array, Indices]:
    """The padded rules for this axis, one after another, and each Gaussian's run among them."""
    fine = _rule(axis, nodes)
    octaves, octave_of = np.unique(np.floor(np.log2(scales)), return_inverse=True)
    rules, used = [fine], []
    for octave in octaves:
        rule = _compressed(*fine, axis.lengthscale * 2**octave)
        if len(rule[0]) < len(rules[-1][0]):
            rules.append(rule)
        used.append(len(rules) - 1)
    points = [np.pad(x, (0, -len(x) % PADDING), "edge") for x, _ in rules]
    masses = [np.pad(w, (0, -len(w) % PADDING)) for _, w in rules]
    ends = np.cumsum([0, *map(len, points)])
    runs = np.column_stack([ends[:-1], ends[1:]])[used][octave_of]
    return np.concatenate(points), np.concatenate(masses), runs


def _mean(axes: list[_Axis], scales: Array, weights: Array, nodes: int) -> MixedLines:
    """Equal axes share their runs."""
    points, masses, runs = list[Array](), list[Array](), dict[_Axis, Indices]()
    for axis in dict.fromkeys(axes):
        x, w, own = _runs(axis, nodes, scales)
        runs[axis] = own + sum(map(len, points))
        points.append(x)
        masses.append(w)
    lengthscale = np.array([axis.lengthscale for axis in axes])
    rules = np.concatenate(points), np.concatenate(masses)
    return MixedLines(lengthscale, scales, weights, *rules, np.stack([runs[a] for a in axes], 1))


def _peaks(axis: _Axis, scales: Array) -> Array:
    """A Gaussian's largest values on intervals of one lengthscale add up to 3.5."""
    points, weights = _rule(axis, _NODES)
    below = np.append(0, np.cumsum(weights))
    ends = (np.searchsorted(points, points + s * axis.lengthscale, side="right") for s in scales)
    return np.array([3.5 * (below[end] - below[:-1]).max() for end in ends])


def embed(
    gaussians: Gaussians, marginals: tuple[Marginal, ...], lengthscale: Array, widths: Array
) -> Embedding:
    spans, continuous = widths / lengthscale, sum(axis.atoms() is None for axis in marginals)
    resolutions = np.minimum(lengthscale, widths) / _PANELS_PER_LENGTH
    panels = np.clip(spans / _SHORT, _LEAST_PANELS if continuous > 1 else np.inf, _MOST_PANELS)
    settings = lengthscale.tolist(), resolutions.tolist(), panels.astype(int).tolist()
    axes = list(map(_Axis, marginals, *settings))
    scales, weights = mixture.merged(gaussians, spans)
    peaks = {axis: _peaks(axis, scales) for axis in dict.fromkeys(axes)}
    kept = mixture.matters(weights, np.column_stack([peaks[axis] for axis in axes]))
    mean = partial(_mean, axes, scales[kept], weights[kept])
    return Embedding(
        mean(_NODES),
        double_integral,
        terms=sum(len(_rule(axis, _NODES)[0]) for axis in axes) // len(axes),
        rival=partial(mean, _NODES // 2) if continuous else None,
        cost=_COST * int(kept.sum()),
        error=gaussians.error,
    )


def _inner_product(mean: MixedLines, other: MixedLines, backend: str) -> float:
    """∫∫ k, over the two products of rules that means of the same Gaussians are for."""

    def on_axis(j: int, k: int) -> float:
        ours, theirs = slice(*mean.runs[j, k]), slice(*other.runs[j, k])
        rule, whole = (mean.points[ours], mean.masses[ours]), mean.runs[[[j]], [k]] - ours.start
        line = MixedLines(mean.lengthscale[[k]], mean.scales[[j]], np.ones(1), *rule, whole)
        z = loops(backend).kernel_mean(line, other.points[theirs, None])[0]
        return float((other.masses[theirs] * z).sum())

    terms = mean.weights.copy()
    _, distinct, counts = np.unique(mean.runs[0, :, 0], return_index=True, return_counts=True)
    for k, count in zip(distinct, counts, strict=True):
        terms *= np.array([on_axis(j, k) for j in range(len(terms))]) ** count
    return math.fsum(terms)


def double_integral(mean: MixedLines, backend: str, executor: Executor | None = None) -> float:
    """The sums are too short to share."""
    return _inner_product(mean, mean, backend)


def distance(mean: Mean, rival: MixedLines, k0: float, backend: str) -> float:
    """The worst-case error of the rival's product of rules, against the mean's."""
    assert isinstance(mean, MixedLines)
    square = k0 - 2 * _inner_product(mean, rival, backend) + double_integral(rival, backend)
    return math.sqrt(max(square, 0))
