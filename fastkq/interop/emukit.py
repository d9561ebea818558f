"""Emukit: a quadrature kernel on fastkq's loops and embeddings. Needs ``fastkq[emukit]``."""

from typing import Any

import numpy as np

from fastkq import ops
from fastkq._support import checks
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.kernels import Gaussian, Kernel, Matern, ProductKernel
from fastkq.measures import Lebesgue, Measure, Normal, Uniform
from fastkq.problem import Problem

__all__ = ["QuadratureKernel"]

_kernels = require("emukit.quadrature.kernels", "emukit")
_Base: Any = _kernels.QuadratureKernel
_FromBounds: Any = _kernels.LebesgueEmbedding
_FromParameters: Any = _kernels.GaussianEmbedding
_Warpable: Any = _kernels.QuadratureRBFGaussianMeasure
_standard = require("emukit.quadrature.interfaces", "emukit")
_measures = require("emukit.quadrature.measures", "emukit")
_MATERNS = (_standard.IProductMatern12, _standard.IProductMatern32, _standard.IProductMatern52)


class QuadratureKernel(_Base, _FromBounds, _FromParameters):
    """Takes the place of Emukit's ``QuadratureRBF...`` and ``QuadratureProductMatern...`` classes.

    Its methods are Emukit's. ``from_integral_bounds`` and ``from_measure_params`` build it as they
    do Emukit's own.

    Parameters
    ----------
    kern : IRBF or IProductMatern
        Emukit's wrapper of a kernel. It is read at every call, so fitted hyperparameters take
        effect.
    measure : LebesgueMeasure or GaussianMeasure
        Emukit's. It is read at every call too.
    variable_names : str, optional
        As in Emukit.

    Examples
    --------
    >>> import GPy
    >>> from emukit.model_wrappers.gpy_quadrature_wrappers import RBFGPy
    >>> from fastkq.interop.emukit import QuadratureKernel
    >>> kernel = QuadratureKernel.from_integral_bounds(RBFGPy(GPy.kern.RBF(1)), [(0, 1)])
    >>> round(kernel.qKq(), 4)
    0.9243
    """

    def __init__(self, kern: Any, measure: Any, variable_names: str = "") -> None:
        if not isinstance(kern, (_standard.IRBF, *_MATERNS)):
            raise checks.BadTypeError(
                f"kern must be an Emukit IRBF or IProductMatern kernel; got {checks.brief(kern)}"
            )
        if not isinstance(measure, _measures.LebesgueMeasure | _measures.GaussianMeasure):
            raise checks.BadTypeError(
                "measure must be an Emukit LebesgueMeasure or GaussianMeasure; "
                f"got {checks.brief(measure)}"
            )
        super().__init__(kern, measure, variable_names)
        self._last: tuple[Any, Any] = (None, None)
        is_rbf = isinstance(kern, _standard.IRBF)
        if (
            type(self) is QuadratureKernel
            and is_rbf
            and isinstance(measure, _measures.GaussianMeasure)
        ):
            self.__class__ = _RBFGaussian

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The cached problem may be that of another release."""
        self.__dict__.update(state, _last=(None, None))

    @property
    def lengthscales(self) -> Array:
        return np.asarray(self.kern.lengthscales, dtype=np.float64)

    @property
    def variance(self) -> float:
        return float(self.kern.variance)

    def _problem(self, scale_factor: float = 1.0) -> Problem:
        """Rebuilt only when a parameter has changed: an acquisition loop calls this very often."""
        m, lengthscale = self.measure, scale_factor * self.lengthscales
        # A fit may run a lengthscale off to 0 or infinity. At these bounds k has reached its limit.
        lengthscale = np.clip(lengthscale, checks.SHORTEST, checks.LONGEST / 2)
        gaussian = isinstance(m, _measures.GaussianMeasure)
        kind: Any = Normal if gaussian else Uniform if m.is_normalized else Lebesgue
        parts = (m.mean, m.variance) if gaussian else (m.domain.lower_bounds, m.domain.upper_bounds)
        nu = self.kern.nu if isinstance(self.kern, _MATERNS) else None
        key = kind, nu, np.concatenate([lengthscale, *parts]).tobytes()
        known, problem = self._last
        if key != known:
            measure: Measure = kind(*parts)
            kernel: Kernel = Gaussian(lengthscale) if nu is None else Matern(nu, lengthscale)
            problem = Problem(kernel, measure, self.input_dim)
            self._last = key, problem
        return problem  # type: ignore[no-any-return]

    def K(self, x1: Array, x2: Array) -> Array:
        matrix = ops.gram(x1, x2, kernel=self._problem().kernel)
        if self.variance != 1:
            matrix *= self.variance
        return matrix

    def dK_dx1(self, x1: Array, x2: Array) -> Array:
        problem = self._problem()
        matrix, lengthscale = self.K(x1, x2), problem.potential.lengthscale[:, None, None]
        u = (np.asarray(x2).T[:, None, :] - np.asarray(x1).T[:, :, None]) / lengthscale
        assert isinstance(problem.kernel, ProductKernel)
        u = problem.kernel.decay_rate(u)
        u /= lengthscale
        u *= matrix
        return np.asarray(u)

    def qK(self, x2: Array, scale_factor: float = 1.0) -> Array:
        problem = self._problem(scale_factor)
        return self.variance * problem.mass * problem.z(checks.points("x2", x2, problem.dim))[None]

    def qKq(self) -> float:
        problem = self._problem()
        return self.variance * problem.mass**2 * problem.k0

    def dqK_dx(self, x2: Array) -> Array:
        problem = self._problem()
        gradient = problem.z_and_gradient(checks.points("x2", x2, problem.dim))[1]
        return self.variance * problem.mass * gradient.T


class _RBFGaussian(QuadratureKernel, _Warpable):
    """``WSABIL`` and ``BoundedBayesianQuadrature`` ask for Emukit's own class for this pair."""
