"""Fitting nodes and weights to features, by Levenberg-Marquardt in stages.

The residual of feature α is scale_α (Σ_j w_j ψ_α(x_j) - ∫ψ_α dμ). With all scales equal, the
squares sum to e² over the features. A fit may first climb: it makes a few features exact, and then
more. Its stages then trade the last features against each other.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from fastkq._support import progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array
from fastkq.methods.fit import marquardt
from fastkq.methods.fit.candidate import AT_FLOOR, Candidate, with_error
from fastkq.methods.fit.features import Features
from fastkq.methods.fit.unknowns import Unknowns
from fastkq.problem import Problem
from fastkq.rule import Report, Status

# With U unknowns, about the U largest features can be fitted; call the size of the last one s. A
# stage is (cap, depth, share): scale_α = min(1 / s, cap / size_α) for the features of size at least
# depth × s, for that share of the steps. Under a low cap the landscape is broad; the last stage is
# the true error.
_STAGES = ((1.0, 1 / 3, 1.0), (30.0, 1 / 10, 1.0), (1e3, 1 / 30, 0.5), (np.inf, 1 / 30, 0.4))
TYPICAL_STEPS = 110  # of a whole fit
_STIFF = 1e5  # the range of weights from which normal equations fail
_FLOOR = 2e-16  # of e
_FIRST_RUNG, _RUNG = 0.12, 1.35  # features for each unknown, and their ratio between two rungs
_RUNG_STEPS, _EASY_STEPS = 25, 8
_MET = 1e-2  # the residual of a rung, where one as large as its feature is 1

Start: TypeAlias = tuple[Array, Array]  # one node and the total weight of each orbit


class Fit(NamedTuple):
    """``residual`` is e over the features."""

    nodes: Array
    weights: Array
    residual: float
    report: Report

    def judged(self, problem: Problem) -> tuple[Candidate, float]:
        """With the share of its error that the features explain, between 0 and about 1."""
        found = with_error(problem, self.nodes, self.weights, self.report)
        return found, max(self.residual, AT_FLOOR) / found.error


class StagedFit:
    """``scale`` holds those of the features in hand, which are the first so many."""

    def __init__(self, features: Features, unknowns: Unknowns, advance: Advance = int) -> None:
        self._features, self._unknowns, self._advance = features, unknowns, advance
        self.moved, self.scale, self._steps = unknowns.moved, np.empty(0), 0

    def residuals(self, p: Array) -> Array:
        return self.scale * self._features.residuals(*self._unknowns.rule(p), len(self.scale))

    def jacobian(self, p: Array) -> Array:
        return self._unknowns.jacobian(
            p, self._features.slopes(*self._unknowns.rule(p), self.scale)
        )

    def _solved(self, p: Array, steps: int, floor: float, has_root: bool) -> tuple[Array, bool]:
        is_stiff = (self.scale * self._features.size[: len(self.scale)]).max() > _STIFF
        p, taken, converged = marquardt.minimise(
            self, p, steps, is_stiff, floor, self._advance, has_root
        )
        self._steps += taken
        return p, converged

    def _climbed(self, p: Array, top: int) -> tuple[Array, int]:
        """The last rung that was met, and its count of features."""
        count, met = max(_FIRST_RUNG * self._unknowns.count, 4), 0
        while met < top:
            self.scale = 1 / self._features.size[: min(int(count), top)]
            rounding = float(np.sum((_FLOOR * self.scale) ** 2))
            found = self._solved(p, _RUNG_STEPS, rounding + (_MET / 10) ** 2, True)[0]
            if np.sum(self.residuals(found) ** 2) > 10 * rounding + _MET**2:
                break
            p, met, count = found, len(self.scale), _RUNG * count
        return p, met

    def _staged(self, p: Array, fitted: int, steps: int, is_exact: bool) -> Fit:
        """An exact fit has no features but the ``fitted`` ones."""
        size, converged = self._features.size, False
        for cap, depth, share in _STAGES:
            last = size[fitted - 1]
            self.scale = np.minimum(1 / last, cap / size[size >= max(depth, is_exact) * last])
            p, converged = self._solved(
                p, max(3, int(share * steps)), (_FLOOR * self.scale[0]) ** 2, is_exact
            )
        residual = np.linalg.norm(self._features.residuals(*self._unknowns.rule(p), len(size)))
        message, order = f"Levenberg-Marquardt on {self._features.name}", self._unknowns.order
        message += f", with {order}-fold symmetry" * (order > 1)
        status: Status = "converged" if converged else "max_iterations"
        report = Report("refine", status, self._steps, message)
        return Fit(*self._unknowns.unfolded(p), float(residual), report)

    def run(self, start: Start, fitted: int, steps: int) -> Fit:
        top, self._steps, found = self._unknowns.exactly(fitted), 0, []
        p, met = self._climbed(self._unknowns.begin(*start), top)
        if met and (fitted == top or met < top):
            found.append(self._staged(p, met, _EASY_STEPS, True))
        if fitted > top or not met:
            found.append(self._staged(p, fitted, steps, False))
        return min(found, key=lambda each: each.residual)


def best_fit(
    features: Features,
    unknowns: Unknowns,
    starts: Iterable[Start],
    count: int,
    fitted: int,
    steps: int = 50,
) -> Fit:
    """Of ``count`` tries for ``fitted`` features, with up to so many ``steps`` in a full stage.

    One try will do if there are unknowns to spare.
    """
    fitted, runs = min(fitted, len(features.size)), []
    count = 1 if unknowns.exactly(fitted) == fitted else count
    with progress.task("refine", count * TYPICAL_STEPS) as advance:
        for start in itertools.islice(starts, count):
            runs.append(StagedFit(features, unknowns, advance).run(start, fitted, steps))
            if runs[-1].residual < AT_FLOOR / 2:
                break
    return min(runs, key=lambda run: run.residual)
