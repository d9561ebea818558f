"""The sharpness that a sum is likely to need. It is only a forecast: the plan's error is measured.

A plan's relative error is some multiple of exp(-c), from 0.001 to 100 with the potential, the
points and the charges. For a large sum, a pilot plan on a small share of the points measures the
absolute error. A model carries that over to all the points, and a direct sum at a few targets gives
the size of the result. A kernel of short reach sees only what is near, so its pilot is a patch of
the points, at their full density.
"""

import math
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Potential, Sums
from fastkq.summation import audit
from fastkq.summation.audit import SAFETY, Goal
from fastkq.summation.close_pairs import norm_gain
from fastkq.summation.plan import Plan
from fastkq.summation.prices import Prices
from fastkq.summation.radial import NoSplittingError, vanishes_within
from fastkq.summation.smoothing import FOLLOWED
from fastkq.summation.splitting import SHARPEST
from fastkq.summation.tree import Tree, counts, extent_of

BLUNTEST = 7.0
_USUAL = (1.5, 4.0)  # that multiple, for values and for gradients; few sets of points have more
_SHARE, _LEAST_PILOT = 1 / 32, 4000  # points. With fewer, its set-up costs what it saves
_DEEPER = 5  # levels, by which all the points may take the tree further: as many as on a line
_TARGETS = 32  # at which the size of the result is measured
_MARGIN = 3.0  # on a forecast, since a plan that fails is paid for twice
_COHERENT = 0.05  # the share of the errors that adds up with the charges, and not as noise does
_MOST = 1000.0  # a larger multiple shows charges or targets that a share cannot stand for


def _for_multiple(multiple: float, tol: float) -> float:
    """Quarters of a unit let nearby tolerances share their set-up."""
    sharpness = math.log(max(SAFETY * multiple / tol, 1))
    return min(max(math.ceil(4 * sharpness) / 4, BLUNTEST), SHARPEST)


def _modelled(potential: Potential, tree: Tree, charges: Array, share: float) -> Array:
    """The error of values and of gradients, (2, columns), but for a factor. The tree's points are
    this ``share`` of all. Each level errs by its size, for each source in a target's colleagues.
    """
    sides = tree.sides(np.arange(tree.depth))[:, 0]
    h = sides / potential.lengthscale[0]
    if potential.profile is None:
        sizes = (h / h[0]) ** -potential.parameter
    else:
        sizes = np.ptp(potential.profile.quickly(np.outer(h, np.linspace(1, FOLLOWED, 9))), axis=1)

    def in_colleagues(terms: Array) -> Array:
        before = np.cumsum(np.pad(terms[tree.sources.order], [(1, 0), (0, 0)]), axis=0)
        own = np.pad(np.diff(before[tree.boxes.sources], axis=1)[:, 0], [(0, 1), (0, 0)])
        return np.asarray(own[tree.boxes.colleagues].sum(axis=1))

    squares = in_colleagues(charges**2)
    net = np.maximum(in_colleagues(charges) ** 2 - 4 * squares, 0)  # beyond two deviations
    variances = squares / share + net * (_COHERENT / share) ** 2
    weights = (
        np.array([sizes, sizes / sides])[:, tree.levels] ** 2 * counts(tree.boxes.targets)[:-1]
    )
    return np.asarray(np.sqrt((weights[:, :, None] * variances).sum(axis=1)))


def _size(found: Array, total: bool) -> float:
    """Of a result at a target. The largest is left out, since one close pair may make it."""
    if total:
        return float(abs(found.mean()))
    return math.sqrt(np.sort((found.reshape(len(found), -1) ** 2).sum(axis=1))[:-1].mean())


def _by_patch(
    loops: Any, potential: Potential, x: Array, y: Array, charges: Array, goal: Goal, c: float
) -> float:
    """The multiple among the points round one target; or NaN if those are too few to tell."""
    centre = x[np.random.default_rng(0).integers(len(x))]

    def distances(points: Array) -> Array:
        scaled = zip(points.T, centre, potential.lengthscale, strict=True)
        gaps: list[Array] = [np.abs(axis - at) / length for axis, at, length in scaled]
        return np.asarray(reduce(np.maximum, gaps))

    from_sources = distances(y)
    radius = np.quantile(from_sources[:: int(1 / _SHARE)], _SHARE)
    taken = from_sources <= radius
    sources, first = y[taken], charges[taken, 0]
    targets = sources if x is y else x[distances(x) <= radius]
    if not _LEAST_PILOT / 2 < len(targets) < 2 * _SHARE * len(x):
        return math.nan
    plan = Plan(loops, potential, targets, sources, c, goal.gradients)
    found = plan(first, goal.values, goal.gradients)
    multiple = audit.relative_error(plan, first, found, None, goal) * math.exp(c)
    # Other patches may be denser, so one can only show that the usual multiple is too low.
    return max(multiple, _USUAL[goal.gradients] / _MARGIN)


def _by_pilot(
    loops: Any, potential: Potential, x: Array, y: Array, charges: Array, goal: Goal, c: float
) -> float:
    """The multiple, without what close pairs add to the result; or NaN if a pilot cannot tell."""
    rng = np.random.default_rng(0)
    taken = rng.random(len(y)) < _SHARE
    sources, some = y[taken], charges[taken]
    targets = sources if x is y else x[rng.random(len(x)) < _SHARE]
    if vanishes_within(potential, targets, sources, c):
        return _by_patch(loops, potential, x, y, charges, goal, c)
    plan, first = Plan(loops, potential, targets, sources, c, goal.gradients), some[:, 0].copy()
    most_pairs = Prices(potential, c).most_pairs * _SHARE**2
    extent, sides = extent_of(targets, sources), plan.tree.sides(0)
    deeper = Tree(
        loops,
        targets,
        sources,
        extent,
        sides,
        lambda level: most_pairs if level < plan.tree.depth + _DEEPER else math.inf,
    )
    growth = (
        _modelled(potential, deeper, some, _SHARE) / _modelled(potential, plan.tree, some, 1)[:, :1]
    )
    few = x[rng.integers(len(x), size=_TARGETS)]
    exact = [loops.cross_sums(potential, few, y, column, goal.gradients) for column in charges.T]
    multiples = []
    for k, part in enumerate(plan(first, goal.values, goal.gradients)):
        if len(part):
            alone = Sums(*(part if j == k else np.empty(0) for j in range(2)))
            error = audit.relative_error(plan, first, alone, None, Goal(goal.tol)) * math.sqrt(
                (part**2).sum() / len(part)
            )
            multiples.append(error * growth[k] / [_size(each[k], goal.total) for each in exact])
    return float(np.max(multiples)) * math.exp(c)


def sharpness(
    loops: Any, potential: Potential, x: Array, y: Array, charges: Array, goal: Goal
) -> float:
    """``charges`` has a column for each sum."""
    gain = 1.0
    if x is y and not (potential.is_kernel or goal.total or goal.reused):
        gain = norm_gain(loops, potential, x, not goal.values)
    usual = _for_multiple(_USUAL[goal.gradients] / gain, goal.tol)
    if potential.family != "gaussian" and min(len(x), len(y)) * _SHARE >= _LEAST_PILOT:
        with suppress(NoSplittingError):
            multiple = _by_pilot(loops, potential, x, y, charges, goal, usual)
            if 0 < multiple < _MOST:
                return _for_multiple(_MARGIN * multiple / gain, goal.tol)
    return usual
