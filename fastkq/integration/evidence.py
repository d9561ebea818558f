"""From a set of evaluations to the integral, its error bar and the output's spread."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.likelihood import Fit
from fastkq.integration.logarithm import Product, product_fit
from fastkq.integration.result import failed_runs
from fastkq.integration.surrogate import AT_ROUNDING, EPS, Answer, Surrogate
from fastkq.methods.series import exactness

_SOLVED_PER_FITTED = 4  # rows in the one solve, for each row in the many of a fit
_FEWEST = 3  # runs, from which leaving one out tells anything
# In error bars: under the first gap a rule's own sum stands, and beyond the second the fit's.
_RULE_STANDS, _FIT_STANDS = 0.15, 0.45
# The share of the variance that a fit misses when it counts for half, in the integral and in std.
_HALF_TRUSTED, _STD_HALF_TRUSTED = 0.1, 0.02
_WILD_WEIGHTS = 2.0  # a sum of magnitudes, from which weights may give a variance any value
_CHANCE = 6.0  # standard errors, within which nodes' moments count as those of the measure
_MOST_PAIRED_AXES = 30


def as_columns(values: NDArray[Any]) -> Array:
    """(n, ...) as real (n, columns). A complex entry is two columns."""
    flat = np.ascontiguousarray(values.reshape(len(values), math.prod(values.shape[1:])))
    return np.asarray(flat.view(np.float64))


def as_value(columns: Array, like: NDArray[Any]) -> Any:
    """One row of columns, back in the type and shape of a row of ``like``."""
    result = np.array(columns).view(like.dtype).reshape(like.shape[1:])
    return result if result.ndim else result.item()


def as_size(columns: Array, like: NDArray[Any]) -> Any:
    """The same for errors and deviations, which add in squares over a complex number's parts."""
    size = abs(as_value(columns, like))
    return size if np.ndim(size) else float(size)


def sample_std(y: Array, mean: Array, w: Array, noise: Array | float = 0.0) -> Array:
    """Of the weighted rows about the mean, less the noise."""
    size = np.maximum((np.abs(y - mean) + noise).max(axis=0), np.finfo(np.float64).tiny)
    variance = w @ (((y - mean) / size) ** 2 - (noise / size) ** 2) / w.sum()
    return np.asarray(size * np.sqrt(np.maximum(variance, 0)))


def _noise_in_columns(noise: Array | None, values: NDArray[Any]) -> Array:
    """A complex value's two parts share its noise."""
    parts = 2 if np.iscomplexobj(values) else 1
    if noise is None:
        return np.broadcast_to(0.0, (len(values), parts * values[0].size))
    columns = as_columns(np.broadcast_to(noise, values.shape))
    return np.asarray(np.repeat(columns, parts, axis=1) / parts**0.5)


def _follows_the_measure(basis: Basis, x: Array, w: Array) -> bool:
    """Whether the weighted nodes have its low moments, as nearly as random draws would."""
    unit = np.eye(basis.axes.dim, dtype=np.int64)
    first, second = np.triu_indices(min(len(unit), _MOST_PAIRED_AXES), 1)
    indices: Indices = np.vstack([unit, 2 * unit, 3 * unit, unit[first] + unit[second]])
    sums = exactness.weighted_sums(basis.axes, basis.space.located(x), w, indices)
    return bool(np.abs(sums - basis.space.means(indices)).max() <= _CHANCE * np.linalg.norm(w))


def _second_opinion(answer: Answer, other: Array, missed: Array, is_rule: bool) -> Answer:
    """Move towards a sum whose weights owe nothing to the values, and widen the bar by the move.

    A fit that predicts the values badly is no better than that sum. And a rule can be exact far
    below what a fit resolves, so its sum stands unless the fit objects.
    """
    gap, trust = answer.value - other, _HALF_TRUSTED / (_HALF_TRUSTED + missed)
    if is_rule:
        bars = np.abs(gap) / np.maximum(answer.error, np.finfo(np.float64).tiny)
        trust *= np.clip((bars - _RULE_STANDS) / (_FIT_STANDS - _RULE_STANDS), 0, 1)
    return Answer(other + trust * gap, np.hypot(answer.error, (1 - trust) * gap))


def allowance_for_failures(surrogate: Surrogate, share: float) -> Array:
    """The error of taking the fit for this share of the measure, which no number of runs lowers."""
    return np.minimum(surrogate.answer().error, 2 * share * surrogate.spread)


