"""Weights that minimise the worst-case error, as a least-squares problem |Aw - b|."""

import functools
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._backend import Backend
from fastkq._support import blas, checks, costs, limits
from fastkq._support.specs import Array
from fastkq.embeddings import features
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike, points_and_measure
from fastkq.problem import Problem
from fastkq.weights import factors, iterative
from fastkq.weights.health import check_weights
from fastkq.weights.nnls import nnls

__all__ = ["optimal_weights"]

_LEAST_PIVOT = 4e-15  # of K, whose diagonal is 1
_LEAST_FEATURES = (3e-16, 1e-14, 1e-12, 1e-10)
_FEATURE_FLOPS = 1e11
_MOST_FEATURE_RANK = 2400
_RESOLVED_NOISE = 1e-5  # its square, on the diagonal of K, still has six digits

_System: TypeAlias = tuple[Array, Array, float]  # A, b, and the least size that they resolve


def _feature_system(problem: Problem, x: Array, flops: float) -> _System | None:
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


def _solved(system: _System, noise: Array, nonnegative: bool, normalized: bool) -> Array:
    """Minimise |Aw - b|² + |noise × w|².

    Where 1ᵀw = 1, Aw - b = (A - b1ᵀ)w. That is homogeneous in w, so any multiple of the best w
    minimises it beside one more row that asks for 1ᵀw = 1, and scaling recovers w exactly.
    """
    a, b, least = system
    if normalized:
        a, b = np.vstack([a - b[:, None], np.ones(len(noise))]), np.append(0 * b, 1.0)
        a[-1] /= np.sqrt(len(noise))  # no larger than the other rows, whose rank it would hide
    if noise.any():
        a, b = np.vstack([a, np.diag(noise)]), np.append(b, 0 * noise)
    w = factors.least_squares(a, b, least)
    if nonnegative and w.min() < 0:
        w = nnls(a, b, 3 * least)
    return w / w.sum() if normalized else w


def _need_matrix(n: int, nonnegative: bool) -> None:
    what, instead = f"solving for the weights of {n:,} nodes", "use equal weights, or fewer nodes"
    limits.need_memory(costs.weights_bytes(n, nonnegative), what, instead)
    limits.need_time(costs.weights_seconds(n, nonnegative), what, instead)


def _distinct_weights(
    problem: Problem, x: Array, noise: Array, nonnegative: bool, normalized: bool
) -> Array:
    n = len(x)
    if iterative.serves(problem, n, nonnegative):
        return iterative.weights(problem, x, noise, normalized)
    # Noise that K can resolve makes it well conditioned, and would add n rows to the features.
    use_features = not noise.any() or (noise.max() < _RESOLVED_NOISE and n <= _MOST_FEATURE_RANK)
    flops = 1e9 if n <= _MOST_FEATURE_RANK else _FEATURE_FLOPS
    if use_features and (system := _feature_system(problem, x, flops)) is not None:
        return _solved(system, noise, nonnegative, normalized)
    _need_matrix(n, nonnegative)
    matrix = np.empty((n, n))
    problem.loops.gram(problem.potential, x, x, matrix)
    matrix.flat[:: n + 1] += noise**2
    least = max(_LEAST_PIVOT, problem.kernel_error)
    root, order = factors.pivoted_cholesky(matrix, least)
    rank = len(root)
    lost_digits = root[-1, rank - 1] ** 2 < 1e-9  # which the features still hold
    if use_features and lost_digits and (system := _feature_system(problem, x, _FEATURE_FLOPS)):
        return _solved(system, noise, nonnegative, normalized)
    solve = functools.partial(scipy.linalg.solve_triangular, root[:, :rank], check_finite=False)
    b = solve(problem.z(x[order[:rank]]), trans="T")
    w = np.zeros(n)
    w[order[:rank]] = solve(b)
    if normalized:  # add the multiple of K⁻¹1 that brings the sum to 1
        towards_one = solve(solve(np.ones(rank), trans="T"))
        w[order[:rank]] += (1 - w.sum()) * towards_one / towards_one.sum()
    if nonnegative and w.min() < 0 and normalized:
        w[order] = _solved((root, b, least**0.5 / 3), np.zeros(n), True, True)
    elif nonnegative and w.min() < 0:
        w[order] = nnls(root, b, least**0.5)
    return w


def best_weights(
    problem: Problem,
    x: Array,
    nonnegative: bool = False,
    normalized: bool = False,
    noise: float = 0.0,
) -> Array:
    """The weights for the measure scaled to mass 1. Repeats of a node share its weight."""
    problem, x = problem.on_the_ground(), problem.lifted("nodes", x)
    first, group = checks.distinct(x)
    repeats = np.bincount(group)
    w = _distinct_weights(problem, x[first], noise / np.sqrt(repeats), nonnegative, normalized)
    return np.asarray((w / repeats)[group])


def need_weights(problem: Problem, n: int, nonnegative: bool) -> None:
    """Refuse at once if the weights of n nodes, not yet placed, would be out of reach."""
    problem = problem.on_the_ground()
    if iterative.serves(problem, n, nonnegative):
        return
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
    normalized: bool = False,
    noise: float = 0.0,
    backend: Backend = "numba",
) -> Array:
    """The weights that minimise the worst-case error at these nodes.

    The solve is rank-revealing, so nodes may repeat and the kernel matrix may be singular.

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
    kernel, measure : optional
        As in `quadrature`.
    nonnegative : bool, default False
        Take the minimum over weights that are at least 0, some of which are then usually 0.
    normalized : bool, default False
        Take the minimum over weights that sum to the measure's mass.
    noise : float, default 0
        The standard deviation of independent noise in each value, over the integrand's own size:
        0.01 for 1%. The weights then minimise e² + noise² Σ w².
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the loops on their slow reference twins.

    Returns
    -------
    ndarray of shape (n,)

    Warns
    -----
    WeightsWarning
        If the weights miss the mass by over 1%, or their magnitudes sum to over ten times it.

    Examples
    --------
    For a very smooth kernel they near Simpson's.

    >>> import fastkq as kq
    >>> kq.optimal_weights([0, 0.5, 1], kernel=kq.Gaussian(10)).round(3).tolist()
    [0.167, 0.667, 0.167]
    """
    x, measure = points_and_measure("nodes", nodes, measure)
    nonnegative = checks.flag("nonnegative", nonnegative)
    normalized = checks.flag("normalized", normalized)
    noise = checks.real("noise", checks.array("noise", noise, checks.LONGEST), least=0)
    with blas.one_thread():
        problem = Problem(kernel, measure, x.shape[1], backend, source=f"nodes of shape {x.shape}")
        w = best_weights(*problem.reduced_for(x), nonnegative, normalized, noise)
    check_weights(w)
    return problem.mass * w
