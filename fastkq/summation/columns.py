"""A vector or a matrix, real or complex, as the real columns that the sums take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array

_LARGEST = 1e290  # so that a sum of them is finite


def is_complex(v: Any) -> bool:
    if type(v) is np.ndarray and v.dtype.kind != "O":
        return bool(v.dtype.kind == "c")
    try:
        return not checks.has_mask(v) and bool(np.iscomplexobj(v))
    except ValueError:  # ragged, which `checks.array` explains
        return False


class Columns:
    """``real`` has shape (rows, columns), with the imaginary parts after the real ones."""

    def __init__(self, name: str, value: Any, rows: int) -> None:
        self._is_complex = is_complex(value)
        real = checks.array(name, np.real(value) if self._is_complex else value, _LARGEST)
        if real.ndim not in (1, 2) or len(real) != rows:
            raise ValueError(
                f"{name} must have shape ({rows},) or ({rows}, columns); got {real.shape}"
            )
        self._is_vector = real.ndim == 1
        self.real = real[:, None] if self._is_vector else real
        if self._is_complex:
            self.real = np.column_stack([real, checks.array(name, np.imag(value), _LARGEST)])

    def restored(self, result: Array) -> NDArray[Any]:
        """A result whose last axis is these columns, in the form that they were given in."""
        whole: NDArray[Any] = result
        if self._is_complex:
            real, imaginary = np.split(result, 2, axis=-1)
            whole = real + 1j * imaginary
        return whole[..., 0] if self._is_vector else whole
