"""The choice between a factorisation and the iteration, and the check of the true residual."""

import math

import numpy as np
import scipy

from fastkq._support import blas, checks, costs, limits
from fastkq._support.aligned import plain
from fastkq._support.specs import Array, Indices
from fastkq.solving import dense, low_rank, polynomials
from fastkq.solving.iteration import ConjugateGradients, constrained, less_span, norms
from fastkq.solving.products import Products
from fastkq.solving.repeats import Repeats
from fastkq.solving.system import Solution, System, rank_error, spline_order
from fastkq.solving.vecchia import Vecchia

_MOST_DENSE_SECONDS = 600.0  # for a factorisation after the iteration has failed
_PROBED, _HIGHEST_DEGREE = 128, 2  # points, and the degree, up to which definiteness is tested
_INDEFINITE = 1e-11  # a negative eigenvalue over the largest entry: more than a table's error
_POLYNOMIAL = 1e-5  # of b: what is left after its polynomial counts as at least so much
# Shares of the goal: for the iteration's own residual, and for the error in checking it.
_ITERATED, _CHECKED = 0.7, 0.2
_MOST_ROUNDS = 5
# Of the aim, and at the least: for the directions that an indefinite system adds. What is left of
# their residual goes in the next round.
_FREED, _FINEST = 1e-2, 1e-10


def _needed_degree(system: System) -> int | None:
    """The least degree whose constraints make the kernel positive definite; None if none does."""
    if order := spline_order(system.potential):
        return order // 2
    if system.potential.profile is None or system.potential.profile.form:
        return -1
    x, half = system.x, _PROBED // 2
    distances = (((x - x[0]) / system.potential.lengthscale) ** 2).sum(axis=1)
    spread = np.random.default_rng(0).integers(len(x), size=half)
    rows = np.union1d(np.argpartition(distances, min(half, len(x) - 1))[:half], spread)
    system.loops.gram(system.potential, x[rows], x[rows], matrix := np.empty((len(rows),) * 2))
    system.need_finite(matrix)
    least = -_INDEFINITE * len(rows) * np.abs(matrix).max()
    matrix += np.diag(system.nugget[rows])
    for degree in range(-1, _HIGHEST_DEGREE + 1):
        if polynomials.count_of(x.shape[1], degree) < len(rows):
            basis = np.linalg.qr(polynomials.Basis.over(x[rows], degree)(x[rows]))[0]
            if np.linalg.eigvalsh(less_span(basis, less_span(basis, matrix).T))[0] >= least:
                return degree
    return None


def _spanning(x: Array, degree: int) -> tuple[Indices, Array]:
    """The powers of the monomials that are independent at x, and orthonormal columns for them."""
    basis = polynomials.Basis.over(x, degree)
    values = basis(x)
    triangle, kept = np.asarray(np.linalg.qr(values, "r")), list[int]()
    for term in range(values.shape[1]):
        if basis.ranks(triangle[:, [*kept, term]]) > len(kept):
            kept.append(term)
    return basis.powers[kept], np.linalg.qr(values[:, kept])[0]


