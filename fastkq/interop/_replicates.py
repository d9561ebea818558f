"""Point sets in the unit cube as independent replicates of one integral."""

import numpy as np

from fastkq._support.specs import Array
from fastkq.api import points
from fastkq.methods.spread.lattice import folded_lattice


def replicate(n: int, dim: int, rng: np.random.Generator, shift: bool) -> Array:
    """A fresh set. With ``shift`` every point is uniform, so the mean over them has no bias."""
    if n == 0:
        return np.empty((0, dim))
    x = folded_lattice(n, dim, rng) if shift else points(n, dim, rng=rng)
    # Callers apply inverse distribution functions, which are infinite at the walls.
    return np.clip(x, 2.0**-53, 1 - 2.0**-53)
