"""Kernel sums for the library's own use: near rounding, and in linear time where that pays.

The sharpest plan for a Gaussian errs by some roundings of Σ_j |w_j| k(x, y_j), where that is not
in the kernel's tail. Errors and their gradients need no more, so these sums go unchecked.
"""

from typing import Any

import numpy as np

from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Potential
from fastkq.summation.plan import Plan
from fastkq.summation.prices import Prices, direct_seconds
from fastkq.summation.reasons import obstacle_to
from fastkq.summation.splitting import SHARPEST, gaussian_reach

ROUNDINGS = 80  # a bound for a plan's share of e², in units of eps times all its terms
_LEAST_SECONDS = 0.1  # of a direct sum; under it a plan could not repay compiling


def _may_pay(potential: Potential, pairs: float) -> bool:
    return (
        potential.family == "gaussian"
        and not obstacle_to(potential)
        and direct_seconds(potential, pairs) > _LEAST_SECONDS
    )


def seconds(potential: Potential, widths: Array, n: int, m: int) -> float:
    """The time of a plan for n targets and m sources spread over a box, or infinity."""
    if not _may_pay(potential, n * m / (1 + (n == m))):
        return np.inf
    prices = Prices(potential, SHARPEST)
    boxes = np.ceil(widths / (gaussian_reach(SHARPEST) * potential.lengthscale))
    neighbours = float((np.minimum(boxes, 3) / boxes).prod())
    by_waves = float(np.minimum(boxes, n + m).prod()) * prices.box + (n + m) * prices.point
    return prices.expected(n, m) + min(by_waves, n * m * neighbours * prices.pair)


def plan_for(loops: Any, potential: Potential, x: Array, y: Array) -> Plan | None:
    """The plan from sources y to targets x, if it beats the direct sum."""
    pairs = len(x) * len(y) / (1 + (x is y))
    if not _may_pay(potential, pairs):
        return None
    budget = direct_seconds(potential, pairs) - Prices(potential, SHARPEST).expected(len(x), len(y))
    if budget < 0:
        return None
    targets = plain(x)
    sources = targets if x is y else plain(y)
    plan = Plan(loops, potential, targets, sources, SHARPEST)
    return plan if plan.seconds < budget else None


def kernel_sums(
    loops: Any, potential: Potential, x: Array, y: Array, weights: Array, gradients: bool
) -> tuple[Array, Array]:
    """Σ_j weights_j k(x_i, y_j), and its gradient in x_i if wanted."""
    if (plan := plan_for(loops, potential, x, y)) is not None:
        return plan(weights, True, gradients)
    if x is y:
        values, slopes = loops.self_sums(potential, x, weights, gradients)
    else:
        values, slopes = loops.cross_sums(potential, x, y, weights, gradients)
    return values, slopes
