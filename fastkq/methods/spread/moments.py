"""Nudging points in the unit cube until equal weights integrate polynomials exactly.

Each step is the least move that cancels the Legendre moments to first order, in a metric that
slows a coordinate t in [-1, 1] by 1 - t². That keeps points inside. It also makes the Gauss-Newton
matrix of an even point set diagonal, by Legendre's equation, so there is nothing to solve.
"""

import math
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Indices

# A higher degree stirs the points near the walls more than it gains.
_MOST_DEGREE = {1: 24, 2: 15}
_MOST_DEGREE_ELSEWHERE = 13
_MOST_MOMENTS = 3500
_POINTS_PER_MOMENT = 12
_MOST_STEPS = 60
_EXACT = 1e-12


def degree_for(n: int, dim: int) -> int:
    """A total degree whose moments are few beside n."""
    degree = _MOST_DEGREE.get(dim, _MOST_DEGREE_ELSEWHERE)
    # Near a wall, P_degree varies over 1 / degree², which has to hold some points.
    while degree > 1 and (
        math.comb(degree + dim, dim) > min(n / _POINTS_PER_MOMENT, _MOST_MOMENTS)
        or 4 * degree**2 > n
    ):
        degree -= 1
    return degree


def _basis(mobility: Array, degree: int) -> tuple[Indices, Array]:
    """The tree of products up to a total degree, and the inverse of each one's diagonal entry."""
    tree, totals, stiffness, norms = [(0, 0, 0)], [0], [0.0], [1.0]
    for axis, ease in enumerate(mobility):
        for parent in [f for f, total in enumerate(totals) if total < degree]:
            for m in range(1, degree - totals[parent] + 1):
                tree.append((parent, axis, m))
                totals.append(totals[parent] + m)
                stiffness.append(stiffness[parent] + ease * m * (m + 1))
                norms.append(norms[parent] / (2 * m + 1))
    return np.array(tree), np.concatenate([[0.0], 1 / (np.array(stiffness) * norms)[1:]])


def tree_for(powers: Indices) -> tuple[Indices, Indices]:
    """The tree that holds all products up to the degree of ``powers``, and their rows in it."""
    tree = _basis(np.ones(powers.shape[1]), int(powers.sum(axis=1).max()))[0]
    listed = np.zeros((len(tree), powers.shape[1]), np.int64)
    for row, (parent, axis, m) in enumerate(tree.tolist()):
        listed[row] = listed[parent]
        listed[row, axis] = m
    rows = {product.tobytes(): row for row, product in enumerate(listed)}
    return tree, np.array([rows[product.tobytes()] for product in powers])


def times(x: Array, factors: Array, out: Array) -> Array:
    """Each column times its factor. NumPy is slow to broadcast along rows this short."""
    for column, factor, result in zip(x.T, factors, out.T, strict=True):
        np.multiply(column, factor, out=result)
    return out


def _step(loops: Any, t: Array, mobility: Array, tree: Indices, series: Array) -> None:
    step = loops.legendre_gradient(t, tree, series)
    ease = t * t
    np.subtract(1, ease, out=ease)
    step *= ease
    t -= times(step, mobility, step)


def nudge(loops: Any, x: Array, mobility: Array, degree: int) -> None:
    """One step, in place. ``mobility`` says how readily each axis moves."""
    tree, inverse = _basis(mobility, degree)
    t = 2 * x - 1
    _step(loops, t, mobility, tree, loops.legendre_sums(t, tree) / len(t) * inverse)
    np.clip((t + 1) / 2, 0, 1, out=x)


def fit(loops: Any, x: Array, mobility: Array, degree: int, reach: float) -> tuple[Array, int]:
    """The moved points, and the total degree that they now integrate exactly.

    The degree is lowered until the steps converge and move no coordinate by more than ``reach``.
    """
    for attempt in range(degree, 0, -1):
        tree, inverse = _basis(mobility, attempt)
        t, before = 2 * x - 1, np.inf
        for _ in range(_MOST_STEPS):
            moments = loops.legendre_sums(t, tree) / len(t)
            size = float(np.abs(moments[1:]).max())
            if size < _EXACT or size > before:
                break
            before = size
            _step(loops, t, mobility, tree, moments * inverse)
            if not max(-t.min(), t.max()) <= 1:
                size = np.inf
                break
        t += 1
        t /= 2
        if size < _EXACT and np.abs(t - x).max() <= reach:
            return t, attempt
    return x, 0
