"""How evenly points fill the unit cube, in units of the mean spacing h = n^(-1/dim)."""

import itertools

import numpy as np
from scipy.spatial import KDTree


def least_distance(x: np.ndarray) -> float:
    return KDTree(x).query(x, 2, workers=-1)[0][:, 1].min() * len(x) ** (1 / x.shape[1])


def covering_radius(x: np.ndarray, tolerance: float = 0.004) -> float:
    """The farthest that any point of the closed cube is from x, by branch and bound."""
    n, dim = x.shape
    tree, h = KDTree(x), n ** (-1 / dim)
    cells = int(np.ceil(1.5 / h))
    corners = np.array(list(itertools.product((-1, 1), repeat=dim)))
    ticks = (np.arange(cells) + 0.5) / cells
    grid = np.stack(np.meshgrid(*[ticks] * dim, indexing="ij"), axis=-1).reshape(-1, dim)
    best = 0.0
    for centres in np.array_split(grid, 1 + len(grid) // 200_000):
        half = 0.5 / cells
        while len(centres):
            distance = tree.query(centres, workers=-1)[0]
            best = max(best, distance.max())
            open_ = centres[distance + half * np.sqrt(dim) > best + tolerance * h]
            half /= 2
            centres = (open_[:, None] + half * corners).reshape(-1, dim)
    return best / h
