"""The choice between the jitted loops and their NumPy twins."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, Literal, TypeAlias

from fastkq._support import checks

Backend: TypeAlias = Literal["numba", "numpy"]
_module = cache(import_module)


def loops(backend: Any) -> ModuleType:
    """The package of loops. Numba is imported here, on first use.

    With ``NUMBA_DISABLE_JIT=1`` the twins stand in: vector code cannot be interpreted.
    """
    is_jitted = checks.choice("backend", backend, ("numba", "numpy")) == "numba"
    return _module(
        "fastkq._numba"
        if is_jitted and not _module("numba").config.DISABLE_JIT
        else "fastkq._numpy"
    )


def name_of(package: ModuleType) -> Backend:
    """The name that gives these loops, for another process: a module cannot be pickled."""
    return "numpy" if package.__name__ == "fastkq._numpy" else "numba"


def cache_ledger() -> Any:
    """Where compiled loops are cached, and what this process has loaded and saved."""
    if name_of(loops("numba")) != "numba":
        raise ValueError("nothing is compiled while NUMBA_DISABLE_JIT is set; unset it")
    return _module("fastkq._numba.runtime.cache").Ledger
