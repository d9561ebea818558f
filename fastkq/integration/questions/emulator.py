"""The best guess at a model from its runs, and how far that can be off at any point.

Its fits are averaged by how well each predicts runs that it has not seen. The deviation σ(x) of the
average is the kriging deviation, scaled so that it is right for the leave-one-out residuals.

The fits are always in the inputs' own coordinates, in which a model is at its simplest, even where
the measure makes them dependent.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.integration.aliasing import aliases
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.columns import as_columns, failed_runs, noise_in_columns
from fastkq.integration.levels import Levels, levels_of
from fastkq.integration.questions.members import Member, rivals
from fastkq.integration.surrogate import EPS, Surrogate
from fastkq.measures import Independent
from fastkq.measures.marginals.base import LAST_SCORE
from fastkq.measures.sobol import sobol
from fastkq.problem import Problem

_SOLVED_PER_FITTED = 2  # rows in the one solve, for each row in the many of a fit
_FEWEST = 3  # runs, from which leaving one out tells anything
_SAME_VALUE, _MOST_TWINS = 1e-11, 0.2  # of the spread; and of the runs
_SHARPNESS, _LEAST_WEIGHT = 2, 0.1  # a member's weight goes as (mean square residual)^-2
_FLATTERY = 2.0  # × inputs / runs: the share by which residuals are small since the kernel saw them
_SMALL_SAMPLE = 2048  # points, for means under the measure that need only a digit or two
_WORK_OF_A_TABLE = 256  # of one point on one axis, in kernel values on one axis
_CACHED = 1024  # a chunk of points is sized as for so many columns, which keeps it in the cache


def normal_draws(count: int, dim: int) -> Array:
    """The same every time, so that an answer repeats."""
    u = sobol(count, dim, np.random.default_rng(0))
    return np.asarray(np.clip(scipy.special.ndtri(u), -LAST_SCORE, LAST_SCORE))


def _twins(y: Array) -> list[Indices]:
    """Small groups of runs with the same values, as a symmetric rule has on a symmetric model.

    Each would give the others away, so they are left out together.
    """
    keys = y @ np.sqrt(np.arange(1, y.shape[1] + 1))
    order = np.argsort(keys)
    groups = np.split(order, np.flatnonzero(np.diff(keys[order]) > _SAME_VALUE) + 1)
    return [rows for rows in groups if 1 < len(rows) <= _MOST_TWINS * len(y)]


class Emulator:
    """For a problem without fixed axes, whose ``values`` at x may hold NaN.

    Arrays have a last axis for the real columns of the values. Points are given by their
    independent normal factors if the measure has a `copula`, and otherwise by their coordinates.

    Attributes
    ----------
    x, y : the runs that are fitted. ``others`` are the rest, if there are thousands.
    count : of those runs, with twins counted once.
    residuals, deviations : of each run from the fit without it, and what is expected of that.
    weights : of the runs, for means under the measure.
    spread : the deviation of the values.
    levels : for each column, the values that many runs share.
    is_noisy : whether any noise was given.
    is_blind : whether the runs are too few for any bar.
    """

    def __init__(
        self, problem: Problem, x: Array, values: NDArray[Any], noise: Array | None
    ) -> None:
        self.problem, self.copula, own = problem, problem.measure.copula(), problem
        if self.copula is not None and self.copula.mixing is not None:
            own = Problem(None, Independent(self.copula.marginals), None)
        self.basis = basis = Basis(own, len(x))
        rows = np.random.default_rng(0).permutation(np.flatnonzero(~failed_runs(values)))
        rows, others = np.split(rows, [_SOLVED_PER_FITTED * basis.most_fitted])
        columns = as_columns(values)
        self.x, self.y, self.others = x[rows], columns[rows], (x[others], columns[others])
        self._sites, self._noise = basis.sites(self.x), noise_in_columns(noise, values)[rows]
        self.is_noisy = bool(self._noise.any())
        self.is_blind = len(checks.distinct(self.x)[0]) < _FEWEST
        self.levels = [Levels()] * self.y.shape[1]
        if not self.is_noisy:
            self.levels = levels_of(self.x, self.y, basis.axes.is_discrete)
        self._fit()
        self._calibrate()
        found = [a.size for a in aliases(basis, self._sites) if own is problem or len(a.axes) == 1]
        self._undetermined = min(max(found, default=0), 1)

    # The fit.

    def _fit(self) -> None:
        n, plain = len(self.y), Surrogate(self.basis, self._sites, self.y, self._noise)
        self.spread, self._unit = plain.spread, np.where(plain.spread > 0, plain.spread, 1.0)
        self.weights = np.full(n, 1 / n)
        if plain.groups:
            is_own = self.basis.problem is self.problem and self.basis.sample is None
            self.weights = np.abs(plain.unfitted_weights(None if is_own else self._small_sample))
            self.weights /= self.weights.sum()
        twins = _twins(self.standardised(self.y)[:, [not len(each.steps) for each in self.levels]])
        self.count = n - sum(len(group) - 1 for group in twins)
        members = [Member(plain, np.arange(len(self.spread)), *plain.left_out(n, twins))]
        if not (self.is_noisy or self.is_blind):
            members += rivals(self.basis, self._sites, self.y, twins, members[0])
        squares = np.full((len(members), len(self.spread)), np.inf)
        for row, member in zip(squares, members, strict=True):
            relative = member.residuals / self._unit[member.columns]
            row[member.columns] = self.weights @ relative**2 + EPS**2
        shares = (squares.min(axis=0) / squares) ** _SHARPNESS
        shares[shares < _LEAST_WEIGHT] = 0
        pairs = zip(members, shares / shares.sum(axis=0), strict=True)
        self._members = [(member, row[member.columns]) for member, row in pairs if row.any()]

    def _calibrate(self) -> None:
        n, least = len(self.y), EPS * self._unit
        guesses = self.y - self._averaged(lambda member: member.residuals, n)
        self.residuals = self.y - self._within_walls(guesses)
        expected = np.maximum(self._averaged(lambda member: member.deviations, n), least)
        squares = (self.residuals / expected) ** 2
        self._scale = np.sqrt(np.maximum(squares.mean(axis=0), self.weights @ squares))
        self._scale *= 1 + _FLATTERY * self.basis.axes.dim / self.count
        self.deviations = np.maximum(self._scale * expected, least)

    def _averaged(self, part: Callable[[Member], Array], count: int) -> Array:
        result = np.zeros((count, len(self.spread)))
        for member, shares in self._members:
            result[:, member.columns] += shares * part(member)
        return result

    def _within_walls(self, y: Array) -> Array:
        return np.asarray(np.clip(y, *np.array([each.walls for each in self.levels]).T))

    def standardised(self, y: Array) -> Array:
        return np.asarray((y - self.y[0]) / self._unit)

    # Points.

    @property
    def rank(self) -> int:
        """The number of factors of a point."""
        mixing = None if self.copula is None else self.copula.mixing
        return self.problem.dim if mixing is None else len(mixing)

    def draws(self, count: int) -> tuple[Array, Array]:
        """Points that follow the measure, and their weights. They may be all of a discrete one."""
        measure, equal = self.problem.measure, np.full(count, 1 / count)
        if (atoms := measure.atoms()) is not None and len(atoms[0]) <= count:
            x, weights = atoms
            return x if self.copula is None else self.basis.space.located(x).scores.T, weights
        if self.copula is None:
            return measure.draws(count, np.random.default_rng(0)), equal
        return normal_draws(count, self.rank), equal

    def sites(self, points: Array) -> Sites:
        if self.copula is None:
            return self.basis.sites(points)
        return self.basis.at(self.basis.axes.pinned_at_scores(self.copula.scores(points).T))

    @cached_property
    def _small_sample(self) -> tuple[Sites, Array]:
        points, weights = self.draws(_SMALL_SAMPLE)
        return self.sites(points), weights

    def chunks(self, count: int) -> list[slice]:
        return self.basis.chunks(count, max(len(self.spread), len(self.y), _CACHED))

    def affordable(self, work: float, least: int, most: int) -> int:
        """The power of two of points at which `each` takes about this ``work``.

        Its unit is one axis of one kernel value.
        """
        n, dim, columns = len(self.y), self.basis.axes.dim, len(self.spread)
        kernels = sum(len(member.surrogate.groups) for member, _ in self._members)
        tables = 1 + sum(member.turn is not None for member, _ in self._members)
        each = kernels * n * dim + (tables * dim + columns) * _WORK_OF_A_TABLE + n * columns / 8
        return int(np.clip(2 ** np.floor(np.log2(work / each)), least, most))

    # Values.

    def at(self, sites: Sites) -> Array:
        """The best guess. On a discrete measure it is a run's own value wherever there is one."""
        guesses = self._averaged(lambda member: member.at(sites), sites.levels.shape[1])
        rows = self._runs_at(sites)
        return np.where(rows[:, None] < 0, self._within_walls(guesses), self.y[rows])

    def each(self, points: Array) -> Array:
        """`at` for any number of points."""
        return np.vstack([self.at(self.sites(points[part])) for part in self.chunks(len(points))])

    def deviation(self, sites: Sites, guesses: Array, columns: Any = slice(None)) -> Array:
        """σ in these columns, without any given noise, where `at` gives the ``guesses``."""
        wanted, every = np.zeros(len(self.spread), bool), np.zeros((len(guesses), len(self.spread)))
        wanted[columns], every[:, columns] = True, guesses
        own = self._averaged(
            lambda m: m.deviation(sites, every[:, m.columns], wanted[m.columns]), len(guesses)
        )
        own = np.hypot(self._scale * own, self._undetermined * self.spread)[:, columns]
        return np.where(self._runs_at(sites)[:, None] < 0, own, 0.0)

    def _runs_at(self, sites: Sites) -> Indices:
        """The row of each site among the runs, or -1."""
        n = len(self.y)
        if not self._is_a_table:
            return np.full(sites.levels.shape[1], -1)
        first, group = checks.distinct(np.hstack([self._sites.table[:, 0], sites.table[:, 0]]).T)
        return np.where(first[group[n:]] < n, first[group[n:]], -1)

    @cached_property
    def _is_a_table(self) -> bool:
        """Whether the measure is discrete, and the model gives one value at each point."""
        is_discrete = self.basis.axes.is_discrete.all() or self.problem.measure.atoms() is not None
        first, group = checks.distinct(self.x)
        return bool(is_discrete and not self.is_noisy and (self.y[first[group]] == self.y).all())

    @cached_property
    def has_every_point(self) -> bool:
        """Whether there is a run at each point of a discrete measure."""
        if (atoms := self.problem.measure.atoms()) is None or len(atoms[0]) > len(self.y):
            return False
        return bool((self._runs_at(self.basis.sites(atoms[0])) >= 0).all())

    @cached_property
    def unexplained(self) -> Array:
        """The share of the variance that the fit misses, under the measure.

        It is the geometric mean of what σ expects and of what the residuals show. Values that are
        all equal explain nothing.
        """
        sites, weights = self._small_sample
        guesses = self.at(sites)
        standard = self.standardised(guesses)
        variance = weights @ (standard - weights @ standard) ** 2
        expected = weights @ (self.deviation(sites, guesses) / self._unit) ** 2
        seen = self.weights @ ((self.residuals / self._unit) ** 2 - (self._noise / self._unit) ** 2)
        # Given noise hides how far the fit is off from the residuals, but not from σ.
        seen = np.maximum(seen, expected * self._noise.any(axis=0))
        missed = np.maximum(np.sqrt(expected * seen), self._undetermined**2)
        shares = np.where(self.spread > 0, missed / np.maximum(variance + missed, EPS**2), 1.0)
        # Runs that all lie on the right side of a step place it only to within a run per input.
        is_stepped = np.array([len(each.steps) > 0 for each in self.levels])
        shares = np.maximum(shares, is_stepped * min(self.rank / self.count, 1))
        return np.asarray(np.maximum(shares, self.is_blind) * (not self.has_every_point))
