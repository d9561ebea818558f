"""Pair sums as `fastkq.ops` offers them: fast or direct, by loops that suit the data's range."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastkq import _backend
from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array, Potential, Sums
from fastkq.summation.audit import Goal
from fastkq.summation.direct import direct_sums
from fastkq.summation.fast import FastSum, fast_sum
from fastkq.summation.reasons import EXTREMES, obstacle_to, warn_of_direct

T = TypeVar("T")

# The jitted loops need every r² to be a normal number, which these sizes of coordinates ensure.
_LEAST_COORDINATE, _LARGEST_EXPONENT = 2.0**-440, 480
_LARGEST_IN_SINGLE = 2.0**55  # whose r² is a single-precision number
_TWIN_SLOWDOWN = 100
_PROBED = 16  # targets, at which the two parts of a probe are compared
_MOST_RETRY_SECONDS = 60.0  # on the twins, after the jitted loops have overflowed


class _Way(NamedTuple):
    """Loops that may serve. The twins reach every extreme, but only in a direct sum."""

    loops: Any
    potential: Potential
    is_last_resort: bool = False


def _ways(loops: Any, potential: Potential, least: float, most: float) -> Iterator[_Way]:
    """To be tried until a result is finite, for coordinates whose sizes span least to most."""
    s = potential.parameter
    fits_single = most < _LARGEST_IN_SINGLE
    # r^-(s + 2) must not underflow where the gradient would not.
    if least >= _LEAST_COORDINATE and (
        fits_single or math.log2(most) * max(1 + s / 2, 1) < _LARGEST_EXPONENT
    ):
        if fits_single:
            yield _Way(loops, potential)
        if s == 1 or not fits_single:
            yield _Way(loops, potential._replace(is_extreme=True))
    yield _Way(_backend.loops("numpy"), potential, True)


def _need_direct(potential: Potential, n: int, m: int, tol: float, times: float = 1) -> None:
    seconds = costs.least_pair_seconds(n * m * times, len(potential.lengthscale))
    if seconds > limits.MOST_SECONDS:
        remedy = "split it into blocks"
        if not obstacle_to(potential):
            remedy += ", or raise tol" if tol else ", or pass tol= for a fast sum"
        limits.need_time(seconds, f"a direct sum over {n:,} × {m:,} pairs", remedy)


def _explain(way: _Way, fast: FastSum | None, n: int, m: int, tol: float) -> None:
    """Before a direct sum, which may take long."""
    obstacle = obstacle_to(way.potential, tol) or EXTREMES * way.is_last_resort
    if tol:
        warn_of_direct(
            f"{n:,} × {m:,} pairs are", n * m, obstacle or (fast.obstacle if fast else "")
        )


def _is_finite(result: Any) -> bool:
    if isinstance(result, tuple):
        return all(map(_is_finite, result))
    if isinstance(result, float):
        return math.isfinite(result)
    return not result.size or checks.within(result, math.inf)


def _first_finite(ways: Iterator[_Way], n: int, m: int, attempt: Callable[[_Way], T]) -> T:
    for number, way in enumerate(ways):
        if way.is_last_resort:
            seconds = (
                costs.least_pair_seconds(n * m, len(way.potential.lengthscale)) * _TWIN_SLOWDOWN
            )
            if number and seconds > _MOST_RETRY_SECONDS:
                break
            what = f"a sum over {n:,} × {m:,} pairs with coordinates this large or this near 0"
            limits.need_time(seconds, what, "rescale the points, and set those under 1e-130 to 0")
        with np.errstate(all="ignore"):
            result = attempt(way)
        if _is_finite(result):
            return result
    s = way.potential.parameter
    raise ValueError(f"the result overflows float64 for s={s}; rescale the points, or lower s")


def riesz_total(backend: str, potential: Potential, x: Array, tol: float, gradient: bool) -> Any:
    """The energy Σ_{i≠j}, or its gradient. Coincident points are refused if it is singular."""
    n, s = len(x), potential.parameter
    loops = _backend.loops(backend)
    least, most, is_distinct = loops.survey(x)
    if not is_distinct and (s > -1 if gradient else s >= 0):
        checks.apart("x", x)

    def attempt(way: _Way) -> Any:
        fast = None
        if tol and not way.is_last_resort:
            goal = Goal(tol, values=not gradient, gradients=gradient, total=not gradient)
            fast = fast_sum(way.loops, way.potential, x, x, goal, n * n / 2)
            found = fast(np.ones((n, 1))) if fast else None
            if found is not None:
                return 2 * found.gradients[..., 0] if gradient else float(found.values.sum())
        _explain(way, fast, n, n, tol)
        _need_direct(potential, n, n, tol)
        return (way.loops.pair_gradient if gradient else way.loops.pair_energy)(way.potential, x)

    return _first_finite(_ways(loops, potential, least, most), n, n, attempt)


class PairSums:
    """Σ_j v_j potential(x_i - y_j) between two sets, for any v.

    A plan is made when first needed, and kept.
    """

    def __init__(
        self,
        backend: str,
        potential: Potential,
        x: Array,
        y: Array,
        goal: Goal,
        executor: Executor | None = None,
    ) -> None:
        self._executor = executor
        self._loops, self._potential, self._goal = _backend.loops(backend), potential, goal
        self._x, self._y = x, x if checks.same_points(x, y) else y
        self._fast: dict[bool, FastSum | None] = {}
        self._sizes: tuple[float, float] | None = None

    def __call__(self, v: Array) -> Sums:
        """Values (n, columns) and gradients (n, dim, columns), for v of shape (m, columns)."""
        if not len(self._x) * v.size:
            return Sums(
                np.zeros((len(self._x), v.shape[1])), np.zeros((*self._x.shape, v.shape[1]))
            )
        return self._finite(lambda way: self._sums(way, v))

    def _probe(self, way: _Way) -> Array:
        """Random signs plus a constant, so scaled that both add alike to the result. Their errors
        are unrelated, so one product then shows the larger of their relative errors.
        """
        signs, ones = np.random.default_rng(0).normal(size=len(self._y)), np.ones(len(self._y))
        few = self._x[:: -(-len(self._x) // _PROBED)]
        a, b = (way.loops.cross_sums(way.potential, few, self._y, q)[0] for q in (signs, ones))
        scale = np.abs(a).sum() / np.abs(b).sum()
        scale = math.copysign(scale, np.sign(a) @ b) if 0 < scale < math.inf else 1.0
        return np.asarray((signs + scale * ones)[:, None] / max(1, abs(scale)))

    def settle(self) -> None:
        """Make a plan to be reused, if one pays, for charges of one sign or of random signs."""

        def attempt(way: _Way) -> tuple[Array, ...]:
            fast, found = self._fast_sum(way, 1), None
            if fast:
                probe = self._probe(way)
                found = () if fast.passes_trial(probe) else fast(probe)
            if found is None:
                _explain(way, fast, len(self._x), len(self._y), self._goal.tol)
            return found or ()

        self._finite(attempt)

    def _finite(self, attempt: Callable[[_Way], T]) -> T:
        if not self._potential.is_kernel:
            return _first_finite(self._ways(), len(self._x), len(self._y), attempt)
        with np.errstate(all="ignore"):
            found = attempt(_Way(self._loops, self._potential))
        if (profile := self._potential.profile) and not _is_finite(found):
            raise profile.no_value(self._x, self._y, self._potential.lengthscale)
        return found

    def _ways(self) -> Iterator[_Way]:
        if self._sizes is None:
            least, most, _ = first = self._loops.survey(self._x)
            other = first if self._x is self._y else self._loops.survey(self._y)
            self._sizes = min(least, other[0]), max(most, other[1])
        return _ways(self._loops, self._potential, *self._sizes)

    def _direct_times(self, columns: int) -> float:
        """A direct sum's cost over that for one column. A kernel's values serve all columns."""
        is_shared = self._potential.is_kernel and not self._goal.gradients
        return columns * (costs.column_share(columns) if is_shared else 1)

    def _fast_sum(self, way: _Way, columns: int) -> FastSum | None:
        (loops, potential, is_last_resort), x, y = way, self._x, self._y
        if is_last_resort or not self._goal.tol:
            return None
        if potential.is_extreme not in self._fast:
            pairs = len(x) * len(y) * self._direct_times(columns)
            pairs /= 2 if x is y and potential.is_kernel else 1
            self._fast[potential.is_extreme] = fast_sum(
                loops, potential, x, y, self._goal, pairs, columns
            )
        return self._fast[potential.is_extreme]

    def _sums(self, way: _Way, v: Array) -> Sums:
        (loops, potential, _), x, y, goal = way, self._x, self._y, self._goal
        fast = self._fast_sum(way, v.shape[1])
        if fast and (found := fast(v, not goal.reused)) is not None:
            return found
        if not goal.reused:  # `settle` has done so
            _explain(way, fast, len(x), len(y), goal.tol)
        if self._executor is None:
            _need_direct(potential, len(x), len(y), goal.tol, self._direct_times(v.shape[1]))
        return direct_sums(loops, potential, x, y, v, goal.gradients, self._executor)
