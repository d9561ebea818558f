"""One variable of a SciPy distribution, frozen or of the newer kind, behind one interface."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.measures.marginals.flats import Quantile

NUMERICAL_FAILURES = (ArithmeticError, RuntimeError, ValueError)
_NEEDED_SCORE = 4.0  # a quantile function may fail beyond it, where the mass is 3e-5


def described(given: Any) -> str:
    family = getattr(getattr(given, "dist", given), "name", None)
    if not isinstance(family, str):
        return checks.brief(given)
    named = (f"{key}={checks.brief(value)}" for key, value in getattr(given, "kwds", {}).items())
    listed = ", ".join([*map(checks.brief, getattr(given, "args", ())), *named])
    return f"{family}({listed})" if listed else family


class Source:
    """Entry k of a distribution, whose parameters may be arrays.

    Attributes
    ----------
    report : is told how many more values of the distribution are being computed.
    inverse : takes the place of the distribution's own quantile function, if it is set.
    """

    def __init__(self, name: str, given: Any, k: int, report: Callable[[int], object]) -> None:
        self.name, self.given, self._k, self.report = name, given, k, report
        self._is_array = bool(np.ndim(given.support()[0]))
        self.inverse: Quantile | None = None

    def part(self, component: Any) -> "Source":
        return Source(f"a component of {self.name}", component, 0, self.report)

    def entry(self, parameter: Any) -> Any:
        return np.ravel(parameter)[self._k if np.size(parameter) > 1 else 0].item()

    def _method(self, *names: str) -> Callable[..., Any]:
        method: Callable[..., Any] = next(
            getattr(self.given, name) for name in names if hasattr(self.given, name)
        )
        return method

    def number(self, *names: str) -> float:
        return float(np.ravel(self._method(*names)())[self._k])

    def at(self, x: Array, *names: str) -> Array:
        method = self._method(*names)
        values = method(x[..., None])[..., self._k] if self._is_array else method(x)
        return np.array(values, dtype=np.float64).reshape(x.shape)

    def _own_quantile(self, scores: Array) -> Array:
        x, tail = np.full(scores.shape, np.nan), scipy.special.ndtr(-np.abs(scores))
        band = np.maximum(np.ceil(np.abs(scores)), _NEEDED_SCORE)  # a failure loses just its band
        for side, names in ((scores <= 0, ("ppf", "icdf")), (scores > 0, ("isf", "iccdf"))):
            for chosen in (side & (band == level) for level in np.unique(band[side])):
                self.report(int(chosen.sum()))
                with suppress(*NUMERICAL_FAILURES):
                    x[chosen] = self.at(tail[chosen], *names)
        return x

    def quantile(self, scores: Array) -> Array:
        """NaN where the distribution cannot say."""
        x = (self.inverse or self._own_quantile)(scores)
        x[~(np.abs(x) < checks.LONGEST)] = np.nan
        if (failed := np.isnan(x) & (np.abs(scores) <= _NEEDED_SCORE)).any():
            probability = scipy.special.ndtr(scores[failed][0])
            raise self.fault(f"has no quantile below {checks.LONGEST:g} at {probability:.6g}")
        return x

    def fault(
        self,
        what: str,
        remedy: str = "check its parameters, or use an Empirical measure of its draws",
    ) -> ValueError:
        return ValueError(f"{self.name}, {described(self.given)}, {what}; {remedy}")
