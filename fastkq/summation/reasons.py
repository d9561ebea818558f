"""Why a sum with a tolerance is direct, and the warning that says so."""

from fastkq._support.specs import Potential
from fastkq._support.warn import warn

LEAST_TOLERANCE = 1e-13
CANCELLATION = "its terms nearly cancel, or its targets lie where the kernel has decayed; raise tol"
EXTREMES = "its coordinates are too large, or too near 0; rescale the points"
_STEEPEST = 500.0  # s; the parts of the potential hold 2^s
_MANY_PAIRS = 2e8  # about a tenth of a second


class DirectSumWarning(UserWarning):
    """A large sum was given a ``tol``, but takes quadratic time all the same. The message says why.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import fastkq as kq
    >>> x = np.random.default_rng(0).random((15_000, 2))
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = kq.ops.kernel_matvec(x, None, x[:, 0], kernel=kq.Matern(0.5, 1), tol=1e-6)
    >>> "RadialMatern" in str(caught[0].message)
    True
    """


def obstacle_to(potential: Potential, tol: float = LEAST_TOLERANCE) -> str:
    """What rules out a fast sum on any points; or nothing."""
    if (dim := len(potential.lengthscale)) > 3:
        return f"fast sums reach 3-D, and the points are in {dim}-D"
    if potential.family == "matern":
        return (
            "Matern is a product over axes, which has no fast sum; RadialMatern, of the Euclidean "
            "distance, has one" + ", and is the same kernel in 1-D" * (dim == 1)
        )
    if potential.family == "riesz" and potential.parameter > _STEEPEST:
        return f"fast sums reach s = {_STEEPEST:g}, and s is {potential.parameter:g}"
    return f"fast sums reach tol = {LEAST_TOLERANCE:g}; raise it" * (tol < LEAST_TOLERANCE)


def warn_of_direct(what: str, pairs: float, obstacle: str) -> None:
    if obstacle and pairs >= _MANY_PAIRS:
        warn(f"tol was given, but {what} summed directly: {obstacle}", DirectSumWarning)
