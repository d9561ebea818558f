"""Points of low Riesz energy in any bounded shape or box, by descent from a few starts."""

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy

from fastkq import ops
from fastkq._support import costs, limits, progress, specs
from fastkq._support.specs import Array
from fastkq.methods.steps.lbfgs import Landscape, Patience, minimise
from fastkq.summation.prices import Prices
from fastkq.summation.reasons import DirectSumWarning, obstacle_to

_TOLERANCE = 1e-9  # of the fast sums; descent near a minimum lives on what is left of large forces
_DIRECT_PAIRS = 1e8  # no plan beats so few, and looking for one takes time
_SHARPNESS = 21.0  # of their plans, for an estimate of their time
_LONGEST_MOVE = 0.5  # spacings
# A gain that is not worth more steps, in the units of `scaled`. A steep potential creeps on.
_SETTLED, _SETTLED_IF_STEEP = 1e-6, 1e-3
_STEEP = 2.0
_BEHIND = 0.04  # for each point, in the same units: a start further behind does not catch up
_TRIAL_STEPS = 22  # from each of several starts, before the best goes on
_SHORT_DESCENT = 70  # steps; a start that ends so soon led only by having less far to go
_SECONDS, _HOPPING_SECONDS = 20.0, 1.0
_LEAST_STEPS, _MOST_STEPS = 30, 600


def potentials(x: Array, y: Array, s: float) -> tuple[Array, Array]:
    """At each of x, the potential of unit charges at the other places y, and its gradient."""
    tol = _TOLERANCE if len(x) * len(y) > _DIRECT_PAIRS else None
    with warnings.catch_warnings(action="ignore", category=DirectSumWarning):  # tol is ours
        values, slopes = ops.riesz_potential(x, y, np.ones(len(y)), s, gradient=True, tol=tol)
    return values, slopes


def step_seconds(targets: int, n: int, dim: int, s: float) -> float:
    direct, potential = costs.riesz_seconds(targets, n, dim, s), specs.riesz(s, dim)
    if obstacle_to(potential):
        return direct
    return min(direct, 2 * Prices(potential, _SHARPNESS).expected(targets, n) + 2e-6 * n)


def scaled(energy: float, s: float, n: int) -> tuple[float, float]:
    """A rising function of the energy of points a unit apart, and its slope.

    It changes by about 1 when one point moves by a spacing. For a steep potential it is a
    logarithm, which keeps steps in scale while the energy falls by orders of magnitude.
    """
    if s <= _STEEP or energy <= 0:
        return energy / (abs(s) or 1), 1 / (abs(s) or 1)
    return n / s * math.log(energy), n / s / energy


def need_time(n: int, dim: int, s: float) -> None:
    limits.need_time(
        _LEAST_STEPS * step_seconds(n, n, dim, s),
        f"minimising the energy of {n:,} points in {dim}-D",
        "lower n, or leave energy out",
    )


def typical_gap(x: Array) -> float:
    """The median distance to a nearest neighbour."""
    gaps = scipy.spatial.KDTree(x).query(x[:: 1 + len(x) // 200], 2)[0][:, 1]
    return float(np.median(gaps) or np.ptp(x) / len(x) or 1.0)


def thinned(x: Array, n: int, s: float) -> Array:
    """Take out the point at the highest potential until n are left. s is positive."""
    u = (x - x[0]) / typical_gap(x)
    crowding = potentials(u, u, s)[0]
    for _ in range(len(x) - n):
        crowding[worst := crowding.argmax()] = -np.inf
        crowding -= np.maximum(((u - u[worst]) ** 2).sum(axis=1), 1e-6) ** (-s / 2)
    return np.asarray(x[crowding > -np.inf])


def landscape(back: Callable[[Array], Array], start: Array, s: float) -> Landscape:
    n, origin, spacing = len(start), start[0].copy(), typical_gap(start)
    slant = np.cos(np.arange(1.0, start.shape[1] + 1))  # along which distinct points differ

    def evaluate(x: Array) -> tuple[float, Array]:
        u = (x - origin) / spacing
        shadows = np.sort(np.einsum("ij,j->i", u, slant))
        # Two may have met in a corner, where the sums skip them.
        if s >= 0 and (shadows[1:] == shadows[:-1]).any():
            return math.inf, u
        try:
            values, slopes = potentials(u, u, s)
        except ValueError:  # an overflow, from a pair far closer than the rest
            return math.inf, u
        value, slope = scaled(float(values.sum()), s, n)
        return value, slopes * (2 * slope / spacing)

    return Landscape(evaluate, back, _LONGEST_MOVE * spacing)


def descended(
    back: Callable[[Array], Array],
    starts: list[Array],
    s: float,
    hop: Callable[[Array], Array] | None = None,
) -> Array:
    """The best minimum from these starts, and from a second of ``hop``s away from it.

    A large set gets as far towards one minimum as some seconds lead.
    """
    (n, dim), energy = starts[0].shape, landscape(back, starts[0], s)
    settled = Patience(_SETTLED if s <= _STEEP else _SETTLED_IF_STEEP)
    cost = step_seconds(n, n, dim, s)
    steps = int(np.clip(_SECONDS / cost, _LEAST_STEPS, _MOST_STEPS))
    if len(starts) > 1:
        trials = [minimise(energy, start, _TRIAL_STEPS, settled) for start in starts]
        trials.sort(key=lambda trial: trial.value)
        starts = [trial.x for trial in trials if trial.value <= trials[0].value + _BEHIND * n]
    with progress.task("energy", steps) as advance:
        best = minimise(energy, starts[0], steps, settled, advance)
    if best.value == math.inf:
        raise ValueError(f"the energy of {n:,} points overflows float64 for s={s}; lower s")
    used, others = best.evaluations, starts[1:]
    while (others and used < _SHORT_DESCENT) or (hop and used * cost < _HOPPING_SECONDS):
        x = others.pop(0) if others or hop is None else hop(best.x)
        found = minimise(energy, x, steps if hop else _SHORT_DESCENT, settled)
        best = min(best, found, key=lambda each: each.value)
        used += found.evaluations + _TRIAL_STEPS  # a hop costs about as much as a trial
    return best.x if best.converged or used >= steps else minimise(energy, best.x, steps, settled).x
