"""Where the nodes begin. On a discrete axis or a point mass that is also where they end."""

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array, Indices, SeriesPoints
from fastkq.measures import Independent
from fastkq.methods.series.axes import Axes, Points
from fastkq.methods.series.energy import LEAST_WEIGHT, Energy
from fastkq.methods.series.samples import Sample, systematic
from fastkq.methods.steps.greedy import herded_rows

_NODES_PER_RARE_VALUE = 16
_EXCHANGE_SWEEPS = 4  # later ones find next to nothing
_JITTER = 0.01  # in scores: parts two draws of one sample
_MOST_REDRAWS = 200


def from_levels(axes: Axes, u: Array) -> Points:
    return axes.at_scores(scipy.special.ndtri(np.clip(u.T, 2.0**-53, 1 - 2.0**-53), order="C"))


def tempered(axes: Axes, u: Array) -> Array:
    """Levels (n, dim) with more nodes in the light pieces of each axis, for a weighted rule.

    The weights make up for that on all axes at once, so the more there are, the less each gets.
    """
    u, n = u.copy(), len(u)
    rare = LEAST_WEIGHT / n, 1 + n // _NODES_PER_RARE_VALUE
    for k in axes.cut:
        u[:, k] = axes.each[k].pieces.tempered(u[:, k], 1 - 0.5 / len(axes.cut), *rare)
    return u


def _repeats(values: Array, kept: int) -> Indices:
    """The rows that equal an earlier one, but for the first ``kept``."""
    return np.setdiff1d(np.arange(kept, len(values)), checks.distinct(values)[0])


def off_point_masses(axes: Axes, points: Points, kept: int, rng: np.random.Generator) -> Points:
    """Where all axes have atoms, move each repeat to the continuous values of one of them.

    The free entries of that axis keep their order, and spread out evenly to make room.
    """
    mixed = [k for k in axes.cut if axes.each[k].pieces.has_room]
    values, points = axes.values(points).T, points.copy()
    repeats = _repeats(values, kept)
    for turn, k in enumerate(mixed[: len(repeats)]):
        moved, free = repeats[turn :: len(mixed)], np.flatnonzero(points.free[k])
        entries = np.append(free[np.argsort(points.scores[k, free])], moved)
        places = np.append((np.arange(len(free)) + 0.5) / max(len(free), 1), rng.random(len(moved)))
        u = (np.arange(len(entries)) + rng.uniform(0.25, 0.75)) / len(entries)
        new = from_levels(axes.only(k), axes.each[k].pieces.continuous(u)[:, None])
        for part, row in zip(points, new, strict=True):
            part[k, entries[np.argsort(places)]] = row[0]
    return points


