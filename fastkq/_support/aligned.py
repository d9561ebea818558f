"""Arrays that vector loops can read whole."""

import math
from typing import Any

import numpy as np

from fastkq._support.specs import PADDING, Array


def padded(size: int) -> int:
    """``size``, rounded up to whole vectors."""
    return -(-size // PADDING) * PADDING


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + PADDING)
    start = -memory.ctypes.data % (8 * PADDING) // 8
    return memory[start : start + size].reshape(shape)


def plain(array: Any) -> Any:
    """The array, or a C-contiguous, writable copy. Any other kind would need its own build."""
    return array if array.flags.carray else array.copy()
