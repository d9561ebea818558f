"""Evaluating an integrand at the nodes, without losing what has been computed."""

import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.executors import Failure, checked_executor, submit
from fastkq._support.progress import Advance
from fastkq._support.specs import Array

_MOST_TASKS = 1024
# In a worker: the latest failures that it met, as the call's ticket and the task's number.
_failures: deque[tuple[str, int]] = deque(maxlen=256)


def _unseen(count: int) -> None:
    pass


class IntegrandError(ValueError):
    """The integrand failed at a node. What had been computed is kept.

    Attributes
    ----------
    index : int
        Of the first node that failed.
    node : ndarray of shape (dim,)
        That node.
    values : ndarray
        One row for each node, NaN where there is no value.
    done : ndarray of bool
        Which rows of ``values`` were computed.
    estimate : Estimate or None
        From `fastkq.integrate`, all evaluations so far, to pass as ``start``.

    Examples
    --------
    >>> import fastkq as kq
    >>> try:
    ...     kq.Rule([0.25, 0.5]).integrate(lambda x: 1 / float(x[0] - 0.5), vectorized=False)
    ... except kq.IntegrandError as error:
    ...     print(error.index, error.values[error.done])
    1 [-4.]
    """

    estimate: Any = None

    def __init__(
        self, message: str, index: int, node: Array, values: NDArray[Any], done: NDArray[np.bool_]
    ) -> None:
        super().__init__(message)
        self.index, self.node, self.values, self.done = index, node, values, done

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.index, self.node, self.values, self.done), vars(self)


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
    f: Callable[[Array], Any], x: Array, vectorized: bool, advance: Advance = _unseen
) -> _Batch:
    """A vectorised call that raises is repeated node by node, to find the node at fault."""
    failure, values = None, []
    try:
        if vectorized and len(x) > 1:
            try:
                values.append(_call(f, x, True))
            except _BadResultError:
                raise
            except Exception as error:
                failure = Failure(error)
            else:
                advance(len(x))
                return _Batch(values, None)
        for i in range(len(x)):
            values.append(_call(f, x[i : i + 1], vectorized))
            advance(1)
    except BaseException as error:
        failure = Failure(error)
    return _Batch(values, failure)


def _task(
    ticket: str, number: int, f: Callable[[Array], Any], x: Array, vectorized: bool
) -> _Batch:
    """In a worker. Once it has met a failure, it passes over the later tasks of the same call.

    It thereby empties the queue. Cancelling instead would discard, on Dask, the tasks under way.
    """
    if any(seen == ticket and failed < number for seen, failed in _failures.copy()):
        return _Batch([], None)
    batch = _evaluate(f, x, vectorized)
    if batch.failure is not None:
        _failures.append((ticket, number))
    return batch


def _awaited(future: Future[_Batch]) -> _Batch:
    try:
        return _Batch([], None) if future.cancelled() else future.result()
    except Exception as error:  # a dead worker, or an f that cannot be sent
        return _Batch([], Failure(error))


def _spread(
    f: Callable[[Array], Any],
    parts: list[Array],
    vectorized: bool,
    executor: Executor,
    advance: Advance,
) -> tuple[list[_Batch], BaseException | None]:
    """The batches, and the Ctrl-C or the like that cut them short."""
    futures: list[Future[_Batch]] = []
    ticket, refusals, interrupt = secrets.token_hex(16), [], None
    try:
        try:
            for number, part in enumerate(parts):
                futures.append(submit(executor, _task, ticket, number, f, part, vectorized))
        except Exception as error:  # a pool that is broken or shut down
            refusals.append(_Batch([], Failure(error)))
        for future, part in zip(futures, parts, strict=False):
            _awaited(future)
            advance(len(part))
    except BaseException as error:
        interrupt = error
        with suppress(KeyboardInterrupt):  # a second one gives up on those under way
            for future in [future for future in futures if not future.cancel()]:
                _awaited(future)
    batches = [_awaited(future) if future.done() else _Batch([], None) for future in futures]
    return batches + refusals, interrupt


class _Fault(NamedTuple):
    node_index: int
    reason: str
    cause: BaseException | None = None


