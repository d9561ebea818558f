"""The choice between a factorisation and the iteration, and the measure of the true residual."""

import math

import numpy as np
import scipy

from fastkq._support import blas, costs, limits
from fastkq._support.aligned import plain
from fastkq._support.specs import Array
from fastkq.solving import dense, polynomials, refinement
from fastkq.solving.iteration import norms
from fastkq.solving.products import Products
from fastkq.solving.repeats import Repeats
from fastkq.solving.system import Solution, System, rank_error

_MOST_DENSE_SECONDS = 600.0  # for a factorisation after the iteration has failed
_POLYNOMIAL = 1e-5  # of b: what is left after its polynomial counts as at least so much


def _orthonormal(system: System, basis: polynomials.Basis) -> tuple[Array, Array]:
    """P = QR. Below its diagonal, R holds what LAPACK has left there."""
    if system.degree < 0:
        return np.empty((len(system.x), 0)), np.empty((0, 0))
    values, terms, lapack = basis(system.x), len(basis.powers), scipy.linalg.lapack
    if system.degree and (rank := int(basis.ranks(values))) < terms:
        raise rank_error(rank, terms, f"the points of {system.names[0]}")
    factors, scales, _, _ = lapack.dgeqrf(values)
    return lapack.dorgqr(factors, scales)[0], factors[:terms].copy()


def _need_finite(residual: float, *parts: Array) -> None:
    """A solution that was found for values of size 1 may overflow when it is scaled back."""
    if residual < 1 and not all(np.isfinite(part).all() for part in parts):
        raise ValueError("the solution overflows float64; rescale the values or the kernel")


def solve(system: System, b: Array, tol: float, aim: float | None = None) -> Solution:
    """The best solution that is found, for distinct points; the caller looks at its residual.

    The iteration goes on to the ``aim``, if that is under ``tol``.
    """
    system, (n, dim), aim = system._replace(x=plain(system.x)), system.x.shape, aim or tol
    scales = np.abs(b).max(axis=0)
    scales[scales == 0] = 1
    with blas.one_thread(), np.errstate(all="ignore"):
        monomials = polynomials.Basis.over(system.x, system.degree)
        (basis, triangle), b = _orthonormal(system, monomials), b / scales
        trend = basis.T @ b
        floor, b = _POLYNOMIAL * np.maximum(norms(b), 1), b - basis @ trend
        sizes = np.maximum(norms(b), floor)

        def judged(c: Array, left: Array, errors: Array | float) -> Solution:
            terms = basis.T @ left
            residual = float(((norms(left - basis @ terms) + errors) / sizes).max(initial=0))
            if len(terms):
                terms = scipy.linalg.lapack.dtrtrs(triangle, trend + terms)[0]
            residual = residual if residual < math.inf else math.inf
            parts = c * scales, terms * scales, monomials.centre, monomials.radii
            _need_finite(residual, *parts[:2])
            return Solution(*parts, sizes * scales / math.sqrt(n), residual)

        seconds, found = costs.factorisation_seconds(n + len(trend)), list[Solution]()
        is_small = seconds < costs.iteration_seconds(n, dim, b.shape[1])
        may_factorise = seconds < _MOST_DENSE_SECONDS and limits.fits(costs.weights_bytes(n, False))
        needed = None if is_small and may_factorise else refinement.needed_degree(system)
        if needed is not None:
            budget = seconds if may_factorise else limits.MOST_SECONDS
            solver = refinement.Iterative(system, basis, needed, tol, aim, budget)
            best = judged(*refinement.iterated(solver, basis, b, aim * sizes))
            found = [best._replace(steps=solver.iterate.steps, sharpness=solver.products.sharpness)]
            if found[0].residual <= tol or not may_factorise:
                return found[0]
            del solver  # before the matrix takes its memory
        elif not may_factorise:
            raise limits.LimitError(
                f"the kernel is not positive definite on these {n:,} points, even beside a "
                f"polynomial of degree {refinement.HIGHEST_DEGREE}, and they are too many for a "
                "factorisation; negate a variogram, give a singular kernel a value at 0, or use "
                "fewer points"
            )
        c, image = dense.solve(system, basis, b)
        return min([judged(c, b - image, 0.0), *found], key=lambda each: each.residual)


def solve_plain(system: System, b: Array, tol: float) -> tuple[Array, float]:
    """c and its residual, for a system without a polynomial, whose points may repeat."""
    if not b.size:
        return np.zeros(b.shape), 0.0
    repeats = Repeats(system)
    if repeats.copy_of is None:
        solution = solve(system, b, tol)
        return solution.weights, solution.residual
    scales = np.where(b.any(axis=0), np.abs(b).max(axis=0), 1)
    b, most = b / scales, np.bincount(repeats.copy_of).max()
    weights = repeats.shared_out(solve(repeats.system, repeats.means(b), tol / most**0.5)[0], b)
    bare = repeats.system._replace(x=plain(repeats.system.x), nugget=0 * repeats.system.nugget)
    sizes = np.maximum(norms(b), 1)
    allowed = refinement.CHECKED * tol * sizes / most
    with np.errstate(all="ignore"):
        image, errors = Products(bare, tol, tol)(repeats.summed(weights), allowed)
        left = b - image[repeats.copy_of] - system.nugget[:, None] * weights
        residual, weights = ((norms(left) + errors * most**0.5) / sizes).max(), weights * scales
    _need_finite(residual, weights)
    return weights, float(residual)
