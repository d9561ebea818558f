"""Figures, colours, and the choice of one output."""

from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.optional import require
from fastkq.integration.result import Estimate

BLUE, LIGHT_BLUE, RED = "#1f5fa8", "#9dbfe3", "#d1342b"
AS_WRITTEN = {"parse_math": False, "usetex": False}  # for text that comes from the user


def new_figure(size: tuple[float, float]) -> Any:
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def new_axes(size: tuple[float, float], **options: Any) -> Any:
    return new_figure(size).add_subplot(**options)


def index_of(estimate: Any, entry: Any) -> tuple[int, ...]:
    """Into the estimate's value, from an index or a place in the flattened array."""
    if not isinstance(estimate, Estimate):
        raise checks.BadTypeError(f"estimate must be an Estimate; got {checks.brief(estimate)}")
    shape = np.shape(estimate.value)
    try:
        flat = np.ravel_multi_index(entry, shape) if isinstance(entry, tuple) else entry
        return tuple(map(int, np.unravel_index(flat, shape)))
    except (TypeError, ValueError):
        raise ValueError(f"entry must be an index into shape {shape}; got {entry!r}") from None
