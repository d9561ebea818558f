"""Independent point sets, whose spread is an error bar, for more nodes than a fit can take.

Each set is a scrambled Sobol' sequence where the measure has independent factors. The fit is a
control variate: its integral is known, so the sets need only average what it misses.

A set grows in blocks of a power of two, and two blocks of one size merge, since only such stretches
of the sequence are even. Blocks of different sizes are weighted by their squares, which is right
for errors that fall as 1 / size.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.integration import tails
from fastkq.integration.basis import Sites
from fastkq.integration.doubts import Grounds
from fastkq.integration.evidence import Evidence, allowance_for_failures
from fastkq.integration.surrogate import EPS, Answer
from fastkq.methods.series.axes import Points

SETS = 16  # fewer would each be more even, but their spread would be too uncertain to stop on
_STUDENT = 2.1314  # the 97.5% point for SETS - 1 degrees of freedom
_FIRST_BLOCK, _LEAST_COUNTED = 32, 16
_LARGEST_BLOCK = 2**14  # of one set in one batch, which bounds the memory of a call of f
# The fit costs a kernel sum for each point. Once the sets are large enough to tell, it is dropped
# unless it narrows the bar by this factor.
_TELLING, _WORTHWHILE = 256, 0.8
_UNSAMPLED = 0.25  # of a fit's bar, that is left once the sets have as many points as it has nodes
_FASTEST_FALL = 2.5  # of the bar, as the sets double
_RESOLUTION = 1e-10  # of the output's spread: the digits of a fit, and of a measure's tables


class _Block(NamedTuple):
    """Means (SETS, columns) over a stretch of each set, in the fit's standardised units."""

    size: int
    plain: Array
    missed: Array
    squares: Array
    failed: Array


