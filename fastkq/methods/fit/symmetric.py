"""A Gaussian's features for any measure but a shape, with as few mirrors as a budget allows."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastkq._support import costs
from fastkq.embeddings.features import typical
from fastkq.methods.fit import features
from fastkq.methods.fit.candidate import AT_FLOOR
from fastkq.methods.fit.mirrors import MirrorOrbits, orbit_count, orbit_layout
from fastkq.methods.fit.staged import Fit, Start, best_fit
from fastkq.methods.fit.unknowns import WithinBounds
from fastkq.problem import Problem

_FEATURES_PER_UNKNOWN, _LEAST_FEATURES = 5, 400
_LEAST_VARIANCE_SHARE = 0.6  # of k(x, x), that the features have to carry for a fit to make sense
_LEAST_STEPS, _MOST_STEPS = 20, 60  # in a stage; a fit has mostly settled by the second figure
_LEAST_SECONDS = 0.5  # below it, symmetry is not worth its loss
_TYPICAL_STEPS = 100  # of a fit, over all of its stages
_MOST_STARTS = 6  # more seldom find a better minimum
_MOST_ORDER = 10  # the search for codes takes 2^order steps an axis
_LEAST_FULL_ORBITS = 8  # each generator can cost one small orbit, and these must be left
# A fit of this share of the nodes can rival one of them all.
MOST_OF_THE_NODES = 0.7
_WORTH_IDLE_NODES = 0.9  # the ratio of errors at which a fit that leaves nodes idle is taken
# Starts are the sines of even angles over this span. π would give Chebyshev's density, which Gauss
# nodes approach, but would put nodes on the walls, where they cannot move.
_START_ANGLES = 2.8
_TAPERED_AXES = 3  # the weights of a start vary as they would in this many dimensions, at most


def planned(
    problem: Problem, layout: MirrorOrbits
) -> tuple[features.Features, WithinBounds] | None:
    """For a standard problem. None if the kernel has no features, or too many that matter."""
    expansion = typical(problem.mean) if problem.kernel.has_features else None
    most = max(_FEATURES_PER_UNKNOWN * len(layout.orders) * (problem.dim + 1), _LEAST_FEATURES)
    if expansion is None or (chosen := features.leading(expansion, most, layout.codes)) is None:
        return None
    unknowns = WithinBounds(expansion, layout, problem.inset)
    if (chosen.size**2).sum() < _LEAST_VARIANCE_SHARE / unknowns.order:  # all sum to k(x, x) = 1
        return None
    means = expansion.targets(chosen)
    return features.of_gaussian(problem.loops, expansion, chosen, means), unknowns


def fitted(
    problem: Problem, layout: MirrorOrbits, starts: Iterable[Start], count: int, seconds: float
) -> Fit | None:
    if (plan := planned(problem, layout)) is None:
        return None
    cost = costs.marquardt_step_seconds(len(layout.orders) * (problem.dim + 1))
    steps = int(np.clip(seconds / cost / 2, _LEAST_STEPS, _MOST_STEPS))
    return best_fit(*plan, starts, count, plan[1].count, steps)


def symmetric_fit(problem: Problem, n: int, rng: np.random.Generator) -> Fit | None:
    """A fit of up to n nodes for a standard problem; None if there are no features to fit."""
    dim, seconds = problem.dim, costs.search_seconds(n)

    def cost(orbits: int) -> float:
        return _TYPICAL_STEPS * costs.marquardt_step_seconds(orbits * (dim + 1))

    def fit(size: int, order: int, restarts: bool) -> Fit | None:
        layout = orbit_layout(size, dim, order)
        count = int(np.clip(seconds / cost(len(layout.orders)), 1, _MOST_STARTS)) if restarts else 1
        return fitted(problem, layout, _starts(problem, layout, rng), count, 2 * seconds)

    most_orbits = 1
    while cost(most_orbits + 1) <= max(seconds, _LEAST_SECONDS):
        most_orbits += 1
    top_order = 0
    if problem.separation() is not None:  # each axis is symmetric about its centre
        top_order = min(dim, _MOST_ORDER, max(most_orbits - _LEAST_FULL_ORBITS, 0))
    order = next((k for k in range(top_order) if orbit_count(n, k) <= most_orbits), top_order)
    size = min(n, (most_orbits + 1) * 2**order - 1)
    # Symmetry costs some accuracy. Just past a doubling, fewer nodes with less of it may win.
    fewer = min(n, most_orbits * 2**order // 2)
    try_fewer = order > 0 and (fewer > MOST_OF_THE_NODES * n or order == dim)
    found = fit(size, order, restarts=not try_fewer)
    if found is not None and try_fewer and (error := found.judged(problem)[0].error) > AT_FLOOR:
        other = fit(fewer, order - 1, restarts=False)
        if other is not None and other.judged(problem)[0].error < _WORTH_IDLE_NODES * error:
            return other
    return found


def _starts(problem: Problem, layout: MirrorOrbits, rng: np.random.Generator) -> Iterator[Start]:
    while True:
        x, w = problem.measure.draws(len(layout.orders), rng), 2.0**layout.orders
        if problem.measure.fills_bounds:  # good rules crowd towards the walls, as Gauss's do
            angle = _START_ANGLES * (x - 0.5)
            x = (1 + np.sin(angle)) / 2
            w = w * np.cos(angle).prod(axis=1) ** min(1, _TAPERED_AXES / problem.dim)
        yield x, w / w.sum()
