"""Sobol' points, from which measures make their draws."""

import math

import numpy as np
import scipy

from fastkq._support.specs import Array


def sobol(n: int, dim: int, rng: np.random.Generator) -> Array:
    """The first n scrambled Sobol' points in the unit cube."""
    # An integer seed, because SciPy would spawn from the generator and ignore its state.
    engine = scipy.stats.qmc.Sobol(dim, rng=int(rng.integers(2**63)), bits=52)
    head = engine.random(2 ** int(math.log2(n)))  # SciPy warns unless it starts at a power of two
    return np.concatenate([head, engine.random(n - len(head))]) if len(head) < n else head
