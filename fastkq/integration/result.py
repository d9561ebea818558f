"""An integral with its error bar, and the evaluations behind it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastkq._support import blas
from fastkq._support.specs import Array, Indices
from fastkq._support.value import Value
from fastkq.integration.columns import failed_runs
from fastkq.integration.questions.answers import Questions
from fastkq.integration.uncertain import Sensitivity, Uncertain, printed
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


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Value):
    """An integral, and how far to trust it. `integrate` and `estimate` return one.

    It prints as value ± error. Its methods answer further questions from the same runs. The first
    call fits the model, which takes about as long as `estimate`.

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
    _noise: Array | None = None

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

    @cached_property
    def _questions(self) -> Questions:
        with blas.one_thread():
            mean = self.value, self.error
            return Questions(self.measure, self.nodes, self.values, self._noise, mean)

    def predict(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Uncertain:
        """The model's value at new points, without running it.

        Parameters
        ----------
        x : array_like of shape (m, dim) or (dim,), data frame or dict
            Points in the measure's support. Columns are found by name if the inputs have names.

        Returns
        -------
        Uncertain of shape (m, ...)
            Its bars hold at 95% of the points that the measure draws, and less often at a kink.

        Examples
        --------
        >>> import numpy as np
        >>> import fastkq as kq
        >>> answer = kq.integrate(lambda x: np.exp(x[:, 0]) * x[:, 1], dim=2, n=40, rng=0)
        >>> round(answer.predict([0.5, 0.5]).value, 3)
        0.824
        """
        with blas.one_thread():
            return self._questions.predict(x)

    def quantile(self, q: ArrayLike) -> Uncertain:
        """The value that the output stays at or under with probability q.

        Parameters
        ----------
        q : float or array_like
            Above 0 and below 1.

        Returns
        -------
        Uncertain
            With the shape of q, and then that of the output. An end of its interval is infinite
            if the runs cannot bound it.

        Examples
        --------
        >>> import fastkq as kq
        >>> answer = kq.integrate(lambda x: x.sum(axis=1), dim=2, n=24, rng=0)
        >>> answer.quantile([0.125, 0.875]).value.round(2).tolist()
        [0.5, 1.5]
        """
        with blas.one_thread():
            return self._questions.quantile(q)

    def probability(
        self, *, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> Uncertain:
        """The probability that the output is above a limit, below one, or between two.

        Parameters
        ----------
        above, below : float or array_like, optional
            At least one of them. An output that equals a limit has not passed it.

        Returns
        -------
        Uncertain
            With the shape of the limits, and then that of the output. For a limit beyond all runs,
            its interval reaches 1 / runs at least, and its remark says so.

        Examples
        --------
        >>> import fastkq as kq
        >>> answer = kq.integrate(lambda x: x.sum(axis=1), dim=2, n=24, rng=0)
        >>> round(answer.probability(above=1.6).value, 3)
        0.08
        """
        with blas.one_thread():
            return self._questions.probability(above, below)

    def sensitivity(self) -> Sensitivity:
        """Which inputs matter: the first-order and the total Sobol' index of each.

        Returns
        -------
        Sensitivity

        Raises
        ------
        ValueError
            If the measure is a sample or a shape, which does not say how an input varies alone.

        Examples
        --------
        >>> import fastkq as kq
        >>> answer = kq.integrate(lambda x: x[:, 0] + 2 * x[:, 1], dim=3, n=24, rng=0)
        >>> answer.sensitivity().total.value.round(2).tolist()
        [0.2, 0.8, 0.0]
        """
        with blas.one_thread():
            return self._questions.sensitivity

    def __str__(self) -> str:
        text = printed(self.value, self.error)
        remarks = [_REMARKS[self.status]] if self.status in _REMARKS else []
        if count := len(self.failed):
            remarks.append(f"{count:,} of {self.evaluations:,} runs failed")
        if self.measure.is_a_sample:
            remarks.append(OF_THE_SAMPLE)
        return f"{text} ({'; '.join(remarks)})" if remarks else text

    def __repr__(self) -> str:
        return f"<Estimate {self}, {self.status}, from {self.evaluations:,} evaluations>"
