"""The normal distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.base import MEASURES, WIDTH_PER_STD, Copula, Factors, Measure
from fastkq.measures.marginals import Atoms, Bell

_SINGULAR = 1e-14  # an eigenvalue of the correlation matrix that is 0 but for rounding
_ROUNDED = 1e-6  # how negative one can be in a singular matrix that was kept in single precision


def _deviations(cov: Array) -> Array:
    """With 1 for a fixed axis."""
    return np.sqrt(np.where(np.diag(cov) > 0, np.diag(cov), 1.0))


def _correlation(cov: Array) -> Array:
    return cov / np.outer(_deviations(cov), _deviations(cov))


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Normal(Measure):
    """A normal distribution.

    Parameters
    ----------
    mean : float or array_like of shape (dim,)
    cov : float, or array_like of shape (dim,) or (dim, dim)
        One variance, a variance for each axis, or a matrix. That may be singular, and nodes then
        lie in the plane that it spans. A measure given by two numbers fits any dimension.

    Examples
    --------
    >>> import fastkq as kq
    >>> rule = kq.quadrature(20, measure=kq.Normal([0, 1], [[1, 0.5], [0.5, 2]]), rng=0)
    >>> round(rule.integrate(lambda x: x[:, 0] * x[:, 1]), 3)
    0.5
    """

    mean: float | Array
    cov: float | Array

    options: ClassVar[Mapping[str, Option]] = {
        "mean": Option("a normal measure's mean", 0.0),
        "cov": Option("its variance, variances, or covariance matrix row by row", 1.0),
    }

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        centre, spread = checks.per_axis("mean", mean), checks.array("cov", cov, 1e150)
        dim = np.size(centre) if np.ndim(centre) or not spread.ndim else max(len(spread), 1)
        if spread.shape not in ((), (dim,), (dim, dim)):
            raise ValueError(
                f"cov must be a number, or have shape ({dim},) or ({dim}, {dim}) to match the "
                f"mean; got shape {spread.shape}"
            )
        matrix = spread if spread.ndim == 2 else np.diag(np.full(dim, spread))
        variances = np.diag(matrix)
        if ((variances < checks.SHORTEST**2) & (variances != 0)).any():
            raise ValueError(
                f"cov must have positive variances, or 0 for a fixed axis; got {checks.brief(cov)}"
            )
        correlation = _correlation(matrix)
        if np.abs(correlation - correlation.T).max() > 1e-7:
            raise ValueError(f"cov must be symmetric; got {checks.brief(cov)}")
        if np.ndim(centre) or spread.ndim:
            symmetric = checks.frozen((matrix + matrix.T) / 2)
            self._set(mean=checks.frozen(np.full(dim, centre)), cov=symmetric)
        else:
            self._set(mean=centre, cov=float(spread))
        if self._eigen[0][0] < -_ROUNDED or matrix[variances == 0].any():
            raise ValueError(
                f"cov must be positive definite, or semi-definite; got {checks.brief(cov)}, which "
                "gives some combination of the axes a negative variance"
            )

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        mean, cov = values["mean"], values["cov"]
        dim = np.size(mean) if np.ndim(mean) else dim
        is_matrix = dim and dim > 1 and np.size(cov) == dim**2
        return cls(mean, np.reshape(cov, (dim or 1, -1)) if is_matrix else cov)

    @property
    def dim(self) -> int | None:
        return np.size(self.mean) if np.ndim(self.mean) else None

    def in_dimension(self, dim: int) -> Self:
        return type(self)(np.full(dim, self.mean), self.cov)

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        """The correlation matrix's eigenvalues, ascending, and its eigenvectors."""
        return np.linalg.eigh(_correlation(np.atleast_2d(self.cov)))

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        """The deviations (rank,) and directions (dim, rank) of the correlation matrix."""
        (variances, directions), varies = self._eigen, np.diag(np.atleast_2d(self.cov)) > 0
        noise = max(_SINGULAR * variances[-1], -2 * variances[0])
        kept = variances > (noise if variances[0] < _SINGULAR else 0)
        return np.sqrt(variances[kept]), directions[:, kept] * varies[:, None]

    @property
    def _is_singular(self) -> bool:
        return len(self._principal[0]) < (self.dim or 1)

    @property
    def format_version(self) -> int:
        return 2 if self._is_singular else 1

    def root(self) -> Array:
        """A square matrix L with L Lᵀ = cov."""
        cov = np.asarray(self.cov)
        if not self._is_singular:
            return np.linalg.cholesky(cov)
        spreads, directions = self._principal
        narrow = _deviations(cov)[:, None] * (directions * spreads)[:, ::-1]
        return np.pad(narrow, ((0, 0), (0, len(cov) - len(spreads))))

    def bounds(self) -> tuple[Array, Array]:
        reach = np.where(np.diag(np.atleast_2d(self.cov)) > 0, np.inf, 0.0)
        return self.mean - reach, self.mean + reach

    def nearest(self, x: Array) -> Array:
        if not self._is_singular:
            return x.copy()
        directions, std = self._principal[1], _deviations(np.asarray(self.cov))
        return np.asarray(self.mean + (x - self.mean) / std @ directions @ directions.T * std)

    def _from_scores(self, scores: Array) -> Array:
        """Map independent standard normal coordinates to the measure."""
        return np.asarray(self.mean + scores @ self.root().T)

    def from_cube(self, u: Array) -> Array:
        return self._from_scores(scipy.special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53)))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        scores, weights = lines.product_rule([lines.normal_rule(degree // 2 + 1)] * (self.dim or 1))
        return self._from_scores(scores), weights

    def frame(self) -> tuple[Array, Array]:
        std = np.sqrt(np.diag(self.cov))
        return np.atleast_1d(self.mean), np.where(std > 0, WIDTH_PER_STD * std, 1.0)

    def standard(self) -> "Normal":
        width = self.frame()[1]
        return Normal(np.zeros(len(width)), self.cov / np.outer(width, width))

    def factors(self) -> Factors:
        """The correlation matrix's symmetric root keeps each factor nearest to its own axis."""
        mean, cov = np.asarray(self.mean), np.asarray(self.cov)
        if not np.triu(cov, 1).any():
            pairs = zip(mean.tolist(), np.sqrt(np.diag(cov)).tolist(), strict=True)
            return Factors(tuple(Bell(m, std) if std else Atoms.fixed(m) for m, std in pairs))
        spreads, directions = self._principal
        mixing = (directions * spreads).T * _deviations(cov)
        if not self._is_singular:
            mixing = directions @ mixing
        return Factors((Bell(0.0, 1.0),) * len(mixing), mean, mixing)

    def copula(self) -> Copula:
        mixing, std = self.factors().mixing, _deviations(np.asarray(self.cov))
        alone = Normal(self.mean, np.diag(self.cov)).factors().marginals
        return Copula(alone, None if mixing is None else mixing / std)

    def essential(self) -> tuple[Indices, Measure | None]:
        mean, cov = np.asarray(self.mean), np.asarray(self.cov)
        varying = np.flatnonzero(np.diag(cov))
        if len(varying) == len(mean):
            return varying, self
        return varying, Normal(mean[varying], cov[varying][:, varying]) if len(varying) else None
