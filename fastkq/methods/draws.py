"""Starting points that follow a measure."""

import math

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.measures import Empirical, Measure


def sobol(n: int, dim: int, rng: np.random.Generator) -> Array:
    """The first n scrambled Sobol' points in the unit cube."""
    # An integer seed, because SciPy would spawn from the generator and ignore its state.
    engine = scipy.stats.qmc.Sobol(dim, rng=int(rng.integers(2**63)), bits=52)
    head = engine.random(2 ** int(math.log2(n)))  # SciPy warns unless it starts at a power of two
    return np.concatenate([head, engine.random(n - len(head))]) if len(head) < n else head


def spread(measure: Measure, n: int, rng: np.random.Generator) -> Array:
    """n distinct points, where the support allows, that follow the measure fairly evenly."""
    if not isinstance(measure, Empirical):
        return measure._from_cube(sobol(n, measure.dim or 1, rng))
    points, weights = measure._atoms()
    order = rng.permutation(len(points))
    edges = np.cumsum(weights[order])
    picks = order[np.searchsorted(edges, (np.arange(n) + rng.random()) / n * edges[-1])]
    # Equal points feel equal forces, so they would never part.
    lower, upper = measure._support()
    nudge = 1e-3 * rng.random((n, measure.dim))
    x: Array = points[picks] + nudge * ((lower + upper) / 2 - points[picks])
    return np.clip(x, lower, upper)
