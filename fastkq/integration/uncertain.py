"""Figures with error bars, as the questions to an `Estimate` return them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.value import Value

__all__ = ["Sensitivity", "Uncertain"]


def rounded(value: Any, error: float) -> str:
    """To two digits of the error."""
    if not (0 < error < math.inf and np.isfinite(value)):
        return f"{value:.15g} ± {error:g}"
    last = math.floor(math.log10(error)) - 1
    if -8 <= last <= 4 and abs(value) < 1e9:
        places = max(-last, 0)
        return f"{value:.{places}f} ± {error:.{places}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - last + 1
    return f"{value:.{min(digits, 17)}g} ± {error:.1e}"


def printed(value: Any, error: Any) -> str:
    """A number or an array, with each entry as value ± error."""

    def entry(index: Any) -> str:
        return rounded(np.ravel(value)[index], np.ravel(error)[index])

    indices = np.arange(np.size(value)).reshape(np.shape(value))
    return np.array2string(indices, separator=", ", formatter={"int": entry}, threshold=50)


def _plain(part: Any) -> Any:
    """A read-only array, or a Python number."""
    return checks.frozen(part) if np.ndim(part) else np.asarray(part).item()


@dataclass(frozen=True, eq=False, repr=False)
class Uncertain(Value):
    """A number or an array with a 95% bar. The questions to an `Estimate` return one.

    It prints as value ± error. Index it like an array, or by an input's name if it holds indices.

    Attributes
    ----------
    value : float, complex or ndarray
        The best guess. Its leading axes are those of the question, and the rest the outputs'.
    error : float or ndarray
        The larger of the distances from ``value`` to ``low`` and to ``high``.
    low, high : float, complex or ndarray
        The ends of each entry's 95% interval. It need not be symmetric, and that of a probability
        or an index lies in [0, 1].
    unexplained : float or ndarray
        The share of each output's variance that the fit does not explain. The bars allow for it.
    remark : str
        What else to know before using it, if anything.

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] ** 2, dim=1, n=16, rng=0)
    >>> median = answer.quantile(0.5)
    >>> median.low < 0.25 < median.high < 0.251
    True
    """

    value: Any
    low: Any
    high: Any
    unexplained: Any
    remark: str = ""
    _names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._set(**{k: _plain(getattr(self, k)) for k in ("value", "low", "high", "unexplained")})

    @property
    def error(self) -> Any:
        """The larger of the distances from ``value`` to the ends of its interval."""
        return _plain(np.maximum(abs(self.high - self.value), abs(self.value - self.low)))

    def __getitem__(self, index: Any) -> "Uncertain":
        if isinstance(index, str):
            if index not in self._names:
                known = checks.brief_list(self._names) or "none; use a position"
                raise KeyError(f"no entry is named {index!r}; the names are {known}")
            index = self._names.index(index)
        unexplained = self.unexplained
        if np.ndim(unexplained):
            unexplained = np.broadcast_to(unexplained, np.shape(self.value))[index]
        value, low, high = (np.asarray(part)[index] for part in (self.value, self.low, self.high))
        return Uncertain(value, low, high, unexplained, self.remark)

    def __iter__(self) -> Any:
        if not np.ndim(self.value):
            raise TypeError(f"{self} is one number, and has no entries; use its value and error")
        return (self[k] for k in range(len(self.value)))

    def __str__(self) -> str:
        return printed(self.value, self.error) + f" ({self.remark})" * bool(self.remark)

    def __repr__(self) -> str:
        return f"<Uncertain {self}>"


def percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{100 * share:.{2 if share < 0.995 else 3}g}%"


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Value):
    """Sobol' indices with 95% bars. `Estimate.sensitivity` returns one. It prints as a table.

    Attributes
    ----------
    first : Uncertain of shape (dim,) or (dim, ...)
        Var E(Y | X_k) / Var Y: the share of the variance that goes if input k becomes known.
    total : Uncertain of shape (dim,) or (dim, ...)
        E Var(Y | all but X_k) / Var Y: the share that stays if all the others become known.
    names : tuple of str
        The measure's, or else x1, x2, ...
    unexplained : float or ndarray
        The share of each output's variance that the fit does not explain. The bars allow for it.

    Examples
    --------
    >>> from scipy import stats
    >>> import fastkq as kq
    >>> inputs = {"a": stats.norm(0, 2), "b": stats.norm(0, 1)}
    >>> indices = kq.integrate(lambda x: x.sum(axis=1), measure=inputs, n=24, rng=0).sensitivity()
    >>> round(indices.total["a"].value, 2)
    0.8
    """

    first: Uncertain
    total: Uncertain

    @property
    def names(self) -> tuple[str, ...]:
        """Of the inputs."""
        return self.total._names

    @property
    def unexplained(self) -> Any:
        """The share of each output's variance that the fit does not explain."""
        return self.total.unexplained

    def __str__(self) -> str:
        most = "at most " * bool(np.ndim(self.unexplained))
        share = f"unexplained variance: {most}{percent(float(np.max(self.unexplained)))}"
        return "\n".join([*rows_of(self, self.names), share, *filter(None, [self.total.remark])])

    def __repr__(self) -> str:
        return f"<Sensitivity\n{self}>"


def rows_of(indices: Sensitivity, names: Sequence[str]) -> list[str]:
    """Of its table."""
    rows = [("input", "first", "total")]
    for name, *pair in zip(names, indices.first, indices.total, strict=True):
        first, total = (" ".join(printed(each.value, each.error).split()) for each in pair)
        rows.append((name, first, total))
    widths = [max(len(row[k]) for row in rows) + 2 for k in range(2)]
    return [f"{a:<{widths[0]}}{b:<{widths[1]}}{c}" for a, b, c in rows]
