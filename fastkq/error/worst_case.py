"""The worst-case error, by the cheapest formula that is accurate for it."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastkq._backend import Backend
from fastkq._support import blas, checks, costs, limits
from fastkq._support.executors import checked_executor
from fastkq._support.specs import Array
from fastkq._support.warn import warn
from fastkq.embeddings import features
from fastkq.error import feature_sums
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike, points_and_measure
from fastkq.problem import Problem
from fastkq.summation import rounded
from fastkq.summation.quadratic import quadratic_forms

__all__ = ["RoundingFloorWarning", "worst_case_error"]

_EPS = float(np.finfo(np.float64).eps)
_LEAST_FEATURE = 3e-16
_RESOLVED = 5e-15  # the absolute accuracy promised for e, at mass 1
_CLEAR_OF_DOUBT = 2.0  # an e this far above the error of z's own rule is good to a few percent
_CLEARLY_NEGATIVE = 1e3  # floors under 0, which no rounding explains in e²
_FEATURE_SECONDS = 30.0  # spent on features when the three-term formula has failed


class RoundingFloorWarning(RuntimeWarning):
    """The error is too small to resolve. The value returned is an upper bound.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=kq.RoundingFloorWarning):
    ...     bound = kq.worst_case_error(np.arange(0.5, 500) / 500, kernel=kq.Matern(3.5, 9))
    >>> bound < 1e-6
    True
    """


class Resolved(NamedTuple):
    """e as computed, and the least e that its formula resolves."""

    value: float
    floor: float

    @property
    def bound(self) -> float:
        return max(self.value, self.floor)


def _plan_seconds(problem: Problem, x: Array) -> float:
    points = len(x) + problem.mean_terms
    return problem.fast_sum_seconds(points, points)


def _three_terms(
    problem: Problem, x: Array, w: Array, k0: float, executor: Executor | None
) -> Resolved:
    """e² = k0 - 2wᵀz + wᵀKw."""
    signed = [w, np.abs(w)] if w.min() < 0 else [w]
    z = problem.z(x)
    forms = quadratic_forms(problem.backend, problem.potential, x, signed, executor)
    square = k0 - 2 * float((w * z).sum()) + forms[0]
    magnitude = k0 + 2 * float((np.abs(w) * z).sum()) + forms[-1]
    roundings = rounded.ROUNDINGS if _plan_seconds(problem, x) < math.inf else 16 + problem.dim
    floor = max(roundings * _EPS * magnitude, 1e-300)
    floor += problem.kernel_error * (1 + float(np.abs(w).sum())) ** 2
    if square < -_CLEARLY_NEGATIVE * floor and problem.potential.profile is not None:
        raise ValueError(
            f"kernel={problem.kernel} is not positive definite in {problem.dim}-D, as the squared "
            f"error of these nodes comes out as {square:.1e}; use one that is, such as RadialMatern"
        )
    return Resolved(math.sqrt(max(square, 0.0)), math.sqrt(floor))


def _from_features(
    problem: Problem, x: Array, w: Array, executor: Executor | None, seconds: float, least: float
) -> Resolved | None:
    """None if the features down to size ``least`` would take over ``seconds``."""
    if not problem.kernel.has_features:
        return None
    expansion = features.covering(problem.mean, x)
    plan = None if expansion is None else feature_sums.plan(expansion, least)
    if expansion is None or plan is None or plan.seconds(len(x)) > seconds:
        return None
    # Rounding errors of different nodes are independent, but the features left out are not.
    scatter = max(1.0, float(np.linalg.norm(w)))
    floor = _EPS if least <= _LEAST_FEATURE and scatter < 4 else 100 * least * scatter
    result = Resolved(feature_sums.error(plan, x, w, executor), floor)
    if scatter < 4 or result.value > floor or np.finfo(np.longdouble).eps >= _EPS:
        return result
    # Large weights of both signs magnify rounding: repeat in extended precision.
    fine = feature_sums.plan(expansion, 1e-20)
    if fine is None or 40 * fine.seconds(len(x)) > _FEATURE_SECONDS:
        return result
    value = feature_sums.error(fine, x, w, executor, np.longdouble)
    return Resolved(value, max(_EPS, 10 * float(np.finfo(np.longdouble).eps) * scatter))


def estimate(
    problem: Problem, x: Array, w: Array, executor: Executor | None = None, ranking: bool = False
) -> Resolved:
    """The error of the weights w for the measure scaled to mass 1.

    With ``ranking`` the result need only put rules in order, so a costly k0 may be replaced by 1.
    """
    found = _against_the_mean(problem, x, w, executor, ranking)
    if ranking or found.value > _CLEAR_OF_DOUBT * problem.mean_doubt or not problem.mean_doubt:
        return found
    return Resolved(found.value, found.bound + problem.mean_doubt)


def _against_the_mean(
    problem: Problem, x: Array, w: Array, executor: Executor | None, ranking: bool
) -> Resolved:
    direct = costs.pair_seconds((len(x) + problem.mean_terms) ** 2 / 2, problem.dim)
    seconds = min(direct, planned := _plan_seconds(problem, x))
    cheap = _from_features(problem, x, w, executor, max(seconds, 0.02), _LEAST_FEATURE)
    if cheap is not None:
        return cheap
    if ranking and problem.k0_is_costly:
        return _three_terms(problem, x, w, 1.0, None)
    if executor is None:
        limits.need_time(
            seconds,
            f"the error of {len(x):,} nodes for this kernel and measure",
            "pass executor= to worst_case_error to spread it, or use a Gaussian kernel that is "
            "smooth or in up to 3-D",
        )
    rough = _three_terms(problem, x, w, problem.k0_on(executor), executor)
    # Ten times the floor gives e to ½%. That will do where features would cost far more.
    if rough.value < (10 if planned < direct else 100) * rough.floor:
        for least in (_LEAST_FEATURE, 1e-14, 1e-12, 1e-10):
            fine = _from_features(problem, x, w, executor, _FEATURE_SECONDS, least)
            if fine is not None and fine.floor < rough.floor:
                return fine
    return rough


def worst_case_error(
    nodes: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    executor: Executor | None = None,
    backend: Backend = "numba",
) -> float:
    """The worst-case error e, not its square, over the unit ball of the kernel's space.

    It compares rules for one kernel and measure. It is no error bar for an integrand: `estimate`
    gives that.

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
        They may lie outside the measure's support.
    weights : array_like of shape (n,), optional
        By default every node has an equal share of the measure's mass.
    kernel, measure : optional
        As in `quadrature`.
    executor : concurrent.futures.Executor, optional
        Spreads the sums in blocks. The result has the same bits as without it.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the loops on their slow reference twins.

    Returns
    -------
    float

    Warns
    -----
    RoundingFloorWarning
        If e lies under the floor of every affordable formula. That floor is then returned.

    Examples
    --------
    >>> import fastkq as kq
    >>> midpoints, ends = [0.25, 0.75], [0, 1]
    >>> kq.worst_case_error(midpoints) < kq.worst_case_error(ends)
    True
    """
    x, measure = points_and_measure("nodes", nodes, measure)
    with blas.one_thread():
        problem = Problem(kernel, measure, x.shape[1], backend, source=f"nodes of shape {x.shape}")
        if weights is None:
            w = np.full(len(x), 1 / len(x))
        else:
            w = checks.vector("weights", weights, len(x)) / problem.mass
            checks.array("weights over the measure's mass", w, 1e140)
        result = estimate(*problem.reduced_for(x), w, checked_executor(executor))
    scale = problem.mass * math.sqrt(problem.variance)
    if result.value < result.floor and result.floor > _RESOLVED:
        warn(
            f"the worst-case error is below {scale * result.floor:.1e}, the rounding floor "
            "of the best affordable formula; that floor is returned, as an upper bound",
            RoundingFloorWarning,
        )
    return scale * result.bound
