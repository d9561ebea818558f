"""L-BFGS on log e² over the free scores, with the weights held or solved for at each step."""

from typing import NamedTuple

import numpy as np

from fastkq._support import progress
from fastkq._support.specs import Array
from fastkq.methods.series.axes import Points
from fastkq.methods.series.energy import Energy
from fastkq.methods.steps.lbfgs import Landscape, Patience, minimise
from fastkq.rule import Status

# A light node curves e² little, so variables are scaled by a power of the weights. That is done
# once the weights have taken shape, and again as they drift.
_FIRST_STAGE, _LATER_STAGES = 50, 400
_WEIGHT_POWER, _LIGHTEST = 0.75, 0.05
_PATIENCE = Patience(0.002, steps=100, memory=10)  # of log e²
_LONGEST = 0.5  # step, in scores


class Descent(NamedTuple):
    points: Points
    weights: Array
    iterations: int
    status: Status


def descend(energy: Energy, points: Points, weights: Array | None, iterations: int) -> Descent:
    """A score is centre + radius × tanh(v / radius), for its room, so that v needs no bounds."""
    free = points.free
    room = energy.axes.room(points).take(free)
    centre, radius = room.centre, room.radius

    def moved(v: Array) -> Points:
        scores = points.scores.copy()
        scores[free] = centre + radius * np.tanh(v / radius)
        return points._replace(scores=scores)

    def evaluate(scaled: Array) -> tuple[float, Array]:
        found = energy.evaluate(moved(v := scaled[:, 0] * scale), weights)
        slopes = found.gradient[free] * (1 - np.tanh(v / radius) ** 2) * scale / found.square
        return np.log(found.square), slopes[:, None]

    ratio = np.clip((points.scores[free] - centre) / radius, -1 + 1e-9, 1 - 1e-9)
    v, done, is_over = radius * np.arctanh(ratio), 0, not free.any()
    w = energy.evaluate(points, weights).weights
    landscape = Landscape(evaluate, np.asarray, _LONGEST, True)
    with progress.task("descent", iterations) as advance:
        while done < iterations and not is_over:
            stage = iterations if weights is not None else _LATER_STAGES if done else _FIRST_STAGE
            by_node = (len(w) * np.abs(w) + _LIGHTEST) ** -(_WEIGHT_POWER if done else 0)
            scale, most = np.broadcast_to(by_node, free.shape)[free], min(stage, iterations - done)
            found = minimise(landscape, (v / scale)[:, None], most, _PATIENCE, advance)
            v, done, is_over = found.x[:, 0] * scale, done + found.evaluations, found.converged
            w = energy.evaluate(points := moved(v), weights).weights
    status: Status = "converged" if is_over else "max_iterations"
    return Descent(energy.axes.moved(points, points.scores), w, done, status)
