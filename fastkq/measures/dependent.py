"""Inputs with distributions of their own, joined by a Gaussian copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures import correlations, lines
from fastkq.measures.base import MEASURES, Copula, Factors, Measure
from fastkq.measures.independent import Independent, Marginals
from fastkq.measures.marginals import Bell, Marginal
from fastkq.measures.normal import Normal

_REFERENCE_POINTS = 2**15
_MOST_GRID_DIM = 3  # above it, a grid of Gauss nodes is worse than Sobol' points
_NEGLIGIBLE = 1e-19  # a weight
_MOST_PAST_A_CUBIC = (
    2e-4  # of an input's variance; a uniform one has 5e-3, and a triangular one 3e-4
)


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Dependent(Measure):
    """Correlated inputs, each with a distribution of its own, joined by a Gaussian copula.

    Parameters
    ----------
    marginals : list or dict
        As for `Independent`.
    rank_correlation, correlation : array_like, data frame or dict
        One of the two: Spearman's correlation, or Pearson's. Give a matrix, or only the pairs that
        are correlated, as in ``{("load", "length"): 0.5}``, or one number if there are two inputs.
        A data frame is matched by name.

    Attributes
    ----------
    normal_correlation : ndarray
        That of the inputs' normal scores Φ⁻¹(F(x)), which defines the copula.
    names : tuple of str
        The keys, if ``marginals`` is a dict.

    Raises
    ------
    ValueError
        If the matrix is not positive definite, or the marginals cannot have it. It names the pair.

    Examples
    --------
    >>> from scipy import stats
    >>> import fastkq as kq
    >>> marginals = {"wind": stats.weibull_min(2, scale=8), "waves": stats.lognorm(0.4)}
    >>> inputs = kq.Dependent(marginals, rank_correlation=0.7)
    >>> x = kq.points(1000, measure=inputs, rng=0)
    >>> round(float(stats.spearmanr(x).statistic), 2)
    0.7
    """

    marginals: tuple[Marginal, ...]
    normal_correlation: Array
    names: tuple[str, ...]

    def __init__(
        self, marginals: Marginals, *, rank_correlation: Any = None, correlation: Any = None
    ) -> None:
        if (rank_correlation is None) == (correlation is None):
            raise ValueError(
                "give one of rank_correlation and correlation; got "
                + (
                    "neither. For inputs without any, use Independent"
                    if correlation is None
                    else "both"
                )
            )
        alone, is_rank = Independent(marginals), correlation is None
        name, matrix = (
            ("rank_correlation", rank_correlation) if is_rank else ("correlation", correlation)
        )
        given = correlations.checked(name, matrix, alone.names, alone.dim)
        self._join(alone, correlations.of_the_scores(given, alone.marginals, is_rank))

    def _join(self, alone: Independent, matrix: Array) -> Self:
        self._set(marginals=alone.marginals, names=alone.names)
        self._set(normal_correlation=checks.frozen(matrix))
        return self

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        marginals, matrix, *names = fields
        alone = Independent._restored(marginals, *names)
        given = correlations.checked("normal_correlation", matrix, (), alone.dim)
        correlations.refuse_indefinite(given, given.matrix)
        return object.__new__(cls)._join(alone, given.matrix)

    def _key(self) -> tuple[Any, ...]:
        return super()._key()[:2]

    @cached_property
    def _alone(self) -> Independent:
        """The same marginals without the dependence, which have the same support."""
        return Independent(self.marginals)

    @cached_property
    def _is_joined(self) -> Flags:
        return np.asarray(np.count_nonzero(self.normal_correlation, axis=0) > 1)

    @cached_property
    def _suits_normal_factors(self) -> bool:
        """Whether a model is about as smooth in the correlated inputs' scores as in the inputs.

        A point mass is a step in the score, and a uniform input is far from a polynomial in it.
        Rules and fits then work in the inputs themselves, over a fine rule, unless that misses a
        tail.
        """
        joined = [self.marginals[k] for k in np.flatnonzero(self._is_joined)]
        if any(axis.has_atoms for axis in joined):
            return False
        bounded = (axis for axis in joined if np.isfinite(axis.support()).all())
        is_near = all(correlations.past_a_cubic(axis) < _MOST_PAST_A_CUBIC for axis in bounded)
        return is_near or any(axis.moments[1] is None for axis in self.marginals)

    @property
    def dim(self) -> int:
        return len(self.marginals)

    @property
    def format_version(self) -> int:
        return 3

    def bounds(self) -> tuple[Array, Array]:
        return self._alone.bounds()

    def nearest(self, x: Array) -> Array:
        return self._alone.nearest(x)

    def frame(self) -> tuple[Array, Array]:
        return self._alone.frame()

    def discrete_axes(self) -> Flags:
        return self._alone.discrete_axes()

    def standard(self) -> "Dependent":
        return object.__new__(Dependent)._join(self._alone.standard(), self.normal_correlation)

    @cached_property
    def _root(self) -> Array:
        """The matrix's symmetric root, which keeps each factor nearest to its own input."""
        root, joined = np.eye(self.dim), np.ix_(self._is_joined, self._is_joined)
        variances, directions = np.linalg.eigh(self.normal_correlation[joined])
        root[joined] = directions * np.sqrt(variances) @ directions.T
        return root

    def copula(self) -> Copula:
        return Copula(self.marginals, self._root)

    def factors(self) -> Factors | None:
        """Normal ones for the correlated inputs. Each of the others is a factor itself."""
        if not self._suits_normal_factors:
            return None
        pairs = list(zip(self.marginals, self._is_joined, strict=True))
        factors = tuple(Bell(0.0, 1.0) if is_joined else axis for axis, is_joined in pairs)
        return Factors(
            factors, 0.0, self._root, tuple(a if is_joined else None for a, is_joined in pairs)
        )

    def from_cube(self, u: Array) -> Array:
        return self.copula().from_cube(u)

    @property
    def has_exact_rules(self) -> bool:
        return False

    def fine_rule(self, most: int) -> tuple[Array, Array]:
        """In few dimensions, a grid in the scores."""
        if self.dim > _MOST_GRID_DIM or any(axis.has_atoms for axis in self.marginals):
            return super().fine_rule(most)
        scores, weights = lines.product_rule(
            [lines.normal_rule(int(most ** (1 / self.dim)))] * self.dim
        )
        return self.copula().values(scores[weights > _NEGLIGIBLE]), weights[weights > _NEGLIGIBLE]

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        return self.fine_rule(_REFERENCE_POINTS)

    def essential(self) -> tuple[Indices, Measure | None]:
        varying, plainest = self._alone.essential()
        matrix = self.normal_correlation[np.ix_(varying, varying)]
        if not self._is_joined.any():
            return varying, plainest
        if isinstance(plainest, Normal):
            std = np.sqrt(np.diag(plainest.cov))
            return varying, Normal(plainest.mean, matrix * np.outer(std, std))
        if len(varying) == self.dim:
            return varying, self
        return varying, self._restored([self.marginals[k] for k in varying], matrix)
