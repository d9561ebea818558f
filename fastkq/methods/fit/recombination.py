"""Recombination: n of the samples, with positive weights that keep n of the sample's means.

The means are those of some monomials, and of k(·, y_j) at landmarks y_j, so the error is that part
of the kernel which the landmarks do not explain. Each round deals the samples into 2n groups, and
moves weight between whole groups until half of them have none. The work is linear in the samples.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import costs, progress
from fastkq._support.specs import Array, Indices, Potential
from fastkq.kernels import Matern
from fastkq.measures.empirical import merged, neighbourly_order, repeated, standardised
from fastkq.methods.base import Outcome, Request
from fastkq.problem import Problem
from fastkq.rule import Report
from fastkq.weights.caratheodory import caratheodory

_MOST_TOGETHER = 1024  # nodes; the work goes as their cube, so more are shared among regions
_MOST_SECONDS = 20.0
_CANDIDATES_PER_LANDMARK = 6
_ROUNDING = 1e-14  # of k(x, x): variance under this is noise

# Where no kernel is named. With fewer nodes, or more dimensions, descent on the series kernel does
# better on ridge functions, both smooth and kinked.
_LEAST_NODES, _LEAST_NODES_PER_AXIS, _MOST_AXES = 400, 150, 6
_SMOOTH_OR_KINKED = Matern(2.5, 3.0)  # in deviations
_TAIL_FROM = 2.0  # deviations, past which a column is compressed as by a logarithm
_MOST_DEGREE, _NODES_PER_MONOMIAL = 6, 6


class _Features(NamedTuple):
    """``points`` are for the kernel, and ``columns`` for the monomials up to ``degree``."""

    potential: Potential
    points: Array
    columns: Array
    degree: int

    def monomials(self, rows: Indices) -> Array:
        columns = self.columns[rows].T
        found: dict[tuple[int, ...], Array] = {(): np.ones(len(rows))}
        for degree in range(1, self.degree + 1):
            for axes in combinations_with_replacement(range(len(columns)), degree):
                found[axes] = found[axes[1:]] * columns[axes[0]]
        return np.column_stack([*found.values()])


def _regions(n: int) -> int:
    return -(-n // _MOST_TOGETHER)


def _landmarks(loops: Any, potential: Potential, pool: Array, count: int) -> Array:
    """By pivoted Cholesky. Past the kernel's numerical rank, any will do."""
    factor, variance = np.empty((count, len(pool))), np.ones(len(pool))
    write_row, chosen = loops.residual_rows(potential, pool), list[int]()
    while len(chosen) < count and variance.max() > _ROUNDING:
        rank, pivot = len(chosen), int(variance.argmax())
        write_row(factor, rank, pivot)
        factor[rank] /= np.sqrt(variance[pivot])
        variance -= factor[rank] ** 2
        variance[pivot] = 0.0
        chosen.append(pivot)
    others = np.setdiff1d(np.arange(len(pool)), chosen)
    return np.asarray(pool[chosen + others[: count - len(chosen)].tolist()])


def _group_sums(
    loops: Any, features: _Features, landmarks: Array, rows: Indices, w: Array, shape: Any
) -> Array:
    """Of weights times features, for a ``shape`` (groups, n). Row i is in group i % groups."""
    sums = np.zeros(shape)
    for start in range(0, len(rows), len(sums)):
        some = rows[start : start + len(sums)]
        kernel = np.empty((len(some), len(landmarks)))
        loops.gram(features.potential, features.points[some], landmarks, kernel)
        values = np.hstack([features.monomials(some), kernel])
        sums[: len(some)] += w[start : start + len(sums), None] * values
    return sums


def _reduced(
    loops: Any, features: _Features, rows: Indices, w: Array, n: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """At most n of these rows, and their weights."""
    order = np.argsort(np.log(rng.exponential(size=len(w))) - np.log(w))  # a draw by weight
    rows, w = rows[order], w[order]
    pool = features.points[rows[: _CANDIDATES_PER_LANDMARK * n]]
    count = n - features.monomials(rows[:1]).size
    landmarks = _landmarks(loops, features.potential, pool, count)
    while len(rows) > n:
        sums = _group_sums(loops, features, landmarks, rows, w, (min(2 * n, len(rows)), n))
        masses = sums[:, 0]
        w = w * np.resize(caratheodory(sums / masses[:, None], masses) / masses, len(rows))
        rows, w = rows[w > 0], w[w > 0]
    return rows, w


def _recombined(request: Request, features: _Features, w: Array) -> tuple[Indices, Array]:
    n, regions = request.n, _regions(request.n)
    order = neighbourly_order(features.points / features.potential.lengthscale)
    sizes, found = map(len, np.array_split(np.arange(n), regions)), []
    with progress.task("recombining", regions) as advance:
        for rows, size in zip(np.array_split(order, regions), sizes, strict=True):
            found.append(
                _reduced(request.problem.loops, features, rows, w[rows], size, request.rng)
            )
            advance(1)
    rows, shares = (np.concatenate(part) for part in zip(*found, strict=True))
    # Only where two weights run out in one step are there fewer than n.
    copies, weights = repeated(shares, n)
    return rows[copies], weights / math.fsum(shares)


def _affordable_atoms(problem: Problem, n: int) -> tuple[Array, Array] | None:
    """The distinct ones, if they are more than n."""
    if n < 2 or (atoms := problem.measure.atoms()) is None:
        return None
    x, w = merged(*atoms)
    together = n / _regions(n)
    if len(x) <= n or costs.recombination_seconds(len(x), n, together) > _MOST_SECONDS:
        return None
    return x, w


def whole(request: Request) -> Outcome | None:
    """A discrete measure itself, if n nodes can hold it."""
    atoms = request.problem.measure.atoms()
    if atoms is None or len((atoms := merged(*atoms))[0]) > request.n:
        return None
    index, shares = repeated(atoms[1], request.n)
    return Outcome(atoms[0][index], Report("samples", "converged", 0, "every sample"), shares)


def for_the_kernel(request: Request) -> Outcome | None:
    """None unless the measure is discrete, and the work affordable."""
    problem = request.problem
    if (atoms := _affordable_atoms(problem, request.n)) is None:
        return None
    x, w = atoms
    rows, shares = _recombined(request, _Features(problem.potential, x, x, 0), w)
    report = Report("recombination", "converged", 0, "samples that keep the kernel's leading means")
    return Outcome(x[rows], report, shares)


def for_smooth_integrands(request: Request) -> Outcome | None:
    """None unless it is the better choice for a measure of samples."""
    problem, n = request[:2]
    dim, together = problem.dim, n // _regions(n)
    is_better = dim <= _MOST_AXES and n >= max(_LEAST_NODES, _LEAST_NODES_PER_AXIS * dim)
    if not is_better or (atoms := _affordable_atoms(problem, n)) is None:
        return None
    x, w = atoms
    columns = np.column_stack([standardised(column, w) for column in x.T])
    points = np.column_stack([standardised(np.arcsinh(c / _TAIL_FROM), w) for c in columns.T])
    degree = max(
        p
        for p in range(_MOST_DEGREE + 1)
        if math.comb(dim + p, p) * _NODES_PER_MONOMIAL <= together
    )
    features = _Features(_SMOOTH_OR_KINKED.potential(dim), points, columns, degree)
    rows, shares = _recombined(request, features, w)
    message = f"samples that keep the means of smooth functions; exact to total degree {degree}"
    return Outcome(x[rows], Report("recombination", "converged", 0, message), shares)
