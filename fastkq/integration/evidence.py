"""From a set of evaluations to the integral, its error bar and the output's spread."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.integration.aliasing import aliases, follows_the_measure
from fastkq.integration.basis import Basis
from fastkq.integration.columns import as_columns, failed_runs, noise_in_columns, sample_std
from fastkq.integration.cross_fit import LEAST_DRAWS
from fastkq.integration.doubts import Grounds
from fastkq.integration.holdout import Draws, Holdout
from fastkq.integration.likelihood import Fit
from fastkq.integration.logarithm import product_fit
from fastkq.integration.surrogate import AT_ROUNDING, EPS, Answer, Refit, Surrogate, first_half
from fastkq.integration.tails import beyond_the_ties
from fastkq.integration.turn import LEAST_TURNED, can_turn, turned_fit, turned_refit

_SOLVED_PER_FITTED = 4  # rows in the one solve, for each row in the many of a fit
_FEWEST = 3  # runs, from which leaving one out tells anything
# In error bars: under the first gap a rule's own sum stands, and beyond the second the fit's.
_RULE_STANDS, _FIT_STANDS = 0.15, 0.45
# The share of the variance that a fit misses when it counts for half, in the integral and in std.
_HALF_TRUSTED, _STD_HALF_TRUSTED = 0.1, 0.02
_WIDEST = 4.0  # the bar of a tame fit, at most, in standard errors of the mean of what it misses
_WILD_WEIGHTS = 2.0  # a sum of magnitudes, from which weights may give a variance any value
_OTHER_DRAWS, _PARTS_OF_DRAWS = 2**14, 8
_FAR_PAST = 4.0  # times the share of the variance at which a fit is poor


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


def _of_the_fine_rule(basis: Basis, surrogate: Surrogate) -> Array:
    """How far the fit's mean over the rule is from that over other draws, and their own bar."""
    x = basis.problem.measure.draws(_OTHER_DRAWS, np.random.default_rng(0))
    parts = np.split(x, _PARTS_OF_DRAWS)
    means = np.array([surrogate.at(basis.sites(part)).mean(axis=0) for part in parts])
    scatter = means.std(axis=0, ddof=1) / _PARTS_OF_DRAWS**0.5
    return np.asarray(2 * np.hypot(means.mean(axis=0) - surrogate.mean_of_fit(), scatter))


def allowance_for_failures(surrogate: Surrogate, share: float) -> Array:
    """The error of taking the fit for this share of the measure, which no number of runs lowers."""
    return np.minimum(surrogate.answer().error, 2 * share * surrogate.spread)