class Replicates:
    def __init__(self, evidence: Evidence, seed: int) -> None:
        self._evidence, self._basis, self._seed = evidence, evidence.basis, seed
        surrogate = evidence.surrogate
        self._unit = np.where(surrogate.spread > 0, surrogate.spread, 1.0)
        self._blocks: list[_Block] = []
        self._uses_the_fit = not self._basis.is_on_a_rule
        self._errors: dict[int, Array] = {}  # by the size of a set
        self._range = np.ones(len(self._unit)) * (surrogate.spread > 0)
        self._largest = np.zeros((2, tails.LARGEST, len(self._unit)))  # values, and residuals
        self._has_tails = not np.isfinite(self._basis.problem.bounds).all()
        rng = np.random.default_rng([seed, 0])
        self._engines = [
            scipy.stats.qmc.Sobol(self._basis.axes.dim, rng=int(own), bits=52)
            for own in rng.integers(2**63, size=SETS)
        ]

    @property
    def size(self) -> int:
        """Of each set."""
        return sum(block.size for block in self._blocks)

    @property
    def is_whole(self) -> bool:
        """Whether each set is one block, which is when it is at its best."""
        return len(self._blocks) == 1

    def next_size(self, most: int) -> int:
        """Of the next block: a power of two, of at most ``most``."""
        wanted = self._blocks[-1].size if self._blocks else _FIRST_BLOCK
        return min(wanted, _LARGEST_BLOCK, 1 << (most.bit_length() - 1))

    def draw(self, size: int) -> tuple[Array, Callable[[slice], Sites]]:
        """The next block of every set, one after another, and a way to their sites."""
        basis, rng = self._basis, np.random.default_rng([self._seed, 1, self.size])
        points: Points
        if basis.sample is None:
            points = basis.from_levels(np.vstack([engine.random(size) for engine in self._engines]))
        else:
            points = reduce(Points.followed_by, (basis.random_set(size, rng) for _ in range(SETS)))
        return basis.space.nodes(points), lambda part: basis.at(points.take(part))

    def enter(self, y: Array, sites: Callable[[slice], Sites]) -> None:
        """Take the values at the nodes of the last draw. The fit stands in for a failed run."""
        surrogate, failed = self._evidence.surrogate, np.isnan(y).any(axis=1, keepdims=True)
        fit: Any = surrogate.centre
        if self._uses_the_fit or failed.any():
            fit = np.vstack([surrogate.at(sites(part)) for part in self._basis.chunks(*y.shape)])
        y = np.where(failed, fit, y)
        plain, missed = (y - surrogate.centre) / self._unit, (y - fit) / self._unit
        self._range = np.maximum(self._range, np.abs(plain).max(axis=0))
        self._largest = np.array(list(map(tails.largest, self._largest, (plain, missed))))
        parts = plain, missed, plain**2, failed
        # Summing along the last axis is pairwise.
        means = (
            np.ascontiguousarray(p.T).reshape(p.shape[1], SETS, -1).mean(axis=2).T for p in parts
        )
        block = _Block(len(y) // SETS, *means)
        while self._blocks and self._blocks[-1].size == block.size:
            pairs = zip(self._blocks.pop()[1:], block[1:], strict=True)
            block = _Block(2 * block.size, *((one + other) / 2 for one, other in pairs))
        self._blocks.append(block)
        if self._uses_the_fit and self.size >= _TELLING and self.is_whole:
            narrows = block.missed.std(axis=0) < _WORTHWHILE * block.plain.std(axis=0)
            self._uses_the_fit = bool(narrows.any())

    def _means(self, name: str) -> Array:
        weights = [float(block.size) ** 2 for block in self._blocks]
        return np.asarray(np.average([getattr(b, name) for b in self._blocks], 0, weights))

    def _own_answer(self) -> Answer:
        surrogate = self._evidence.surrogate
        options = [(surrogate.centre, self._means("plain"))]
        if self._uses_the_fit:
            options.append((surrogate.mean_of_fit(), self._means("missed")))
        values = np.array([known + self._unit * means.mean(axis=0) for known, means in options])
        spreads = np.array([means.std(axis=0, ddof=1) for _, means in options])
        # Sets can agree exactly on a step, and still be one point in all off.
        spreads[0] = np.where(
            np.ptp(options[0][1], axis=0) > 0, spreads[0], self._range / self.size
        )
        if self._has_tails:  # what lies beyond the farthest point is missed by every set alike
            farthest = np.array([self._range, self._largest[1, -1]])[: len(options)]
            spreads = np.hypot(spreads, farthest / (self.size * SETS**0.5))
            if self._uses_the_fit and self._basis.sample is None:  # out there the fit explodes
                unseen = surrogate.in_the_tails(1 / (SETS * self.size)) / self._unit
                spreads[1] = np.hypot(spreads[1], unseen * SETS**0.5)
        if self._uses_the_fit:  # it may be exact at every point, and wrong where none has been
            share = min(_UNSAMPLED * len(surrogate.seen) / (SETS * self.size), 1)
            unsampled = share * surrogate.answer().error / self._unit
            spreads[1] = np.hypot(spreads[1], unsampled * SETS**0.5 / _STUDENT)
        beyond = [tails.beyond_the_draws(top, SETS * self.size) for top in self._largest]
        spreads = np.hypot(spreads, np.array(beyond[: len(options)]) * SETS**0.5 / _STUDENT)
        value = np.choose(spreads.argmin(axis=0), values)
        error = _STUDENT * self._unit * spreads.min(axis=0) / SETS**0.5
        self._errors[self.size] = error
        # A loop that stops at the first narrow bar would pick those that are narrow by chance.
        error = np.maximum(error, self._errors.get(self.size // 2, error) / _FASTEST_FALL)
        return Answer(value, np.hypot(error, self.least_error(value)))

    def least_error(self, value: Array) -> Array:
        """What no number of points takes away: rounding, and the region where runs fail."""
        resolution = _RESOLUTION + self._basis.problem.measure.resolution(drawn=True)
        rounding = (resolution * self._unit + 2 * EPS * np.abs(value)) * (self._range > 0)
        failures = allowance_for_failures(self._evidence.surrogate, self._means("failed").mean())
        return np.asarray(np.hypot(rounding, failures))

    def answer(self) -> Answer:
        """The sets' own, or while the fit's is better, both weighted by inverse variance."""
        fit = self._evidence.answer
        if self.size < _LEAST_COUNTED:
            return fit
        own = self._own_answer()
        # What the fit misses may have a heavy tail, which its own few nodes did not show.
        beyond = self._unit * tails.beyond_the_draws(self._largest[1], SETS * self.size)
        fit = fit._replace(error=np.hypot(fit.error, beyond))
        # Where the sets contradict the fit, it was too sure of itself.
        gap = np.abs(own.value - fit.value)
        doubt = np.where(
            (gap > np.hypot(fit.error, own.error)) | (fit.error == 0), np.inf, fit.error
        )
        is_better = doubt < own.error
        ratio = np.divide(doubt, own.error, out=np.zeros(len(gap)), where=is_better) ** 2
        both = (
            fit.value + (own.value - fit.value) * ratio / (1 + ratio),
            fit.error / np.sqrt(1 + ratio),
        )
        return Answer(*np.where(is_better, both, own))

    def std(self) -> Array:
        if self.size < _TELLING:
            return self._evidence.std()
        mean, square = (self._means(name).mean(axis=0) for name in ("plain", "squares"))
        return np.asarray(self._unit * np.sqrt(np.maximum(square - mean**2, 0)))

    def grounds(self, answer: Answer) -> Grounds:
        if self.size < _LEAST_COUNTED:
            return self._evidence.grounds(answer)
        top = self._largest[0]
        is_heavy = (tails.tail_index(top) < tails.HEAVIEST_INDEX) & (top[-1] > top[-2])  # no ties
        rests_on_them = answer.error > self._unit * top[-1] / (SETS * self.size)
        return Grounds(is_too_heavy=bool((is_heavy & rests_on_them).any()))
