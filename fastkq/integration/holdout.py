"""Fits judged by runs that their kernels have not seen, and the answer where they are poor."""

from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.integration.cross_fit import Terms, averaged, controlled
from fastkq.integration.levels import STEPPED
from fastkq.integration.surrogate import EPS, Answer, Refit, Surrogate, first_half
from fastkq.integration.turn import turned_fit

# A fit is poor if it misses over this share of the variance. With few runs for each input even a
# smooth model's does, so the share is this factor times inputs / runs, within the range.
_POOR_PER_INPUT, _POOR_RANGE = 1.5, (0.05, 0.5)
# A kernel from half of the runs is worse than one from all, whose own residuals flatter it. The
# geometric mean of the two shares is taken, but neither can lower the other by more than this.
_MOST_LEARNT = 5.0


class Draws(NamedTuple):
    """The ``rows`` of a design that were drawn at random, in their order and with any repeats.

    ``runs`` is how many there will be when the last batch is chosen, or 0 if that is not known. A
    fit is held to the standard for so many, since nodes that are placed cannot be made random.
    """

    rows: Indices
    runs: int


class Holdout:
    """For values y (n, columns). ``turned`` holds trials of single columns in turned inputs."""

    def __init__(self, basis: Basis, sites: Sites, y: Array, turned: dict[int, Surrogate]) -> None:
        self._basis, self._sites, self._y, self._turned = basis, sites, y, turned
        self._trial = Surrogate(basis, sites, y, seen=first_half(basis, len(y)))

    def poorness(self, missed: Array, refits: dict[int, Refit], runs: int) -> Array:
        """Over 1 if a column's fit is poor. The final one has ``missed`` this share of it."""
        n, dim, unseen = len(self._y), self._basis.axes.dim, self._trial.unseen_share()
        unseen[list(refits)] = [refit.unseen_share() for refit in refits.values()]
        unseen = np.nan_to_num(unseen, nan=1 / EPS, posinf=1 / EPS)
        share = np.maximum(np.sqrt(unseen * missed), np.maximum(unseen, missed) / _MOST_LEARNT)
        if not self._basis.axes.has_atoms.any():  # between its steps, a fit can seem perfect
            steps = (np.diff(np.sort(self._y, axis=0), axis=0) > 0).sum(axis=0)
            share[(steps > 0) & (STEPPED * (steps + 1) <= n)] = np.inf
        return np.asarray(share / np.clip(_POOR_PER_INPUT * dim / max(n, runs), *_POOR_RANGE))

    def answer(self, draws: Indices) -> Answer:
        """From the random ``draws``, which are rows of y, or -1 for runs that failed."""
        basis, sites, y = self._basis, self._sites, self._y
        if basis.is_on_a_rule and (draws >= 0).all():
            return averaged(y, draws, [])
        second_half = self._trial.unseen[: basis.most_fitted // 2]
        options = [controlled([self._trial, Surrogate(basis, sites, y, seen=second_half)], draws)]
        if self._turned:
            options.append(Terms(*map(np.copy, options[0])))
        for j, first in self._turned.items():
            if (second := turned_fit(basis, sites, y[:, j], second_half)) is not None:
                options[1].values[:, [j]], options[1].doubt[[j]] = controlled(
                    [first, second], draws
                )
        return averaged(y, draws, options)
