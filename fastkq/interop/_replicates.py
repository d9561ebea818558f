"""Point sets in the unit cube as independent replicates of one integral."""

import numpy as np

from fastkq._support.specs import Array
from fastkq.api import points


def replicate(n: int, dim: int, rng: np.random.Generator, shift: bool) -> Array:
    """A fresh set. With ``shift`` it is moved at random modulo 1 and folded by the tent map.

    Every point is then uniform, so the mean over them has no bias.
    """
    if n == 0:
        return np.empty((0, dim))
    x = points(n, dim, rng=rng)
    if shift:
        x = 1 - np.abs(2 * ((x + rng.random(dim)) % 1) - 1)
    # Callers apply inverse distribution functions, which are infinite at the walls.
    edge = 2.0**-53 if shift else 0.25 / n**2
    return np.clip(x, edge, 1 - edge)
