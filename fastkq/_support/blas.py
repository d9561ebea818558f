"""One BLAS thread while fastkq computes.

Threaded BLAS sums in an order that depends on the thread count, and its idle threads spin
against Numba's. The host's setting is back as soon as the last fastkq call returns.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that the controller finds it
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Holders:
    lock = threading.Lock()
    threads: tuple[int, ...] = ()
    limit: Any = None

    @classmethod
    def release_if_idle(cls) -> None:
        if not cls.threads and cls.limit is not None:
            cls.limit.restore_original_limits()
            cls.limit = None

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.threads = tuple(t for t in cls.threads if t == threading.get_ident())
        cls.release_if_idle()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Holders.after_fork)


@contextmanager
def one_thread() -> Iterator[None]:
    me = threading.get_ident()
    if me in _Holders.threads:
        yield
        return
    try:
        with _Holders.lock:
            _Holders.threads += (me,)
            if _Holders.limit is None:
                _Holders.limit = _controller().limit(limits=1)
        yield
    finally:
        with _Holders.lock:
            _Holders.threads = tuple(t for t in _Holders.threads if t != me)
            _Holders.release_if_idle()
