"""Rules on a line, and their products. A rule is (nodes, weights that sum to 1)."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices

LineRule: TypeAlias = Callable[[int], tuple[Array, Array]]

_MOST_GAUSS_NODES = 100  # NumPy documents its Gauss rules as tested up to this size
_LEAST_NEW = 1e-7  # the share of t φ_m that has to be new for φ_{m+1} to have nine digits
_ROUNDING = 1e-15
_TAIL = 8.5  # deviations, past which a normal has mass 2e-17


@lru_cache(maxsize=16)
def uniform_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre on [0, 1], in equal panels if it is large."""
    if count <= _MOST_GAUSS_NODES:
        x, w = np.polynomial.legendre.leggauss(count)
        return (x + 1) / 2, w / w.sum()
    panels = -(-count // _MOST_GAUSS_NODES)
    x, w, panel = shared_between(panels, count, uniform_rule)
    return (panel + x) / panels, w / w.sum()


@lru_cache(maxsize=16)
def normal_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Hermite for the standard normal, or the trapezoid rule if it is large."""
    if count <= _MOST_GAUSS_NODES:
        x, w = np.polynomial.hermite_e.hermegauss(count)
    else:  # Hermite nodes would stray to where weights underflow. Even steps converge as fast.
        x = np.linspace(-_TAIL, _TAIL, count)
        w = np.exp(-x * x / 2)
    return x, w / w.sum()


def shared_between(lines: int, n: int, rule: LineRule) -> tuple[Array, Array, Indices]:
    """Share n nodes between lines: each node's place, its weight in its line, and that line."""
    count, longer = divmod(n, lines)
    sizes = ((count + 1, longer), (count, lines - longer))
    parts = [(rule(size), times) for size, times in sizes if times]
    x, w = (np.concatenate([np.tile(part[i], times) for part, times in parts]) for i in range(2))
    return x, w, np.repeat(np.arange(lines), count + (np.arange(lines) < longer))


def product_rule(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The tensor product, with the last axis running fastest. No axes give one empty point."""
    points: Array = np.empty((1, 0))
    weights: Array = np.ones(1)
    for x, w in rules:
        points = np.column_stack([np.repeat(points, len(x), axis=0), np.tile(x, len(points))])
        weights = np.outer(weights, w).ravel()
    return points, weights


def recurrence(points: Array, weights: Array, degree: int) -> Array:
    """The polynomials that are orthonormal under a rule, by Stieltjes's procedure.

    Row m is (a, b, c) in φ_{m+1} = c ((t - a) φ_m - b φ_{m-1}). A rule of k points has only k such
    polynomials. From there on, and where rounding takes over, the rows are 0.
    """
    rows = np.zeros((degree, 3))
    basis, back = [np.sqrt(weights)], 0.0
    for m in range(min(degree, len(points) - 1)):
        raised = points * basis[-1]
        centre, size = basis[-1] @ raised, np.linalg.norm(raised)
        for earlier in (*basis[::-1], *basis):  # twice, which keeps them orthogonal to rounding
            raised = raised - (earlier @ raised) * earlier
        length = float(np.linalg.norm(raised))
        if not length > _LEAST_NEW * size:
            break
        rows[m], back = (centre, back, 1 / length), length
        basis.append(raised / length)
    return rows


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The Gauss rule of up to ``count`` nodes for a finer rule."""
    if len(points) <= count:
        return points, weights
    centre = weights @ points
    rows = recurrence(points - centre, weights, count)
    rows = rows[rows[:, 2] > 0]
    nodes, vectors = scipy.linalg.eigh_tridiagonal(rows[:, 0], rows[1:, 1])
    return centre + nodes, vectors[0] ** 2


def degree_on_a_part(degree: int, shares: Array) -> Indices:
    """The degree that resolves, on each share of an interval, what ``degree`` does on all of it.

    Such a function has waves of up to ω = degree × share radians over half of the part, whose
    Chebyshev coefficient m is under 2 (ω / 2)^m / m!.
    """
    m = np.arange(1, degree + 1)
    fastest = 2 * np.exp((scipy.special.gammaln(m + 1) + np.log(_ROUNDING)) / m)
    return np.searchsorted(fastest, degree * shares)


def cells_at(below: Array, u: Array) -> tuple[Indices, Array]:
    """For the rising masses ``below`` each edge, the cell of each level u, and the place within it.

    A cell without mass is never chosen.
    """
    level = np.minimum(u * below[-1], np.nextafter(below[-1], 0))
    cell = np.searchsorted(below, level, side="right") - 1
    return cell, (level - below[cell]) / (below[cell + 1] - below[cell])
