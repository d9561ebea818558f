"""Compiling, caching and launching loops, safely inside any host program."""

import hashlib
import os
import threading
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# No fastmath anywhere: fused multiply-adds and vector lanes are spelt out, so every build of a
# loop (serial or parallel, any dimension) rounds alike.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC in the flags of /proc/self/stat


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other jitted code calls; it is cached within its callers."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """Like `inner`, for the body of a hot loop, whose vectors must stay in registers."""
    return numba.njit(
        function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS
    )


@cache
def _source_stamp() -> str:
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted([*here.glob("*.py"), *here.parent.glob("_support/specs.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


def entry(function: Any, *, parallel: bool = False) -> Any:
    """Compile a function that Python calls, on first use, with a disk cache if one is writable.

    Numba keys its cache on the name and on the function's own file. The name given here also
    tells the serial build from the parallel one, and changes when any callee's file does.
    """
    clone = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    clone.__doc__ = function.__doc__
    clone.__qualname__ = f"{function.__name__}_{'mt' if parallel else 'st'}_{_source_stamp()}"
    options = {"parallel": parallel, "no_cfunc_wrapper": True, **OPTIONS}
    try:
        return numba.njit(clone, cache=True, **options)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(clone, **options)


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


def thread_count() -> int:
    """How many threads the caller lets Numba use."""
    return 1 if _Process.pool_is_inherited else int(numba.get_num_threads())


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
        if _layer() in ("omp", "tbb"):
            return self.threaded(*args)
        with _Process.lock:  # the workqueue layer aborts when two threads enter it
            return self.threaded(*args)
