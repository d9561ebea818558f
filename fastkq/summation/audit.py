"""Measuring a fast sum's error, at a few targets, against the direct sum.

A plan's error is small beside the terms. Whether it is small beside the result depends on the data:
terms may cancel, or the targets may lie where the potential has decayed.
"""

import math
from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Indices, Sums
from fastkq.summation.plan import Plan
from fastkq.summation.tree import counts

_SAMPLES = (96, 32)  # for most potentials, and for a Gaussian, whose errors are more even
SAFETY = 4.0  # between the measured error and the tolerance, since the measure is of a sample
_GOLDEN = (math.sqrt(5) - 1) / 2  # jitters the sample, which must not keep step with a lattice


class Goal(NamedTuple):
    """Which sums are wanted, and how well.

    Attributes
    ----------
    tol : the ℓ² norm of the error over that of the result, or 0 for the direct sum.
    total : whether tol is for the sum of the values instead.
    reused : whether the plan will serve other charges unchecked, and so has to suit any.
    absolute : whether tol is for the root mean square of the error itself.
    sharpness : that of the first plan, if the caller knows better than a forecast.
    """

    tol: float
    values: bool = True
    gradients: bool = False
    total: bool = False
    reused: bool = False
    absolute: bool = False
    sharpness: float = 0.0


class _Sample(NamedTuple):
    """Targets, by their places in the tree's order, and how many each one stands for."""

    places: Indices
    weights: Array


def _masses(plan: Plan, charges: Array) -> Array:
    """Each box's Σ|charges|, and then a 0. For a Gaussian the number of its sources will do."""
    ranges = plan.tree.boxes.sources
    if plan.potential.family == "gaussian":
        return counts(ranges).astype(np.float64)
    before = np.append(0.0, np.cumsum(np.abs(charges)[plan.tree.sources.order]))
    return np.append(before[ranges[:, 1]] - before[ranges[:, 0]], 0.0)


def _likely_errors(plan: Plan, charges: Array, gradients: bool) -> Array:
    """For each box, a size for its error: the charge in its ancestors' colleagues, scaled."""
    tree = plan.tree
    scales = plan.error_scales / (tree.sides(np.arange(tree.depth))[:, 0] if gradients else 1)
    errors = scales[tree.levels] * _masses(plan, charges)[tree.boxes.colleagues].sum(axis=1)
    for level in range(1, tree.depth):
        errors[tree.at(level)] += errors[tree.boxes.parents[tree.at(level)]]
    return np.asarray(np.nan_to_num(errors / errors.max(), nan=1.0))


def _sample(plan: Plan, charges: Array, gradients: bool) -> _Sample:
    """Half of it goes by the number of targets, and half by where the error is likely to be."""
    tree, targets = plan.tree, counts(plan.tree.boxes.targets)[:-1]
    leaves = np.flatnonzero(tree.is_leaf & (targets > 0))
    targets = targets[leaves]
    squares = targets * (_likely_errors(plan, charges, gradients)[leaves] ** 2 + 1e-300)
    chances = (targets / targets.sum() + squares / squares.sum()) / 2
    size = _SAMPLES[plan.potential.family == "gaussian"]
    ends, steps = np.cumsum(chances), np.arange(size)
    draws = (steps + (steps + 1) * _GOLDEN % 1) / size
    leaf = np.searchsorted(ends, draws)
    within = ((ends[leaf] - draws) / chances[leaf] * targets[leaf]).astype(np.int64)
    places = tree.boxes.targets[leaves[leaf], 0] + np.minimum(within, targets[leaf] - 1)
    return _Sample(places, targets[leaf] / chances[leaf] / size)


def _norm(values: Array, weights: Array | None) -> float:
    """The ℓ² norm with a weight for each row, safe from overflow."""
    largest = max(values.max(), -values.min())
    if not 0 < largest < np.inf:
        return float(largest)
    rows = values.reshape(len(values), -1) / largest
    weighted = rows if weights is None else rows * weights[:, None]
    return float(largest * np.sqrt(np.einsum("ij,ij->", weighted, rows)))


def relative_error(
    plan: Plan, charges: Array, found: Sums, repeats: Array | None, goal: Goal
) -> float:
    """The ℓ² norm of the error over that of the result, for the worse of values and gradients.

    Each target counts ``repeats`` times. The ``goal`` may ask for another measure instead.
    """
    x, y, gradients = plan.tree.targets.points, plan.tree.sources.points, len(found.gradients) > 0
    places, weights = _sample(plan, charges, gradients)
    indices = plan.tree.targets.order[places]
    if repeats is not None:
        weights = weights * repeats[indices]
    ratios = []
    for ours, exact in zip(
        found, plan.loops.cross_sums(plan.potential, x[indices], y, charges, gradients), strict=True
    ):
        if not len(ours):
            continue
        error, size = _norm(ours[indices] - exact, weights), _norm(ours, repeats)
        if plan.cut:  # no sample would find the one pair that is just cut off
            cut = plan.cut if ours.ndim == 1 else plan.cut_slope
            error = max(error, cut * max(charges.max(), -charges.min()))
        if goal.total or goal.absolute:  # for a total, |Σ e| <= √n |e|
            size = math.sqrt(len(x) if repeats is None else repeats.sum())
            size *= abs(np.average(ours, weights=repeats)) if goal.total else 1
        ratios.append(error and (error / size if size else math.inf))
    return float(np.max(ratios))


def trial_error(plan: Plan, charges: Array) -> float:
    """`relative_error` of the values, with the near field at the sampled targets alone.

    The result's norm is then that of the sample, less its largest term, so it errs on the low side.
    """
    x, y = plan.tree.targets.points, plan.tree.sources.points
    places, weights = _sample(plan, charges, False)
    indices = plan.tree.targets.order[places]
    ours = plan(charges, True, False, places).values[indices]
    exact = plan.loops.cross_sums(plan.potential, x[indices], y, charges, False)[0]
    error = max(_norm(ours - exact, weights), plan.cut * np.abs(charges).max())
    exact[np.argmax(np.abs(exact) * np.sqrt(weights))] = 0
    size = _norm(exact, weights)
    return error / size if 0 < size < math.inf else math.inf
