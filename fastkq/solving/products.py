"""Products with a system's matrix, each as accurate as its step needs.

The vectors of an iteration nearly cancel, by a factor that no forecast knows, and its steps shrink.
So every product's error is measured, and sets the sharpness of the next.
"""

import math

import numpy as np

from fastkq._support import limits
from fastkq._support.specs import Array, Sums
from fastkq.solving.system import System
from fastkq.summation import audit
from fastkq.summation.direct import direct_sums
from fastkq.summation.forecast import BLUNTEST
from fastkq.summation.plan import Plan
from fastkq.summation.prices import Prices, direct_seconds
from fastkq.summation.radial import NoSplittingError
from fastkq.summation.reasons import obstacle_to, warn_of_direct
from fastkq.summation.splitting import SHARPEST

_FIRST_MARGIN = 5.0  # of sharpness over log(1 / aim): the usual cancellation in a first step
_LEAST_DROP = 3.0  # of sharpness, which repays a new plan
_AUDIT_SECONDS = 2e-7  # for each point
# Where even the sharpest plan errs by too much for tol, a direct sum is some ten times better.
_MOST_DIRECT_SECONDS = 5.0
_ABSOLUTE = audit.Goal(0.0, absolute=True)
_FEW_STEPS = 20  # that a solve takes at the least


class Products:
    """For distinct points, and a solve that aims at one residual and has to reach ``tol``.

    Attributes
    ----------
    sharpness : that of the last product, or 0 if it was direct.
    sharpest : the greatest so far.
    seconds : about the time of one product.
    """

    def __init__(self, system: System, tol: float, aim: float) -> None:
        self._system, n = system, len(system.x)
        self._direct = direct_seconds(system.potential, n * n / 2)
        self._plan: Plan | None = None
        self._next = min(max(_FIRST_MARGIN - math.log(aim), BLUNTEST), SHARPEST)
        self._least = BLUNTEST
        self._slack = tol / aim
        self.sharpness = self.sharpest = 0.0
        self.seconds = self._direct
        if not (obstacle := obstacle_to(system.potential)):
            self._replan()
        what = f"solving for {n:,} points by direct sums"
        remedy = obstacle or "the kernel has no fast sum on them"
        limits.need_time(_FEW_STEPS * self.seconds, what, f"{remedy}; use fewer points")

    def _replan(self) -> None:
        (loops, potential, x), c = self._system[:3], self._next
        n, obstacle = len(x), ""
        self._plan, self.sharpness, self.seconds = None, 0.0, self._direct
        if (prices := Prices(potential, c)).expected(n, n) < self._direct:
            try:
                plan = Plan(loops, potential, x, x, c, gradients=False, balanced=True)
            except NoSplittingError as error:
                obstacle = str(error)
            else:
                obstacle = plan.obstacle
                if plan.seconds < self._direct:
                    self._plan, self.sharpness = plan, c
                    self.seconds = plan.seconds + n * (2 * prices.point + _AUDIT_SECONDS)
        if self._plan is None:
            warn_of_direct(f"{n:,} × {n:,} pairs are", n * n, obstacle)

    def sharpen(self) -> bool:
        """Keep above the last product's sharpness from now on; or say that none is above it."""
        self._least = self._next = min(self.sharpness + _LEAST_DROP, SHARPEST)
        return 0 < self.sharpness < SHARPEST

    def _by_plan(self, plan: Plan, v: Array) -> tuple[Array, Array]:
        """Kv, and the ℓ² norm of each column's error."""
        columns, found = np.array(v.T, order="C"), plan.values(v)
        errors = [
            audit.relative_error(plan, column, Sums(values, np.empty(0)), None, _ABSOLUTE)
            for column, values in zip(columns, found.T, strict=True)
        ]
        return found, np.array(errors) * math.sqrt(len(v))

    def __call__(self, v: Array, allowed: Array, is_final: bool = False) -> tuple[Array, Array]:
        """(K + diag(nugget)) v, and the ℓ² norm of each column's error. That is within what is
        ``allowed``, unless rounding errors prevent it. A final v is the sum of the steps, and
        starts from the greatest sharpness that any of them took.
        """
        loops, potential, x, nugget = self._system[:4]
        self._next = max(self._next, self.sharpest * is_final)
        while self._plan is not None:
            if self._next != self.sharpness:
                self._replan()
                continue
            found, errors = self._by_plan(self._plan, v)
            excess = float((errors / allowed).max())
            if not excess < math.inf:  # v or the kernel is not finite, which the caller will see
                return found + nugget[:, None] * v, errors
            change = math.log(max(excess, 1e-300)) + 1
            if change > 1 or change < -_LEAST_DROP:
                self._next = min(max(math.ceil(self.sharpness + change), self._least), SHARPEST)
            is_sharpest = self.sharpness == SHARPEST
            if is_sharpest and excess > self._slack and self._direct < _MOST_DIRECT_SECONDS:
                break
            if excess <= 1 or is_sharpest:
                self.sharpest = max(self.sharpest, self.sharpness)
                return found + nugget[:, None] * v, errors
        found = direct_sums(loops, potential, x, x, v, False).values
        return found + nugget[:, None] * v, np.zeros(v.shape[1])
