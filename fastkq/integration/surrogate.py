"""Kernels fitted to every column of a model's values, in the values' own units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastkq._support import costs
from fastkq._support.specs import Array, Flags, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.kernel import Family
from fastkq.integration.likelihood import Fit, factored, fitted
from fastkq.integration.posterior import Posterior, weights_of

# Columns get kernels of their own within this budget. The others take the best of those.
_SECONDS, _MOST_KERNELS = 6.0, 16
_SAME_COLUMN = 1e-20  # of a column's variance: what earlier ones leave of a copy
_LOW_DEGREES = 4
AT_ROUNDING = 1e-7  # of a column's spread: a bar that no fit narrows much further
EPS = float(np.finfo(np.float64).eps)


class Answer(NamedTuple):
    """One entry for each column, for the measure scaled to mass 1."""

    value: Array
    error: Array


class Refit(NamedTuple):
    """What a fit in other variables says of one column, in the values' units.

    The fields that are functions take time, and are not always wanted.
    """

    value: float
    error: float
    std: Callable[[], float]
    missed_share: float
    unseen_share: Callable[[], float]
    fit: Fit


def first_half(basis: Basis, n: int) -> Indices:
    """The rows from which a kernel on trial takes its parameters."""
    return np.arange((min(n, basis.most_fitted) + 1) // 2)


def _leaders(y: Array, count: int) -> list[int]:
    """Columns that differ the most from each other: each is the farthest from those before."""
    chosen = [0]
    gaps = np.full(y.shape[1], np.inf)
    while len(chosen) < count:
        signs = np.sign(y[:, chosen[-1]] @ y)
        gaps = np.minimum(gaps, np.mean((y * signs - y[:, chosen[-1:]]) ** 2, axis=0))
        if gaps.max() < _SAME_COLUMN:
            break
        chosen.append(int(gaps.argmax()))
    return chosen


def _cost(fit: Fit, y: Array) -> Array:
    """-2 log likelihood of each column, with the best factor for the kernel."""
    squares = np.sum(fit.contrasts(y) ** 2, axis=0) + np.finfo(np.float64).tiny
    return np.asarray(fit.log_det + (len(y) - 1) * np.log(squares))


class Surrogate:
    """For real values y (n, columns), and the standard deviations of their ``noise``.

    The fit is to all rows. The kernels' parameters come from the rows ``seen``, by default the
    first `Basis.most_fitted`. If those rows are given, it is a trial, which the others judge.

    Attributes
    ----------
    seen, unseen : the rows that the kernels' parameters come from, and the others.
    centre, spread : of each column. A constant one has no spread, and is not fitted.
    groups : the columns that share a kernel, with their posterior.
    leaders : the columns that the kernels were fitted to.
    """

    def __init__(
        self,
        basis: Basis,
        sites: Sites,
        y: Array,
        noise: Array | float = 0.0,
        seen: Indices | None = None,
    ) -> None:
        self.seen = np.arange(min(len(y), basis.most_fitted)) if seen is None else seen
        self.unseen = np.delete(np.arange(len(y)), self.seen)
        self.centre = y[0] + (y / len(y) - y[0] / len(y)).sum(axis=0)
        size = np.abs(y - self.centre).max(axis=0) * (np.ptp(y, axis=0) > 0)
        varying = np.flatnonzero(size)
        self.spread = np.zeros(y.shape[1])
        self.groups: list[tuple[Indices, Posterior]] = []
        self.leaders: list[int] = []
        noise = np.broadcast_to(noise, y.shape)
        self._of_constants = 1.96 * np.hypot.reduce(noise, axis=0) / len(y)
        if not len(varying):
            return
        y, noise, size = y[:, varying], noise[:, varying], size[varying]
        spread = size * np.std((y - self.centre[varying]) / size, axis=0)
        self.spread[varying] = spread = np.hypot(spread, noise.mean(axis=0))
        variances = (noise / spread) ** 2 + (EPS * y / spread) ** 2  # rounding is noise too
        y = (y - self.centre[varying]) / spread

        family, few = Family(basis), self.seen
        seconds = costs.fit_seconds(min(len(y), basis.most_fitted), basis.axes.dim, basis.degree)
        leaders = _leaders(y, int(np.clip(_SECONDS / seconds, 2, _MOST_KERNELS)))
        fits = []
        for j in leaders:
            fit = factored(basis, family, np.zeros(family.size), sites.take(few), variances[few, j])
            fits.append(fitted(fit, y[few, j]) if np.ptp(y[few, j]) else fit)
        self.leaders = varying[leaders].tolist()
        owner = np.argmin([_cost(fit, y[few]) for fit in fits], axis=0)
        owner[leaders] = np.arange(len(leaders))
        for k, fit in enumerate(fits):
            if len(y) > len(few):
                fit = factored(basis, family, fit.free, sites, variances[:, leaders[k]])
            mine = owner == k
            posterior = Posterior(fit, y[:, mine], variances[:, mine], is_trial=seen is not None)
            self.groups.append((varying[mine], posterior))

    def _gathered(self, part: Callable[[Posterior], Array], *shape: int) -> Array:
        result = np.zeros((*shape, len(self.spread)))
        for columns, posterior in self.groups:
            result[..., columns] = part(posterior)
        return np.asarray(result * self.spread)

    def answer(self) -> Answer:
        value = self.centre + self._gathered(lambda posterior: posterior.integral)
        error = self._gathered(lambda posterior: posterior.error) + 2 * EPS * np.abs(value)
        return Answer(value, np.where(self.spread > 0, error, self._of_constants))

    def missed_share(self) -> Array:
        """The share of each column's variance that the fit does not predict."""
        shares = np.zeros(len(self.spread))
        for columns, posterior in self.groups:
            shares[columns] = posterior.missed_share
        return shares

    def unseen_share(self, residuals: Array | None = None, rows: Indices | None = None) -> Array:
        """The same under the measure, at the ``rows`` that the kernels have not seen.

        ``residuals`` (n, columns) take the place of the fit's own.
        """
        shares, rows = np.zeros(len(self.spread)), self.unseen if rows is None else rows
        for columns, posterior in self.groups if len(rows) else ():
            every = posterior.shares(np.arange(len(posterior.y)))
            variance = every @ (posterior.y - every @ posterior.y) ** 2
            own = (
                posterior.residuals
                if residuals is None
                else residuals[:, columns] / self.spread[columns]
            )
            squares = posterior.shares(rows) @ own[rows] ** 2
            shares[columns] = squares / np.maximum(variance, EPS)
        return shares

    def unfitted_weights(self, against: tuple[Sites, Array] | None = None) -> Array:
        """Those for the kernel that the prior expects, with only the nugget as fitted."""
        fit = self.groups[0][1].fit
        noise = fit.noise + fit.variances.nugget
        return weights_of(factored(fit.basis, fit.family, 0 * fit.free, fit.sites, noise), against)

    def std(self) -> Array:
        return self._gathered(Posterior.std)

    def at(self, sites: Sites) -> Array:
        """(len(sites), columns)."""
        count = sites.levels.shape[1]
        return np.asarray(self.centre + self._gathered(lambda part: part.at(sites), count))

    def deviation(self, sites: Sites, wanted: Flags) -> Array:
        """That of the model from `at` in the wanted columns, by the kernels as they were fitted."""
        result = np.zeros((sites.levels.shape[1], len(self.spread)))
        for columns, posterior in self.groups:
            if wanted[columns].any():
                result[:, columns] = np.sqrt(posterior.fit.variance_at(sites))[:, None]
        return np.asarray(result * self.spread)

    def left_out(self, n: int, groups: Sequence[Indices]) -> tuple[Array, Array]:
        """`residuals` with each group of nodes left out together, and their expected deviations."""
        residuals, deviations = np.zeros((2, n, len(self.spread)))
        for columns, posterior in self.groups:
            residuals[:, columns], variances = posterior.residuals_together(groups)
            deviations[:, columns] = np.sqrt(variances)[:, None]
        return residuals * self.spread, deviations * self.spread

    def mean_of_fit(self) -> Array:
        """The integral of `at`."""
        return np.asarray(self.centre + self._gathered(lambda part: part.mean_of_fit))

    def in_the_tails(self, mass: float) -> Array:
        """The mean size of the fit's high degrees in the outer ``mass`` of independent axes."""

        def size(posterior: Posterior) -> Array:
            total, main = np.zeros(len(posterior.integral)), posterior.main_effects
            for coefficients, (table, w) in zip(main, posterior.fit.basis.lines, strict=True):
                outer = np.minimum(np.cumsum(w), np.cumsum(w[::-1])[::-1]) < mass
                total += w[outer] @ np.abs(
                    table[_LOW_DEGREES:, outer].T @ coefficients[_LOW_DEGREES:]
                )
            return total

        return self._gathered(size)

    def in_heavy_tails(self) -> Array:
        return self._gathered(lambda posterior: posterior.in_heavy_tails)

    def residuals(self, n: int) -> Array:
        """At each of its n nodes, by how much a fit to the others misses the value."""
        return self._gathered(lambda posterior: posterior.residuals, n)

    def fit_of(self, column: int) -> Fit | None:
        return next(
            (posterior.fit for columns, posterior in self.groups if column in columns), None
        )
