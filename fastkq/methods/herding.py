"""Kernel herding: greedy nodes for equal weights."""

from typing import ClassVar

import numpy as np

from fastkq._support import progress
from fastkq.measures import Measure
from fastkq.measures.empirical import merged
from fastkq.methods.base import Outcome, Request
from fastkq.methods.candidates import Greedy
from fastkq.rule import Report


class Herding(Greedy):
    """Add the candidate that most lowers the error under equal weights, n times.

    ``candidates`` and ``start`` are as in `SBQ`. No candidate is taken twice, unless the measure
    is `Empirical` with unequal weights or repeated samples, which only repeats can follow.
    """

    _weights: ClassVar[str | None] = "equal"

    def _run(self, request: Request) -> Outcome:
        problem, n = request.problem, request.n
        repeats = _has_uneven_atoms(problem.measure)
        pool, kept = self._pool(request, rows=4, repeats=repeats)
        z, crowding, row = problem.z(pool), np.zeros(len(pool)), np.empty((1, len(pool)))
        write_row = problem.loops.residual_rows(problem.potential, pool)
        chosen = []
        with progress.task("herding", n) as advance:
            for i in range(n):
                pick = i if i < kept else int((z - crowding / (i + 1)).argmax())
                chosen.append(pick)
                write_row(row, 0, pick)
                crowding += row[0]
                if not repeats:
                    crowding[pick] = np.inf
                advance(1)
        report = Report("herding", "converged", n - kept, "every choice was greedy")
        return Outcome(pool[chosen], report)


def _has_uneven_atoms(measure: Measure) -> bool:
    """Whether the measure is discrete, and some of its points carry more mass than others."""
    if (atoms := measure.atoms()) is None:
        return False
    return bool(np.ptp(merged(*atoms)[1]) > 0)