def _fault(failure: Failure, start: int, finished: int, size: int, vectorized: bool) -> _Fault:
    """What stopped a batch of ``size`` nodes from ``start``, after some had ``finished``."""
    if isinstance(failure.error, _BadResultError):
        return _Fault(start + finished, str(failure.error))
    reason = failure.summary
    if finished == size:
        return _Fault(start, f"{reason}, on {size} nodes that each work alone", failure.error)
    if start + finished == 0 and vectorized:
        reason += " (if f takes one point, pass vectorized=False)"
    return _Fault(start + finished, reason, failure.error)


class Attempt(NamedTuple):
    """The values (n, ...), which of them were computed, and what is to be raised, if anything."""

    values: NDArray[Any]
    done: NDArray[np.bool_]
    error: BaseException | None


class Integrand(NamedTuple):
    """f, and how it is called."""

    f: Callable[[Array], Any]
    vectorized: bool
    executor: Executor | None

    @classmethod
    def checked(cls, f: Any, vectorized: Any, executor: Any) -> "Integrand":
        if not callable(f):
            raise checks.BadTypeError(f"f must be a function; got {checks.brief(f)}")
        return cls(f, checks.flag("vectorized", vectorized), checked_executor(executor))

    def attempt(
        self,
        x: Array,
        shape: tuple[int, ...] | None = None,
        allow_nan: bool = False,
        advance: Advance = _unseen,
    ) -> Attempt:
        """f at every node. ``shape`` is that of one value, if earlier ones have shown it."""
        (f, vectorized, executor), n = self, len(x)
        starts = [0] if executor is None else list(range(0, n, -(-n // _MOST_TASKS)))
        parts = np.split(x, starts[1:])
        if executor is None:
            batches = [_evaluate(f, x, vectorized, advance)]
            stopped = batches[0].failure.error if batches[0].failure else None
            interrupt = None if isinstance(stopped, Exception) else stopped
        else:
            batches, interrupt = _spread(f, parts, vectorized, executor, advance)
        pieces = [piece for batch in batches for piece in batch.values]
        if shape is None:
            # A failed run may be one NaN, whatever the shape of the others.
            shapes = (p.shape[1:] for p in pieces if not (allow_nan and np.isnan(p).all()))
            shape = next(shapes, ())
        kind = np.result_type(np.float64, *{piece.dtype for piece in pieces})
        values, done, faults = np.full((n, *shape), np.nan, kind), np.zeros(n, dtype=bool), []
        for start, part, batch in zip(starts, parts, batches, strict=False):
            i = start
            for piece in batch.values:
                rows = slice(i, i + len(piece))
                if piece.shape[1:] == shape:
                    values[rows], done[rows] = piece, True
                elif allow_nan and np.isnan(piece).all():
                    done[rows] = True
                else:
                    reason = f"it returned shape {piece.shape[1:]}, and {shape} before"
                    faults.append(_Fault(i, reason))
                i += len(piece)
            if batch.failure is not None:
                faults.append(_fault(batch.failure, start, i - start, len(part), vectorized))
        unfit = np.isinf(values) if allow_nan else ~np.isfinite(values)
        if (bad := done & unfit.reshape(n, -1).any(axis=1)).any():
            i = int(bad.argmax())
            faults.append(_Fault(i, f"it returned {checks.brief(values[i])}, which is not finite"))
            done &= ~bad
        if not faults and not done.all():
            faults.append(_Fault(int(done.argmin()), "its task was cancelled"))
        if interrupt is not None or not faults:
            return Attempt(values, done, interrupt)
        i, reason, cause = min(faults, key=lambda fault: fault.node_index)
        message = (
            f"f failed at node {i}, {checks.brief(x[i])}: {reason}. This error's .values holds "
            f"the {done.sum()} of {n} values computed, and .done marks them"
        )
        error = IntegrandError(message, i, x[i], values, done)
        error.__cause__ = cause
        return Attempt(values, done, error)

    def values_at(self, x: Array) -> NDArray[Any]:
        """f at every node, shape (n, ...). Ctrl-C too gets ``values`` and ``done``."""
        values, done, error = self.attempt(x)
        if error is not None:
            vars(error).update(values=values, done=done)
            raise error
        return values
