"""The iterative way to a solution: its constraints, its preconditioner, and its restarts."""

import math

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.solving import low_rank, polynomials
from fastkq.solving.iteration import ConjugateGradients, constrained, less_span, norms
from fastkq.solving.products import Products
from fastkq.solving.system import System, spline_order
from fastkq.solving.vecchia import Vecchia

_PROBED, HIGHEST_DEGREE = 128, 2  # points, and the degree, up to which definiteness is tested
_INDEFINITE = 1e-11  # a negative eigenvalue over the largest entry: more than a table's error
# Shares of the goal: for the iteration's own residual, and for the error in checking it.
_ITERATED, CHECKED = 0.7, 0.2
_MOST_ROUNDS = 5
# Of the aim, and at the least: for the directions that an indefinite system adds. What is left of
# their residual goes in the next round.
_FREED, _FINEST = 1e-2, 1e-10


def needed_degree(system: System) -> int | None:
    """The least degree whose constraints make the kernel positive definite; None if none does."""
    if order := spline_order(system.potential):
        return order // 2
    if system.potential.profile is None or system.potential.profile.form:
        return -1
    x, half = system.x, _PROBED // 2
    distances = (((x - x[0]) / system.potential.lengthscale) ** 2).sum(axis=1)
    spread = np.random.default_rng(0).integers(len(x), size=half)
    rows = np.union1d(np.argpartition(distances, min(half, len(x) - 1))[:half], spread)
    matrix = system.gram(x[rows], x[rows])
    system.need_finite(matrix)
    least = -_INDEFINITE * len(rows) * np.abs(matrix).max()
    matrix += np.diag(system.nugget[rows])
    for degree in range(-1, HIGHEST_DEGREE + 1):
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


class Iterative:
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


def iterated(solver: Iterative, basis: Array, b: Array, goals: Array) -> tuple[Array, Array, Array]:
    """c, b - Ac, and the error of that. The iteration starts again from the true residual."""
    best, excess = (np.zeros(b.shape), b, 0 * goals), math.inf
    for _ in range(_MOST_ROUNDS):
        c = best[0] + solver(best[1], _ITERATED * goals)
        image, errors = solver.products(c, CHECKED * goals, True)
        before, now = excess, float(((norms(less_span(basis, b - image)) + errors) / goals).max())
        if now < excess:
            best, excess = (c, b - image, errors), now
        if excess <= 1 or not excess < before / 2 or solver.iterate.has_stalled:
            break
    return best
