"""The fits that an emulator averages: to the values, to their logarithm, and in turned inputs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Flags, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.surrogate import EPS, Surrogate, first_half
from fastkq.integration.turn import LEAST_TURNED, can_turn, direction, turned, turned_fit

_LEAST_REFITTED = 1e-10  # a share of the variance; a fit that misses less needs no rival
_LEAST_VARIATION = 0.01  # of a logarithm, under which it is as good as linear in the values
_HIGHEST = 8.0  # by which the fit to a logarithm may pass the largest seen
_WIDEST = 3.0  # deviation of a logarithm; past it, the linear rule for exp says nothing


class Member(NamedTuple):
    """A fit to some ``columns``.

    Attributes
    ----------
    residuals, deviations : of each run from the fit without it, and what the kernel expects of
        that.
    largest : if the fit is to logarithms, the largest of them, and the values' signs.
    turn : if the inputs are turned, their basis and the rotation.
    """

    surrogate: Surrogate
    columns: Indices
    residuals: Array
    deviations: Array
    largest: tuple[Array, Array] | None = None
    turn: tuple[Basis, Array] | None = None

    def _own(self, sites: Sites) -> Sites:
        if self.turn is None:
            return sites
        basis, rotation = self.turn
        return basis.at(basis.axes.at_values(rotation.T @ sites.scores))

    def _in_units(self, fit: Array) -> Array:
        if self.largest is None:
            return fit
        largest, signs = self.largest
        return np.asarray(signs * np.exp(np.minimum(fit, largest + _HIGHEST)))

    def at(self, sites: Sites) -> Array:
        return self._in_units(self.surrogate.at(self._own(sites)))

    def deviation(self, sites: Sites, guesses: Array, wanted: Flags) -> Array:
        """In the values' units. The other arguments are for its own columns."""
        if not wanted.any():
            return np.zeros(guesses.shape)
        own = self.surrogate.deviation(self._own(sites), wanted)
        return own if self.largest is None else np.abs(guesses) * np.minimum(own, _WIDEST)


def _of_logarithms(
    basis: Basis, sites: Sites, y: Array, twins: Sequence[Indices], wanted: Flags
) -> Iterator[Member]:
    columns = np.flatnonzero(wanted & (np.abs(np.sign(y).sum(axis=0)) == len(y)))
    columns = columns[np.log(np.abs(y[:, columns])).std(axis=0) > _LEAST_VARIATION]
    if len(columns):
        logs, signs = np.log(np.abs(y[:, columns])), np.sign(y[0, columns])
        surrogate = Surrogate(basis, sites, logs)
        residuals, deviations = surrogate.left_out(len(y), twins)
        member = Member(surrogate, columns, residuals, deviations, (logs.max(axis=0), signs))
        guesses = member._in_units(logs - residuals)
        deviations = np.abs(guesses) * np.minimum(deviations, _WIDEST)
        yield member._replace(residuals=y[:, columns] - guesses, deviations=deviations)


def _in_turned_inputs(
    basis: Basis, sites: Sites, y: Array, twins: Sequence[Indices], j: int
) -> Iterator[Member]:
    """The direction is fitted too, so the mean square of its residuals is taken to be the geometric
    mean of its own and that of a trial on half of the runs.
    """
    if (trial := turned_fit(basis, sites, y[:, j], first_half(basis, len(y)))) is not None:
        own, own_sites, rotation = turned(basis, sites, direction(sites.scores, y[:, j])[0])
        surrogate = Surrogate(own, own_sites, y[:, [j]])
        ratio = max(trial.unseen_share()[0] / max(surrogate.missed_share()[0], EPS), 1)
        residuals, deviations = surrogate.left_out(len(y), twins)
        yield Member(
            surrogate, np.array([j]), residuals * ratio**0.25, deviations, turn=(own, rotation)
        )


def rivals(
    basis: Basis, sites: Sites, y: Array, twins: Sequence[Indices], plain: Member
) -> Iterator[Member]:
    """Those that may beat the plain fit, for values without known noise."""
    spread = plain.surrogate.spread
    missed = np.mean((plain.residuals / np.where(spread > 0, spread, 1)) ** 2, axis=0)
    yield from _of_logarithms(basis, sites, y, twins, missed > _LEAST_REFITTED)
    for j in plain.surrogate.leaders if can_turn(basis, sites) else ():
        if missed[j] > LEAST_TURNED:
            yield from _in_turned_inputs(basis, sites, y, twins, j)
