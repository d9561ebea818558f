"""Running independent calls here or on a ``concurrent.futures`` executor."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any

from fastkq._support import checks, progress

_MOST_PENDING = 1024


def checked_executor(executor: Any) -> Executor | None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise checks.BadTypeError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(); got "
            f"{checks.brief(executor)}"
        )
    return executor  # type: ignore[no-any-return]


def in_order(
    label: str,
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    executor: Executor | None,
) -> Iterator[Any]:
    """The results in the order of the calls, so that their sum is the same wherever they ran."""
    pending: deque[Future[Any]] = deque()
    with progress.task(label, len(calls)) as advance:
        try:
            for index, arguments in enumerate(calls):
                if executor is None:
                    yield function(*arguments)
                else:
                    ahead = calls[index + len(pending) : index + _MOST_PENDING]
                    pending.extend(executor.submit(function, *call) for call in ahead)
                    yield pending.popleft().result()
                advance(1)
        finally:
            for future in pending:
                future.cancel()
