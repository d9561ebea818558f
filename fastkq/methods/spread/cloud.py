"""Evenly spread points on a cloud of samples that has up to three dimensions of its own.

The cloud may be a curve, a scanned surface or a solid, in any number of coordinates. The points are
samples, so none lies off it.

1. Start from every so-manyth sample, along a k-d tree.
2. Move each point to the mean of its cell, again and again. Cells that hold too little mass grow,
   as in a power diagram, or else the points would drift to where samples are rare.
3. Take out what drift is left, by short moves that restore the low moments.
4. Assign each point to a sample near its mean, away from its neighbours, and so that the columns
   keep their low moments.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support import checks, costs, limits, progress
from fastkq._support.specs import Array, Assignment, Indices
from fastkq.measures.empirical import merged, neighbourly_order, standardised, systematic_picks
from fastkq.methods.base import Outcome, Request
from fastkq.methods.steps.greedy import farthest_rows
from fastkq.methods.steps.moments import Linearised, least_step, matched
from fastkq.rule import Report

_MOST_OWN_DIM = 3
_PROBED, _PROBES, _PROBE_NEIGHBOURS = 4096, 256, 16  # samples, from which the dimension is told
_OTHER_UNITS = 30.0  # the ratio of the two widest columns, from which they share no unit
_MOST_EXCESS = 0.01  # of the mass, that samples may hold beyond the 1/n that a point stands for
_SAMPLES_PER_POINT, _LEAST_SAMPLES = 32, 32_768  # that are used; more would add little
# To extend a set: the draws for each point, and the points whose share of them gives the spacing.
_DRAWS_PER_POINT, _COUNTED_POINTS = 12, 3

_LEAST_STEPS, _MOST_STEPS, _STEP_SECONDS = 12, 30, 8.0
_OVERSHOOT = 1.6  # of the way to a cell's mean, in all but the last two steps
# An empty cell's power grows by this much of its squared spacing in a step. Powers also fade, so
# that cells follow the density, and not the noise in it.
_GROWTH, _FADING = 0.125, 0.85

_MOST_DEGREE = 4
_BULK = 3.0  # deviations, beyond which a sample's terms of higher degree stop growing
_NEWTON_STEPS, _NUDGE, _DAMPING = 3, 1e-6, 1e-3
_LONGEST_MOVE = 0.3  # spacings, in one of those steps

_OPTIONS, _SWEEPS = 32, 8
_NEIGHBOURS = (4, 18, 32)  # two rings of them, in 1-D to 3-D
_SMOOTHINGS = 3  # of the spacing, over the neighbours
_REACH = 1.25  # spacings
# The costs of a sample one spacing from the cell's mean, and of one deviation too much in a
# column's sum. They are those of a neighbour at 0.95 and 0.91 spacings, so spacing comes first.
_COST_OF_STRAYING, _COST_OF_MOMENTS = 2e-4, 4e-4


def own_dimension(x: Array, rng: np.random.Generator) -> int:
    """How the count of samples grows with the distance, at the scale of a few thousand of them.

    For distances r_1 < ... < r_m to a sample's neighbours it is (m - 1) / Σ_j log(r_m / r_j), with
    the sum averaged over the samples.
    """
    some = x[rng.permutation(len(x))[:_PROBED]]
    if len(some) <= _PROBE_NEIGHBOURS:
        return int(x.shape[1])
    r = scipy.spatial.KDTree(some).query(some[:_PROBES], _PROBE_NEIGHBOURS + 1)[0][:, 1:]
    logs = np.log(np.maximum(r, np.finfo(float).tiny))
    growth = float(np.mean((logs[:, -1:] - logs).sum(axis=1))) / (_PROBE_NEIGHBOURS - 1)
    return max(1, round(1 / max(growth, 1 / x.shape[1])))


def _nearest(among: Array, to: Array, count: int, threads: int) -> tuple[Array, Indices]:
    """Distances and rows, each of shape (len(to), count)."""
    ranks = range(1, min(count, len(among)) + 1)
    distances, rows = scipy.spatial.KDTree(among).query(to, ranks, workers=threads)
    return distances, rows


def _cells(x: Array, centres: Array, powers: Array, threads: int) -> Indices:
    """For each sample, the centre with the least squared distance less its power."""
    lifted = np.column_stack([centres, np.sqrt(powers.max() - powers)])
    return _nearest(lifted, np.pad(x, ((0, 0), (0, 1))), 1, threads)[1][:, 0]


def _centres(x: Array, w: Array, n: int, rng: np.random.Generator, threads: int) -> Array:
    centres, powers = x[systematic_picks(w, np.arange(len(x)), n, rng)], np.zeros(n)
    affordable = _STEP_SECONDS / costs.cell_seconds(len(x), x.shape[1])
    steps = int(np.clip(affordable, _LEAST_STEPS, _MOST_STEPS))
    with progress.task("spreading", steps) as advance:
        for step in range(steps):
            cell = _cells(x, centres, powers, threads)
            masses = np.bincount(cell, w, n)
            pulls = np.column_stack([np.bincount(cell, w * o, n) for o in (x - centres[cell]).T])
            share = _OVERSHOOT if step < steps - 2 else 1.0
            centres = centres + share * pulls / np.where(masses > 0, masses, 1)[:, None]
            spacing = _nearest(centres, centres, 3, threads)[0][:, 1:].mean(axis=1)
            powers = _FADING * powers + _GROWTH * spacing**2 * np.maximum(1 - n * masses, -1)
            advance(1)
    return centres


def _first_assignment(options: Indices, count: int) -> Indices:
    """Distinct samples, each point's nearest that is free. The few that find none take any."""
    chosen, is_taken = np.full(len(options), -1), np.zeros(count, dtype=bool)
    for column in options.T:
        waiting = np.flatnonzero((chosen < 0) & ~is_taken[column])
        assignment, first = np.unique(column[waiting], return_index=True)
        chosen[waiting[first]], is_taken[assignment] = assignment, True
    chosen[chosen < 0] = np.flatnonzero(~is_taken)[: np.sum(chosen < 0)]
    return chosen