class Evidence:
    """Nodes on the axes that vary, and their values, which may hold NaN.

    ``weights`` are a rule's, and sum to about 1. ``noise`` broadcasts to the values. If ``draws``
    are given, even none, the fit is judged.

    Attributes
    ----------
    surrogate : fitted to the runs that worked, or to a random few thousand of them.
    answer : the integral of each column.
    missed : the share of each column's variance that the fit behind its answer does not predict.
    is_poor : whether each column's fit was judged, and found poor.
    """

    def __init__(
        self,
        basis: Basis,
        x: Array,
        values: NDArray[Any],
        weights: Array | None = None,
        noise: Array | None = None,
        draws: Draws | None = None,
    ) -> None:
        self.basis, self._y = basis, as_columns(values)
        self._noise = noise_in_columns(noise, values)
        rows = np.flatnonzero(~failed_runs(values))
        # A kernel on trial sees the first half. That is the earlier batches, if draws came first.
        if len(rows) > basis.most_fitted or draws is None or 0 not in draws.rows[:1]:
            rows = np.random.default_rng(0).permutation(rows)
        fitted, others = np.split(rows, [_SOLVED_PER_FITTED * basis.most_fitted])
        self._sites, y = basis.sites(x[fitted]), self._y[fitted]
        self.surrogate = Surrogate(basis, self._sites, y, self._noise[fitted])
        self.answer, self.missed = self.surrogate.answer(), self.surrogate.missed_share()
        self._refits: dict[int, Refit] = {}
        turned: dict[int, Surrogate] = {}
        if basis.sample is None and noise is None:
            self._try_logarithms(fitted, rows)
            turned = self._try_turns(y)
        self._consult_a_plain_sum(x, weights, rows, fitted, others)
        self._aliases = aliases(basis, self._sites)
        undetermined = min(max((alias.size for alias in self._aliases), default=0), 1)
        self._widen(undetermined * self.surrogate.spread)
        if not basis.axes.is_discrete.all():  # there, ties may be all that the measure has
            self._widen(beyond_the_ties(self._y[rows], np.ptp(self._y[rows], axis=0)))
        self.is_poor = np.zeros(self._y.shape[1], bool)
        if draws is not None:
            place = np.full(len(x), -1)
            place[fitted] = np.arange(len(fitted))
            # Draws that were not fitted would pass for failed runs.
            draws = draws._replace(rows=place[draws.rows[: 0 if len(others) else None]])
            self._judge(Holdout(basis, self._sites, y, turned), draws, len(y))
        self._widen(basis.problem.measure.resolution() * self.surrogate.spread)
        if basis.is_on_a_rule and basis.problem.shape is None:
            self._widen(_of_the_fine_rule(basis, self.surrogate))
        if len(checks.distinct(x[rows])[0]) < _FEWEST:
            self.answer = self.answer._replace(error=np.full(self._y.shape[1], np.inf))

    def _widen(self, error: Array) -> None:
        self.answer = self.answer._replace(error=np.hypot(self.answer.error, error))

    def _consult_a_plain_sum(
        self, x: Array, weights: Array | None, rows: Indices, fitted: Indices, others: Indices
    ) -> None:
        """Keep the rows and weights of a sum that owes nothing to the fit, and take its opinion."""
        shares = np.full(len(x), 1 / len(x)) if weights is None else weights
        self._plain: tuple[Indices, Array] | None = None
        if len(others) and self._take_in(x, shares, fitted, others):
            self._plain = rows, shares[rows] / shares[rows].sum()
        elif self.surrogate.groups:
            self._plain = fitted, self.surrogate.unfitted_weights()
        is_rule = weights is not None and len(rows) == len(x)
        if is_rule:
            self._plain = rows, shares[rows]
        if self._plain is not None:
            centre, spread = self.surrogate.centre, self.surrogate.spread
            other = centre + self._plain[1] @ (self._y[self._plain[0]] - centre)
            # A fit can pass through every value and still be wild between them. Its bar shows that.
            relative = np.minimum(self.answer.error, _WIDEST * spread) / np.where(spread, spread, 1)
            missed = np.maximum(self.missed, len(fitted) * (relative / _WIDEST) ** 2)
            self.answer = _second_opinion(self.answer, other, missed, is_rule)

    def _take(self, j: int, refit: Refit) -> None:
        self.answer.value[j], self.answer.error[j] = refit.value, refit.error
        self.missed[j], self._refits[j] = refit.missed_share, refit

    def _try_logarithms(self, fitted: Indices, rows: Indices) -> None:
        """Take the fit to a column's logarithm if its bar is narrower, and the plain fit agrees."""
        (value, error), few = self.answer, slice(self.basis.most_fitted)
        sites, residuals = self._sites.take(few), self.surrogate.residuals(len(fitted))
        for j in self.surrogate.leaders:
            has_one_sign = abs(np.sign(self._y[rows, j]).sum()) == len(rows)
            if has_one_sign and error[j] > AT_ROUNDING * self.surrogate.spread[j]:
                found = product_fit(self.basis, sites, self._y[fitted[few], j], residuals[few, j])
                if found and found.error < error[j] and abs(found.value - value[j]) < 2 * error[j]:
                    self._take(j, found)

    def _try_turns(self, y: Array) -> dict[int, Surrogate]:
        """Take a turned fit if even its trial predicts better. Returns all trials."""
        basis, sites, trials = self.basis, self._sites, {}
        for j in self.surrogate.leaders if can_turn(basis, sites) else ():
            if self.missed[j] < LEAST_TURNED:
                continue
            if (trial := turned_fit(basis, sites, y[:, j], first_half(basis, len(y)))) is not None:
                trials[j], plain = trial, self.surrogate.unseen_share(rows=trial.unseen)[j]
                if trial.unseen_share()[0] < min(plain, self.missed[j]):
                    found = turned_refit(basis, sites, y[:, j], trial)
                    if found.error < self.answer.error[j]:
                        self._take(j, found)
        return trials

    def _judge(self, holdout: Holdout, draws: Draws, n: int) -> None:
        """Where the fit is poor, the draws give the answer. Elsewhere they check the fit's bar.

        If they are only a few among placed nodes, their answer is a coarse one, and is taken only
        where the fit is far past the standard.
        """
        poorness = holdout.poorness(self.missed, self._refits, draws.runs)
        self.is_poor = poorness > 1
        is_most = 2 * len(draws.rows) > n
        could_serve = self.is_poor.any() or (is_most and n > 2 * LEAST_DRAWS)
        if np.sum(draws.rows >= 0) < LEAST_DRAWS or not could_serve:
            return
        value, error = holdout.answer(draws.rows)
        failures = allowance_for_failures(self.surrogate, float(np.mean(draws.rows < 0)))
        error = np.hypot.reduce([error, failures, self.surrogate.in_heavy_tails()])
        # The truth is within their bar, and most likely within half of it.
        gap = np.abs(value - self.answer.value)
        checked = self.answer.value, np.clip(self.answer.error, gap - error / 2, gap + error)
        is_random = poorness > (1 if is_most else _FAR_PAST)
        self.answer = Answer(*np.where(is_random, (value, error), checked))

    def grounds(self, answer: Answer) -> Grounds:
        """Unlike those of `Replicates`, they are the same for any answer."""
        return Grounds(self._aliases)

    def fit_of(self, column: int) -> Fit | None:
        """The kernel that the column's answer rests on. None if its values are all equal."""
        refit = self._refits.get(column)
        return self.surrogate.fit_of(column) if refit is None else refit.fit

    def _take_in(self, x: Array, w: Array, fitted: Indices, others: Indices) -> bool:
        """Add the mean of what the fit misses, with the error bar of independent draws.

        That holds only if the nodes follow the measure, which is returned. If not, the fit stands.
        """
        basis, surrogate = self.basis, self.surrogate
        residuals = np.zeros(self._y.shape)
        residuals[fitted] = surrogate.residuals(len(fitted))
        for part in basis.chunks(len(others), len(residuals.T)):
            residuals[others[part]] = self._y[others[part]] - surrogate.at(
                basis.sites(x[others[part]])
            )
        unseen = (surrogate.spread == 0) & residuals.any(
            axis=0
        )  # it varies, but not among the fitted
        if not follows_the_measure(basis, x, w):
            error = np.where(unseen, np.abs(residuals).max(axis=0), self.answer.error)
            self.answer = self.answer._replace(error=error)
            return False
        value = surrogate.mean_of_fit() + w @ residuals
        failed = np.abs(np.delete(w, np.append(fitted, others))).sum()
        error = 1.96 * np.hypot.reduce(w[:, None] * residuals, axis=0) + 2 * EPS * np.abs(value)
        error = np.hypot(error, allowance_for_failures(surrogate, failed))
        is_better = unseen | (error < self.answer.error)
        self.answer = Answer(*np.where(is_better, (value, error), self.answer))
        return True

    def std(self) -> Array:
        """The fit's, or that of the weighted values as far as the fit predicts them badly."""
        fitted = self.surrogate.std()
        fitted[list(self._refits)] = [refit.std() for refit in self._refits.values()]
        if self._plain is None:
            return fitted
        rows, w = self._plain
        w = w if np.abs(w).sum() < _WILD_WEIGHTS else np.maximum(w, 0)
        plain = sample_std(self._y[rows], self.answer.value, w, self._noise[rows])
        trust = _STD_HALF_TRUSTED / (_STD_HALF_TRUSTED + self.missed)
        return np.asarray(plain + trust * (self.surrogate.spread > 0) * (fitted - plain))
