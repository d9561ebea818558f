"""Kernel herding: greedy nodes for equal weights."""

from typing import ClassVar

import numpy as np

from fastkq._support import progress
from fastkq.measures import Measure
from fastkq.measures.empirical import merged
from fastkq.methods.base import Outcome, Request
from fastkq.methods.paper.greedy import Greedy
from fastkq.rule import Report


class Herding(Greedy):
    """Kernel herding: add the node that most lowers the error under equal weights, n times.

    Nodes come in the order chosen, after those of ``start``. No candidate is taken twice, unless
    the measure is `Empirical` with unequal weights or repeated samples, which only repeats can
    follow. For rows of a sample, `thin` is faster and better.

    Parameters
    ----------
    candidates : array_like of shape (count, dim), optional
        By default a grid or Sobol' points on the measure, or the samples of an `Empirical` one.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> kq.quadrature(4, dim=1, method=kq.Herding(np.linspace(0, 1, 11))).weights.tolist()
    [0.25, 0.25, 0.25, 0.25]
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
