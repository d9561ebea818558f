"""The normal distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.base import MEASURES, WIDTH_PER_STD, Measure


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Normal(Measure):
    """A normal distribution. ``cov`` is one variance, a variance per axis, or a matrix.

    One given by two numbers fits any dimension.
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
        if np.diag(matrix).min() < checks.SHORTEST**2:
            raise ValueError(f"cov must have positive variances; got {checks.brief(cov)}")
        std = np.sqrt(np.diag(matrix))
        correlation = matrix / np.outer(std, std)
        if np.abs(correlation - correlation.T).max() > 1e-7:
            raise ValueError(f"cov must be symmetric; got {checks.brief(cov)}")
        if np.linalg.eigvalsh(correlation)[0] < 1e-14:
            raise ValueError(
                f"cov must be positive definite; got {checks.brief(cov)}. Drop an axis that the "
                "others determine"
            )
        if np.ndim(centre) or spread.ndim:
            symmetric = checks.frozen((matrix + matrix.T) / 2)
            self._set(mean=checks.frozen(np.full(dim, centre)), cov=symmetric)
        else:
            self._set(mean=centre, cov=float(spread))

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

    def bounds(self) -> tuple[Array, Array]:
        return np.full(np.size(self.mean), -np.inf), np.full(np.size(self.mean), np.inf)

    def _from_scores(self, scores: Array) -> Array:
        """Map independent standard normal coordinates to the measure."""
        return np.asarray(self.mean + scores @ np.linalg.cholesky(np.asarray(self.cov)).T)

    def from_cube(self, u: Array) -> Array:
        return self._from_scores(scipy.special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53)))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        scores, weights = lines.product_rule([lines.normal_rule(degree // 2 + 1)] * (self.dim or 1))
        return self._from_scores(scores), weights

    def frame(self) -> tuple[Array, Array]:
        return np.atleast_1d(self.mean), WIDTH_PER_STD * np.sqrt(np.diag(self.cov))

    def standard(self) -> "Normal":
        width = self.frame()[1]
        return Normal(np.zeros(len(width)), self.cov / np.outer(width, width))
