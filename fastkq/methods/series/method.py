"""The default way to place nodes when no kernel is named, but for new rules in small boxes.

1. Start from even points, or from herded samples, and settle the discrete axes.
2. Descend on the series kernel's error, if O(n²) steps are affordable.
3. Make polynomials of low total degree exact.
4. Make each axis's mean and variance exact.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array, Indices
from fastkq.measures.sobol import sobol
from fastkq.methods.base import Outcome, Request, is_small_box
from fastkq.methods.series import axis_moments, exactness, starts
from fastkq.methods.series.axes import MOST_DEGREE, Points
from fastkq.methods.series.descent import Descent, descend
from fastkq.methods.series.energy import Energy
from fastkq.methods.series.space import Space
from fastkq.methods.series.spectrum import (
    FEW_INPUTS,
    Variances,
    extending_a_small_box,
    spectrum_for,
)
from fastkq.methods.spread import box, moments, spacing
from fastkq.rule import Report

_LEAST_ITERATIONS, _MOST_ITERATIONS = 20, 1500
_MOST_SECONDS = 12.0  # for the least iterations
_DENSE = 4096  # nodes, that fill up to three dimensions so well that descent adds little
_LEAST_SOLVED_ITERATIONS = 40  # with fewer, descent holds the weights equal
_MOST_EXCHANGE_SECONDS = 10.0
_REPELLED = 1.05  # times the least distance wanted: the repulsion is soft, so it starts further out
_EXACT_SHARE = 0.7  # of the unknowns, that exactness may use up after descent
_EXACT_SHARE_UNCHECKED = 0.1  # the same where no error is at hand to judge the result
# Exactness may raise the polynomials' share of e² by a little, and the whole by more: the rest is
# the allowance for kinks and noise, which is most of what a large rule leaves.
_SMOOTH_RISE, _NEGLIGIBLE_RISE, _WHOLE_RISE = 1.05, 0.01, 4.0
_DEGREE_IN_SMALL_BOXES = 44  # their rules are exact to high degrees, which an extension should keep
# Keeping weights positive for a fitted kernel takes dozens of factorisations a step, so a larger
# extension descends without a floor.
_MOST_FLOORED = 256


class _Budget(NamedTuple):
    iterations: int  # 0 if descent is unaffordable
    solved: bool  # whether it solves for the weights, or holds them equal


def _budget(space: Space, n: int, equal: bool) -> _Budget:
    dim, samples = space.axes.dim, 0 if space.sample is None else len(space.sample.weights)
    held, solved = (costs.series_step_seconds(n, dim, samples, s) for s in (False, True))
    is_dense = not samples and dim <= FEW_INPUTS and n > _DENSE
    if is_dense or _LEAST_ITERATIONS * held > _MOST_SECONDS:
        return _Budget(0, False)
    seconds = costs.series_seconds(n)
    solves = not equal and _LEAST_SOLVED_ITERATIONS * solved <= max(seconds, 100 * held)
    iterations = seconds / (solved if solves else held)
    return _Budget(int(np.clip(iterations, _LEAST_ITERATIONS, _MOST_ITERATIONS)), solves)


def place(request: Request, equal: bool) -> Outcome:
    """A start of n nodes is improved. One of fewer is kept."""
    problem, n, rng, start, _ = request
    limits.need_memory(
        costs.series_bytes(n, problem.dim),
        f"placing {n:,} nodes in {problem.dim}-D",
        "lower n, or draw scipy.stats.qmc.Sobol points in batches",
    )
    space = Space(problem, n, rng, _DEGREE_IN_SMALL_BOXES if is_small_box(problem) else MOST_DEGREE)
    axes, budget = space.axes, _budget(space, n, equal)
    given = np.empty((0, problem.dim)) if start is None else start
    kept = len(given) if request.extends else 0
    if len(given) == n:  # repeats would never part, so new nodes replace them
        given = given[checks.distinct(given)[0]]

    u, distance = None, 0.0
    if space.sample is None and len(given) < n:
        spaced, new = equal and not axes.has_atoms.any(), request._replace(n=n - len(given))
        u, distance = _cube_points(new, axes.dim, spaced, descends=budget.iterations > 0)
        distance *= start is None  # it was found for fewer points
    energy = None
    if budget.iterations:
        spectrum = spectrum_for(axes.dim, not budget.solved, of_samples=space.sample is not None)
        variances = spectrum.on(axes)
        if budget.solved and is_small_box(problem):
            variances = extending_a_small_box(axes.dim, n + (n - kept) * axes.dim)
        energy = Energy(axes, variances, space.sample, _REPELLED * distance)
    points = _first_points(space, energy, u, given, kept, n, equal, rng)

    found = Descent(points, np.full(n, 1 / n), 0, "converged")
    if energy is not None:
        found = descend(energy, points, None if budget.solved else found.weights, budget.iterations)
    points, weights, degree = _made_exact(space, energy, found.points, found.weights, equal)
    if distance:
        levels = scipy.special.ndtr(points.scores.T)
        moved = spacing.parted(levels, distance)
        scores = np.where(moved == levels, points.scores.T, scipy.special.ndtri(moved)).T
        points = axes.moved(points, scores)
    weights = weights if equal else weights / math.fsum(weights)
    nodes = space.nodes(axis_moments.match_means_and_variances(axes, points, weights), weights)
    nodes[:kept] = given[:kept]

    message = "minimised the error for the series kernel, of main effects and weak interactions"
    if energy is None:
        message = "even points, since O(n²) steps are unaffordable"
    if degree:
        message += f"; fitted to total degree {degree}"
    return Outcome(nodes, Report("series", found.status, found.iterations, message), weights)


def extend(
    request: Request, space: Space, variances: Variances, iterations: int, weighted: bool
) -> tuple[Array, Descent]:
    """The start and new nodes, which descend on the error for this kernel, with solved weights.

    Those are sure to be positive only if ``weighted``.
    """
    _, n, rng, given, _ = request
    assert given is not None
    energy, u = Energy(space.axes, variances, space.sample), None
    if space.sample is None:
        fewer = request._replace(n=n - len(given))
        u = _cube_points(fewer, space.axes.dim, spaced=False, descends=iterations > 0)[0]
    points = _first_points(space, energy, u, given, len(given), n, False, rng)
    energy.has_floor = n <= _MOST_FLOORED
    found = descend(energy, points, None, iterations)
    if weighted and not energy.has_floor:
        energy.has_floor = True
        found = found._replace(weights=energy.evaluate(found.points, None).weights)
    new = request.problem.measure.nearest(space.nodes(found.points)[len(given) :])
    return np.vstack([given, new]), found


def _cube_points(request: Request, dim: int, spaced: bool, descends: bool) -> tuple[Array, float]:
    """Even points in the unit cube, and the least distance that descent has to keep."""
    n, rng, loops = request.n, request.rng, request.problem.loops
    if dim <= FEW_INPUTS and (spaced or descends):
        return box.even_points(loops, n, np.ones(dim), rng)[0], 0.0
    u, distance = spacing.spaced_sobol(n, dim, rng) if spaced else (sobol(n, dim, rng), 0.0)
    box.stratify(u)
    if descends:
        return u, distance
    return moments.InTheCube(loops, n, np.ones(dim)).fit(u), 0.0


def _first_points(
    space: Space,
    energy: Energy | None,
    u: Array | None,
    given: Array,
    kept: int,
    n: int,
    equal: bool,
    rng: np.random.Generator,
) -> Points:
    """The given nodes, of which the first ``kept`` are pinned, and then new ones."""
    axes, sample, count = space.axes, space.sample, n - len(given)
    old = space.located(given)
    old = old if kept else axes.released(old)
    if not count:
        return old
    if sample is not None:
        if energy is None:
            return old.followed_by(starts.resampled(sample, count, rng))
        return old.followed_by(starts.herded(energy, sample, count, equal, rng))
    assert u is not None
    is_weighted = energy is not None and not equal
    new = starts.from_levels(axes, starts.tempered(axes, u) if is_weighted else u)
    if not axes.has_atoms.any():
        return old.followed_by(new) if len(given) else new
    if is_weighted:
        new = starts.with_rare_values(axes, new, rng)
    points = old.followed_by(new)
    seconds = costs.exchange_seconds(n, axes.dim, int(axes.is_discrete.sum()))
    if energy is not None and axes.is_discrete.any() and seconds <= _MOST_EXCHANGE_SECONDS:
        points = starts.exchanged(energy, points, kept)
    if is_weighted and axes.is_discrete.all():
        points = starts.without_repeats(axes, points, kept, rng)
    elif is_weighted and axes.has_atoms.all():
        points = starts.off_point_masses(axes, points, kept, rng)
    return points


def _made_exact(
    space: Space, energy: Energy | None, points: Points, weights: Array, equal: bool
) -> exactness.Exact:
    axes = space.axes
    if energy is None or len(weights) > axis_moments.MOST_MOVED:
        if equal and space.sample is None:  # its moments in the cube have been fitted
            return exactness.Exact(points, weights, 0)
        return _made_exact_by_a_few(space, points, weights, equal)
    if equal:
        points = axis_moments.match_main_effects(axes, points, weights, energy.main_means)
    elif axes.dim <= FEW_INPUTS:  # the degree passes that of the kernel, which cannot judge it
        return exactness.raise_degree(axes, points, weights, True, space.means, _EXACT_SHARE)
    whole, smooth = (energy.evaluate(points, weights, s).square for s in (False, True))

    def is_acceptable(points: Points, weights: Array) -> bool:
        most = _SMOOTH_RISE * smooth + _NEGLIGIBLE_RISE * whole
        return (
            energy.evaluate(points, weights, smooth=True).square <= most
            and energy.evaluate(points, weights).square <= _WHOLE_RISE * whole
        )

    return exactness.raise_degree(
        axes, points, weights, not equal, space.means, _EXACT_SHARE, is_acceptable
    )


def _made_exact_by_a_few(
    space: Space, points: Points, weights: Array, equal: bool
) -> exactness.Exact:
    """Very many nodes are nearly exact already, and what they miss lies in the tails."""
    axes, moves = space.axes, np.zeros(len(weights), bool)
    moves[axis_moments.movers((points.scores**2).sum(axis=0))] = True
    still = points.take(~moves), weights[~moves]

    def means(indices: Indices) -> Array:
        return space.means(indices) - exactness.weighted_sums(axes, *still, indices)

    few = points.take(moves), weights[moves]
    found = exactness.raise_degree(axes, *few, not equal, means, _EXACT_SHARE_UNCHECKED)
    scores, weights = points.scores.copy(), weights.copy()
    scores[:, moves], weights[moves] = found.points.scores, found.weights
    return exactness.Exact(points._replace(scores=scores), weights, found.degree)
