"""One BLAS thread while fastkq computes.

Threaded BLAS sums in an order that depends on the thread count, and its idle threads spin
against Numba's. Where a library can limit one thread alone, the host's other threads keep their
setting. The OpenBLAS in NumPy's and SciPy's wheels has one setting for the process, which is back
as soon as the last fastkq call returns.

threadpoolctl finds the libraries, but does not set them. From 3.8 it obeys only the first thread
that asks, and fastkq's calls may begin in one thread and end in another.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import product
from typing import Any, NamedTuple

_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"  # by threadpoolctl


class _Setting(NamedTuple):
    """A library's thread count, for the calling thread or for the whole process."""

    read: Callable[[], int]
    write: Callable[[int], object]
    per_thread: bool

    def lower(self, undo: ExitStack) -> None:
        before = self.read()
        if before != 1:
            undo.callback(self._restore, before)
            self.write(1)

    def _restore(self, before: int) -> None:
        if self.read() == 1:  # or else the host has set it meanwhile, which stands
            self.write(before)


def _setting(library: Any) -> _Setting:
    symbols = library.dynlib
    if library.internal_api == "mkl":
        swap = symbols.MKL_Set_Num_Threads_Local

        def read_local() -> int:  # 0 stands for the process's setting
            swap(count := int(swap(1)))
            return count

        return _Setting(read_local, swap, True)
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp" and hasattr(symbols, "omp_set_num_threads"):
            return _Setting(symbols.omp_get_max_threads, symbols.omp_set_num_threads, True)
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            names = [f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set")]
            if all(hasattr(symbols, name) for name in names):
                return _Setting(getattr(symbols, names[0]), getattr(symbols, names[1]), False)
    return _Setting(library.get_num_threads, library.set_num_threads, False)


@cache
def _settings() -> list[_Setting]:
    import scipy.linalg  # noqa: F401  # loads SciPy's BLAS, so that the controller finds it

    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return list(map(_setting, ThreadpoolController().select(user_api="blas").lib_controllers))


class _Holders:
    """The threads inside fastkq, and how to undo the limits on the whole process."""

    lock = threading.Lock()
    threads: frozenset[int] = frozenset()
    undo = ExitStack()

    @classmethod
    def leave(cls, thread: int) -> None:
        with cls.lock:
            cls.threads -= {thread}
            if not cls.threads:
                cls.undo.close()

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.threads &= {threading.get_ident()}
        if not cls.threads:
            cls.undo.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Holders.after_fork)


@contextmanager
def one_thread() -> Iterator[None]:
    me = threading.get_ident()
    if me in _Holders.threads:
        yield
        return
    with ExitStack() as mine:
        mine.callback(_Holders.leave, me)
        with _Holders.lock:
            _Holders.threads |= {me}
            for setting in _settings():
                setting.lower(mine if setting.per_thread else _Holders.undo)
        yield
