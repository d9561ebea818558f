"""Sobol' indices of the emulator, by picking and freezing, and what it may have missed of them.

Take independent points a and b. Let b′ be b with input k as in a, and b″ be b with input k drawn
again, each under the law that the dependence leaves. With V the variance of g,

    first-order index = E[(g(a) - E g) (g(b′) - g(b))] / V,
    total index = E[(g(b″) - g(b))²] / 2V.

In the independent normal factors of a Gaussian copula, b′ and b″ each take a's component along one
direction. For independent inputs both directions are axis k, so b′ = b″.

A share m of the model's variance is unexplained. It is taken for interactions of a few inputs, each
drawn in proportion to its total index. The bar of an index S from n runs is

    bar² = A² S (1 - S) m kurtosis / n + (B m)² + (C × the standard error over the pairs)²,

for the chance that the missed part is correlated with the rest, and for where it belongs.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.integration.questions.control import Control
from fastkq.integration.questions.emulator import Emulator, normal_draws
from fastkq.measures.base import Copula
from fastkq.measures.marginals.base import LAST_SCORE

_WORK, _PAIRS = 9e8, (2**9, 2**16)  # in the unit of `Emulator.affordable`; and their range
_PARTS = 16  # of the pairs, whose scatter is the error of their mean
_GIBBS_SWEEPS = 24
_INVOLVED = 3  # inputs in a typical term of what the fit misses
_CROSS, _WHOLE, _OF_PAIRS = 5.0, 1.5, 3.0  # A, B and C
_TINY = float(np.finfo(np.float64).tiny)


def _truncated(mean: Array, std: float, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Normal draws between the limits, worked out in the lower tail, which keeps its digits."""
    sign = np.where(low + high > 2 * mean, -1.0, 1.0)
    a, b = (scipy.special.ndtr(sign * (end - mean) / std) for end in (low, high))
    drawn = mean + sign * std * scipy.special.ndtri(a + (b - a) * rng.random(len(mean)))
    return np.asarray(np.clip(drawn, low, high))


class _Hybrids:
    """The points b′ and b″ of each input."""

    def __init__(self, copula: Copula, a: Array, b: Array) -> None:
        self._copula, self._a, self._b = copula, a, b
        self._mixing = np.eye(a.shape[1]) if copula.mixing is None else copula.mixing
        self._is_joined = (np.abs(self._mixing.T @ self._mixing) > 1e-12).sum(axis=0) > 1
        # A point mass hides its score, so holding the input still leaves that some room.
        self._stepped = [
            k for k in np.flatnonzero(self._is_joined).tolist() if copula.marginals[k].has_atoms
        ]
        self._rng = np.random.default_rng(0)

    def _along(self, direction: Array, a: Array) -> Array:
        return np.asarray(self._b + np.outer((a - self._b) @ direction, direction))

    def _with_input(self, k: int) -> Array:
        direction, a = self._mixing[:, k], self._a
        if k in self._stepped:
            scores = a @ direction
            again = _truncated(0 * scores, 1.0, *self._copula.marginals[k].cells(scores), self._rng)
            a = np.outer(again, direction)
        return self._along(direction, a)

    def _redrawn(self, k: int) -> Array:
        """Along the direction that changes no other input. If they fix this one, there is none."""
        others = np.delete(self._mixing, k, axis=1)
        free = (
            self._mixing[:, k] - others @ np.linalg.lstsq(others, self._mixing[:, k], rcond=1e-7)[0]
        )
        length = np.linalg.norm(free)
        u = self._along(free / length, self._a) if length > 1e-6 else self._b
        held = [j for j in self._stepped if j != k]
        return self._by_gibbs(u, k, held) if held else u

    def _by_gibbs(self, u: Array, k: int, held: list[int]) -> Array:
        """Draw score k, and the ``held`` ones within their cells, each given the rest."""
        scores, precision = u @ self._mixing, np.linalg.inv(self._mixing.T @ self._mixing)
        cells = {j: self._copula.marginals[j].cells(scores[:, j]) for j in held}
        cells[k] = np.full(len(u), -LAST_SCORE), np.full(len(u), LAST_SCORE)
        for _ in range(_GIBBS_SWEEPS):
            for j, cell in cells.items():
                mean = scores[:, j] - scores @ precision[j] / precision[j, j]
                scores[:, j] = _truncated(mean, precision[j, j] ** -0.5, *cell, self._rng)
        return np.asarray(scores @ np.linalg.inv(self._mixing))

    def __iter__(self) -> Iterator[list[Array]]:
        """b′, and b″ if that is another."""
        for k, is_joined in enumerate(self._is_joined):
            yield [self._with_input(k), self._redrawn(k)] if is_joined else [self._with_input(k)]


