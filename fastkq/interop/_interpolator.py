"""SciPy's RBF interpolator, on the solver and the fast sums.

Programs match the first words of SciPy's errors, so ours begin with the same.
"""

import math
from functools import cached_property
from types import GenericAlias
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fastkq import _backend
from fastkq._support import checks, limits
from fastkq._support import progress as bars
from fastkq._support.profile import Profile
from fastkq._support.specs import Array, Potential
from fastkq._support.warn import warn
from fastkq.kernels import Gaussian, Kernel, Polyharmonic, RationalQuadratic
from fastkq.solving import interpolant, local, polynomials
from fastkq.solving.repeats import Repeats
from fastkq.solving.solve import solve
from fastkq.solving.system import (
    ConvergenceError,
    Solution,
    System,
    checked_nugget,
    shortfall,
)
from fastkq.summation import columns

_MULTIQUADRIC = "multiquadric"  # -√(1 + r²), which is no kernel of ours
KERNELS: dict[str, Kernel | None] = {
    "linear": Polyharmonic(1),
    "thin_plate_spline": Polyharmonic(2),
    "cubic": Polyharmonic(3),
    "quintic": Polyharmonic(5),
    _MULTIQUADRIC: None,
    "inverse_multiquadric": RationalQuadratic(0.5, 1),
    "inverse_quadratic": RationalQuadratic(1, math.sqrt(0.5)),
    "gaussian": Gaussian(math.sqrt(0.5)),
}
_TOL = 1e-6
# Between the points, an error can be many times the residual. So where SciPy's own result can
# be had beside ours, the fit goes on to a finer aim.
_FINE_AIM, _MOST_FINE = 1e-9, 50_000
_SUMS_OVER_AIM = 30  # the error of evaluating is not magnified, and so may be larger
_POOR = 1e-3  # a residual from which a fit is refused, and not only warned of


def _multiquadric(r: Array) -> Array:
    return -np.hypot(1, r)


def _multiquadric_slopes(r: Array) -> Array:
    return -r / np.hypot(1, r)


def _potential(kernel: str | Kernel, dim: int) -> Potential:
    """For epsilon = 1."""
    if (ours := KERNELS[kernel] if isinstance(kernel, str) else kernel) is not None:
        return ours.potential(dim)
    profile = Profile(_MULTIQUADRIC, _multiquadric, _multiquadric_slopes, at_zero=-1.0)
    return Potential("radial", 0.0, np.ones(dim), profile=profile)


def _checked_kernel(kernel: Any) -> str | Kernel:
    if isinstance(kernel, Kernel):
        return kernel
    if isinstance(kernel, str) and kernel.lower() in KERNELS:
        return kernel.lower()
    raise ValueError(
        f"`kernel` must be one of {', '.join(map(repr, KERNELS))}, or a kernel of fastkq; got "
        f"{checks.brief(kernel)}"
    )


def _checked_epsilon(epsilon: Any, kernel: str | Kernel) -> float:
    if epsilon is not None:
        number = checks.real("epsilon", epsilon)
        if not checks.SHORTEST < abs(number) < checks.LONGEST:
            raise ValueError(f"epsilon is {number}; give about 1 over the spacing of the points")
        return number
    if isinstance(kernel, str) and not isinstance(KERNELS[kernel], Polyharmonic):
        raise ValueError(
            f"`epsilon` must be specified for kernel={kernel!r}; give about 1 over the spacing of "
            "the points, or use a spline such as 'thin_plate_spline', which needs none"
        )
    return 1.0


def _checked_degree(degree: Any, kernel: str | Kernel) -> int:
    ours = KERNELS[kernel] if isinstance(kernel, str) else kernel
    least = ours.order // 2 if isinstance(ours, Polyharmonic) else 0
    if degree is None:
        return least
    if (number := int(checks.real("degree", degree))) < -1:
        raise ValueError(f"`degree` must be at least -1, which is no polynomial; got {degree}")
    if -1 < number < least:
        warn(
            f"`degree` should not be below {least} for kernel={kernel!r}, unless it is -1; with "
            f"{number} the system may be singular, and smoothing may not smooth",
            UserWarning,
        )
    return number


