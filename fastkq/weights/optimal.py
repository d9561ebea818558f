"""Weights that minimise the worst-case error, as a least-squares problem |Aw - b|."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._backend import Backend
from fastkq._support import blas, checks, costs, limits
from fastkq._support.specs import Array
from fastkq.embeddings import features
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike
from fastkq.problem import Problem
from fastkq.weights import factors
from fastkq.weights.nnls import nnls

__all__ = ["optimal_weights"]

_LEAST_PIVOT = 4e-15  # of K, whose diagonal is 1
_LEAST_FEATURES = (3e-16, 1e-14, 1e-12, 1e-10)
_FEATURE_FLOPS = 1e11
_MOST_FEATURE_RANK = 2400


def _feature_system(problem: Problem, x: Array, flops: float) -> tuple[Array, Array, float] | None:
    """(A, b, resolution) from as many features as ``flops`` pay for; None if too few do.

    The condition number of A is the square root of K's.
    """
    n = len(x)
    expansion = features.covering(problem.mean, x) if problem.kernel.has_features else None
    if expansion is None:
        return None
    most = flops / costs.feature_row_flops(n, problem.dim, problem.mean_terms)
    wide = min(n, _MOST_FEATURE_RANK, (flops / (2 * n)) ** 0.5)
    most = int(max(most, wide) if n <= _MOST_FEATURE_RANK else _MOST_FEATURE_RANK * (flops > 1e9))
    for least in _LEAST_FEATURES if flops > 1e9 else _LEAST_FEATURES[:1]:
        chosen = features.largest_products(expansion.axes, least, most)
        if chosen is not None:
            break
    else:
        return None
    count = len(chosen.size)
    limits.need_memory(
        costs.dense_bytes(n, min(count, n)),
        f"solving for the weights of {n:,} nodes",
        "use equal weights, or fewer nodes",
    )
    tables, b = expansion.tables(expansion.local(x), chosen.counts()), expansion.targets(chosen)
    if count <= n:
        return chosen.of(tables), b, least
    height = factors.strip_height(n + 1)
    strips = (np.arange(i, min(i + height, count)) for i in range(0, count, height))
    triangle = factors.compress(
        (np.column_stack([chosen.select(rows).of(tables), b[rows]]) for rows in strips), n + 1
    )
    return triangle[:n, :n], triangle[:n, n], least


def _from_features(system: tuple[Array, Array, float], nonnegative: bool) -> Array:
    a, b, least = system
    free = factors.least_squares(a, b, least)
    return nnls(a, b, 3 * least) if nonnegative and free.min() < 0 else free


def _need_matrix(n: int, nonnegative: bool) -> None:
    what, instead = f"solving for the weights of {n:,} nodes", "use equal weights, or fewer nodes"
    limits.need_memory(costs.weights_bytes(n, nonnegative), what, instead)
    limits.need_time(costs.weights_seconds(n, nonnegative), what, instead)


def _distinct_weights(problem: Problem, x: Array, nonnegative: bool) -> Array:
    n = len(x)
    system = _feature_system(problem, x, 1e9 if n <= _MOST_FEATURE_RANK else _FEATURE_FLOPS)
    if system is not None:
        return _from_features(system, nonnegative)
    _need_matrix(n, nonnegative)
    matrix = np.empty((n, n))
    problem.loops.gram(problem.potential, x, x, matrix)
    root, order = factors.pivoted_cholesky(matrix, _LEAST_PIVOT)
    rank = len(root)
    if root[-1, rank - 1] ** 2 < 1e-9:  # K has lost digits that the features still hold
        system = _feature_system(problem, x, _FEATURE_FLOPS)
        if system is not None:
            return _from_features(system, nonnegative)
    solve, square = scipy.linalg.solve_triangular, root[:, :rank]
    b = solve(square, problem.z(x[order[:rank]]), trans="T", check_finite=False)
    w = np.zeros(n)
    w[order[:rank]] = solve(square, b, check_finite=False)
    if nonnegative and w.min() < 0:
        w[order] = nnls(root, b, _LEAST_PIVOT**0.5)
    return w


def best_weights(problem: Problem, x: Array, nonnegative: bool = False) -> Array:
    """The weights for the measure scaled to mass 1. Repeats of a node share its weight."""
    first, group = checks.distinct(x)
    return np.asarray(
        (_distinct_weights(problem, x[first], nonnegative) / np.bincount(group))[group]
    )


def need_weights(problem: Problem, n: int, nonnegative: bool) -> None:
    """Refuse at once if the weights of n nodes, not yet placed, would be out of reach."""
    if problem.kernel.has_features and n > _MOST_FEATURE_RANK:
        expansion = features.covering(problem.mean, problem.origin[None])
        chosen = expansion and features.largest_products(
            expansion.axes, _LEAST_FEATURES[-1], _MOST_FEATURE_RANK
        )
        if chosen and limits.fits(costs.dense_bytes(n, len(chosen.size))):
            return
    _need_matrix(n, nonnegative)


def optimal_weights(
    nodes: ArrayLike,
    *,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    nonnegative: bool = False,
    backend: Backend = "numba",
) -> Array:
    """The weights, shape (n,), that minimise the worst-case error at these nodes.

    The solve is rank-revealing, so nodes may repeat and K may be singular. With ``nonnegative``
    the minimum is over weights >= 0, some of which are then usually 0.
    """
    x = checks.points("nodes", nodes)
    with blas.one_thread():
        problem = Problem(kernel, measure, x.shape[1], backend, source=f"nodes of shape {x.shape}")
        return problem.mass * best_weights(
            *problem.reduced_for(x), checks.flag("nonnegative", nonnegative)
        )
