"""SciPy's kernel density estimate, on the fast sums."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special, stats

from fastkq import _backend
from fastkq._support import blas, checks
from fastkq._support.specs import Array
from fastkq.summation.positive import gaussian_sums

_FEW_AXES = 16  # for which BLAS gains nothing, and would leave its threads spinning
_FARTHEST = 1e200  # bandwidths. A square overflows well before, and then the log density is -inf


def _density(estimate: Any, root: Array, x: Array) -> tuple[Array, Array]:
    """At the rows of x as values × exp(logs), for the estimate's weighted points and the covariance
    root @ root.T.
    """
    weights, y = estimate.weights, checks.array("dataset", estimate.dataset).T
    if not weights.all():
        weights, y = weights[weights > 0], y[weights > 0]
    # Differences from the sample's mean keep their digits, however far off the origin is.
    centre, inverse = np.einsum("i,ij->j", weights, y), linalg.lapack.dtrtri(root, lower=1)[0].T
    if not checks.within(inverse, np.inf) or not root.diagonal().all():
        raise ValueError(f"the bandwidth's factor is {estimate.factor}; give a positive bw_method")
    with np.errstate(all="ignore"):
        product = np.matmul if len(root) > _FEW_AXES else partial(np.einsum, "ij,jk->ik")
        x, y = (product(each - centre, inverse, order="C") for each in (x, y))
        if not checks.within(x, _FARTHEST):
            x = np.clip(np.nan_to_num(x, nan=_FARTHEST), -_FARTHEST, _FARTHEST)
        values, logs = gaussian_sums(_backend.loops("numba"), x, y, weights)
    return values, logs - np.log(np.abs(root.diagonal()) * np.sqrt(2 * np.pi)).sum()


class gaussian_kde(stats.gaussian_kde):
    """`scipy.stats.gaussian_kde`, with fast `evaluate`, `pdf`, `logpdf` and `integrate_kde`.

    Each value is right to a relative 1e-9, also far in the tails, and `logpdf` stays finite where
    the density underflows. In up to 3-D the time is about linear in the points.

    Parameters
    ----------
    dataset : array_like of shape (dim, n) or (n,)
    bw_method : {"scott", "silverman"}, float or callable, optional
        The bandwidth's factor, as in SciPy.
    weights : array_like of shape (n,), optional

    Examples
    --------
    >>> from fastkq.interop.scipy import gaussian_kde
    >>> density = gaussian_kde([-1, 0, 1], bw_method=1)
    >>> density([0, 100]).round(4).tolist(), density.logpdf(100).round(1).tolist()
    ([0.2943, 0.0], [-4902.5])
    """

    def _at(self, points: ArrayLike) -> tuple[Array, Array]:
        x = np.atleast_2d(checks.array("points", points))
        if x.shape == (1, self.d):  # one point
            x = x.T
        if x.ndim != 2 or len(x) != self.d:
            raise ValueError(
                f"points have dimension {len(x)}, dataset has dimension {self.d}; give them the "
                f"shape ({self.d}, m), and not {x.shape}"
            )
        return _density(self, self.cho_cov, x.T) if x.size else (x[0], x[0])

    def _as_scipys(self, values: Array, points: ArrayLike) -> Any:
        """In SciPy's type, which is long double if either argument is."""
        return values.astype(
            np.result_type(values, self.covariance, np.asarray(points)), copy=False
        )

    def evaluate(self, points: ArrayLike) -> Any:
        """The density at ``points`` of shape (dim, m), or at one of shape (dim,), as (m,)."""
        values, logs = self._at(points)
        half = np.exp(logs / 2)  # the whole may overflow where the density does not
        return self._as_scipys(values * half * half, points)

    __call__ = evaluate

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of `evaluate`."""
        values, logs = self._at(x)
        return self._as_scipys(np.log(values) + logs, x)

    def integrate_kde(self, other: stats.gaussian_kde) -> Any:
        """The integral of the product of this density and another, which may be SciPy's."""
        if other.d != self.d:
            raise ValueError(
                f"KDEs are not the same dimensionality: other has {other.d} and this one "
                f"{self.d}; take a marginal of one"
            )
        with blas.one_thread():
            root = np.linalg.cholesky(np.asarray(self.covariance + other.covariance, np.float64))
        values, logs = _density(self, root, checks.array("other.dataset", other.dataset).T)
        return np.exp(special.logsumexp(np.log(values) + logs, b=other.weights))

    def marginal(self, dimensions: ArrayLike) -> "gaussian_kde":
        """The estimate on some of the axes."""
        theirs = super().marginal(dimensions)
        return gaussian_kde(theirs.dataset, theirs.factor, theirs.weights)
