"""Warnings that point at the caller's own line, and their wording."""

import functools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_MOST_LISTED = 5


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the nearest frame outside this package and ``functools``."""
    inside = (str(Path(__file__).parent.parent), functools.__file__)
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c", with only the first few named."""
    if len(words) > _MOST_LISTED:
        words = [*words[:_MOST_LISTED], f"{len(words) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