def with_rare_values(axes: Axes, points: Points, rng: np.random.Generator) -> Points:
    """Give a node to values that are too rare for an equal share, but that a weight can follow."""
    values, n = points.values.copy(), points.scores.shape[1]
    for axis, row in zip(axes.each, values, strict=True):
        if (atoms := axis.marginal.atoms()) is None:
            continue
        levels, chances = atoms
        missing = np.flatnonzero((chances >= LEAST_WEIGHT / n) & ~np.isin(levels, row))
        for rare in missing[np.argsort(-chances[missing])][: 1 + n // _NODES_PER_RARE_VALUE]:
            seen, counts = np.unique(row, return_counts=True)
            if counts.max() > 1:
                row[rng.choice(np.flatnonzero(row == seen[counts.argmax()]))] = levels[rare]
    return axes.with_discrete_values(points, values)


def without_repeats(axes: Axes, points: Points, kept: int, rng: np.random.Generator) -> Points:
    """Where all axes are discrete, redraw one value of each repeat until it is new.

    The draws start from the marginals, and grow flatter so that they reach rare values too.
    """
    values = points.values.T.copy()
    for attempt in range(_MOST_REDRAWS):
        repeats = _repeats(values, kept)
        if not len(repeats):
            break
        changed = rng.integers(axes.dim, size=len(repeats))
        for k in np.unique(changed):
            levels, chances = axes.each[k].marginal.rule()
            flatter = chances ** max(0, 1 - 2 * attempt / _MOST_REDRAWS)
            rows = repeats[changed == k]
            values[rows, k] = rng.choice(levels, len(rows), p=flatter / flatter.sum())
    repeats = _repeats(values, kept)
    if len(repeats) and (atoms := Independent(a.marginal for a in axes.each).atoms()) is not None:
        # So few combinations are left that chance does not find them.
        listed = np.vstack([values, atoms[0][np.argsort(-atoms[1])]])
        first = checks.distinct(listed)[0]
        unused = listed[first[first >= len(values)]][: len(repeats)]
        values[repeats[: len(unused)]] = unused
    return axes.with_discrete_values(points, values.T)


def exchanged(energy: Energy, points: Points, kept: int) -> Points:
    """Swap the values of two nodes on a discrete axis wherever that lowers the equal-weight e².

    With f_j the axis's features at node j and A the kernel of the other axes, the axis adds
    Σ_ij A_ij f_i·f_j. Swapping i and j, with δ = f_j - f_i and G = A f, changes that by
    2 δ·(G_i - G_j) + |δ|² (A_ii + A_jj - 2 A_ij).
    """
    axes, points = energy.axes, points.copy()
    x, n = energy.series_points(points), points.scores.shape[1]
    for k in np.tile(np.flatnonzero(axes.is_discrete), _EXCHANGE_SWEEPS):
        f, order = x.features[k].T.copy(), np.arange(n)
        x.features[k] = 0
        others = axes.loops.series_gram(x, x, energy.rough)
        pulls, own = others @ f, others.diagonal()
        for i in range(kept, n):
            delta = f - f[i]
            curvature = (own[i] + own - 2 * others[i])[:, None]
            change = (delta * (2 * (pulls[i] - pulls) + delta * curvature)).sum(axis=1)
            j = kept + int(change[kept:].argmin())
            if change[j] < 0:
                pulls += np.outer(others[i] - others[j], delta[j])
                f[[i, j]], order[[i, j]] = f[[j, i]], order[[j, i]]
        x.features[k] = f.T
        for part in points:
            part[k] = part[k, order]
    return points


def _jittered(axes: Axes, points: Points, rng: np.random.Generator) -> Points:
    points = axes.released(points)
    steps = rng.uniform(-_JITTER, _JITTER, points.scores.shape)
    # Near the reach they go inwards, so that no two meet there.
    is_outermost = np.abs(points.scores) > axes.reach - 3 * _JITTER
    steps = np.where(is_outermost, -np.copysign(steps, points.scores), steps)
    return axes.moved(points, points.scores + steps)


def resampled(sample: Sample, n: int, rng: np.random.Generator) -> Points:
    picks = systematic(n * sample.all_weights, sample.all_points.scores, rng)
    return _jittered(sample.axes, sample.all_points.take(picks), rng)


def herded(
    energy: Energy, sample: Sample, n: int, repeats: bool, rng: np.random.Generator
) -> Points:
    """Whole samples, chosen greedily, so that discrete columns keep combinations that occur."""
    pool = energy.sample_points

    def row(pick: int) -> Array:
        picked = SeriesPoints(*(part[..., [pick]] for part in pool))
        return np.asarray(sample.axes.loops.series_gram(picked, pool, energy.rough)[0])

    diagonal = (1 + (pool.features**2).sum(axis=1) + energy.rough[:, :1]).prod(axis=0) - 1
    first = rng.choice(len(diagonal), p=sample.weights / sample.weights.sum())
    chosen = herded_rows(row, energy.sample_z, n, [first], repeats, diagonal)
    return _jittered(sample.axes, sample.points.take(chosen), rng)
