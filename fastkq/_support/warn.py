"""Warnings that point at the caller's own line."""

import functools
import sys
import warnings
from pathlib import Path
from typing import Any


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the nearest frame outside this package and ``functools``."""
    inside = (str(Path(__file__).parent.parent), functools.__file__)
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
