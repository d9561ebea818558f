"""The best of several feature fits, as a candidate."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastkq._support import costs, progress
from fastkq._support.specs import Array
from fastkq.methods.fit import feature_fit
from fastkq.methods.fit.candidate import AT_FLOOR, Candidate, with_error
from fastkq.methods.fit.mirrors import MirrorOrbits
from fastkq.problem import Problem
from fastkq.rule import Report, Status

_LEAST_STEPS, _MOST_STEPS = 20, 60  # in a stage; a fit has mostly settled by the second figure
# The explained share from which descent on what the features leave out is not worth its time.
ENOUGH_EXPLAINED = 0.95


class Fit(NamedTuple):
    """``explained_share`` is (e over the features that were fitted) / e, between 0 and about 1."""

    candidate: Candidate
    explained_share: float


def best_feature_fit(
    problem: Problem,
    layout: MirrorOrbits,
    starts: Iterable[tuple[Array, Array]],
    count: int,
    seconds: float,
) -> Fit | None:
    """Fit from each of ``count`` starts; None if there are no features to fit.

    A start is one node (orbits, dim) and the total weight (orbits,) of each orbit.
    """
    fit = feature_fit.FeatureFit.plan(problem, layout)
    if fit is None:
        return None
    cost = costs.marquardt_step_seconds(len(layout.orders) * (problem.dim + 1))
    steps = int(np.clip(seconds / cost / 2, _LEAST_STEPS, _MOST_STEPS))
    results: list[feature_fit.FitResult] = []
    with progress.task("refine", int(count * steps * feature_fit.STEP_SHARES)) as advance:
        for x, w in starts:
            results.append(fit.run(x, w, steps, advance))
            if results[-1].residual < AT_FLOOR / 2:
                break
    top = min(results, key=lambda result: result.residual)
    status: Status = "converged" if top.converged else "max_iterations"
    message = "Levenberg-Marquardt on the kernel's features"
    if layout.orders.max():
        message += f", with {2 ** layout.orders.max()}-fold mirror symmetry"
    report = Report("refine", status, top.steps, message)
    found = with_error(problem, top.nodes, top.weights, report)
    return Fit(found, max(top.residual, AT_FLOOR) / found.error)
