"""From the correlations that users give to that of a Gaussian copula's normal scores.

If scores s and t have the correlation ρ, and a(s) = Σ a_m h_m(s) and b(t) = Σ b_m h_m(t) in the
orthonormal Hermite polynomials, then cov(a, b) = Σ_(m>0) a_m b_m ρ^m. That is Mehler's formula. It
rises with ρ, so one root gives the ρ for a wanted correlation of two inputs, or of their ranks.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support import checks, titles
from fastkq._support.specs import Array
from fastkq.measures.marginals import Marginal
from fastkq.measures.marginals.base import LAST_SCORE

_TERMS = 600  # a jump's coefficients fall slowly, and ρ^600 is under 1e-8 up to |ρ| = 0.97
_EDGES = np.linspace(-LAST_SCORE, LAST_SCORE, 65)  # of panels on which 16 nodes resolve h_600
_ROUNDING = 1e-7  # of an entry that was kept in single precision
_LEAST_EIGENVALUE = 1e-10  # under it, an input is a function of the others


class Correlations(NamedTuple):
    """A matrix as given. ``name`` is its argument, and ``labels`` are the inputs', for errors."""

    name: str
    matrix: Array
    labels: Sequence[str]

    def of(self, i: int, j: int) -> str:
        return f"{self.name} of {self.labels[i]} and {self.labels[j]} is {self.matrix[i, j]:.6g}"


def _position(name: str, key: Any, names: Sequence[str], dim: int) -> int:
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and 0 <= key < dim:
        return int(key)
    valid = checks.brief_list(names) if names else f"numbered from 0 to {dim - 1}"
    raise ValueError(f"{name} names the input {checks.brief(key)}, but the inputs are {valid}")


def _from_pairs(name: str, pairs: Mapping[Any, Any], names: Sequence[str], dim: int) -> Array:
    matrix, seen = np.eye(dim), set()
    for pair, value in pairs.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise checks.BadTypeError(
                f"{name} has the key {checks.brief(pair)}; give pairs of inputs, as in "
                "{('load', 'length'): 0.5}"
            )
        i, j = (_position(name, key, names, dim) for key in pair)
        number = checks.real(f"{name}[{pair}]", value)
        if (i == j or (j, i) in seen or (i, j) in seen) and matrix[i, j] != number:
            raise ValueError(
                f"{name}[{pair}] is {number:g}, but that is already {matrix[i, j]:g}; give each "
                "pair of two different inputs once"
            )
        matrix[i, j] = matrix[j, i] = number
        seen.add((i, j))
    return matrix


def _as_matrix(name: str, given: Any, names: Sequence[str], dim: int) -> Array:
    if isinstance(given, Mapping):
        return _from_pairs(name, given, names, dim)
    matrix, columns = checks.array(name, given), titles.columns(given)
    if names and set(columns) & set(names) and matrix.shape == (len(columns),) * 2:
        if missing := [each for each in names if each not in columns]:
            raise ValueError(
                f"{name} has no column {missing[0]!r}; its columns are "
                f"{checks.brief_list(columns)}. Give it one for each input"
            )
        rows = [str(each) for each in getattr(given, "index", columns)]
        rows = rows if sorted(rows) == sorted(columns) else columns
        return matrix[np.ix_([*map(rows.index, names)], [*map(columns.index, names)])]
    if dim == 2 and not matrix.ndim:
        return np.array([[1, matrix], [matrix, 1]])
    if matrix.shape != (dim, dim):
        raise ValueError(
            f"{name} has shape {matrix.shape}, but there are {dim} inputs; give shape ({dim}, "
            f"{dim}), or a dict of pairs such as {{(0, 1): 0.5}}"
        )
    return matrix


def checked(name: str, given: Any, names: Sequence[str], dim: int) -> Correlations:
    """A matrix, a data frame, a dict of pairs, or one number for two inputs."""
    labels = [repr(each) for each in names] or [f"input {k}" for k in range(dim)]
    found = Correlations(name, _as_matrix(name, given, names, dim), labels)
    matrix, unit = found.matrix, np.eye(dim, dtype=bool)
    for i, _ in np.argwhere(unit & (np.abs(matrix - 1) > _ROUNDING)):
        raise ValueError(f"{found.of(i, i)}; put 1 on the diagonal, and give no covariances")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise ValueError(f"{found.of(i, j)}, but {found.of(j, i)}; make it symmetric")
    for i, j in np.argwhere(~unit & (np.abs(matrix) >= 1)):
        raise ValueError(
            f"{found.of(i, j)}, so the matrix is not positive definite; keep it strictly between "
            "-1 and 1. If one input fixes the other, compute that one in the model"
        )
    return found._replace(matrix=np.where(unit, 1.0, (matrix + matrix.T) / 2))


def _rule(edges: Array) -> tuple[Array, Array]:
    """Scores and weights, with a Gauss rule between each two of the edges."""
    edges = np.union1d(_EDGES, edges[np.abs(edges) < LAST_SCORE])
    t, w = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    scores = (edges[:-1, None] + half * (1 + t)).ravel()
    weights = (half * w).ravel() * np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