class _Iterative:
    """Conjugate gradients need the constraints that make the kernel definite. If the system has
    fewer, the weights are c = c₀ + Wa, for c₀ under all of them and the other polynomials W. Then a
    makes the polynomial that is left over one that the system allows.
    """

    def __init__(
        self, system: System, basis: Array, needed: int, tol: float, aim: float, seconds: float
    ) -> None:
        self.products = Products(system, tol, aim)
        powers, full = polynomials.powers_of(system.x.shape[1], needed), basis
        if system.degree < needed:
            powers, full = _spanning(system.x, needed)
        rank = len(powers)
        found = low_rank.preconditioner(system, self.products.seconds) if needed < 0 else None
        found = found or Vecchia(system, powers, full[:, :rank])
        self.iterate = ConjugateGradients(
            self.products, constrained(found, full[:, rank:]), full, seconds
        )
        self._free = full[:, basis.shape[1] :]
        if self._free.size:
            rough = self.products(self._free, np.full(self._free.shape[1], np.inf))[0]
            goals = max(_FREED * aim, _FINEST) * norms(rough)
            self._fits, self._left = self._fitted(self.products(self._free, goals, True)[0], goals)

    def _fitted(self, b: Array, goals: Array) -> tuple[Array, Array]:
        """c₀, and the part of b - Ac₀ along W."""
        c = self.iterate(b, goals)
        return c, self._free.T @ (b - self.products(c, goals, True)[0])

    def __call__(self, b: Array, goals: Array) -> Array:
        if not self._free.size:
            return self.iterate(b, goals)
        c, left = self._fitted(b, goals / 2)
        return np.asarray(c + (self._free - self._fits) @ np.linalg.lstsq(self._left, left)[0])


def _iterated(
    solver: _Iterative, basis: Array, b: Array, goals: Array
) -> tuple[Array, Array, Array]:
    """c, b - Ac, and the error of that. The iteration starts again from the true residual."""
    best, excess = (np.zeros(b.shape), b, 0 * goals), math.inf
    for _ in range(_MOST_ROUNDS):
        c = best[0] + solver(best[1], _ITERATED * goals)
        image, errors = solver.products(c, _CHECKED * goals, True)
        before, now = excess, float(((norms(less_span(basis, b - image)) + errors) / goals).max())
        if now < excess:
            best, excess = (c, b - image, errors), now
        if excess <= 1 or not excess < before / 2 or solver.iterate.has_stalled:
            break
    return best


def _orthonormal(system: System, basis: polynomials.Basis) -> tuple[Array, Array]:
    """P = QR. Below its diagonal, R holds what LAPACK has left there."""
    if system.degree < 0:
        return np.empty((len(system.x), 0)), np.empty((0, 0))
    values, terms, lapack = basis(system.x), len(basis.powers), scipy.linalg.lapack
    if system.degree and (rank := int(basis.ranks(values))) < terms:
        raise rank_error(rank, terms, f"the points of {system.names[0]}")
    factors, scales, _, _ = lapack.dgeqrf(values)
    return lapack.dorgqr(factors, scales)[0], factors[:terms].copy()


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
            if residual < 1 and not all(np.isfinite(part).all() for part in parts[:2]):
                raise ValueError("the solution overflows float64; rescale the values or the kernel")
            return Solution(*parts, sizes * scales / math.sqrt(n), residual)

        seconds, found = costs.factorisation_seconds(n + len(trend)), []
        is_small = seconds < costs.iteration_seconds(n, dim, b.shape[1])
        may_factorise = seconds < _MOST_DENSE_SECONDS and limits.fits(costs.weights_bytes(n, False))
        if not (is_small and may_factorise) and (needed := _needed_degree(system)) is not None:
            budget = seconds if may_factorise else limits.MOST_SECONDS
            solver = _Iterative(system, basis, needed, tol, aim, budget)
            best, steps = judged(*_iterated(solver, basis, b, aim * sizes)), solver.iterate.steps
            found.append(best._replace(steps=steps, sharpness=solver.products.sharpness))
            if found[0].residual <= tol or not may_factorise:
                return found[0]
            del solver  # before the matrix takes its memory
        elif not may_factorise:
            raise limits.LimitError(
                f"the kernel is not positive definite on these {n:,} points, even beside a "
                f"polynomial of degree {_HIGHEST_DEGREE}, and they are too many for a "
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
    with np.errstate(all="ignore"):
        image, errors = Products(bare, tol, tol)(
            repeats.summed(weights), _CHECKED * tol * sizes / most
        )
        left = b - image[repeats.copy_of] - system.nugget[:, None] * weights
    return checks.array("the solution", weights * scales), float(
        ((norms(left) + errors * most**0.5) / sizes).max()
    )