def _moments(columns: Array) -> Iterator[Array]:
    """Functions whose means the points are to keep, of columns with mean 0 and variance 1.

    Few enough columns get higher degrees too, which count for less.
    """
    yield from columns.T
    yield from columns.T**2 / 2
    if columns.shape[1] <= _MOST_OWN_DIM:
        bounded = _BULK * np.tanh(columns.T / _BULK)
        for degree in range(2, _MOST_DEGREE + 1):
            for axes in combinations_with_replacement(range(len(bounded)), degree):
                yield bounded[list(axes)].prod(axis=0) * (2 / degree**2)


def _offsets(columns: Array, means: Array) -> Array:
    """(points, moments)."""
    return np.asarray(np.column_stack([*_moments(columns)]) - means)


def _spacing(centres: Array, own: int, threads: int) -> tuple[Array, Indices]:
    """The local spacing at each centre, and its neighbours."""
    gaps, around = _nearest(centres, centres, _NEIGHBOURS[own - 1] + 1, threads)
    spacing = gaps[:, 1 : own + 1].mean(axis=1)
    for _ in range(_SMOOTHINGS):
        spacing = np.maximum(spacing[around].mean(axis=1), checks.SHORTEST)
    return spacing, around[:, 1:].copy()


def _unbiased(columns: Array, means: Array, spacing: Array) -> Array:
    """Damped Newton steps to the moments, by the least moves in local spacings."""

    def linearised(x: Array) -> Linearised[Array]:
        offsets, nudges = _offsets(x, means), _NUDGE * np.eye(x.shape[1])
        slopes = np.stack([_offsets(x + d, means) - offsets for d in nudges], axis=1) / _NUDGE
        rows = (slopes * spacing[..., None]).reshape(-1, len(means)).T

        def moved(residuals: Array) -> Array:
            step = least_step(rows, residuals, _DAMPING * (rows**2).sum(axis=1)).reshape(x.shape)
            return np.asarray(x - np.clip(step, -_LONGEST_MOVE, _LONGEST_MOVE) * spacing)

        return offsets.sum(axis=0), moved

    return matched(linearised, columns, 0.0, most_steps=_NEWTON_STEPS).points