class Evidence:
    """Nodes on the axes that vary, and their values, which may hold NaN.

    ``weights`` are a rule's, and sum to about 1. ``noise`` broadcasts to the values.

    Attributes
    ----------
    surrogate : fitted to the runs that worked, or to a random few thousand of them.
    answer : the integral of each column.
    missed : the share of each column's variance that the fit behind its answer does not predict.
    """

    def __init__(
        self,
        basis: Basis,
        x: Array,
        values: NDArray[Any],
        weights: Array | None = None,
        noise: Array | None = None,
    ) -> None:
        self.basis, self._y = basis, as_columns(values)
        rows = np.flatnonzero(~failed_runs(values))
        if len(rows) > basis.most_fitted:
            rows = np.random.default_rng(0).permutation(rows)
        fitted, others = np.split(rows, [_SOLVED_PER_FITTED * basis.most_fitted])
        self._noise = _noise_in_columns(noise, values)
        sites = basis.sites(x[fitted])
        self.surrogate = Surrogate(basis, sites, self._y[fitted], self._noise[fitted])
        self.answer, self.missed = self.surrogate.answer(), self.surrogate.missed_share()
        self._products: dict[int, Product] = {}
        if basis.sample is None and noise is None:
            self._try_logarithms(sites, fitted, rows)
        shares = np.full(len(x), 1 / len(x)) if weights is None else weights
        # The rows and weights of a sum that owes nothing to the fit.
        self._plain: tuple[Indices, Array] | None = None
        if len(others) and self._take_in(x, shares, fitted, others):
            self._plain = rows, shares[rows] / shares[rows].sum()
        elif self.surrogate.groups:
            self._plain = fitted, self.surrogate.unfitted_weights()
        is_rule = weights is not None and len(rows) == len(x)
        if is_rule:
            self._plain = rows, shares[rows]
        if self._plain is not None:
            centre = self.surrogate.centre
            other = centre + self._plain[1] @ (self._y[self._plain[0]] - centre)
            self.answer = _second_opinion(self.answer, other, self.missed, is_rule)
        if blur := basis.problem.measure.blur():
            error = np.hypot(self.answer.error, blur * self.surrogate.spread)
            self.answer = self.answer._replace(error=error)
        if len(checks.distinct(x[rows])[0]) < _FEWEST:
            self.answer = self.answer._replace(error=np.full(self._y.shape[1], np.inf))

    def _try_logarithms(self, sites: Sites, fitted: Indices, rows: Indices) -> None:
        """Take the fit to a column's logarithm if its bar is narrower, and the plain fit agrees."""
        (value, error), few = self.answer, slice(self.basis.most_fitted)
        misses = self.surrogate.misses(len(fitted))
        for j in self.surrogate.leaders:
            has_one_sign = abs(np.sign(self._y[rows, j]).sum()) == len(rows)
            if has_one_sign and error[j] > AT_ROUNDING * self.surrogate.spread[j]:
                found = product_fit(
                    self.basis, sites.take(few), self._y[fitted[few], j], misses[few, j]
                )
                if found and found.error < error[j] and abs(found.value - value[j]) < 2 * error[j]:
                    value[j], error[j], self.missed[j] = (
                        found.value,
                        found.error,
                        found.missed_share,
                    )
                    self._products[j] = found

    def fit_of(self, column: int) -> Fit | None:
        """The kernel that the column's answer rests on. None if its values are all equal."""
        product = self._products.get(column)
        return self.surrogate.fit_of(column) if product is None else product.fit

    def _take_in(self, x: Array, w: Array, fitted: Indices, others: Indices) -> bool:
        """Add the mean of what the fit misses, with the error bar of independent draws.

        That holds only if the nodes follow the measure, which is returned. If not, the fit stands.
        """
        basis, surrogate = self.basis, self.surrogate
        misses = np.zeros(self._y.shape)
        misses[fitted] = surrogate.misses(len(fitted))
        for part in basis.chunks(len(others), len(misses.T)):
            misses[others[part]] = self._y[others[part]] - surrogate.at(
                basis.sites(x[others[part]])
            )
        unseen = (surrogate.spread == 0) & misses.any(axis=0)  # it varies, but not among the fitted
        if not _follows_the_measure(basis, x, w):
            error = np.where(unseen, np.abs(misses).max(axis=0), self.answer.error)
            self.answer = self.answer._replace(error=error)
            return False
        value = surrogate.mean_of_fit() + w @ misses
        failed = np.abs(np.delete(w, np.append(fitted, others))).sum()
        error = 1.96 * np.hypot.reduce(w[:, None] * misses, axis=0) + 2 * EPS * np.abs(value)
        error = np.hypot(error, allowance_for_failures(surrogate, failed))
        is_better = unseen | (error < self.answer.error)
        self.answer = Answer(*np.where(is_better, (value, error), self.answer))
        return True

    def std(self) -> Array:
        """The fit's, or that of the weighted values as far as the fit predicts them badly."""
        fitted = self.surrogate.std()
        fitted[list(self._products)] = [product.std for product in self._products.values()]
        if self._plain is None:
            return fitted
        rows, w = self._plain
        w = w if np.abs(w).sum() < _WILD_WEIGHTS else np.maximum(w, 0)
        plain = sample_std(self._y[rows], self.answer.value, w, self._noise[rows])
        trust = _STD_HALF_TRUSTED / (_STD_HALF_TRUSTED + self.missed)
        return np.asarray(plain + trust * (self.surrogate.spread > 0) * (fitted - plain))
