"""n rows whose mean, for a kernel, is near that of the whole sample.

1. A row of weight w is taken ⌊nw⌋ times. What is left of the weights decides the rest.
2. A large n is split among groups of neighbouring rows, which are thinned in turn.
3. A group is halved down to a coreset, and the kernel's mean z is summed over that.
4. The choice starts from every so-manyth row of it, along a k-d tree.
5. Sweep after sweep, each of its rows is offered the place of a chosen row. Early sweeps accept a
   small loss, without which the swaps stop at up to twice the error.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from fastkq._support import costs, limits, progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Indices, Pool
from fastkq.measures.empirical import neighbourly_order, systematic_picks
from fastkq.thinning.halving import coreset
from fastkq.thinning.view import View

_MOST_TOGETHER = 1024  # chosen rows in a group; they stay in the cache while candidates pass by
_CORESET_PER_PICK, _LEAST_CORESET = 16, 8192
_TAIL_ROWS = 8  # a column's tail is offered beyond this many rows of the coreset from its end
_LEAST_SWEEPS, _MOST_SWEEPS, _COLD_SWEEPS = 8, 32, 2
_FIRST_LOSS = 4.0  # that a swap may cause, in chosen rows' shares of the kernel's energy
_ROUNDING = 1e-13  # of the energy, for each chosen row
# In a sweep. The threads screen a batch against the choice before it, and then wait for each other,
# which is slow on a busy machine. Many more batches would lower the error by a tenth at most.
_BATCHES = 6
# A moment whose error is over this share of that of random rows weighs more in the next sweep.
# With heavy tails, n rows cannot have mean, variance and quantiles all at once. So there is a most,
# and a column's variance weighs less again once it draws too many rows outwards.
_GOOD_ENOUGH, _BOOST_STEP, _MOST_BOOST = 0.5, 1.5, 8.0
_BOOSTED_SHARE = 0.5  # of the sweeps; the rest are left to undo any harm
_WHOLE = 1e-9  # by which rounding may leave n w short of a whole number


def _candidates(
    loops: Any, view: View, shares: Array, n: int, rng: np.random.Generator
) -> tuple[Indices, Array, Array]:
    """The coreset and then rows from the tails; their masses, which are 0 for those; and z."""
    rows, masses = coreset(loops, view.potential, view.points, shares, _pool_size(n), rng)
    points = view.points[rows]
    z = loops.self_sums(view.potential, points, masses)[0]
    tails = view.outermost(min(_TAIL_ROWS * len(shares) // len(rows), len(shares)))
    if not len(tails := np.setdiff1d(tails, rows)):
        return rows, masses, z
    at_tails = loops.cross_sums(view.potential, view.points[tails], points, masses)[0]
    return np.append(rows, tails), np.append(masses, np.zeros(len(tails))), np.append(z, at_tails)


def _pool_size(n: int) -> int:
    return max(_LEAST_CORESET, _CORESET_PER_PICK * n)


def _thin_group(
    loops: Any,
    view: View,
    shares: Array,
    n: int,
    owed: Array,
    sweeps: int,
    advance: Advance,
    rng: np.random.Generator,
) -> tuple[Indices, Array]:
    """The rows, and what their sums of features still owe. ``owed`` is that of earlier groups."""
    rows, masses, z = _candidates(loops, view, shares, n, rng)
    offered, wanted = view.take(rows), n * view.feature_means(shares) + owed
    features, boost = offered.features(), np.ones(len(wanted))
    chosen = systematic_picks(masses, np.arange(len(rows)), n, rng)
    room, first_loss = 1 - np.bincount(chosen, minlength=len(rows)), 0.0
    for sweep in range(sweeps):
        scales = np.sqrt(view.feature_weight) * boost
        weighed = np.ascontiguousarray(features * scales)
        targets, norms = n * z + weighed @ (wanted * scales), 1 + (weighed**2).sum(axis=1)
        pool = Pool(offered.points, weighed, targets, norms, room)
        warmth = max(0.0, 1 - (sweep - 1) / (sweeps - _COLD_SWEEPS - 1)) ** 2
        allowed = first_loss * warmth - _ROUNDING * n
        order = rng.permutation(len(rows))
        loops.offer_swaps(view.potential, pool, order, allowed, -(-len(rows) // _BATCHES), chosen)
        if sweep == 0:
            own = loops.self_sums(view.potential, offered.points[chosen], np.ones(n))[0].sum()
            energy = own - 2 * n * z[chosen].sum() + n * n * (masses @ z)
            first_loss = _FIRST_LOSS * max(energy, 0.0) / n
        owed = wanted - features[chosen].sum(axis=0)
        steps = np.clip(np.abs(owed) / (_GOOD_ENOUGH * np.sqrt(n)), 1, _BOOST_STEP)
        if sweep > _BOOSTED_SHARE * sweeps:
            steps[:] = 1
        steps[len(steps) // 2 :][offered.has_crowded_tails(chosen, masses)] = _BOOST_STEP**-2
        boost = np.minimum(boost * steps, _MOST_BOOST)
        advance(1)
    return rows[chosen], owed


def _sweeps(view: View, count: int, n: int, groups: int) -> int:
    """As many as the budget buys. Refuses work that would take hours."""
    dim, pool = view.points.shape[1], min(count / groups, 1.5 * _pool_size(n // groups))
    sweep = costs.swap_seconds(pool * n, dim + len(view.spreads))
    seconds = costs.swap_seconds(groups * pool**2 / 2, dim) + _LEAST_SWEEPS * sweep
    limits.need_time(seconds, f"thinning to n={n:,} in {dim:,}-D", "lower n, or drop columns")
    return int(np.clip(costs.thinning_seconds(n) / sweep, _LEAST_SWEEPS, _MOST_SWEEPS))


def choose(loops: Any, view: View, shares: Array, n: int, rng: np.random.Generator) -> Indices:
    """Ascending. The ``shares`` are positive, and sum to 1."""
    certain = np.floor(n * shares + _WHOLE).astype(np.int64)
    chosen, left = [np.repeat(np.arange(len(shares)), certain)], n * shares - certain
    if (n := n - len(chosen[0])) == 0:
        return chosen[0]
    order = neighbourly_order(view.points / view.potential.lengthscale)
    order = order[left[order] > 0]
    groups, due = -(-n // _MOST_TOGETHER), np.append(0, np.cumsum(left[order]))
    due *= n / due[-1]
    ends = [*np.searchsorted(due, np.arange(groups) * n / groups), len(order)]
    owed, sweeps = np.zeros(len(view.spreads)), _sweeps(view, len(order), n, groups)
    with progress.task("thinning", groups * sweeps) as advance:
        for start, stop in pairwise(ends):
            rows, count = order[start:stop], round(due[stop]) - round(due[start])
            part = left[rows] / left[rows].sum()
            picks, owed = _thin_group(
                loops, view.take(rows), part, count, owed, sweeps, advance, rng
            )
            chosen.append(rows[picks])
    return np.sort(np.concatenate(chosen))
