"""A kernel system, its solution, and the ways in which it can have none."""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array, Potential


class System(NamedTuple):
    """(K + diag(nugget)) c + P β = b with Pᵀc = 0, where P has the monomials up to ``degree`` at x.

    Attributes
    ----------
    degree : -1 for no polynomial.
    names : what the caller calls x and the nugget, for messages.
    """

    loops: Any
    potential: Potential
    x: Array
    nugget: Array
    degree: int = -1
    names: tuple[str, str] = ("x", "nugget")

    def gram(self, x: Array, y: Array) -> Array:
        """The kernel matrix between two sets, without the nugget."""
        self.loops.gram(self.potential, x, y, out := np.empty((len(x), len(y))))
        return out

    def need_finite(self, found: Array) -> None:
        """For entries of K, or its products with finite vectors."""
        if (profile := self.potential.profile) and not checks.within(found, np.inf):
            raise profile.no_value(self.x, self.x, self.potential.lengthscale)


class Solution(NamedTuple):
    """c as (n, columns), and β as (terms, columns) for the monomials in (x - centre) / radii.

    Attributes
    ----------
    sizes : the root mean square of each column of b less its least-squares polynomial.
    residual : the root mean square of a column's residual over its size, at the largest.
    steps : of the iteration; 0 for a factorisation.
    sharpness : of the fast sum that the residual took; 0 for a direct one.
    """

    weights: Array
    polynomial: Array
    centre: Array
    radii: Array
    sizes: Array
    residual: float
    steps: int = 0
    sharpness: float = 0.0


class ConvergenceError(LinAlgError):
    """A kernel system could not be solved to its tolerance. The message gives the remedy.

    Attributes
    ----------
    residual : float
        The least relative residual that was reached.
    solution : ndarray or None
        From `ops.solve`, the solution that has this residual.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> x, noise = np.linspace(0, 1, 200), np.random.default_rng(0).normal(size=200)
    >>> try:
    ...     kq.ops.solve(x, noise, kernel=kq.Gaussian(1))
    ... except kq.ConvergenceError as error:
    ...     print(error.residual > 0.1, "nugget" in str(error))
    True True
    """

    def __init__(
        self, message: str, residual: float = np.inf, solution: NDArray[Any] | None = None
    ) -> None:
        super().__init__(message)
        self.residual, self.solution = residual, solution


def checked_nugget(name: str, value: Any, n: int) -> Array:
    """One for each point."""
    nugget = checks.array(name, value, checks.LONGEST**2)
    if nugget.shape not in ((), (n,)):  # in SciPy's words, which programs look for
        raise ValueError(
            f"Expected `{name}` to be a scalar or have shape ({n},); got shape {nugget.shape}"
        )
    if nugget.min(initial=0) < 0:
        raise ValueError(f"{name} must be at least 0; got {nugget.min()}")
    return np.full(n, nugget)


def spline_order(potential: Potential) -> int:
    """That of a polyharmonic spline, and otherwise 0."""
    form = potential.profile and potential.profile.form
    return form[1] if form and form[0] == "polyharmonic" else 0


def shortfall(system: System, residual: float, tol: float) -> str:
    """Why a solve has failed, and what to do."""
    (points, nugget), is_spline = system.names, spline_order(system.potential) > 0
    remedies = [
        f"{'raise' if system.nugget.all() else 'give a positive'} {nugget}",
        "use a kernel of lower order" if is_spline else "use a narrower or a rougher kernel",
        f"merge the points of {points} that nearly coincide",
    ]
    return (
        f"the system for {len(system.x):,} points is too ill-conditioned: its relative residual "
        f"stays at {residual:.2g}, above tol={tol:g}; {', '.join(remedies)}, or raise tol"
    )


def rank_error(rank: int, terms: int, which: str, remedy: str = "") -> LinAlgError:
    """Programs look for SciPy's words "does not have full column rank"."""
    return LinAlgError(
        f"Singular matrix: the matrix of monomials at {which} does not have full column rank "
        f"({rank}/{terms}), as on a line, a plane or a conic; {remedy}give the points in "
        "coordinates along that set, or lower the degree, which kernel='linear' allows down to 0"
    )
