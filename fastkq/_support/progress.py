"""Progress bars. Loops report their work; the outermost caller decides whether it is shown."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

Advance = Callable[[int], object]  # is told how many more steps are done
# Seconds before a bar appears; None shows none.
_delay: ContextVar[float | None] = ContextVar("fastkq_progress_delay", default=None)


@contextmanager
def _delayed(delay: float | None) -> Iterator[None]:
    token = _delay.set(delay)
    try:
        yield
    finally:
        _delay.reset(token)


@contextmanager
def shown(enabled: bool, delay: float = 0.0) -> Iterator[None]:
    """Show the tasks of this block on standard error, if ``enabled``."""
    with _delayed(delay if enabled else _delay.get()):
        yield


@cache
def _bar() -> Any:
    from tqdm import tqdm

    # Left alone, tqdm starts a monitor thread and fixes multiprocessing's start method.
    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})


@contextmanager
def task(label: str, steps: int) -> Iterator[Advance]:
    """Yield a function that reports finished steps. Tasks inside this one are not shown."""
    delay = _delay.get()
    if delay is None:
        yield lambda steps: None
        return
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    settings = {"delay": delay, "leave": False, "file": sys.stderr, "bar_format": layout}
    with _bar()(total=steps, desc=label, **settings) as bar, _delayed(None):
        yield bar.update
