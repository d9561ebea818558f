"""The whole job in batches: evaluate, fit, and place the next nodes, until the goal is met.

1. A default rule comes first.
2. Each further batch is placed for the kernel fitted so far, and at most doubles the design.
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
from fastkq.integration.evidence import Evidence, as_columns, as_size, as_value, sample_std
from fastkq.integration.goal import Goal
from fastkq.integration.ledger import Ledger
from fastkq.integration.placement import next_nodes
from fastkq.integration.result import Estimate, Plan, Status, Step, failed_runs
from fastkq.integration.surrogate import AT_ROUNDING, EPS, Answer
from fastkq.methods.auto import Auto
from fastkq.methods.base import Request
from fastkq.problem import Problem

# A model is rough if a fit to this many values still misses this share of its variance.
_ROUGH_FROM, _ROUGH = 256, 0.01
_MANY_LEFT = 512  # evaluations, which are enough for replicated sets


class Integration:
    """One call of `fastkq.integrate`. The kernel works on the axes that vary."""

    def __init__(
        self, problem: Problem, ledger: Ledger, goal: Goal, plan: Plan, history: tuple[Step, ...]
    ) -> None:
        self._problem, self._ledger, self._goal = problem, ledger, goal
        self._plan, self._history = plan, list(history)
        self._inner = problem.reduced()
        self._first_size = goal.first_size(self._inner.dim)

    def run(self) -> Estimate:
        """Whatever stops it, the exception carries the evaluations as its ``estimate``."""
        try:
            return self._with_a_fit()
        except BaseException as error:
            vars(error)["estimate"] = self._so_far()
            with suppress(Exception):
                error.add_note(
                    f"The {len(self._ledger.nodes):,} evaluations so far are in this "
                    "exception's .estimate (at a prompt, sys.last_value.estimate). Pass that "
                    "as start= to go on."
                )
            raise

    # The stages.

    def _with_a_fit(self) -> Estimate:
        is_under_way = len(self._plan.design) and len(self._problem.varying)
        if not is_under_way and (exact := self._exactly(self._first_size)) is not None:
            return exact
        with blas.one_thread():
            basis = Basis(self._inner, self._goal.budget)
        # A budget a little past the usual limit is better spent here than on a few tiny sets.
        limit = (
            self._goal.budget if self._goal.budget <= 2 * basis.most_fitted else basis.most_fitted
        )
        self._plan = self._affordable_plan(limit)
        while True:
            design = self._plan.design
            values = self._evaluated(design)
            with blas.one_thread():
                evidence = Evidence(
                    basis, design[:, self._problem.varying], values, self._plan.weights
                )
            if self._plan.is_replicated:
                return self._with_replicates(evidence)
            excess, spread = self._noted(evidence.answer, evidence), evidence.surrogate.spread
            room = self._goal.budget - len(self._ledger.nodes)
            # Values that are all equal so far may yet have a rare exception.
            is_met = self._goal.is_met(excess) and (spread.any() or len(design) >= limit)
            if is_met or room <= 0:
                return self._result(evidence.answer, evidence, "converged" if is_met else None)
            count = min(self._goal.next_size(len(design), excess.max(), limit) - len(design), room)
            if (exact := self._exactly(max(count, len(design)))) is not None:
                return exact
            is_over = count <= 0 or (room > _MANY_LEFT and self._is_futile(evidence, excess, limit))
            if is_over or not self._extended(evidence, count, excess):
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
            nodes, room = (
                self._problem.completed(nodes),
                self._goal.budget - len(self._ledger.nodes),
            )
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
        if status is None and spare and len(self._ledger.nodes) < self._goal.budget:
            # They are too few for every set, and count once the sets go on.
            last = self._ledger.unseen(self._problem.completed(sets.draw(1)[0][:spare]))
            self._evaluated(last[: self._goal.budget - len(self._ledger.nodes)])
        return self._result(answer, sets, status)

    def _exactly(self, batch: int) -> Estimate | None:
        """The sum over a discrete measure, if that takes no more new evaluations than a batch."""
        problem, ledger = self._problem, self._ledger
        atoms = (
            problem.measure.atoms() if len(problem.varying) else (problem.origin[None], np.ones(1))
        )
        room = self._goal.budget - len(ledger.nodes)
        most = room if self._goal.tolerances is None else min(batch, room)
        if atoms is None or len(ledger.unseen(atoms[0])) > max(most, 0):
            return None
        y = as_columns(self._evaluated(atoms[0]))
        if np.isnan(y).any():
            return None
        value = y[0] + (np.ascontiguousarray((y - y[0]).T) * atoms[1]).sum(axis=1)
        error = 4 * EPS * (np.abs(y.T) * atoms[1]).sum(axis=1) * (np.ptp(y, axis=0) > 0)
        self._history.append(self._step(Answer(value, error)))
        return self._estimate(
            as_size(sample_std(y, value, atoms[1]), ledger.values),
            "converged" if self._goal.tolerances else "completed",
        )

    # The design.

    def _is_futile(self, evidence: Evidence, excess: Array, limit: int) -> bool:
        """Whether a larger fit would gain little: it is at rounding, or too rough for the goal."""
        n, spread = len(self._plan.design), evidence.surrogate.spread
        if spread.any() and (evidence.surrogate.answer().error <= AT_ROUNDING * spread).all():
            return True
        is_rough = n >= _ROUGH_FROM and evidence.missed.max() > _ROUGH
        # The error of a rough model falls no faster than 1 / n.
        return bool(is_rough and self._goal.tolerances and excess.max() > 2 * limit / n)

    def _request(self, count: int) -> Request:
        old = self._plan.design[:, self._problem.varying]
        rng = np.random.default_rng([self._plan.seed, 2, len(old)])
        return Request(self._inner, len(old) + count, rng, old if len(old) else None)

    def _affordable_plan(self, limit: int) -> Plan:
        """The first rule, or as much of an earlier design as the budget pays for."""
        plan, room = self._plan, max(self._goal.budget - len(self._ledger.nodes), 0)
        if not len(plan.design):
            with blas.one_thread():
                nodes, _, weights = Auto(kernel_is_free=True)._run(
                    self._request(min(self._first_size, limit))
                )
            return Plan(plan.seed, self._problem.completed(nodes), weights)
        new = self._ledger.rows(plan.design) < 0
        if new.sum() > room:
            return Plan(plan.seed, plan.design[~new | (np.cumsum(new) <= room)])
        return plan

    def _extended(self, evidence: Evidence, count: int, excess: Array) -> bool:
        """Add nodes to the design. False if none of them is new."""
        request = self._request(count)
        with blas.one_thread():
            urgency = np.repeat(excess, len(evidence.answer.value) // len(excess))
            nodes, report, weights = next_nodes(request, evidence, urgency)
            new = self._ledger.unseen(self._problem.completed(nodes[-count:]))
        # Weights that were fitted to the values are no second opinion.
        is_rule = report.method != "fitted" and len(new) == count
        design = np.vstack([self._plan.design, new])
        self._plan = Plan(self._plan.seed, design, weights if is_rule else None)
        return bool(len(new))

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
            std = as_size(source.std(), self._ledger.values)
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
