"""Evaluating an integrand at the nodes, without losing what has been computed."""

import itertools
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.executors import Failure, submit
from fastkq._support.specs import Array

_MOST_TASKS = 1024
# In a worker: the latest failures that it met, as the call's ticket and the task's number.
_failures: deque[tuple[str, int]] = deque(maxlen=256)


class IntegrandError(ValueError):
    """The integrand failed at a node.

    Attributes
    ----------
    index, node : the first node that failed.
    values : one row per node, NaN where there is no value.
    done : which rows of ``values`` were computed.
    """

    def __init__(
        self, message: str, index: int, node: Array, values: NDArray[Any], done: NDArray[np.bool_]
    ) -> None:
        super().__init__(message)
        self.index, self.node, self.values, self.done = index, node, values, done

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.index, self.node, self.values, self.done)


class _Batch(NamedTuple):
    """The values at the first nodes of a batch, and what stopped it at the next."""

    values: list[NDArray[Any]]
    failure: Failure | None


class _BadResultError(ValueError):
    pass


def _numbers(result: Any) -> NDArray[Any]:
    values = None if checks.has_mask(result) else np.asarray(result)
    if values is None or values.dtype.kind not in "biufc":
        raise _BadResultError(
            f"f returned {checks.brief(result)}; it must return numbers, unmasked"
        )
    return values.astype(np.result_type(values, np.float64))


def _call(f: Callable[[Array], Any], x: Array, vectorized: bool) -> NDArray[Any]:
    """f at the rows of x. It gets a copy, which it may change."""
    if not vectorized:
        return _numbers(f(x[0].copy()))[None]
    values = _numbers(f(x.copy()))
    if values.shape[:1] != x.shape[:1]:
        raise _BadResultError(
            f"f returned shape {values.shape} for nodes of shape {x.shape}; return shape "
            f"({len(x)},) or ({len(x)}, ...), or pass vectorized=False if f takes one point"
        )
    return values


def _evaluate(
    f: Callable[[Array], Any],
    x: Array,
    vectorized: bool,
    failing: tuple[type[BaseException], ...] = (Exception,),
) -> _Batch:
    """A vectorised call that raises is repeated node by node, to find the node at fault."""
    failure = None
    if vectorized and len(x) > 1:
        try:
            return _Batch([_call(f, x, True)], None)
        except _BadResultError as error:
            return _Batch([], Failure(error))
        except failing as error:
            failure = Failure(error)
    values = []
    for i in range(len(x)):
        try:
            values.append(_call(f, x[i : i + 1], vectorized))
        except failing as error:
            return _Batch(values, Failure(error))
    return _Batch(values, failure)


def _task(
    ticket: str, number: int, f: Callable[[Array], Any], x: Array, vectorized: bool
) -> _Batch:
    """In a worker. Once it has met a failure, it passes over the later tasks of the same call.

    It thereby empties the queue. Cancelling instead would discard, on Dask, the tasks under way.
    """
    if any(seen == ticket and failed < number for seen, failed in _failures.copy()):
        return _Batch([], None)
    batch = _evaluate(f, x, vectorized, (Exception, SystemExit))
    if batch.failure is not None:
        _failures.append((ticket, number))
    return batch


def _spread(
    f: Callable[[Array], Any], parts: list[Array], vectorized: bool, executor: Executor
) -> list[_Batch]:
    futures: list[Future[_Batch]] = []
    batches: list[_Batch] = []
    ticket, refusal = secrets.token_hex(16), None
    try:
        try:
            for number, part in enumerate(parts):
                futures.append(submit(executor, _task, ticket, number, f, part, vectorized))
        except Exception as error:  # a pool that is broken or shut down
            refusal = _Batch([], Failure(error))
        for future in futures:
            try:
                batches.append(_Batch([], None) if future.cancelled() else future.result())
            except Exception as error:  # a dead worker, or an f that cannot be sent
                batches.append(_Batch([], Failure(error)))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return batches if refusal is None else [*batches, refusal]


def evaluate(
    f: Callable[[Array], Any], x: Array, vectorized: bool, executor: Executor | None
) -> NDArray[Any]:
    """f at every node, shape (n, ...), or an `IntegrandError`."""
    n = len(x)
    starts = [0] if executor is None else list(range(0, n, -(-n // _MOST_TASKS)))
    parts = np.split(x, starts[1:])
    if executor is None:
        batches = [_evaluate(f, x, vectorized)]
    else:
        batches = _spread(f, parts, vectorized, executor)
    pieces = list(itertools.chain.from_iterable(batch.values for batch in batches))
    shape = pieces[0].shape[1:] if pieces else ()
    values = np.full((n, *shape), np.nan, np.result_type(np.float64, *{p.dtype for p in pieces}))
    done = np.zeros(n, dtype=bool)
    faults: list[tuple[int, str, BaseException | None]] = []
    for start, part, batch in zip(starts, parts, batches, strict=False):
        i = start
        for piece in batch.values:
            if piece.shape[1:] == shape:
                values[i : i + len(piece)], done[i : i + len(piece)] = piece, True
            else:
                faults.append((i, f"it returned shape {piece.shape[1:]}, and {shape} before", None))
            i += len(piece)
        if batch.failure is not None:
            plain = isinstance(batch.failure.error, _BadResultError)
            reason = str(batch.failure.error) if plain else batch.failure.summary
            if i == 0 and vectorized and not plain:
                reason += " (if f takes one point, pass vectorized=False)"
            if i == start + len(part):
                i, reason = start, f"{reason}, on {len(part)} nodes that each work alone"
            faults.append((i, reason, None if plain else batch.failure.error))
    bad = done & ~np.isfinite(values).reshape(n, -1).all(axis=1)
    if bad.any():
        i = int(bad.argmax())
        faults.append((i, f"it returned {checks.brief(values[i])}, which is not finite", None))
        done &= ~bad
    if not faults and not done.all():
        faults.append((int(done.argmin()), "its task was cancelled", None))
    if faults:
        i, reason, cause = min(faults, key=lambda fault: fault[0])
        raise IntegrandError(
            f"f failed at node {i}, {checks.brief(x[i])}: {reason}. This error's .values holds "
            f"the {done.sum()} of {n} values computed, and .done marks them",
            i,
            x[i],
            values,
            done,
        ) from cause
    return values
