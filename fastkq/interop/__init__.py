"""Adapters to other libraries, one module each: ``chaospy``, ``emukit``, ``numba``, ``qmcpy``,
``scipy`` and ``sklearn``. Each imports its package only when it is used.

SciPy's classes are in `_interpolator` and `_density`, scikit-learn's in `_process_kernel`, and the
samplers' points in `_replicates`.
"""

from importlib import import_module
from types import ModuleType

_ADAPTERS = ("chaospy", "emukit", "numba", "qmcpy", "scipy", "sklearn")


def __getattr__(name: str) -> ModuleType:
    if name not in _ADAPTERS:
        raise AttributeError(f"fastkq.interop has no {name!r}; it has {', '.join(_ADAPTERS)}")
    return import_module(f"{__name__}.{name}")
