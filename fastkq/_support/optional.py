"""Importing optional packages on use."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]} ({error}); install the extra fastkq[{extra}]: "
            f"in a clone, pip install '.[{extra}]'"
        ) from error
