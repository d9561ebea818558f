"""Running independent calls here or on a ``concurrent.futures`` executor."""

import pickle
import secrets
import sys
import traceback
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from fastkq._support import checks, progress

_MOST_PENDING = 1024


class RemoteError(Exception):
    """The traceback of an exception in another process, as text."""


class Failure:
    """An exception that reaches the caller from any process, with its traceback.

    It pickles itself apart from the executor, which may hang or break on one that does not pickle.

    Attributes
    ----------
    error : the exception, or a `RemoteError` in place of one that could not travel.
    summary : its ``repr``.
    """

    def __init__(self, error: BaseException, summary: str | None = None) -> None:
        self.error, self.summary = error, summary or type(error).__name__
        with suppress(Exception):
            self.summary = summary or repr(error)

    def __reduce__(self) -> tuple[Any, ...]:
        # Where cloudpickle brought the function, only it can name the function's own classes.
        pickler, packed = sys.modules.get("cloudpickle", pickle), b""
        with suppress(Exception):
            packed = pickler.dumps(self.error)
        return _arrived, (packed, self.summary, "".join(traceback.format_exception(self.error)))


def _arrived(packed: bytes, summary: str, trace: str) -> Failure:
    remote = RemoteError(f"in a worker\n{trace.rstrip()}")
    try:
        error = pickle.loads(packed)
        BaseException.__setattr__(error, "__cause__", remote)
    except Exception:
        error = remote
    return Failure(error, summary)


def checked_executor(executor: Any) -> Executor | None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise checks.BadTypeError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(); got "
            f"{checks.brief(executor)}"
        )
    return executor  # type: ignore[no-any-return]


def _fastkq_task(ticket: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def submit(executor: Executor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """A task of its own. Dask would take equal calls for one, and answer from an earlier result."""
    return executor.submit(_fastkq_task, secrets.token_hex(16), function, *arguments)


def in_order(
    label: str,
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    window: int = _MOST_PENDING,
) -> Generator[Any, None, None]:
    """The results in the order of the calls, so that their sum is the same wherever they ran.

    At most ``window`` calls have been submitted and not yet handed on.
    """
    window = min(window, _MOST_PENDING)
    pending: deque[Future[Any]] = deque()
    with progress.task(label, len(calls)) as advance:
        try:
            for index, arguments in enumerate(calls):
                if executor is None:
                    yield function(*arguments)
                else:
                    ahead = calls[index + len(pending) : index + window]
                    pending.extend(submit(executor, function, *call) for call in ahead)
                    yield pending.popleft().result()
                advance(1)
        finally:
            for future in pending:
                future.cancel()
