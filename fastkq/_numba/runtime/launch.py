"""Compiling, caching and launching loops, safely inside any host program."""

import multiprocessing
import os
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from fastkq._numba.runtime import cache, pipeline

# No fastmath anywhere: fused multiply-adds and vector lanes are spelt out, so every build of a
# loop (serial or parallel, any dimension) rounds alike.
PLAIN: dict[str, Any] = {"error_model": "numpy", "nogil": True}
OPTIONS = {**PLAIN, **pipeline.options(is_part=True)}  # for what only jitted code calls
_ENTRY_OPTIONS = {**PLAIN, **pipeline.options(is_part=False)}
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC in the flags of /proc/self/stat


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other jitted code calls; it is cached within its callers."""
    return numba.njit(function, **OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """Like `inner`, for the body of a hot loop, whose vectors must stay in registers."""
    return numba.njit(function, forceinline=True, **OPTIONS)


def entry(function: Any, *, parallel: bool = False) -> Any:
    """Compile a function that Python calls, on first use, with a disk cache if one is writable.

    The cache goes by name, so the serial build and the parallel one each get their own.
    """
    clone = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    clone.__doc__ = function.__doc__
    clone.__qualname__ = f"{function.__name__}_{'mt' if parallel else 'st'}"
    dispatcher = numba.njit(clone, parallel=parallel, **_ENTRY_OPTIONS)
    if not numba.config.DISABLE_JIT:
        cache.attach(dispatcher)
    return dispatcher


def _layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:  # no parallel loop has run yet
        return None


def _born_by_fork() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except OSError:
        return False
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


class _Process:
    """What this process may do with Numba's thread pool."""

    lock = threading.Lock()
    # GNU OpenMP kills a forked child that uses its parent's pool.
    pool_is_inherited = _layer() == "omp" and _born_by_fork()

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.pool_is_inherited = _layer() == "omp"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Process.after_fork)


def _start_pool() -> None:
    """As Numba starts its threads it fixes multiprocessing's start method. Leave that open."""
    with _Process.lock:
        if _layer() is None:
            was_open = multiprocessing.get_start_method(allow_none=True) is None
            numba.get_num_threads()
            if was_open:
                multiprocessing.set_start_method(None, force=True)


def thread_count() -> int:
    """How many threads the caller lets Numba use."""
    if _Process.pool_is_inherited:
        return 1
    _start_pool()
    return int(numba.get_num_threads())


class Parallel:
    """A ``prange`` loop built with ``@njit(parallel=True)``, and a serial build of equal bits.

    The first argument of a call says whether the work is large enough to repay threads.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.threaded = entry(function, parallel=True)
        self.serial = entry(function)

    def __call__(self, large: bool, *args: Any) -> Any:
        if not large or _Process.pool_is_inherited:
            return self.serial(*args)
        if _layer() is None:
            _start_pool()
        if _layer() in ("omp", "tbb"):
            return self.threaded(*args)
        with _Process.lock:  # the workqueue layer aborts when two threads enter it
            return self.threaded(*args)
