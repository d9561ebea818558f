"""Sums to a tolerance: choosing between a plan and the direct loop, and checking the plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Indices, Potential, Sums
from fastkq.summation import audit, forecast
from fastkq.summation.audit import SAFETY, Goal
from fastkq.summation.direct import direct_sums, side_by_side
from fastkq.summation.plan import Plan
from fastkq.summation.prices import Prices, direct_seconds
from fastkq.summation.radial import NoSplittingError
from fastkq.summation.reasons import CANCELLATION, obstacle_to, warn_of_direct
from fastkq.summation.splitting import SHARPEST, WHOLE_GAUSSIAN

_STUNTED = 10.0  # times the expected price, from which a plan is as good as a direct sum


class _Distinct(NamedTuple):
    """A set without its repeats. ``copy_of`` is None if it has none."""

    points: Array
    copy_of: Indices | None


def _distinct(points: Array, merge: bool) -> _Distinct:
    points = plain(points)
    if merge:
        first, copy_of = checks.distinct(points)
        if len(first) < len(points):
            return _Distinct(points[first], copy_of)
    return _Distinct(points, None)


class FastSum:
    """Σ_j charges_j potential(x_i - y_j), or its gradient, in less than ``budget`` seconds.

    Repeated points are merged, since no tree can part them. A Gaussian's tree ends by itself.

    Attributes
    ----------
    obstacle : why there is no plan, unless the direct sum is simply the faster.
    """

    def __init__(
        self,
        loops: Any,
        potential: Potential,
        x: Array,
        y: Array,
        goal: Goal,
        budget: float,
        columns: int,
    ) -> None:
        self._loops, self._potential, self._goal, self._columns = loops, potential, goal, columns
        self._x = _distinct(x, merge := potential.family != "gaussian")
        self._y = self._x if x is y else _distinct(y, merge)
        sizes = len(self._x.points), len(self._y.points)
        merged = direct_seconds(potential, math.prod(sizes)) * columns
        self._merging_pays = merged < budget and sum(sizes) < len(x) + len(y)
        self._budget = merged if self._merging_pays else budget
        self._plan: Plan | None = None
        self._is_planned, self.obstacle = False, ""

    def _expected(self, sharpness: float) -> float:
        prices = Prices(self._potential, sharpness, self._columns)
        return prices.expected(len(self._x.points), len(self._y.points))

    def _planned(self, sharpness: float) -> Plan | None:
        if self._expected(sharpness) > self._budget:
            return None
        x, y, gradients = self._x.points, self._y.points, self._goal.gradients
        try:
            plan = Plan(self._loops, self._potential, x, y, sharpness, gradients, self._columns)
        except NoSplittingError as error:
            self.obstacle = str(error) or self.obstacle
            return None
        self.obstacle = plan.obstacle or self.obstacle
        if plan.seconds >= min(self._budget, limits.MOST_SECONDS):
            return None
        if plan.obstacle and plan.seconds > _STUNTED * self._expected(sharpness):
            warn_of_direct(f"{plan.near_pairs:,} of its pairs are", plan.near_pairs, plan.obstacle)
        return plan

    def _sharper(self, sharpness: float, excess: float) -> Plan | None:
        self.obstacle = CANCELLATION
        if sharpness < SHARPEST:
            wanted = sharpness + math.log(excess) + 1
            return self._planned(math.ceil(wanted) if wanted < SHARPEST else SHARPEST)
        return self._planned(WHOLE_GAUSSIAN) if self._potential.is_kernel else None

    def _merged(self, charges: Array) -> Array:
        copy_of = self._y.copy_of
        if copy_of is None:
            return charges
        return np.column_stack([np.bincount(copy_of, column) for column in charges.T])

    def _sums(self, merged: Array) -> Sums:
        x, y, goal, plan = self._x.points, self._y.points, self._goal, self._plan
        if plan is None:
            what = f"a direct sum over {len(x):,} × {len(y):,} distinct pairs"
            limits.need_time(self._budget, what, "raise tol")
            return direct_sums(self._loops, self._potential, x, y, merged, goal.gradients)
        if goal.gradients:
            return side_by_side([plan(column, goal.values, True) for column in merged.T], True)
        return Sums(plan.values(merged), np.empty(0))

    def _excess(self, plan: Plan, merged: Array, found: Sums) -> float:
        """The measured error of the worst column, over what it may be."""
        copy_of, goal = self._x.copy_of, self._goal
        repeats = None if copy_of is None else np.bincount(copy_of).astype(float)
        errors = (
            audit.relative_error(
                plan,
                np.array(column),
                Sums(*(p[..., k] if len(p) else p for p in found)),
                repeats,
                goal,
            )
            for k, column in enumerate(merged.T)
        )
        return SAFETY / goal.tol * float(np.max([*errors]))

    def _repeated(self, found: Sums) -> Sums:
        copy_of = self._x.copy_of
        return Sums(
            *(part[copy_of] if copy_of is not None and len(part) else part for part in found)
        )

    def _plan_for(self, merged: Array) -> None:
        """Make the first plan, once."""
        x, y = self._x.points, self._y.points
        if not self._is_planned and self._expected(forecast.BLUNTEST) <= self._budget:
            arguments = self._loops, self._potential, x, y, merged, self._goal
            self._plan = self._planned(self._goal.sharpness or forecast.sharpness(*arguments))
        self._is_planned = True

    def passes_trial(self, charges: Array) -> bool:
        """Whether the first plan is seen to suit one column, at less cost than its sums."""
        self._plan_for(merged := self._merged(charges))
        if self._plan is None or self._x.copy_of is not None:
            return False
        return SAFETY * audit.trial_error(self._plan, merged[:, 0].copy()) <= self._goal.tol

    def __call__(self, charges: Array, checked: bool = True) -> Sums | None:
        """The sums for each column, from as sharp a plan as they need; or None for the direct sum.

        If not ``checked``, a plan already made stays. A result that is not finite is returned too.
        """
        merged, checked = self._merged(charges), checked or not self._is_planned
        with np.errstate(all="ignore"):
            self._plan_for(merged)
            while self._plan is not None or self._merging_pays:
                found, plan = self._sums(merged), self._plan
                if plan is None or plan.sharpness == WHOLE_GAUSSIAN or not checked:
                    return self._repeated(found)
                excess = self._excess(plan, merged, found)
                if excess <= 1 or not all(np.isfinite(part).all() for part in found):
                    return self._repeated(found)
                sharpness, self._plan = plan.sharpness, None
                del found, plan  # before the next ones take their memory
                self._plan = self._sharper(sharpness, excess)
        return None


def fast_sum(
    loops: Any, potential: Potential, x: Array, y: Array, goal: Goal, pairs: float, columns: int = 1
) -> FastSum | None:
    """A sum from sources y to targets x, unless so many direct ``pairs`` clearly cost less."""
    budget = direct_seconds(potential, pairs)
    if obstacle_to(potential, goal.tol) or budget <= costs.plan_seconds(1):
        return None
    return FastSum(loops, potential, x, y, goal, budget, columns)
