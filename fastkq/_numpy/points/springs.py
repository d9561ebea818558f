"""Short-range repulsion between listed neighbours, at a spacing that may vary."""

import numpy as np

from fastkq._support.specs import Array, Indices, Springs


def spring_pushes(x: Array, spacing: Array, neighbours: Indices, springs: Springs) -> Array:
    """Each point's move, (n, dim), from the springs to its row of ``neighbours``."""
    delta, mine, theirs = x[:, None] - x[neighbours], spacing[:, None], spacing[neighbours]
    r = np.linalg.norm(delta, axis=2)
    distance = r * (mine + theirs) / (2 * mine * theirs)
    ease = np.clip(1 + springs.own_dim * (theirs - mine) / (theirs + mine), 0, 2)
    size = mine * ease * (springs.length - distance) / 2 * (distance < springs.least)
    return np.asarray((delta * (size / np.where(r > 0, r, np.inf))[..., None]).sum(axis=1))
