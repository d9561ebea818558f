"""Sums to a tolerance: choosing between a plan and the direct loop, and checking the plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import checks, costs, limits
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Indices, Potential, Sums
from fastkq.summation import audit
from fastkq.summation.close_pairs import norm_gain
from fastkq.summation.layouts import NoSplittingError
from fastkq.summation.plan import Plan
from fastkq.summation.prices import Prices, direct_seconds
from fastkq.summation.splitting import SHARPEST, WHOLE_GAUSSIAN

_BLUNTEST = 7.0
_LEAST_TOLERANCE = 1e-13
_USUAL_ERROR = (1.5, 4.0)  # of values and of gradients, over exp(-c); few sets of points have more
_STEEPEST = 500.0  # s; the parts of the potential hold 2^s
_SAFETY = 4.0  # between the measured error and the tolerance, since the measure is of a sample


def covers(potential: Potential) -> bool:
    """Whether there is a fast sum for it."""
    is_riesz = potential.family == "riesz" and potential.parameter <= _STEEPEST
    return len(potential.lengthscale) <= 3 and (
        is_riesz or potential.family in ("gaussian", "radial")
    )


class Goal(NamedTuple):
    """Which sums are wanted, and how well.

    Attributes
    ----------
    tol : the ℓ² norm of the error over that of the result, or 0 for the direct sum.
    total : whether tol is for the sum of the values instead.
    reused : whether the plan will serve other charges unchecked, and so has to suit any.
    """

    tol: float
    values: bool = True
    gradients: bool = False
    total: bool = False
    reused: bool = False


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

    Repeated points of a Riesz potential are merged, since no tree can part them.
    """

    def __init__(
        self, loops: Any, potential: Potential, x: Array, y: Array, goal: Goal, budget: float
    ) -> None:
        self._loops, self._potential, self._goal = loops, potential, goal
        self._x = _distinct(x, merge := potential.family != "gaussian")
        self._y = self._x if x is y else _distinct(y, merge)
        merged = direct_seconds(potential, len(self._x.points) * len(self._y.points))
        self._merging_pays = merged < budget and len(self._x.points) + len(self._y.points) < len(
            x
        ) + len(y)
        self._budget = merged if self._merging_pays else budget
        self._plan = self._planned(self._first_sharpness()) if self._may_pay(_BLUNTEST) else None

    @property
    def is_useful(self) -> bool:
        """Whether it beats the caller's direct sum."""
        return self._plan is not None or self._merging_pays

    def _first_sharpness(self) -> float:
        """One that usually passes. Halves of a unit let nearby tolerances share their set-up."""
        goal, error = self._goal, _SAFETY * _USUAL_ERROR[self._goal.gradients]
        if self._x is self._y and not (self._potential.is_kernel or goal.total or goal.reused):
            with np.errstate(all="ignore"):
                error /= norm_gain(self._loops, self._potential, self._x.points, not goal.values)
        sharpness = math.log(max(error / goal.tol, 1))
        return min(max(math.ceil(2 * sharpness) / 2, _BLUNTEST), SHARPEST)

    def _may_pay(self, sharpness: float) -> bool:
        sizes = len(self._x.points), len(self._y.points)
        return Prices(self._potential, sharpness).expected(*sizes) <= self._budget

    def _planned(self, sharpness: float) -> Plan | None:
        if not self._may_pay(sharpness):
            return None
        x, y = self._x.points, self._y.points
        try:
            with np.errstate(all="ignore"):
                plan = Plan(self._loops, self._potential, x, y, sharpness, self._goal.gradients)
        except NoSplittingError as error:
            self.obstacle = str(error)
            return None
        return plan if plan.seconds < min(self._budget, limits.MOST_SECONDS) else None

    def _sharper(self, sharpness: float, excess: float) -> Plan | None:
        if sharpness < SHARPEST:
            wanted = sharpness + math.log(excess) + 1
            return self._planned(math.ceil(wanted) if wanted < SHARPEST else SHARPEST)
        return self._planned(WHOLE_GAUSSIAN) if self._potential.is_kernel else None

    def _merged(self, charges: Array) -> Array:
        copy_of = self._y.copy_of
        return charges if copy_of is None else np.asarray(np.bincount(copy_of, charges), np.float64)

    def _sums(self, merged: Array) -> Sums:
        x, y, goal = self._x.points, self._y.points, self._goal
        if self._plan is not None:
            return self._plan(merged, goal.values, goal.gradients)
        limits.need_time(
            self._budget, f"a direct sum over {len(x):,} × {len(y):,} distinct pairs", "raise tol"
        )
        values, gradients = self._loops.cross_sums(self._potential, x, y, merged, goal.gradients)
        return Sums(values[: len(x) * goal.values], gradients[: len(x) * goal.gradients])

    def _repeated(self, found: Sums) -> Sums:
        copy_of = self._x.copy_of
        return Sums(
            *(part[copy_of] if copy_of is not None and len(part) else part for part in found)
        )

    def __call__(self, charges: Array, checked: bool = True) -> Sums | None:
        """The sums, from as sharp a plan as these charges need; or None if the direct sum is left.

        If not ``checked``, the plan stays as it is. A result that is not finite is returned too.
        """
        merged, copy_of, goal = self._merged(charges), self._x.copy_of, self._goal
        repeats = np.bincount(copy_of).astype(float) if checked and copy_of is not None else None
        with np.errstate(all="ignore"):
            while self.is_useful:
                found, plan = self._sums(merged), self._plan
                if plan is None or plan.sharpness == WHOLE_GAUSSIAN or not checked:
                    return self._repeated(found)
                excess = (
                    _SAFETY
                    / goal.tol
                    * audit.relative_error(plan, merged, found, repeats, goal.total)
                )
                if excess <= 1 or not all(np.isfinite(part).all() for part in found):
                    return self._repeated(found)
                sharpness, self._plan = plan.sharpness, None
                del found, plan  # before the next ones take their memory
                self._plan = self._sharper(sharpness, excess)
        return None


def fast_sum(
    loops: Any, potential: Potential, x: Array, y: Array, goal: Goal, pairs: float
) -> FastSum | None:
    """A sum from sources y to targets x, unless so many direct ``pairs`` clearly cost less."""
    if goal.tol < _LEAST_TOLERANCE or not covers(potential):
        return None
    budget = direct_seconds(potential, pairs)
    return FastSum(loops, potential, x, y, goal, budget) if budget > costs.plan_seconds(1) else None
