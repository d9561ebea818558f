"""The warning for weights that are optimal for a kernel and unfit for a real integrand."""

import numpy as np

from fastkq._support.specs import Array
from fastkq._support.warn import warn

_MASS_TOLERANCE = 0.01
_MOST_MAGNITUDE = 10.0


class WeightsWarning(UserWarning):
    """Weights miss the measure's mass by over 1%, or their magnitudes sum to over ten times it.

    Examples
    --------
    >>> import fastkq as kq
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     weights = kq.optimal_weights([0.5], kernel=kq.Gaussian(0.1))
    >>> caught[0].category is kq.WeightsWarning
    True
    """


def check_weights(w: Array) -> None:
    """The weights are for mass 1."""
    total, magnitude = float(w.sum()), float(np.abs(w).sum())
    if magnitude > _MOST_MAGNITUDE:
        warn(
            f"the weights' magnitudes sum to {magnitude:.3g} times the measure's mass, and magnify "
            "any noise or roughness in the values as much; ask for nonnegative weights, or give "
            "optimal_weights the values' relative noise, as in noise=0.01",
            WeightsWarning,
        )
    if abs(total - 1) > _MASS_TOLERANCE:
        warn(
            f"the weights sum to {total:.3g} times the measure's mass, so even a constant is "
            f"integrated {abs(total - 1):.0%} wrong; ask for normalized weights, use a longer "
            "lengthscale, or leave the kernel, the method and the weights to fastkq",
            WeightsWarning,
        )