def _assigned(loops: Any, x: Array, offsets: Array, centres: Array, own: int) -> Indices:
    threads = loops.thread_count()
    spacing, neighbours = _spacing(centres, own, threads)
    distances, options = _nearest(x, centres, _OPTIONS, threads)
    features = offsets * np.sqrt(_COST_OF_MOMENTS)
    straying = _COST_OF_STRAYING * (distances / spacing[:, None]) ** 2
    assignment = Assignment(x, features, options, straying, neighbours, _REACH * spacing)
    chosen = _first_assignment(options, len(x))
    owed = -features[chosen].sum(axis=0)
    for _ in range(_SWEEPS):
        loops.reassign(assignment, chosen, owed)
    return chosen


class _Cloud(NamedTuple):
    """Distinct samples and their weights, and their ``columns`` with mean 0 and variance 1.

    Distances are taken in the columns times ``scale``.
    """

    samples: Array
    weights: Array
    columns: Array
    scale: Array
    own_dim: int


def _cloud(request: Request) -> _Cloud | None:
    """None unless the measure is such a cloud, with samples enough."""
    problem, n, rng = request[:3]
    if problem.measure.factors() is not None or (atoms := problem.measure.atoms()) is None:
        return None
    samples, w = merged(*atoms)
    if not 2 < n <= len(w) or np.maximum(w - 1 / n, 0).sum() > _MOST_EXCESS:
        return None
    columns = np.column_stack([standardised(column, w) for column in samples.T])
    if (own := own_dimension(columns, rng)) > _MOST_OWN_DIM:
        return None
    what = f"spreading {n:,} points over {len(w):,} samples"
    limits.need_memory(costs.cloud_bytes(len(w), problem.dim, n), what, "lower n")
    second, widest = np.sort(problem.width)[[-min(2, problem.dim), -1]]
    scale = np.ones(problem.dim) if widest > _OTHER_UNITS * second else problem.width / widest
    return _Cloud(samples, w, columns, scale, own)


def extended(request: Request, old: Array) -> Array | None:
    """The samples to add to these points: each in the largest gap, for the density there."""
    if (found := _cloud(request)) is None:
        return None
    (problem, n, rng), (samples, w, columns, scale, _) = request[:3], found
    origin = samples[0]
    unit = np.ptp(columns, axis=0) * scale / np.ptp(samples, axis=0).clip(checks.SHORTEST)
    picks = systematic_picks(w, neighbourly_order(columns), _DRAWS_PER_POINT * n, rng)
    draws, rows = (samples[picks] - origin) * unit, np.unique(picks)
    x, loops = (samples[rows] - origin) * unit, problem.loops
    ranks = [min(_COUNTED_POINTS * _DRAWS_PER_POINT, len(draws))]
    spacing = scipy.spatial.KDTree(draws).query(x, ranks, workers=loops.thread_count())[0][:, 0]
    if len(rows) < n:
        return None
    chosen = farthest_rows(
        loops, (old - origin) * unit, x, n - len(old), spacing=spacing.clip(checks.SHORTEST)
    )
    return np.asarray(samples[rows[chosen]])


def spread(request: Request) -> Outcome | None:
    if (found := _cloud(request)) is None:
        return None
    (problem, n, rng), (samples, w, columns, scale, own) = request[:3], found
    x, threads = columns * scale, problem.loops.thread_count()
    rows, most = neighbourly_order(x), max(_LEAST_SAMPLES, _SAMPLES_PER_POINT * n)
    masses = w[rows]
    if len(rows) > most:
        picks = systematic_picks(masses, np.arange(len(rows)), most, rng)
        picks, counts = np.unique(picks, return_counts=True)
        rows, masses = rows[picks], counts / most
    if len(rows) < n:  # nearly all samples are too light to be drawn
        return None
    centres = _centres(x[rows], masses, n, rng, threads)
    means = np.array([w @ moment for moment in _moments(columns)])
    if own == problem.dim:  # on a thinner cloud, such moves would lead off it
        spacing = _spacing(centres, own, threads)[0][:, None] / scale
        centres = scale * _unbiased(centres / scale, means, spacing)
    chosen = _assigned(problem.loops, x[rows], _offsets(columns[rows], means), centres, own)
    report = Report("cloud", "converged", 0, f"samples, spread in {own}-D")
    return Outcome(samples[rows[chosen]], report)
