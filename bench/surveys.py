"""Scattered values as surveys give them, in metres at map coordinates."""

import numpy as np

CORNER, SIDE = np.array([5e5, 5e6, 0.0]), 1e4


def _lines(rng: np.random.Generator, n: int, dim: int) -> np.ndarray:
    """Flight lines that wander a little in 2-D, and slanting drill holes in 3-D."""
    count = max(int(n**0.5 * (0.2 if dim == 2 else 0.6)), 3)
    line, along = np.arange(n) % count, np.arange(n) / n
    if dim == 2:
        return np.column_stack([along, (line + 0.05 * np.sin(40 * along + line)) / count])
    collars, slants = rng.random((count, 2)), 0.2 * rng.normal(size=(count, 2))
    return np.column_stack([collars[line] + slants[line] * along[:, None], along])


LAYOUTS = {
    "even": lambda rng, n, dim: rng.random((n, dim)),
    "clusters": lambda rng, n, dim: (
        rng.random((40, dim))[rng.integers(40, size=n)] + 0.005 * rng.normal(size=(n, dim))
    ),
    "lines": _lines,
}


def field(x: np.ndarray) -> np.ndarray:
    u = (x - CORNER[: x.shape[1]]) / SIDE
    ridge = np.tanh(12 * (u[:, 0] - u[:, -1] ** 2 - 0.2))
    return ridge + np.sin(9 * u[:, 1]) * np.cos(6 * u[:, 0] + 4 * u[:, -1])


def survey(layout: str, n: int, dim: int, seed: int = 7) -> tuple[np.ndarray, np.ndarray]:
    """Points and their values. "heights" are real, from a sample file of Matplotlib."""
    rng = np.random.default_rng(seed)
    if layout == "heights":
        from matplotlib import cbook

        heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
        rows = rng.permutation(heights.size)[:n]
        cells = np.column_stack(np.unravel_index(rows, heights.shape))
        return CORNER[:2] + cells * [92.5, 74.5], heights.ravel()[rows].astype(float)
    x = CORNER[:dim] + SIDE * LAYOUTS[layout](rng, n, dim)
    return x, field(x)
