"""From SciPy's distributions, frozen or of the newer kind, and from numbers, to marginals.

A distribution of the user's own serves as well, given by its ppf, its cdf or its density.
"""

import numbers
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import scipy

from fastkq._support import checks, progress
from fastkq._support.specs import Array
from fastkq.measures.marginals.atoms import Atoms
from fastkq.measures.marginals.base import LAST_SCORE, Marginal
from fastkq.measures.marginals.closed import Bell, Interval
from fastkq.measures.marginals.flats import LEAST_MASS, MOST_FLATS, jumps, searched
from fastkq.measures.marginals.formulas import quantile_function
from fastkq.measures.marginals.quantiles import tabulated
from fastkq.measures.marginals.source import NUMERICAL_FAILURES, Source, described

_PROBES = np.linspace(-5, 5, 201)  # scores at which a distribution shows itself uniform or normal
# A lattice is listed value by value this far from its median. Further out, neighbours are pooled
# in bins of about 2 / _LISTED of their distance, which moves a smooth mean by about 1e-7.
_LISTED = 4096
_LARGEST_INTEGER = 2.0**52
_NEGLIGIBLE = 1e-18  # a probability
_LEAST_SPAN = 100 * checks.SHORTEST
_MASS_TOLERANCE = 1e-3
_UNLISTED = 1e-10  # a distribution is discrete if its point masses leave less than this
_COARSE_STEP = 4 / MOST_FLATS  # a mass that a search through so many flats does not miss
# How many values a table takes is not known ahead, so its bar is half full after a typical number.
_TYPICAL_VALUES, _BAR_STEPS = 2000, 1000
_FILTERS = threading.RLock()  # two threads in catch_warnings would restore each other's filters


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
            f"number; got {checks.brief(given)}. For dependent inputs use Dependent, Normal or "
            f"Empirical"
        )
    # Far in the tails SciPy warns of what the checks below deal with.
    with _FILTERS, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            lower, upper = np.broadcast_arrays(*given.support())
        except TypeError:
            raise checks.BadTypeError(
                f"{name} is {described(given)} without its parameters; call it with them, as in "
                "stats.gamma(2.0)"
            ) from None
        if lower.ndim > 1 or not lower.size or not (lower <= upper).all():
            raise ValueError(
                f"{name} is {described(given)}, whose support is {checks.brief(lower)} to "
                f"{checks.brief(upper)}; give it valid parameters, each a number or a flat array. "
                "For an input that does not vary, give a plain number"
            )
        ends = zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)
        with _reporting(f"tabulating {name}", _TYPICAL_VALUES * lower.size) as report:
            sources = (Source(name, given, k, report) for k in range(lower.size))
            return [_converted(source, *pair) for source, pair in zip(sources, ends, strict=True)]


@contextmanager
def _reporting(label: str, typical: int) -> Iterator[Callable[[int], None]]:
    done = 0
    with progress.task(label, _BAR_STEPS) as advance:

        def report(count: int) -> None:
            nonlocal done
            before, done = _BAR_STEPS * done // (done + typical), done + count
            advance(_BAR_STEPS * done // (done + typical) - before)

        yield report


def _converted(source: Source, lower: float, upper: float) -> Marginal:
    if lower == upper:
        return Atoms.fixed(lower)
    family = getattr(source.given, "dist", source.given)
    if hasattr(family, "xk"):  # rv_discrete(values=...), maybe shifted
        return _atoms(source, family.xk + (lower - family.xk[0]), family.pk)
    source.inverse = quantile_function(source)
    median = source.quantile(np.zeros(1))
    if isinstance(family, scipy.stats.rv_discrete) or _is_new_and_discrete(source):
        return _lattice(source, float(median[0]), lower, upper)
    lowest, low, high, highest = source.quantile(np.array([-4.0, -1.0, 1.0, 4.0]))
    if lowest == highest:
        outer = source.quantile(np.arange(-7.0, 8.0))
        is_fixed = not (np.abs(outer - lowest) > 4 * np.spacing(abs(lowest))).any()
        return Atoms.fixed(lowest) if is_fixed else _tabulated(source, lower, upper)
    if highest - lowest < _LEAST_SPAN:
        raise source.fault(f"spans under {_LEAST_SPAN:g}")
    if np.isfinite(upper - lower) and _matches(source, Interval(lower, upper)):
        return Interval(lower, upper)
    bell = Bell(float(median[0]), float(high - low) / 2)
    if lower == -upper == -np.inf and _matches(source, bell):
        if source.inverse is not None:  # SciPy would find the moments by quadrature
            return bell
        return Bell(source.number("mean"), source.number("std", "standard_deviation"))
    return _tabulated(source, lower, upper)


def _tabulated(source: Source, lower: float, upper: float) -> Marginal:
    """A table that shows point masses, or runs out of panels, is made again with exact cuts."""

    def quantile(scores: Array) -> Array:
        return np.asarray(np.clip(source.quantile(scores), lower, upper))

    table = tabulated(quantile, lower, upper)
    if not (len(table.flats.values) or table.is_full):
        return table
    flats = searched(quantile, table.flats, LAST_SCORE)
    if flats.masses.sum() > 1 - _UNLISTED:
        return _atoms(source, flats.values, flats.masses)
    is_fine = len(flats.values) >= MOST_FLATS  # then only steps that stand out are kept
    flats = flats.take(flats.masses >= (_COARSE_STEP if is_fine else LEAST_MASS))
    cuts = np.append(flats.low, flats.high)
    if table.is_full and not is_fine:
        scores = np.unique(table.scores)
        inner = scores[scipy.special.ndtr(-np.abs(scores)) > LEAST_MASS]
        cuts = np.append(cuts, jumps(quantile, inner))
    return tabulated(quantile, lower, upper, cuts) if len(cuts) else table


def _is_new_and_discrete(source: Source) -> bool:
    """All of the newer kind have a ``pmf``, which for some continuous ones raises."""
    if source.inverse is not None or not hasattr(source.given, "pmf"):
        return False
    x = source.quantile(np.array([-1.0, 0.0, 0.5]))
    if (x == np.round(x)).all():
        with suppress(*NUMERICAL_FAILURES):
            return bool(source.at(x, "pmf").min() > 0)
    return False


def _matches(source: Source, closed: Marginal) -> bool:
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


def _lattice(source: Source, median: float, lower: float, upper: float) -> Atoms:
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


def _atoms(source: Source, values: Array, masses: Array) -> Atoms:
    if not abs(masses.sum() - 1) <= _MASS_TOLERANCE:
        raise source.fault(f"has probabilities that sum to {masses.sum():.6g} below 2^52")
    order = np.argsort(values)
    kept = order[masses[order] > _NEGLIGIBLE]
    return Atoms(
        checks.array(source.name, values[kept], checks.LONGEST), masses[kept] / masses.sum()
    )
