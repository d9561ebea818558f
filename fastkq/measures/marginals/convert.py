"""From SciPy's distributions, frozen or of the newer kind, and from numbers, to marginals.

Only their public methods are called, so a distribution of the user's own serves as well.
"""

import numbers
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.measures.marginals.atoms import Atoms
from fastkq.measures.marginals.base import Marginal
from fastkq.measures.marginals.closed import Bell, Interval
from fastkq.measures.marginals.quantiles import tabulated

_NEEDED_SCORE = 4.0  # a quantile function may fail beyond it, where the mass is 3e-5
_PROBES = np.linspace(-5, 5, 201)  # scores at which a distribution shows itself uniform or normal
# A lattice is listed value by value this far from its median. Further out, neighbours are pooled
# in bins of about 2 / _LISTED of their distance, which moves a smooth mean by about 1e-7.
_LISTED = 4096
_LARGEST_INTEGER = 2.0**52
_NEGLIGIBLE = 1e-18  # a probability
_LEAST_SPAN = 100 * checks.SHORTEST
_MASS_TOLERANCE = 1e-3
_FILTERS = threading.RLock()  # two threads in catch_warnings would restore each other's filters
_NUMERICAL_FAILURES = (ArithmeticError, RuntimeError, ValueError)


def is_distribution(given: Any) -> bool:
    return hasattr(given, "support") and (hasattr(given, "ppf") or hasattr(given, "icdf"))


def marginals_of(name: str, given: Any) -> list[Marginal]:
    """One marginal, or one for each entry of a distribution's array parameters."""
    if isinstance(given, Marginal):
        return [given]
    if isinstance(given, numbers.Real) or (isinstance(given, np.ndarray) and not given.ndim):
        checks.array(name, given, checks.LONGEST)
        return [Atoms.fixed(checks.real(name, given))]
    if not is_distribution(given):
        raise checks.BadTypeError(
            f"{name} must be a SciPy distribution of one variable, such as stats.norm(0, 1), or a "
            f"number; got {checks.brief(given)}. For dependent inputs use Normal or Empirical"
        )
    # Far in the tails SciPy warns of what the checks below deal with.
    with _FILTERS, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            lower, upper = np.broadcast_arrays(*given.support())
        except TypeError:
            raise checks.BadTypeError(
                f"{name} is {_described(given)} without its parameters; call it with them, as in "
                "stats.gamma(2.0)"
            ) from None
        if lower.ndim > 1 or not lower.size or not (lower <= upper).all():
            raise ValueError(
                f"{name} is {_described(given)}, whose support is {checks.brief(lower)} to "
                f"{checks.brief(upper)}; give it valid parameters, each a number or a flat array. "
                "For an input that does not vary, give a plain number"
            )
        ends = zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)
        return [_converted(_Source(name, given, k), *pair) for k, pair in enumerate(ends)]


def _described(given: Any) -> str:
    family = getattr(getattr(given, "dist", given), "name", None)
    if not isinstance(family, str):
        return checks.brief(given)
    named = (f"{key}={checks.brief(value)}" for key, value in getattr(given, "kwds", {}).items())
    listed = ", ".join([*map(checks.brief, getattr(given, "args", ())), *named])
    return f"{family}({listed})" if listed else family


class _Source:
    """Entry k of a distribution, whose parameters may be arrays."""

    def __init__(self, name: str, given: Any, k: int) -> None:
        self.name, self.given, self._k = name, given, k
        self._is_array = bool(np.ndim(given.support()[0]))

    def _method(self, *names: str) -> Callable[..., Any]:
        method: Callable[..., Any] = next(
            getattr(self.given, name) for name in names if hasattr(self.given, name)
        )
        return method

    def number(self, *names: str) -> float:
        return float(np.ravel(self._method(*names)())[self._k])

    def at(self, x: Array, *names: str) -> Array:
        method = self._method(*names)
        values = method(x[:, None])[:, self._k] if self._is_array else method(x)
        return np.array(values, dtype=np.float64).reshape(x.shape)

    def quantile(self, scores: Array) -> Array:
        """NaN where the distribution cannot say."""
        x, tail = np.full(scores.shape, np.nan), scipy.special.ndtr(-np.abs(scores))
        band = np.maximum(np.ceil(np.abs(scores)), _NEEDED_SCORE)  # a failure loses just its band
        for side, names in ((scores <= 0, ("ppf", "icdf")), (scores > 0, ("isf", "iccdf"))):
            for chosen in (side & (band == level) for level in np.unique(band[side])):
                with suppress(*_NUMERICAL_FAILURES):
                    x[chosen] = self.at(tail[chosen], *names)
        x[~(np.abs(x) < checks.LONGEST)] = np.nan
        if (failed := np.isnan(x) & (np.abs(scores) <= _NEEDED_SCORE)).any():
            probability = scipy.special.ndtr(scores[failed][0])
            raise self.fault(f"has no quantile below {checks.LONGEST:g} at {probability:.6g}")
        return x

    def fault(self, what: str) -> ValueError:
        return ValueError(
            f"{self.name}, {_described(self.given)}, {what}; check its parameters, or use an "
            "Empirical measure of its draws"
        )


