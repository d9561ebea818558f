"""Fitting the kernel: the restricted likelihood, and Newton's method on it.

With a flat prior on the constant, and P = K⁻¹ - K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1,

    -2 log likelihood = log det K + log 1ᵀK⁻¹1 + yᵀPy.

For α = Py and the derivatives K_p of K, the gradient of -log likelihood is (tr PK_p - αᵀK_p α) / 2.
The average information (K_p α)ᵀP(K_q α) / 2 stands in for the Hessian. It needs only vectors.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.kernel import Family

_JITTER = 2e-15  # × √n, of each diagonal entry: more than rounding takes from an eigenvalue
_RIDGE = 1e-13  # P_BB is singular if B is every node
_EXTRA_NOISES = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)  # variances, tried in turn
_MOST_STEPS, _MOST_TRIES = 40, 6
_LONGEST_STEP = (
    4.0  # strides; the average information vanishes for a variance that is far too large
)
_FIRST_DAMPING = 0.1
_SLOW_GAIN = 0.1  # in log likelihood; two such steps in a row end the fit


class Fit:
    """One kernel at the sites, factored. ``noise`` is a known variance of each value."""

    def __init__(
        self, basis: Basis, family: Family, free: Array, sites: Sites, noise: Array
    ) -> None:
        self.basis = basis
        self.family = family
        self.free = free
        self.sites = sites
        self.noise = noise
        v = self.variances = family.variances(free)
        self._points, self._features = v.at(sites), v.main_features(sites)
        self._product = v.scale * basis.loops.series_gram(self._points, self._points, v.rough_terms)
        self.smooth = self._product + self._features.T @ self._features
        self.jitter = _JITTER * len(noise) ** 0.5 * (self.smooth.diagonal() + 1)
        self.diagonal = self.jitter + v.nugget + noise
        # A constant changes nothing, and keeps K well away from singular along a good rule.
        matrix = self.smooth + 1
        matrix.flat[:: len(noise) + 1] += self.diagonal
        self.factor = scipy.linalg.cholesky(
            matrix.T, lower=True, overwrite_a=True, check_finite=False
        )
        self._ones = self.whitened(np.ones(len(noise)))
        self.log_det = 2 * np.log(self.factor.diagonal()).sum() + np.log(self._ones @ self._ones)

    def whitened(self, y: Array) -> Array:
        return np.asarray(
            scipy.linalg.solve_triangular(self.factor, y, lower=True, check_finite=False)
        )

    def _back(self, y: Array) -> Array:
        return np.asarray(
            scipy.linalg.solve_triangular(self.factor, y, lower=True, trans="T", check_finite=False)
        )

    def contrasts(self, y: Array) -> Array:
        """Their inner products are those under P."""
        white = self.whitened(y)
        return white - np.multiply.outer(self._ones, self._ones @ white) / (self._ones @ self._ones)

    def solved(self, y: Array) -> Array:
        """Py."""
        return self._back(self.contrasts(y))

    @cached_property
    def constant_weights(self) -> Array:
        """K⁻¹1 / 1ᵀK⁻¹1."""
        w = self._back(self._ones)
        return np.asarray(w / w.sum())

    @cached_property
    def precision(self) -> Array:
        """P."""
        lower = scipy.linalg.lapack.dpotri(self.factor, lower=1)[0]
        inverse = lower + lower.T
        inverse.flat[:: len(inverse) + 1] /= 2
        w = self.constant_weights
        inverse -= np.outer(w * (self._ones @ self._ones), w)
        return np.asarray(inverse)

    def variance_at(self, sites: Sites) -> Array:
        """That of the model at new sites: the kriging variance, with the nugget."""
        v = self.variances
        white = self.whitened(v.matrix(self.basis, self.sites, sites) + 1)
        prior = v.diagonal(sites) + 1
        of_the_constant = (1 - self._ones @ white) ** 2 / (self._ones @ self._ones)
        resolved = np.maximum(prior - (white**2).sum(axis=0), _JITTER * len(white) ** 0.5 * prior)
        return np.asarray(resolved + of_the_constant + v.nugget)

    def left_out(self, alpha: Array, nodes: Indices) -> Array:
        """By how much a fit without these nodes B misses their values: (P_BB)⁻¹ α_B."""
        block = self.precision[np.ix_(nodes, nodes)]
        ridge = _RIDGE * (np.abs(block).max() + 1) * np.eye(len(nodes))
        return np.asarray(np.linalg.solve(block + ridge, alpha[nodes]))

    def cost(self, y: Array) -> float:
        """-log posterior."""
        squares = np.sum(self.contrasts(y) ** 2)
        return float(self.log_det + squares) / 2 + self.family.penalty(self.free)[0]

    def responses(self, alpha: Array) -> tuple[Array, Array]:
        """tr PK_p as (size,), and K_p α as (n, size)."""
        v, p, features = self.variances, self.precision, self._features
        traces, products = self.basis.loops.series_responses(self._points, v.rough_terms, p, alpha)
        product = v.scale * np.concatenate([traces[None], products])
        product[..., -2:] *= v.rough
        main = np.vstack([((features @ p) * features).sum(axis=1), features.T * (features @ alpha)])
        scale = np.append(np.vdot(p, self._product), self._product @ alpha)
        nugget = v.nugget * np.append(p.trace(), alpha)
        both = self.family.pulled_back(self.free, main, product, scale, nugget)
        return both[0], both[1:]


def factored(basis: Basis, family: Family, free: Array, sites: Sites, noise: Array) -> Fit:
    """A `Fit`, with as much more noise as it takes if the sites repeat."""
    for extra in _EXTRA_NOISES:
        with suppress(np.linalg.LinAlgError):
            return Fit(basis, family, free, sites, noise + extra)
    return Fit(basis, family, 0 * free, sites, noise + _EXTRA_NOISES[-1])


def _newton_solve(rows: Array, diagonal: Array, vector: Array) -> Array:
    """(rowsᵀ rows + diag)⁻¹ vector, through the smaller of the two Gram matrices."""
    scaled, right = rows / diagonal**0.5, vector / diagonal**0.5
    if len(rows) >= len(diagonal):
        step = np.linalg.solve(scaled.T @ scaled + np.eye(len(diagonal)), right)
    else:
        step = (
            right - np.linalg.solve(scaled @ scaled.T + np.eye(len(rows)), scaled @ right) @ scaled
        )
    return np.asarray(step / diagonal**0.5)


def _tried(fit: Fit, free: Array, y: Array) -> tuple[Fit, float]:
    try:
        with np.errstate(all="ignore"):
            trial = Fit(fit.basis, fit.family, free, fit.sites, fit.noise)
            return trial, trial.cost(y)
    except np.linalg.LinAlgError:
        return fit, np.inf


def _damping_change(gain: float, slope: float) -> float:
    """On a quadratic, Newton's step gains half of what its slope promises."""
    return 0.3 if gain > 0.35 * slope else 1.0 if gain > 0.15 * slope else 3.0


