"""L-BFGS on log e² over the free scores, with the weights held or solved for at each step."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array
from fastkq.methods.series.axes import Points
from fastkq.methods.series.energy import Energy
from fastkq.rule import Status

# A light node curves e² little, so variables are scaled by a power of the weights. That is done
# once the weights have taken shape, and again as they drift.
_FIRST_STAGE, _LATER_STAGES = 50, 400
_WEIGHT_POWER, _LIGHTEST = 0.75, 0.05
_WINDOW, _LEAST_GAIN = 100, 0.002  # log e² has to fall by this much over this many iterations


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
    best = energy.evaluate(points, weights), points
    history: list[float] = []

    def objective(scaled: Array, scale: Array) -> tuple[float, Array]:
        nonlocal best
        ratio, scores = np.tanh(scaled * scale / radius), points.scores.copy()
        scores[free] = centre + radius * ratio
        moved = points._replace(scores=scores)
        found = energy.evaluate(moved, weights)
        if found.square < best[0].square:
            best = found, moved
        return np.log(found.square), found.gradient[free] * (1 - ratio**2) * scale / found.square

    def is_settled() -> bool:
        return len(history) > _WINDOW and history[-1] > history[-1 - _WINDOW] - _LEAST_GAIN

    def watch(intermediate_result: Any) -> None:
        history.append(intermediate_result.fun)
        advance(1)
        if is_settled():
            raise StopIteration

    stuck = not free.any()
    with progress.task("descent", iterations) as advance:
        while len(history) < iterations and not (stuck or is_settled()):
            done, w = len(history), best[0].weights
            stage = iterations if weights is not None else _LATER_STAGES if done else _FIRST_STAGE
            stage = min(stage, iterations - done)
            by_node = (len(w) * np.abs(w) + _LIGHTEST) ** -(_WEIGHT_POWER if done else 0)
            scale = np.broadcast_to(by_node, free.shape)[free]
            ratio = np.clip((best[1].scores[free] - centre) / radius, -1 + 1e-9, 1 - 1e-9)
            scipy.optimize.minimize(
                objective,
                radius * np.arctanh(ratio) / scale,
                args=(scale,),
                jac=True,
                method="L-BFGS-B",
                callback=watch,
                options={"maxiter": stage, "maxfun": 2 * stage + 20, "ftol": 0, "gtol": 0},
            )
            stuck = len(history) - done < min(stage, 3)  # even afresh it finds no way down
    status: Status = "converged" if stuck or is_settled() else "max_iterations"
    return Descent(
        energy.axes.moved(best[1], best[1].scores), best[0].weights, len(history), status
    )