class _Means(NamedTuple):
    """Over each part of the pairs: the indices' numerators (2, dim, parts, columns), and V."""

    numerators: Array
    variances: Array

    def indices(self) -> tuple[Array, Array]:
        """With their standard errors."""
        variance = np.maximum(self.variances.mean(axis=0), _TINY)
        indices = self.numerators.mean(axis=2) / variance
        residuals = (self.numerators - indices[:, :, None] * self.variances) / variance
        return indices, residuals.std(axis=2, ddof=1) / _PARTS**0.5


def _means(at_a: Array, at_b: Array, hybrids: Iterable[Sequence[Array]]) -> _Means:
    """``hybrids`` gives each input's values at b′, and at b″ if that is another."""

    def in_parts(terms: Array) -> Array:
        return np.asarray(terms.reshape(_PARTS, -1, terms.shape[1]).mean(axis=1))

    mean = (at_a + at_b).mean(axis=0) / 2
    numerators = [
        [in_parts((at_a - mean) * (at[0] - at_b)), in_parts((at[-1] - at_b) ** 2) / 2]
        for at in hybrids
    ]
    variances = in_parts((at_a - mean) ** 2 + (at_b - mean) ** 2) / 2
    return _Means(np.swapaxes(numerators, 0, 1), variances)


def _controlled(plain: _Means, control: Control, a: Array, b: Array) -> _Means:
    """With the control's own error on the same pairs taken off."""
    of_a, of_b = control.terms(a), control.terms(b)
    axes = np.eye(len(of_a), dtype=bool)[:, :, None, None]
    hybrids = ([control.of(np.where(axis, of_a, of_b))] for axis in axes)
    drawn = _means(control.of(of_a), control.of(of_b), hybrids)
    numerators, variance = control.variances()
    return _Means(
        plain.numerators - drawn.numerators + numerators[:, :, None],
        plain.variances - drawn.variances + variance,
    )


def _of_the_emulator(emulator: Emulator) -> tuple[Array, Array, Array, Array]:
    """Its indices, their standard errors, each part's standardised variance, and its kurtosis."""
    copula, rank = emulator.copula, emulator.rank
    assert copula is not None

    def at(points: Array) -> Array:
        return emulator.standardised(emulator.each(points))

    sets = 2 + len(copula.marginals) * (1 if copula.mixing is None else 2)
    u = normal_draws(emulator.affordable(_WORK / sets, *_PAIRS), 2 * rank)
    a, b = u[:, ::2], u[:, 1::2]
    at_a, at_b = at(a), at(b)
    plain = _means(at_a, at_b, ([*map(at, points)] for points in _Hybrids(copula, a, b)))
    indices, doubts = plain.indices()
    if copula.mixing is None:
        with np.errstate(all="ignore"):  # a control that overflows is not taken
            found = _controlled(plain, Control(emulator, a, at_a), a, b).indices()
            is_better = (found[1] ** 2).sum(axis=(0, 1)) < (doubts**2).sum(axis=(0, 1))
        indices, doubts = np.where(is_better, found, (indices, doubts))
    variance = np.maximum(at_a.var(axis=0), _TINY)
    kurtosis = np.mean(((at_a - at_a.mean(axis=0)) ** 2 / variance) ** 2, axis=0)
    return indices, doubts, plain.variances, kurtosis


def of_the_model(emulator: Emulator) -> tuple[Array, Array]:
    """(value, low, high) of the indices, (3, 2, dim, columns), and of the deviations, (3, columns).

    The first-order indices come before the total ones.
    """
    (own, doubts, variances, kurtosis), m = _of_the_emulator(emulator), emulator.unexplained
    own, variance = np.clip(own, 0, 1), np.maximum(variances.mean(axis=0), _TINY)
    cross = _CROSS**2 * m * kurtosis / emulator.count
    scatter = (variances / variance).std(axis=0, ddof=1) / _PARTS**0.5
    # The share by which the variance may be off. That of a deviation is half of it.
    share = np.sqrt(cross + (_WHOLE * m) ** 2 + (_OF_PAIRS * scatter) ** 2)
    deviations = emulator.spread * np.sqrt(variance) * np.exp(np.outer([0, -1, 1], share) / 2)
    if emulator.rank == 1:
        return np.ones((3, *own.shape)) * [[[1]], [[len(own[0]) == 1]]], deviations
    chance = own[1] / np.maximum(own[1].sum(axis=0), _TINY)
    of_the_rest = np.array([chance**_INVOLVED, 1 - (1 - chance) ** _INVOLVED])
    indices = (1 - m) * own + m * of_the_rest
    if emulator.copula is not None and emulator.copula.mixing is None:
        indices[0] = indices.min(axis=0)
    squares = cross * indices * (1 - indices) + (_WHOLE * m) ** 2 + (_OF_PAIRS * doubts) ** 2
    bars = np.sqrt(squares + 1e-24)
    return np.clip([indices, indices - bars, indices + bars], 0, 1), deviations
