"""An integral with its error bar, and the evaluations behind it."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Indices
from fastkq._support.value import Value
from fastkq.measures import Measure

__all__ = ["ErrorBarWarning", "Estimate", "FailedRunsWarning"]

Status: TypeAlias = Literal["completed", "converged", "max_evaluations", "stalled", "interrupted"]
NO_DRAWS: Indices = np.empty(0, dtype=np.int64)
OF_THE_SAMPLE = "the bar is for the sample's own mean"
_REMARKS = {
    "max_evaluations": "the budget ended before the tolerance was met",
    "stalled": "more evaluations would not meet the tolerance",
    "interrupted": "interrupted",
}


class FailedRunsWarning(UserWarning):
    """Some values are NaN, and were left out.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> import warnings
    >>> x = np.linspace(0, 1, 9)
    >>> with warnings.catch_warnings(action="ignore", category=kq.FailedRunsWarning):
    ...     answer = kq.estimate(x, np.where(x == 0.5, np.nan, x))
    >>> answer.failed.tolist()
    [4]
    """


class ErrorBarWarning(UserWarning):
    """The runs cannot support an error bar. The message says why, and what to do.

    It is given if all values are equal, if every input is fixed, if the runs leave an input's
    effect undetermined, or if the values' tail is too heavy.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> import warnings
    >>> x = np.column_stack([np.linspace(0, 1, 20), np.full(20, 0.5)])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     answer = kq.estimate(x, x.sum(axis=1))
    >>> caught[0].category is kq.ErrorBarWarning, str(caught[0].message)[:32]
    (True, 'the runs all have input 1 at 0.5')
    """


class Step(NamedTuple):
    """The answer after one batch."""

    evaluations: int
    value: Any
    error: Any


class Plan(NamedTuple):
    """What `fastkq.integrate` needs in order to go on where it stopped.

    Attributes
    ----------
    seed : of all its random choices.
    design : the nodes that the kernel is fitted to. Some may not have been evaluated yet.
    weights : those of the design, while it is one rule.
    is_replicated : whether replicated point sets have taken over.
    draws : the rows of the design that were drawn at random, in their order and with any repeats.
    """

    seed: int
    design: Array
    weights: Array | None = None
    is_replicated: bool = False
    draws: Indices = NO_DRAWS


def failed_runs(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isnan(values).any(axis=tuple(range(1, values.ndim))))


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


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Value):
    """An integral, and how far to trust it. `integrate` and `estimate` return one.

    It prints as value ± error.

    Attributes
    ----------
    value : float, complex or ndarray
        The integral; an array if the values have a trailing shape.
    error : float or ndarray
        The half-width of a 95% interval round each entry of ``value``. Under `Empirical` it is for
        the sample's own mean, and leaves out how far that is from the mean of its source.
    std : float or ndarray
        The standard deviation of the model's output under the measure, less any given noise.
    status : str
        "completed" if no tolerance was asked for, and "converged" if it was met. Otherwise
        "max_evaluations", "stalled" if more evaluations would not help, or "interrupted".
    nodes, values : ndarray
        Every evaluation, read-only, failed runs included.
    evaluations : int
        Their number.
    failed : ndarray of integers
        The rows of ``values`` that hold a NaN, and were left out.
    measure : measure
        The one that the integral is for.
    history : tuple
        (evaluations, value, error) after each batch.

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] ** 2, dim=1, n=12, rng=0)
    >>> round(answer.value, 4), round(answer.std, 2), answer.status
    (0.3333, 0.3, 'completed')
    """

    value: Any
    error: Any
    std: Any
    status: Status
    nodes: Array
    values: NDArray[Any]
    measure: Measure
    history: tuple[Step, ...]
    _plan: Plan | None = None

    def __post_init__(self) -> None:
        for part in (self.value, self.error, self.std, self.nodes, self.values):
            if isinstance(part, np.ndarray):
                part.flags.writeable = False

    def _key(self) -> tuple[Any, ...]:
        parts = map(np.asarray, (self.value, self.error, self.std, self.nodes, self.values))
        return self.status, self.measure, *((part.shape, part.tobytes()) for part in parts)

    @property
    def evaluations(self) -> int:
        """How many there are, failed runs included."""
        return len(self.nodes)

    @property
    def failed(self) -> Indices:
        """The rows of ``values`` that hold a NaN, and were left out."""
        return np.flatnonzero(failed_runs(self.values))

    def __str__(self) -> str:
        def entry(index: Any) -> str:
            return rounded(np.ravel(self.value)[index], np.ravel(self.error)[index])

        indices = np.arange(np.size(self.value)).reshape(np.shape(self.value))
        text = np.array2string(indices, separator=", ", formatter={"int": entry}, threshold=50)
        remarks = [_REMARKS[self.status]] if self.status in _REMARKS else []
        if count := len(self.failed):
            remarks.append(f"{count:,} of {self.evaluations:,} runs failed")
        if self.measure.is_a_sample:
            remarks.append(OF_THE_SAMPLE)
        return f"{text} ({'; '.join(remarks)})" if remarks else text

    def __repr__(self) -> str:
        return f"<Estimate {self}, {self.status}, from {self.evaluations:,} evaluations>"
