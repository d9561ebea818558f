"""Sequential Bayesian quadrature: the paper's baseline M1."""

from typing import ClassVar

import numpy as np

from fastkq._support import progress
from fastkq.methods.base import Outcome, Request
from fastkq.methods.paper.greedy import Greedy
from fastkq.methods.steps.farthest import farthest_rows
from fastkq.rule import Report

_LEAST_VARIANCE = 1e-14  # k(x, x) is 1, so a smaller variance is mostly rounding


class SBQ(Greedy):
    """Sequential Bayesian quadrature: add the node that most lowers the error, n times.

    That is the error under optimal weights. Nodes come in the order chosen, after those of
    ``start``. Once rounding hides every candidate's gain, the rest fill the largest gaps, and the
    status is "stalled".

    Parameters
    ----------
    candidates : array_like of shape (count, dim), optional
        By default a grid or Sobol' points on the measure, or the samples of an `Empirical` one.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> kq.quadrature(3, method=kq.SBQ(np.linspace(0, 1, 11)), dim=1).nodes[0].tolist()
    [0.5]
    """

    _weights: ClassVar[str | None] = "optimal"

    def _run(self, request: Request) -> Outcome:
        problem, n = request.problem, request.n
        pool, kept = self._pool(request, rows=n)
        # Given the nodes so far, a candidate lowers e² by residual² / variance. Both are updated
        # from one new row of a Cholesky factor, which has a column for every candidate.
        residual, variance = problem.z(pool), np.ones(len(pool))
        factor, write_row = (
            np.empty((n, len(pool))),
            problem.loops.residual_rows(problem.potential, pool),
        )
        chosen, rank, least = list(range(kept)), 0, max(_LEAST_VARIANCE, problem.kernel_error)
        with progress.task("sbq", n) as advance:
            while len(chosen) < n:
                if kept and variance[:kept].max() > least:
                    pivot = int(variance[:kept].argmax())  # the stable order for given nodes
                else:
                    variance[:kept] = 0.0
                    gain = np.where(variance > least, residual**2 / np.maximum(variance, least), -1)
                    pivot = int(gain.argmax())
                    if gain[pivot] < 0:
                        break
                    chosen.append(pivot)
                write_row(factor, rank, pivot)
                row, scale = factor[rank], np.sqrt(variance[pivot])
                row /= scale
                residual -= residual[pivot] / scale * row
                variance -= row * row
                variance[pivot] = 0.0
                least = max(least, -4 * variance.min())  # negative variances measure the rounding
                rank += 1
                advance(1)
        greedy = len(chosen) - kept
        if len(chosen) == n:
            return Outcome(
                pool[chosen], Report("sbq", "converged", greedy, "every choice was greedy")
            )
        message = f"K is numerically singular after {len(chosen)} nodes; the rest fill gaps"
        pool = np.vstack([pool[chosen], np.delete(pool, chosen, axis=0)])
        filled = farthest_rows(problem.to_standard(pool), len(chosen), n)
        return Outcome(pool[filled], Report("sbq", "stalled", greedy, message))
