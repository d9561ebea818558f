"""The choice between the jitted loops and their NumPy twins."""

from importlib import import_module
from types import ModuleType
from typing import Any, Literal, TypeAlias

from fastkq._support import checks

Backend: TypeAlias = Literal["numba", "numpy"]


def loops(backend: Any) -> ModuleType:
    """The package of loops. Numba is imported here, on first use.

    With ``NUMBA_DISABLE_JIT=1`` the twins stand in: vector code cannot be interpreted.
    """
    if checks.choice("backend", backend, ("numba", "numpy")) == "numba":
        import numba

        if not numba.config.DISABLE_JIT:
            return import_module("fastkq._numba")
    return import_module("fastkq._numpy")
