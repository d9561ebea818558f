"""What a fitted kernel says of the integral, of its error, and of the output's spread.

The kernel's own variance for the integral is too small wherever the model is not of its kind. So
the error bar is checked against what the fit misses when it leaves out one value at a time:

    bar² = (s (A² resolved + B² unresolved) + C m^1.5 / n + A² ends + E² grid)
           × (1 + D kurtosis / n)²

``resolved`` and ``unresolved`` are the variance's shares from the kernel and from the nugget and
noise. m is the mean square of the misses, and s that of the misses over what the kernel expects of
them. The last factor allows for a few values carrying most of the spread, since larger ones may
then have been missed altogether. ``ends`` and ``grid`` are in `fastkq.integration.blind_spots`.

A to E were set for 95% on the integrands of bench/error_bars.py, with other seeds and members, and
on singular walls and kinks on grids; with default rules, adaptive designs and random nodes alike.
"""

from functools import cached_property

import numpy as np

from fastkq._support.specs import Array
from fastkq.integration.basis import Sites
from fastkq.integration.blind_spots import between_the_levels, beyond_the_nodes
from fastkq.integration.likelihood import Fit

_RESOLVED, _UNRESOLVED, _MISSES, _HEAVY_TAILS, _GRID = 3.0, 2.0, 0.2, 6.0, 0.7  # A to E
_LEAST_SURPRISE = 0.1  # a smaller s means only that the fit has reached rounding


def weights_of(fit: Fit) -> Array:
    """The integral of the fit is the sum of these times the values."""
    basis = fit.basis
    if basis.sample is None:  # the kernel has mean 0
        return fit.constant_weights
    z = sum(fit.variances.sums(basis, fit.sites, *part) for part in basis.all_samples())
    return fit.constant_weights + fit.solved(np.asarray(z))


def _variance(fit: Fit, against: tuple[Sites, Array] | None) -> tuple[float, float]:
    """k0 - 2wᵀz + wᵀKw for the best weights, in its two shares.

    It is for the weighted points ``against``, or if there are none, for independent axes.
    """
    w, rest = fit.constant_weights, 0.0
    if against is not None:
        z = fit.variances.sums(fit.basis, fit.sites, *against)
        w = w + fit.solved(z)
        rest = float(against[1] @ fit.variances.sums(fit.basis, against[0], *against) - 2 * w @ z)
    return max(float(w @ fit.smooth @ w) + rest, 0.0), float(w**2 @ fit.diagonal)


class Posterior:
    """For columns y (n, count) of unit variance, which share a kernel up to a factor each.

    The fit is constant + Σ_j α_j k(x_j, ·). ``noise`` (n, count) holds known variances.

    Attributes
    ----------
    integral, error : of each column.
    misses : by how much a fit to the other nodes misses each value.
    """

    def __init__(self, fit: Fit, y: Array, noise: Array) -> None:
        self.fit, self._y, self._noise = fit, y, noise
        alpha = self._alpha = fit.solved(y)
        rest = y - fit.smooth @ alpha - fit.diagonal[:, None] * alpha
        self._constant = fit.constant_weights @ rest
        # No miss has a larger variance than the difference of two values has.
        least = 1 / (4 * (fit.smooth.diagonal() + fit.diagonal).max())
        self.misses = alpha / np.maximum(fit.precision.diagonal(), least)[:, None]
        self._weights = weights_of(fit)
        self.integral: Array = self._weights @ y

    @cached_property
    def missed_share(self) -> Array:
        """m, the share of the variance that the fit does not predict, less known noise."""
        return np.asarray(np.maximum(np.mean(self.misses**2 - self._noise, axis=0), 0))

    @cached_property
    def error(self) -> Array:
        basis = self.fit.basis
        return self.error_against(None if basis.sample is None else basis.stand_ins)

    def error_against(self, points: tuple[Sites, Array] | None, tilt: Array | float = 1.0) -> Array:
        """For the mean over weighted points, whose density is ``tilt`` at the nodes."""
        n, (resolved, unresolved) = len(self._y), _variance(self.fit, points)
        surprise = np.maximum(np.mean(self.misses * self._alpha, axis=0), _LEAST_SURPRISE)
        square = surprise * (_RESOLVED**2 * resolved + _UNRESOLVED**2 * unresolved)
        square = np.maximum(square, _UNRESOLVED**2 * self._weights**2 @ self._noise)
        square += _MISSES * self.missed_share**1.5 / n
        blind = self.fit, self._alpha, np.broadcast_to(tilt, n)
        square += _RESOLVED**2 * beyond_the_nodes(*blind) + _GRID**2 * between_the_levels(*blind)
        return np.asarray(np.sqrt(square) * (1 + _HEAVY_TAILS * np.mean(self._y**4, axis=0) / n))

    @property
    def mean_of_fit(self) -> Array:
        """`integral` again, but with the rounding errors of `at`."""
        return np.asarray(self._constant if self.fit.basis.sample is None else self.integral)

    @property
    def main_effects(self) -> Array:
        """The fit's coefficient of each axis's polynomials, (dim, degree, count)."""
        return self.fit.variances.all_main()[..., None] * (self.fit.sites.table @ self._alpha)

    def at(self, sites: Sites) -> Array:
        """The fit, (len(sites), count)."""
        return np.asarray(
            self._constant
            + self.fit.variances.sums(self.fit.basis, sites, self.fit.sites, self._alpha)
        )

    def std(self) -> Array:
        """From the variance of the fit, and that of what it misses, less the known noise.

        The reference points resolve only a few digits. On independent axes the fit's main effects
        have a known variance, and their error on those points is taken off.
        """
        fit, count = self.fit, self._y.shape[1]
        main = self.main_effects.reshape(-1, count) * (fit.basis.sample is None)
        variance = (main**2).sum(axis=0)
        for sites, shares in fit.basis.reference(count):
            main_effects = sites.table.reshape(len(main), -1).T @ main
            variance += shares @ ((self.at(sites) - self.integral) ** 2 - main_effects**2)
        w = np.abs(self._weights) / np.abs(self._weights).sum()
        variance += np.maximum(w @ (self.misses**2 - self._noise), 0)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))