def fitted(fit: Fit, y: Array) -> Fit:
    """From this fit, the most probable kernel for values y of unit variance."""
    cost, damping, slow, stride = fit.cost(y), _FIRST_DAMPING, 0, fit.family.stride
    with progress.task("fitting", _MOST_STEPS) as advance:
        for _ in range(_MOST_STEPS):
            alpha = fit.solved(y)
            traces, responses = fit.responses(alpha)
            stiffness = fit.family.penalty(fit.free)[1]
            gradient = (traces - alpha @ responses) / 2 + stiffness * fit.free
            rows = fit.contrasts(responses) / 2**0.5
            for _ in range(_MOST_TRIES):
                brake = (damping + np.abs(gradient) * stride / _LONGEST_STEP) / stride**2
                step = -_newton_solve(rows, stiffness + brake, gradient)
                trial, trial_cost = _tried(fit, fit.free + step, y)
                if trial_cost < cost:
                    break
                damping = 8 * max(damping, _FIRST_DAMPING / 2)
            else:
                break
            gain, fit, cost = cost - trial_cost, trial, trial_cost
            damping *= _damping_change(gain, float(-gradient @ step))
            slow = slow + 1 if gain < _SLOW_GAIN else 0
            advance(1)
            if slow == 2:
                break
    return fit
