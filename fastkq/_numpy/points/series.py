"""The series kernel of `fastkq._support.specs.SeriesPoints`, less its constant 1."""

import numpy as np

from fastkq._support.specs import Array, SeriesPoints

_MOST_ENTRIES = 2**21  # of a temporary


def orthonormal(t: Array, recurrence: Array) -> tuple[Array, Array]:
    """Polynomials and their derivatives, each (dim, degree + 1, n), at t (dim, n)."""
    values, slopes = [0 * t, 0 * t + 1], [0 * t, 0 * t]
    for a, b, c in recurrence.transpose(1, 2, 0)[..., None]:
        slopes.append(c * (values[-1] + (t - a) * slopes[-1] - b * slopes[-2]))
        values.append(c * ((t - a) * values[-1] - b * values[-2]))
    return np.stack(values[1:], axis=1), np.stack(slopes[1:], axis=1)


def _terms(x: SeriesPoints, y: SeriesPoints, rough: Array) -> tuple[Array, Array, Array]:
    """Each axis's factor less 1, the gap in levels, and the factor's derivative in that gap."""
    r0, r1, r2 = rough.T[..., None, None]
    gap = x.levels[:, :, None] - y.levels[:, None, :]
    q = np.abs(gap) * (1 - np.abs(gap))
    term = x.features.swapaxes(1, 2) @ y.features + r0 - r1 * q - r2 * q**2
    return term, gap, -(r1 + 2 * r2 * q) * (np.sign(gap) - 2 * gap)


def _excess(terms: Array) -> Array:
    """Π (1 + terms) - 1, as the sum of each term times the factors before it."""
    return np.asarray(terms[0] + (terms[1:] * np.cumprod(1 + terms[:-1], axis=0)).sum(axis=0))


def _strips(x: SeriesPoints, y: SeriesPoints) -> list[slice]:
    height = max(1, _MOST_ENTRIES // y.levels.size)
    return [slice(i, i + height) for i in range(0, x.levels.shape[1], height)]


def _some(x: SeriesPoints, rows: slice) -> SeriesPoints:
    return SeriesPoints(x.features[..., rows], x.levels[:, rows])


def series_gram(x: SeriesPoints, y: SeriesPoints, rough: Array) -> Array:
    """k(x_i, y_j) - 1, shape (n, m)."""
    return np.vstack([_excess(_terms(_some(x, rows), y, rough)[0]) for rows in _strips(x, y)])


def series_sums(
    x: SeriesPoints,
    slopes: SeriesPoints,
    y: SeriesPoints,
    weights: Array,
    rough: Array,
    crowding: tuple[float, float] = (0.0, 0.0),
) -> tuple[Array, Array]:
    """Σ_j weights_j (k(x_i, y_j) - 1) as (n,), and its derivatives as (dim, n)."""
    reach2, strength = crowding
    sums, gradients = np.empty(x.levels.shape[1]), np.empty(x.levels.shape)
    for rows in _strips(x, y):
        (terms, gap, by_gap), moving = _terms(_some(x, rows), y, rough), _some(slopes, rows)
        r2, level_slopes = (gap**2).sum(axis=0), moving.levels[..., None]
        overlap = np.where(r2 > 0, np.maximum(reach2 - r2, 0), 0)
        sums[rows] = (_excess(terms) + strength * overlap**2) @ weights
        own = moving.features.swapaxes(1, 2) @ y.features + by_gap * level_slopes
        others = np.array([np.delete(1 + terms, k, axis=0).prod(axis=0) for k in range(len(gap))])
        gradients[:, rows] = (own * others - 4 * strength * overlap * gap * level_slopes) @ weights
    return sums, gradients


def series_responses(
    x: SeriesPoints, rough: Array, matrix: Array, vector: Array
) -> tuple[Array, Array]:
    """Σ_ij matrix_ij D_ij and D @ vector, for D the kernel's derivative in each axis's terms."""
    dim, degree, n = x.features.shape
    traces, products = np.zeros((dim, degree + 2)), np.empty((n, dim, degree + 2))
    for rows in _strips(x, x):
        factors, gap, _ = _terms(_some(x, rows), x, rough)
        q = np.abs(gap) * (1 - np.abs(gap))
        for k in range(dim):
            smooth = x.features[k, :, rows, None] * x.features[k, :, None, :]
            terms = np.array([*smooth, 1 - 6 * q[k], 1 - 30 * q[k] ** 2])
            derivatives = terms * np.delete(1 + factors, k, axis=0).prod(axis=0)
            traces[k] += (derivatives * matrix[rows]).sum(axis=(1, 2))
            products[rows, k] = (derivatives @ vector).T
    return traces, products
