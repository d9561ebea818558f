"""The function that a solution stands for: Σ_j c_j k(x, x_j) and a polynomial."""

import numpy as np

from fastkq import _backend
from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.solving.polynomials import Basis, powers_of
from fastkq.solving.system import Solution, System, spline_order
from fastkq.summation.audit import Goal
from fastkq.summation.reasons import obstacle_to
from fastkq.summation.splitting import SHARPEST
from fastkq.summation.sums import PairSums

_SHARPER = 1.0  # than the solver's last plan, since a plan that fails is paid for twice
# Times the residual: what a sum can promise, with its margin, if rounding errors have set that.
_AT_ROUNDING = 10
_COARSER_SLOPES = 100  # than the values: a derivative magnifies the fit's own error as much


def in_own_scale(system: System) -> System:
    """The system with the same interpolant, in which a spline's r is at most about 1.

    A spline has no scale, but for a factor and a polynomial that its constraints remove. The sums
    would lose digits to that polynomial.
    """
    order, potential = spline_order(system.potential), system.potential
    if not order or system.degree < order // 2:
        return system
    span = float(np.abs(system.x - system.x[0]).max() / potential.lengthscale[0]) or 1.0
    if (nugget := system.nugget).any():
        with np.errstate(all="ignore"):
            nugget = np.nan_to_num(nugget / np.float64(span) ** order, posinf=checks.LONGEST**2)
    potential = potential._replace(lengthscale=potential.lengthscale * span)
    return system._replace(potential=potential, nugget=nugget)


def evaluate(system: System, solution: Solution, x: Array, tol: float, gradients: bool) -> Array:
    """Values (n, columns), with a root-mean-square error within tol times the solution's sizes; or
    gradients (n, dim, columns).
    """
    (loops, potential, y), (weights, polynomial, centre, radii, sizes) = system[:3], solution[:5]
    if solution.sharpness > SHARPEST - _SHARPER:
        tol = max(tol, _AT_ROUNDING * solution.residual)
    tol = 0.0 if obstacle_to(potential) else min(tol * _COARSER_SLOPES**gradients, 0.1)
    first = solution.sharpness and min(solution.sharpness + _SHARPER, SHARPEST)
    goal = Goal(tol, True, gradients, absolute=not gradients, sharpness=first)
    sums = PairSums(_backend.name_of(loops), potential, x, y, goal)
    found = sums(weights / sizes)[gradients] * sizes
    basis = Basis(powers_of(x.shape[1], system.degree), centre, radii)
    with np.errstate(all="ignore"):
        found += np.einsum("...t,tc->...c", (basis.slopes if gradients else basis)(x), polynomial)
    return np.asarray(found)
