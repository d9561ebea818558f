"""A model's values, of any shape and real or complex, as the real columns that fits take."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array


def failed_runs(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isnan(values).any(axis=tuple(range(1, values.ndim))))


def as_columns(values: NDArray[Any]) -> Array:
    """(n, ...) as real (n, columns). A complex entry is two columns."""
    flat = np.ascontiguousarray(values.reshape(len(values), math.prod(values.shape[1:])))
    return np.asarray(flat.view(np.float64))


def as_value(columns: Array, like: NDArray[Any]) -> Any:
    """One row of columns, back in the type and shape of a row of ``like``."""
    result = np.array(columns).view(like.dtype).reshape(like.shape[1:])
    return result if result.ndim else result.item()


def as_size(columns: Array, like: NDArray[Any]) -> Any:
    """The same for errors and deviations, which add in squares over a complex number's parts."""
    size = abs(as_value(columns, like))
    return size if np.ndim(size) else float(size)


def sample_std(y: Array, mean: Array, w: Array, noise: Array | float = 0.0) -> Array:
    """Of the weighted rows about the mean, less the noise."""
    size = np.maximum((np.abs(y - mean) + noise).max(axis=0), np.finfo(np.float64).tiny)
    variance = w @ (((y - mean) / size) ** 2 - (noise / size) ** 2) / w.sum()
    return np.asarray(size * np.sqrt(np.maximum(variance, 0)))


def noise_in_columns(noise: Array | None, values: NDArray[Any]) -> Array:
    """A complex value's two parts share its noise."""
    parts = 2 if np.iscomplexobj(values) else 1
    if noise is None:
        return np.broadcast_to(0.0, (len(values), parts * values[0].size))
    columns = as_columns(np.broadcast_to(noise, values.shape))
    return np.asarray(np.repeat(columns, parts, axis=1) / parts**0.5)