def _converted(source: _Source, lower: float, upper: float) -> Marginal:
    if lower == upper:
        return Atoms.fixed(lower)
    family = getattr(source.given, "dist", source.given)
    if hasattr(family, "xk"):  # rv_discrete(values=...), maybe shifted
        return _atoms(source, family.xk + (lower - family.xk[0]), family.pk)
    median = source.quantile(np.zeros(1))
    if isinstance(family, scipy.stats.rv_discrete) or _is_new_and_discrete(source):
        return _lattice(source, float(median[0]), lower, upper)
    lowest, low, high, highest = source.quantile(np.array([-4.0, -1.0, 1.0, 4.0]))
    if lowest == highest:
        return Atoms.fixed(lowest)
    if highest - lowest < _LEAST_SPAN:
        raise source.fault(f"spans under {_LEAST_SPAN:g}")
    if np.isfinite(upper - lower) and _matches(source, Interval(lower, upper)):
        return Interval(lower, upper)
    if lower == -upper == -np.inf and _matches(source, Bell(median[0], (high - low) / 2)):
        return Bell(source.number("mean"), source.number("std", "standard_deviation"))
    return tabulated(lambda s: np.clip(source.quantile(s), lower, upper), lower, upper)


def _is_new_and_discrete(source: _Source) -> bool:
    """All of the newer kind have a ``pmf``, which for some continuous ones raises."""
    if not hasattr(source.given, "pmf"):
        return False
    x = source.quantile(np.array([-1.0, 0.0, 0.5]))
    if (x == np.round(x)).all():
        with suppress(*_NUMERICAL_FAILURES):
            return bool(source.at(x, "pmf").min() > 0)
    return False


def _matches(source: _Source, closed: Marginal) -> bool:
    """Whether the quantiles agree to rounding. A few are tried first, in case they are slow."""
    return all(
        np.abs(source.quantile(scores) - closed.quantile(scores)).max()
        <= 32 * np.spacing(np.abs(closed.quantile(scores)).max())
        for scores in (_PROBES[::50], _PROBES)
    )


def _bins(length: float) -> tuple[Array, Array]:
    """The middles and the odd widths of bins that cover the integers from 1 to ``length``."""
    middles, widths, covered = [np.empty(0)], [np.empty(0)], 0.0
    while (left := min(length, _LARGEST_INTEGER) - covered) >= 1:
        width = 2 * min(covered // _LISTED, (left - 1) // 2) + 1
        count = min(left // width, _LISTED // 16)
        middles.append(covered + (width + 1) / 2 + width * np.arange(count))
        widths.append(np.full(int(count), width))
        covered += width * count
    return np.concatenate(middles), np.concatenate(widths)


def _lattice(source: _Source, median: float, lower: float, upper: float) -> Atoms:
    """From probabilities alone: SciPy finds a far quantile of a heavy tail by endless summing."""

    def mass(values: Array, widths: Array) -> Array:
        if median == round(median):
            return np.nan_to_num(source.at(values, "pmf")) * widths
        # Shifted by a fraction, SciPy's own values may round off its lattice, where pmf is 0.
        return source.at(values + widths / 2, "cdf") - source.at(values - widths / 2, "cdf")

    values, masses = [np.array([median])], [mass(np.array([median]), np.ones(1))]
    for sign, length in ((-1, median - lower), (1, upper - median)):
        middles, widths = _bins(np.round(length))
        for start in range(0, len(middles), _LISTED // 4):
            part = slice(start, start + _LISTED // 4)
            values.append(median + sign * middles[part])
            masses.append(mass(values[-1], widths[part]))
            if masses[-1].sum() < _NEGLIGIBLE and sum(map(np.sum, masses)) > (sign > 0) * 0.999:
                break
    return _atoms(source, np.clip(np.concatenate(values), lower, upper), np.concatenate(masses))


def _atoms(source: _Source, values: Array, masses: Array) -> Atoms:
    if not abs(masses.sum() - 1) <= _MASS_TOLERANCE:
        raise source.fault(f"has probabilities that sum to {masses.sum():.6g} below 2^52")
    order = np.argsort(values)
    kept = order[masses[order] > _NEGLIGIBLE]
    return Atoms(
        checks.array(source.name, values[kept], checks.LONGEST), masses[kept] / masses.sum()
    )