class _Expansion:
    """An input, or its rank, with mean 0 and variance 1, as a function of its score.

    Equal values share the mean of their ranks, as in `scipy.stats.spearmanr`.
    """

    def __init__(self, marginal: Marginal, is_rank: bool) -> None:
        self._marginal, self._is_rank, self.edges = marginal, is_rank, marginal.panel_edges()
        scores, weights = _rule(self.edges)
        values = self._unscaled(scores)
        self._mean = weights @ values
        self._std = math.sqrt(weights @ (values - self._mean) ** 2)
        weighted, before, hermite = weights * self.at(scores), 0 * scores, np.ones(len(scores))
        self.coefficients = np.zeros(_TERMS)
        for m in range(1, _TERMS):
            before, hermite = hermite, (scores * hermite - math.sqrt(m - 1) * before) / math.sqrt(m)
            self.coefficients[m] = weighted @ hermite

    def _unscaled(self, scores: Array) -> Array:
        values = self._marginal.quantile(scores)
        if not self._is_rank:
            return values
        is_discrete = self._marginal.atoms() is not None
        middles = (
            self._marginal.score(values) if is_discrete else self._marginal.centred(values, scores)
        )
        return np.asarray(scipy.special.ndtr(middles))

    def at(self, scores: Array) -> Array:
        return np.asarray((self._unscaled(scores) - self._mean) / self._std)


def past_a_cubic(marginal: Marginal) -> float:
    """The share of an input's variance that no cubic in its score has."""
    return float(1 - np.sum(_Expansion(marginal.shape()[0], False).coefficients[:4] ** 2))


def _extreme(a: _Expansion, b: _Expansion, sign: int) -> float:
    """The correlation at ρ = ±1, which no joint distribution passes."""
    scores, weights = _rule(np.append(a.edges, sign * b.edges))
    return float(weights @ (a.at(scores) * b.at(sign * scores)))


def _of_one_pair(given: Correlations, i: int, j: int, a: _Expansion, b: _Expansion) -> float:
    wanted, terms = given.matrix[i, j], a.coefficients * b.coefficients
    sign, powers = (1 if wanted > 0 else -1), np.arange(_TERMS)
    if abs(wanted) >= abs(extreme := _extreme(a, b, sign)):
        low, high = sorted([extreme, _extreme(a, b, -sign)])
        other = ", or give a rank correlation" * ("rank" not in given.name)
        raise ValueError(
            f"{given.of(i, j)}, but their distributions allow only {low:.4g} to {high:.4g}; keep "
            f"it within that{other}"
        )
    rest = extreme - terms @ sign**powers

    def miss(rho: float) -> float:
        # The terms of a jump fall as m^-1.5, and this is the share of their rest that ρ leaves.
        x = -_TERMS * math.log(max(abs(rho), 1e-300))
        share = math.exp(-x) - math.sqrt(math.pi * x) * math.erfc(math.sqrt(x))
        return float(terms @ rho**powers + rest * share - wanted)

    return float(scipy.optimize.brentq(miss, 0, sign, xtol=1e-15))


def refuse_indefinite(given: Correlations, matrix: Array) -> None:
    """The pair that is named lowers the least eigenvalue the most."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > _LEAST_EIGENVALUE:
        return
    v = vectors[:, 0]
    blame = np.triu(-np.outer(v, v) * matrix, 1)
    i, j = np.unravel_index(blame.argmax(), blame.shape)
    others = [given.labels[k] for k in np.flatnonzero(np.abs(v) > 0.1).tolist() if k not in (i, j)]
    fault = "is not positive definite"
    if np.linalg.eigvalsh(given.matrix)[0] > _LEAST_EIGENVALUE:
        fault = "needs a Gaussian copula that is not positive definite"
    with_others = f", beside their correlations with {checks.brief_list(others)}" * bool(others)
    raise ValueError(
        f"{given.name} {fault}: the {given.of(int(i), int(j))}, which is too strong{with_others}. "
        "Move it towards 0, or correct the others"
    )


def of_the_scores(given: Correlations, marginals: Sequence[Marginal], is_rank: bool) -> Array:
    """The matrix of the copula under which the inputs, or their ranks, have these correlations."""
    refuse_indefinite(given, given.matrix)
    matrix = np.eye(len(marginals))
    expansion = cache(lambda marginal: _Expansion(marginal.shape()[0], is_rank))
    for i, j in np.argwhere(np.triu(given.matrix, 1)).tolist():
        for k in (i, j):
            if not np.ptp(marginals[k].support()):
                raise ValueError(f"{given.of(i, j)}, but {given.labels[k]} is fixed; make it 0")
            if not is_rank and marginals[k].moments[1] is None:
                raise ValueError(
                    f"{given.of(i, j)}, but {given.labels[k]} has no finite variance; give a rank "
                    "correlation"
                )
        if is_rank and not (marginals[i].has_atoms or marginals[j].has_atoms):
            matrix[i, j] = 2 * math.sin(math.pi * given.matrix[i, j] / 6)
        else:
            pair = expansion(marginals[i]), expansion(marginals[j])
            matrix[i, j] = _of_one_pair(given, i, j, *pair)
        matrix[j, i] = matrix[i, j]
    refuse_indefinite(given, matrix)
    return matrix
