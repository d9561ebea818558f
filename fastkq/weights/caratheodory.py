"""Carathéodory's reduction: the same weighted sums of n features, from at most n points.

n points form a basis, and every other is written in terms of those. Its weight is then handed to
them, as far as theirs stay positive: the simplex method's step, with no objective.
"""

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices

_BLOCK = 48  # points that are eliminated one by one, before one product updates the rest


def _eliminate(block: Array, names: Indices, basis: Indices, w: Array) -> dict[int, int]:
    """Hand on the weight of each row of ``block``, which writes a point in terms of the basis.

    If a point of the basis runs out first, the two change places. Returns the places in the basis
    that changed, each with the row that holds it now.
    """
    entered = {}
    for j, name in enumerate(names):
        row, held = block[j], w[basis]
        falls = -row / np.maximum(held, 1e-300)
        i = int(falls.argmax())
        if falls[i] * w[name] <= 1:
            w[basis], w[name] = np.maximum(held + w[name] * row, 0), 0.0
            continue
        w[basis] = np.maximum(held + row / falls[i], 0)
        w[basis[i]], w[name] = 0.0, max(w[name] - 1 / falls[i], 0)
        along = block[j + 1 :, i] / row[i]
        block[j + 1 :] -= along[:, None] * row
        block[j + 1 :, i], basis[i], entered[i] = along, name, j
    return entered


def caratheodory(features: Array, weights: Array) -> Array:
    """Weights with the same sums of the (count, n) features, of which at most n are not 0."""
    n, w = features.shape[1], weights.copy()
    # Only the lower factor is used, and pivoting keeps that sound even for dependent features.
    places, lower, _ = scipy.linalg.lu(features, p_indices=True, check_finite=False)
    order = np.argsort(places)
    basis, rest = order[:n].copy(), order[n:]
    table = scipy.linalg.solve_triangular(lower[:n], lower[n:].T, "T", True, True).T.copy()
    for start in range(0, len(rest), _BLOCK):
        block, later = table[start : start + _BLOCK], table[start + _BLOCK :]
        entered = _eliminate(block.copy(), rest[start : start + _BLOCK], basis, w)
        if entered and len(later):
            changed, new = list(entered), block[list(entered.values())]
            along = np.linalg.solve(new[:, changed].T, later[:, changed].T).T
            later -= along @ new
            later[:, changed] = along
    return w