def _rows(name: str, value: Any) -> Array:
    x = checks.array(name, value, checks.LONGEST)
    if x.ndim != 2 or not x.shape[1]:
        raise ValueError(
            f"`{name}` must be a 2-dimensional array, with a row for each point; got shape "
            f"{x.shape}. Write points on a line as {name}[:, None]"
        )
    return x


class RBFInterpolator:
    """`scipy.interpolate.RBFInterpolator`, for up to millions of points in 1-D to 3-D.

    The interpolant is Σ_j c_j k(x, y_j) plus a polynomial. With a kernel of fastkq it is kriging's
    mean: ordinary kriging by default, simple for ``degree=-1``, and universal for a higher degree.

    Parameters
    ----------
    y : array_like of shape (n, dim)
        The points. One may repeat only with ``smoothing``.
    d : array_like of shape (n, ...)
        The values, real or complex.
    neighbors : int, optional
        Interpolate at each target from only so many nearest points. By default all count.
    smoothing : float or array_like of shape (n,), default 0
        Is added to the kernel matrix's diagonal. In kriging it is the nugget over the sill.
    kernel : str or kernel, default "thin_plate_spline"
        One of fastkq's, or "linear", "thin_plate_spline", "cubic", "quintic", "multiquadric",
        "inverse_multiquadric", "inverse_quadratic" or "gaussian", as in SciPy.
    epsilon : float, optional
        Multiplies the distances. The last four names need it, and otherwise it is 1.
    degree : int, optional
        Of the polynomial, or -1 for none. By default the least that the kernel needs, or 0.
    tol : float, optional
        The ℓ² norm of the residual, over that of d less its least-squares polynomial. A fit that
        misses it is an error. By default the aim is 1e-9 for up to 50,000 points and 1e-6 for
        more, with a ``LinAlgWarning`` above 1e-6 and an error above 1e-3.
    progress : bool, default False
        Show progress bars on standard error.

    Attributes
    ----------
    residual : float or None
        The one that was reached; None with ``neighbors``.

    Raises
    ------
    numpy.linalg.LinAlgError
        For repeated points, points on which the polynomial is not determined, and, as
        `ConvergenceError`, for a system that is too ill-conditioned.

    Examples
    --------
    >>> from fastkq.interop.scipy import RBFInterpolator
    >>> spline = RBFInterpolator([[0], [1], [2]], [0, 1, 0], kernel="cubic")
    >>> spline([[0.5]]).round(6).tolist(), spline.gradient([[0.5]]).round(6).tolist()
    ([0.6875], [[1.125]])
    """

    __class_getitem__ = classmethod(GenericAlias)  # type: ignore[var-annotated]

    def __init__(
        self,
        y: ArrayLike,
        d: ArrayLike,
        neighbors: float | None = None,
        smoothing: ArrayLike = 0.0,
        kernel: str | Kernel = "thin_plate_spline",
        epsilon: float | None = None,
        degree: int | None = None,
        *,
        tol: float | None = None,
        progress: bool = False,
    ) -> None:
        self.y = np.array(_rows("y", y), order="C")
        n, dim = self.y.shape
        self._take_values(d, n)
        self.smoothing = checked_nugget("smoothing", smoothing, n)
        self.kernel = _checked_kernel(kernel)
        self.epsilon = _checked_epsilon(epsilon, self.kernel)
        self._degree = _checked_degree(degree, self.kernel)
        self.neighbors = None
        if neighbors is not None:
            self.neighbors = (
                n if neighbors == math.inf else int(checks.real("neighbors", neighbors))
            )
            self.neighbors = min(checks.integer("neighbors", self.neighbors), n)
        if (terms := max(polynomials.count_of(dim, self._degree), 1)) > (self.neighbors or n):
            raise ValueError(
                f"At least {terms} data points are required when `degree` is {self._degree} in "
                f"{dim}-D; got {self.neighbors or n}, so give more, or lower the degree"
            )
        self.powers = polynomials.powers_of(dim, self._degree)
        self._tol = None if tol is None else checks.share("tol", tol)
        self._progress = checks.flag("progress", progress)
        self.residual: float | None = None
        self._solution: tuple[Any, ...] = ()  # plain, so that pickles hold nothing private
        system = self._repeats.system
        if self.neighbors is None:
            with bars.shown(self._progress):
                solution = solve(system, self._repeats.means(self.d), self._tol or _TOL, self._aim)
            self._judge(solution.residual)
            self._solution, self.residual = tuple(solution), solution.residual
        else:
            size, what = self.neighbors + terms, f"fitting to {self.neighbors:,} neighbors"
            limits.need_memory(32 * size**2, what, "leave neighbors out, which needs far less")

    def _take_values(self, d: Any, n: int) -> None:
        is_complex = columns.is_complex(d)
        parts = [
            checks.array("d", part) for part in ((np.real(d), np.imag(d)) if is_complex else [d])
        ]
        if parts[0].shape[:1] != (n,):
            raise ValueError(
                f"Expected the first axis of `d` to have length {n}, one for each point of `y`; "
                f"got shape {parts[0].shape}"
            )
        self.d_shape, self.d_dtype = parts[0].shape[1:], np.complex128 if is_complex else np.float64
        self.d = np.stack(parts, axis=-1).reshape(n, len(parts) * math.prod(self.d_shape))

    @property
    def _aim(self) -> float:
        return self._tol or (_FINE_AIM if len(self.y) <= _MOST_FINE else _TOL)

    @cached_property
    def _system(self) -> System:
        potential = _potential(self.kernel, self.y.shape[1])
        potential = potential._replace(lengthscale=potential.lengthscale / abs(self.epsilon))
        given = self.y, self.smoothing, self._degree, ("y", "smoothing")
        return interpolant.in_own_scale(System(_backend.loops("numba"), potential, *given))

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self._system)

    @cached_property
    def _tree(self) -> Any:
        return scipy.spatial.KDTree(self.y)

    def __getstate__(self) -> dict[str, Any]:
        made = "_system", "_repeats", "_tree"
        return {name: value for name, value in vars(self).items() if name not in made}

    def _judge(self, residual: float) -> None:
        if not residual <= (tol := self._tol or _TOL):
            message = shortfall(self._system, residual, tol)
            if self._tol or not residual <= _POOR:
                raise ConvergenceError(message, residual)
            warn(message, scipy.linalg.LinAlgWarning)

    def _evaluate(self, x: ArrayLike, gradients: bool) -> NDArray[Any]:
        x, dim = _rows("x", x), self.y.shape[1]
        if x.shape[1] != dim:
            raise ValueError(
                f"Expected the second axis of `x` to have length {dim}, as that of `y` has; got "
                f"shape {x.shape}"
            )
        with bars.shown(self._progress):
            if self.neighbors is None:
                solution = Solution(*self._solution)
                tol = self._tol or min(_SUMS_OVER_AIM * self._aim, _TOL)
                found = interpolant.evaluate(self._repeats.system, solution, x, tol, gradients)
            else:
                arguments = self._system, self.d, self._tree, self.neighbors
                found, misfit = local.evaluate(*arguments, x, gradients)
                self._judge(misfit)
        if found.size and not checks.within(found, np.inf):
            raise ValueError("the interpolant overflows float64 at x; keep x nearer to the points")
        shape = len(x), *[dim] * gradients, *self.d_shape
        return np.ascontiguousarray(found).view(self.d_dtype).reshape(shape)

    def __call__(self, x: ArrayLike) -> NDArray[Any]:
        """The values at x of shape (m, dim), as (m, ...)."""
        return self._evaluate(x, False)

    def gradient(self, x: ArrayLike) -> NDArray[Any]:
        """The gradients at x of shape (m, dim), as (m, dim, ...).

        A kernel with a kink at 0, such as "linear", adds none at its own point.
        """
        return self._evaluate(x, True)
