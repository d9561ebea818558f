"""What a fitted kernel says of the integral, of its error, and of the output's spread.

The kernel's own variance for the integral is too small wherever the model is not of its kind. So
the error bar is checked against what the fit misses when it leaves out one value at a time:

    bar² = (s (A² resolved + B² unresolved) + C² m / n + A² ends + E² grid + F² (radii + extremes))
           × (1 + D kurtosis / n)² × (n |w|²)^(1/4)

``resolved`` and ``unresolved`` are the variance's shares from the kernel and from the nugget and
noise. m is the mean square of the residuals under the measure, and s that of the residuals over
what the kernel expects of them. The other terms are in `fastkq.integration.blind_spots`.

The second factor allows for a few values carrying most of the spread, since larger ones may then
have been missed altogether. The third is 1 for equal weights w. Large ones of both signs mean that
the fit extrapolates, and there it is the kernel that speaks, and no value.

The constants were set on bench/trials/tuning.py, the models of bench/models.py, Genz's families,
singular walls and kinks on grids; with default rules, adaptive designs and random nodes alike.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Sites
from fastkq.integration.blind_spots import (
    at_the_extremes,
    between_the_levels,
    beyond_the_nodes,
    of_the_radius,
)
from fastkq.integration.likelihood import Fit
from fastkq.integration.tails import beyond_the_fit

_RESOLVED, _UNRESOLVED, _RESIDUALS = 3.0, 2.0, 1.3  # A to C
_HEAVY_TAILS, _GRID, _GROUPS = 6.0, 0.9, 2.0  # D to F
_LEAST_CALIBRATION = 0.1  # a smaller s means only that the fit has reached rounding


def weights_of(fit: Fit, against: tuple[Sites, Array] | None = None) -> Array:
    """The fit's integral, or its mean over weighted points, is these times the values."""
    basis = fit.basis
    if basis.sample is None and against is None:  # the kernel has mean 0
        return fit.constant_weights
    parts = basis.all_samples() if against is None else [against]
    z = sum(fit.variances.sums(basis, fit.sites, *part) for part in parts)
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
    residuals : by how much a fit to the other nodes misses each value.
    residual_variances : what the kernel expects of their squares.
    """

    def __init__(self, fit: Fit, y: Array, noise: Array, is_trial: bool = False) -> None:
        self.fit, self.y, self._noise = fit, y, noise
        alpha = self._alpha = fit.solved(y)
        rest = y - fit.smooth @ alpha - fit.diagonal[:, None] * alpha
        self._constant = fit.constant_weights @ rest
        # No residual has a larger variance than the difference of two values has.
        least = 1 / (4 * (fit.smooth.diagonal() + fit.diagonal).max())
        self.residual_variances = 1 / np.maximum(fit.precision.diagonal(), least)
        self.residuals = alpha * self.residual_variances[:, None]
        # The integral of a trial is never an answer, so it is spared the sum over all samples.
        is_spared = is_trial and fit.basis.sample is not None
        self._weights = weights_of(fit, fit.basis.coreset if is_spared else None)
        self.integral: Array = self._weights @ y

    @cached_property
    def missed_share(self) -> Array:
        """m, the share of the variance that the fit does not predict, less known noise."""
        return np.asarray(np.maximum(np.mean(self.residuals**2 - self._noise, axis=0), 0))

    @cached_property
    def error(self) -> Array:
        basis = self.fit.basis
        error = self.error_against(None if basis.sample is None else basis.coreset)
        return np.asarray(np.hypot(error, self.in_heavy_tails))

    @cached_property
    def in_heavy_tails(self) -> Array:
        """What may lie unseen in those of the inputs."""
        fit = self.fit
        return beyond_the_fit(fit.basis, fit.sites, lambda k, table: table.T @ self.main_effects[k])

    def error_against(self, points: tuple[Sites, Array] | None, tilt: Array | float = 1.0) -> Array:
        """For the mean over weighted points, whose density is ``tilt`` at the nodes."""
        n, (resolved, unresolved) = len(self.y), _variance(self.fit, points)
        calibration = np.maximum(np.mean(self.residuals * self._alpha, axis=0), _LEAST_CALIBRATION)
        square = calibration * (_RESOLVED**2 * resolved + _UNRESOLVED**2 * unresolved)
        square = np.maximum(square, _UNRESOLVED**2 * self._weights**2 @ self._noise)
        missed = self.shares(np.arange(n)) @ (self.residuals**2 - self._noise)
        square += _RESIDUALS**2 * np.maximum(missed, 0) / n
        blind = self.fit, self._alpha, np.broadcast_to(tilt, n)
        square += _RESOLVED**2 * beyond_the_nodes(*blind) + _GRID**2 * between_the_levels(*blind)
        square += _GROUPS**2 * of_the_radius(self.fit, self._alpha)
        square += _GROUPS**2 * at_the_extremes(*blind, self.y, self._weights)
        square *= max(n * float(self._weights @ self._weights), 1.0) ** 0.25
        return np.asarray(np.sqrt(square) * (1 + _HEAVY_TAILS * np.mean(self.y**4, axis=0) / n))

    @property
    def mean_of_fit(self) -> Array:
        """`integral` again, but with the rounding errors of `at`."""
        return np.asarray(self._constant if self.fit.basis.sample is None else self.integral)

    @cached_property
    def main_effects(self) -> Array:
        """The fit's coefficient of each axis's polynomials, (dim, degree, count)."""
        return self.fit.variances.all_main()[..., None] * (self.fit.sites.table @ self._alpha)

    def at(self, sites: Sites) -> Array:
        """The fit, (len(sites), count)."""
        return np.asarray(
            self._constant
            + self.fit.variances.sums(self.fit.basis, sites, self.fit.sites, self._alpha)
        )

    def without(self, blocks: Sequence[Indices]) -> Callable[[Sites], Array]:
        """The fits that each leave out one block of nodes, as (len(sites), blocks, count)."""
        fit = self.fit
        alphas = np.repeat(self._alpha[:, None], len(blocks), axis=1)
        constants = np.tile(self._constant, (len(blocks), 1))
        for k, nodes in enumerate(blocks):
            if len(nodes):  # the fit is that to values which the other nodes predict
                residuals = fit.left_out(self._alpha, nodes)
                alphas[:, k] -= fit.precision[:, nodes] @ residuals
                constants[k] -= fit.constant_weights[nodes] @ residuals

        def at(sites: Sites) -> Array:
            sums = fit.variances.sums(fit.basis, sites, fit.sites, alphas.reshape(len(alphas), -1))
            return np.asarray(constants + sums.reshape(-1, *constants.shape))

        return at

    def residuals_together(self, groups: Sequence[Indices]) -> tuple[Array, Array]:
        """`residuals` and `residual_variances`, with each group of nodes left out together."""
        residuals, variances = self.residuals.copy(), self.residual_variances.copy()
        for nodes in groups:
            residuals[nodes] = self.fit.left_out(self._alpha, nodes)
            covariance = self.fit.left_out(np.eye(len(residuals))[:, nodes], nodes)
            variances[nodes] = np.maximum(covariance.diagonal(), variances[nodes])
        return residuals, variances

    def shares(self, nodes: Indices) -> Array:
        """Weights for a mean under the measure over these nodes alone."""
        w = np.abs(self._weights[nodes]) + np.finfo(np.float64).tiny
        return np.asarray(w / w.sum())

    def std(self) -> Array:
        """From the variance of the fit, and that of what it misses, less the known noise.

        The reference points resolve only a few digits. On independent axes the fit's main effects
        have a known variance, and their error on those points is taken off.
        """
        fit, count = self.fit, self.y.shape[1]
        main = self.main_effects.reshape(-1, count) * (fit.basis.sample is None)
        variance = (main**2).sum(axis=0)
        for sites, shares in fit.basis.reference(count):
            main_effects = sites.table.reshape(len(main), -1).T @ main
            variance += shares @ ((self.at(sites) - self.integral) ** 2 - main_effects**2)
        w = np.abs(self._weights) / np.abs(self._weights).sum()
        variance += np.maximum(w @ (self.residuals**2 - self._noise), 0)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))
