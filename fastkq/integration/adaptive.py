"""The whole job in batches: evaluate, fit, and place the next nodes, until the goal is met.

1. Each batch at most doubles the design. `fastkq.integration.batches` chooses its kind.
2. A kernel is fitted to all values, and judged. Where it is poor, random draws give the answer.
3. Once a fit would cost too much, replicated point sets take over.

A discrete measure whose points cost no more than the next batch is summed exactly instead.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import blas, progress
from fastkq._support.specs import Array
from fastkq.integration import replicates
from fastkq.integration.basis import Basis
from fastkq.integration.batches import Batches
from fastkq.integration.columns import as_columns, as_size, as_value, failed_runs, sample_std
from fastkq.integration.cross_fit import LEAST_DRAWS
from fastkq.integration.doubts import Grounds, reported
from fastkq.integration.evidence import Evidence
from fastkq.integration.goal import Goal
from fastkq.integration.holdout import Draws
from fastkq.integration.ledger import Ledger
from fastkq.integration.levels import two_valued
from fastkq.integration.result import Estimate, Plan, Status, Step
from fastkq.integration.surrogate import AT_ROUNDING, EPS, Answer
from fastkq.integration.tails import beyond_the_table
from fastkq.problem import Problem

# A model is rough if a fit to this many values still misses this share of its variance.
_ROUGH_FROM, _ROUGH = 256, 0.01
_MANY_LEFT = 512  # evaluations, which are enough for replicated sets


class Integration:
    """One call of `fastkq.integrate`. The kernel works on the axes that vary."""

    _grounds = Grounds()

    def __init__(
        self, problem: Problem, ledger: Ledger, goal: Goal, plan: Plan, history: tuple[Step, ...]
    ) -> None:
        self._problem, self._ledger, self._goal = problem, ledger, goal
        self._plan, self._history = plan, list(history)
        self._inner = problem.reduced()
        self._first = goal.first_batch(self._inner.dim, problem.measure.factors() is not None)

    def run(self) -> Estimate:
        """Whatever stops it, the exception carries the evaluations as its ``estimate``."""
        try:
            estimate = self._with_a_fit()
            return reported(estimate, self._problem, self._grounds)  # a warning may be an error
        except BaseException as error:
            vars(error)["estimate"] = self._so_far()
            with suppress(Exception):
                error.add_note(
                    f"The {len(self._ledger.nodes):,} evaluations so far are in this "
                    "exception's .estimate (at a prompt, sys.last_value.estimate). Pass that "
                    "as start= to go on."
                )
            raise

    @property
    def _room(self) -> int:
        """The evaluations that the budget has left."""
        return self._goal.budget - len(self._ledger.nodes)

    # The stages.

    def _with_a_fit(self) -> Estimate:
        is_under_way = len(self._plan.design) and len(self._problem.varying)
        if not is_under_way and (exact := self._exactly(self._first.size)) is not None:
            return exact
        with blas.one_thread():
            basis = Basis(self._inner, self._goal.budget)
        # A budget a little past the usual limit is better spent here than on a few tiny sets.
        limit = (
            self._goal.budget if self._goal.budget <= 2 * basis.most_fitted else basis.most_fitted
        )
        batches = Batches(self._problem, basis, self._ledger)
        first = self._first._replace(size=min(self._first.size, limit))
        with blas.one_thread():
            self._plan = batches.first(self._plan, first, max(self._room, 0))
        planned = 0 if self._goal.tolerances else limit  # the size that the design is sure to reach
        while True:
            plan, design = self._plan, self._plan.design
            values, draws = self._evaluated(design), Draws(plan.draws, planned // 2)
            with blas.one_thread():
                evidence = Evidence(
                    basis, design[:, self._problem.varying], values, plan.weights, draws=draws
                )
            if self._plan.is_replicated:
                return self._with_replicates(evidence)
            excess, spread = self._noted(evidence.answer, evidence), evidence.surrogate.spread
            room = self._room
            # Values that are all equal so far may yet have a rare exception.
            is_met = self._goal.is_met(excess) and (spread.any() or len(design) >= limit)
            if (is_met and len(design) > LEAST_DRAWS) or room <= 0:  # the fewest cannot judge it
                return self._result(evidence.answer, evidence, "converged" if is_met else None)
            count = min(self._goal.next_size(len(design), excess.max(), limit) - len(design), room)
            if (exact := self._exactly(max(count, len(design)))) is not None:
                return exact
            is_futile = (
                not is_met and room > _MANY_LEFT and self._is_futile(evidence, excess, limit)
            )
            if count > 0 and not is_futile:
                left = room if planned == self._goal.budget else 0
                with blas.one_thread():
                    self._plan = batches.next(plan, evidence, excess, count, left)
            if len(self._plan.design) == len(design):
                self._plan = self._plan._replace(is_replicated=True)
                return self._with_replicates(evidence)

    def _with_replicates(self, evidence: Evidence) -> Estimate:
        sets = replicates.Replicates(evidence, self._plan.seed)
        draws, spare = divmod(max(self._goal.budget - len(self._plan.design), 0), replicates.SETS)
        answer = evidence.answer
        status: Status | None = None
        while sets.size < draws and status is None:
            size = sets.next_size(draws - sets.size)
            if (exact := self._exactly(replicates.SETS * size)) is not None:
                return exact
            with blas.one_thread():
                nodes, sites = sets.draw(size)
            nodes, room = self._ledger.as_inherited(self._problem.completed(nodes)), self._room
            # After a change of budget, sets that are no sequence need not repeat the earlier ones.
            if len(nodes) > room and len(self._ledger.unseen(nodes)) > max(room, 0):
                return self._result(answer, sets, None)
            values = self._evaluated(nodes)
            with blas.one_thread():
                sets.enter(as_columns(values), sites)
            if sets.is_whole or sets.size == draws:
                answer = sets.answer()
                excess = self._noted(answer, evidence)
                floor = sets.least_error(answer.value)
                hopeless = self._excess(answer._replace(error=floor), evidence) > 1
                at_floor = self._excess(answer._replace(error=2 * floor), evidence) >= excess
                if self._goal.is_met(excess):
                    status = "converged"
                elif self._goal.tolerances and ((excess <= 1) | (hopeless & at_floor)).all():
                    status = "stalled"
        if status is None and spare and self._room > 0:
            # They are too few for every set, and count once the sets go on.
            last = self._ledger.as_inherited(self._problem.completed(sets.draw(1)[0][:spare]))
            self._evaluated(self._ledger.unseen(last)[: self._room])
        return self._result(answer, sets, status)

    def _exactly(self, batch: int) -> Estimate | None:
        """The sum over a discrete measure, if that takes no more new evaluations than a batch."""
        problem, ledger = self._problem, self._ledger
        atoms = (
            problem.measure.atoms() if len(problem.varying) else (problem.origin[None], np.ones(1))
        )
        most = self._room if self._goal.tolerances is None else min(batch, self._room)
        if atoms is None or len(ledger.unseen(atoms[0])) > max(most, 0):
            return None
        y = as_columns(self._evaluated(atoms[0]))
        if np.isnan(y).any():
            return None
        value = y[0] + (np.ascontiguousarray((y - y[0]).T) * atoms[1]).sum(axis=1)
        error = 4 * EPS * (np.abs(y.T) * atoms[1]).sum(axis=1) * (np.ptp(y, axis=0) > 0)
        unseen = beyond_the_table(atoms[1], y - value)
        self._history.append(self._step(Answer(value, error + unseen)))
        self._grounds = Grounds(is_exact=True)
        std = as_size(sample_std(y, value, atoms[1]), ledger.values)
        if self._goal.tolerances is None:
            return self._estimate(std, "completed")
        # Only what a table lacks counts against the tolerance, and rounding does not.
        lacking = self._step(Answer(value, np.maximum(unseen - error, 0)))
        is_met = self._goal.is_met(self._goal.excess(*lacking[1:], problem.mass * std))
        return self._estimate(std, "converged" if is_met else "stalled")

    # The design.

    def _is_futile(self, evidence: Evidence, excess: Array, limit: int) -> bool:
        """Whether a larger fit would gain little: it is at rounding, or too rough for the goal."""
        n, spread = len(self._plan.design), evidence.surrogate.spread
        if spread.any() and (evidence.surrogate.answer().error <= AT_ROUNDING * spread).all():
            return True
        is_rough = n >= _ROUGH_FROM and evidence.missed.max() > _ROUGH
        # The error of a rough model falls no faster than 1 / n.
        return bool(is_rough and self._goal.tolerances and excess.max() > 2 * limit / n)

    def _evaluated(self, x: Array) -> NDArray[Any]:
        label = "evaluating"
        if self._history and not np.ndim(self._history[-1].value):
            count, value, error = self._history[-1]
            label = f"{value:.6g} ± {error:.1e} from {count:,}; evaluating"
        with progress.task(label, len(x)) as advance:
            return self._ledger.values_at(x, advance)

    # The answer.

    def _step(self, answer: Answer) -> Step:
        like, mass = self._ledger.values, self._problem.mass
        return Step(
            len(like), as_value(mass * answer.value, like), as_size(mass * answer.error, like)
        )

    def _excess(self, answer: Answer, evidence: Evidence) -> Array:
        spread = as_size(self._problem.mass * evidence.surrogate.spread, self._ledger.values)
        return self._goal.excess(*self._step(answer)[1:], spread)

    def _noted(self, answer: Answer, evidence: Evidence) -> Array:
        """Enter the answer in the history, and return its excess over the tolerance."""
        step = self._step(answer)
        self._history = [
            *(old for old in self._history if old.evaluations < step.evaluations),
            step,
        ]
        return self._excess(answer, evidence)

    def _result(
        self, answer: Answer, source: Evidence | replicates.Replicates, status: Status | None
    ) -> Estimate:
        with blas.one_thread():
            ledger = self._ledger
            value, std = two_valued(
                self._problem, ledger.nodes, ledger.values, answer.value, source.std()
            )
        answer, std = answer._replace(value=value), as_size(std, ledger.values)
        self._grounds = source.grounds(answer)
        self._history = [*self._history[:-1], self._step(answer)]
        return self._estimate(
            std, status or ("max_evaluations" if self._goal.tolerances else "completed")
        )

    def _estimate(self, std: Any, status: Status, last: Step | None = None) -> Estimate:
        _, value, error = last or self._history[-1]
        record = self._ledger.nodes, self._ledger.values, self._problem.measure
        return Estimate(value, error, std, status, *record, tuple(self._history), _plan=self._plan)

    def _so_far(self) -> Estimate:
        """With the last batch's answer. Nothing is fitted, so that Ctrl-C takes effect at once."""
        values = self._ledger.values
        y = as_columns(values[~failed_runs(values)])
        mean = std = np.full(y.shape[1], np.nan)
        if len(y):
            mean = y.mean(axis=0)
            std = sample_std(y, mean, np.ones(len(y)))
        last = None if self._history else self._step(Answer(mean, np.full(len(mean), np.inf)))
        return self._estimate(as_size(std, values), "interrupted", last)
