"""The greedy methods: sequential Bayesian quadrature, which is the paper's M1, and herding."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks, costs, limits, progress
from fastkq._support.specs import Array
from fastkq._support.value import Value
from fastkq.measures.empirical import merged
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.steps.greedy import farthest_rows, herded_rows
from fastkq.problem import Problem
from fastkq.rule import Report

_GRID_SIDES = {1: 2001, 2: 50, 3: 20}  # the paper's in 2-D and 3-D
_LEAST_DRAWS = 8192
_PER_NODE = 8
_LEAST_VARIANCE = 1e-14  # k(x, x) is 1, so a smaller variance is mostly rounding
_MOST_SAMPLE_PAIRS = 1e10  # z at a candidate is a sum over all samples
_ALL_GREEDY = "every choice was greedy"


def _defaults(request: Request) -> Array:
    problem, n, rng = request[:3]
    measure, dim, wanted = problem.measure, problem.dim, _PER_NODE * n
    if (atoms := measure.atoms()) is not None:
        points = atoms[0]
        count = max(wanted, _LEAST_DRAWS, int(_MOST_SAMPLE_PAIRS / len(points)))
        if count < len(points):
            points = points[np.sort(rng.choice(len(points), count, replace=False))]
        return points
    if measure.fills_bounds and dim in _GRID_SIDES:
        side = np.linspace(0, 1, max(_GRID_SIDES[dim], math.ceil(wanted ** (1 / dim))))
        grid = np.stack(np.meshgrid(*[side] * dim, indexing="ij"), axis=-1)
        return problem.from_standard(grid.reshape(-1, dim))
    return measure.draws(max(_LEAST_DRAWS, wanted), rng)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Greedy(Value, Method):
    """A method that adds the best of the candidates, one at a time."""

    candidates: Array | None

    def __init__(self, candidates: ArrayLike | None = None) -> None:
        given = None if candidates is None else checks.points("candidates", candidates)
        self._set(candidates=None if given is None else checks.frozen(given))

    def _reduced(self, problem: Problem) -> Method:
        if self.candidates is None or len(problem.varying) == problem.dim:
            return super()._reduced(problem)
        return type(self)(self._given(problem)[:, problem.varying])

    def _lifted(self, problem: Problem) -> tuple[Self, Array]:
        if self.candidates is None:
            return super()._lifted(problem)
        given = self._given(problem)
        return type(self)(problem.lifted("candidates", given)), given

    def _given(self, problem: Problem) -> Array:
        given = checks.points("candidates", self.candidates, problem.dim)
        problem.inside("candidates", given)
        return given

    def _pool(self, request: Request, rows: int, repeats: bool = False) -> tuple[Array, int]:
        """The start's nodes followed by the other distinct candidates, and the start's length.

        The method will keep ``rows`` numbers for each.
        """
        problem, n, _, start, _ = request
        what, instead = f"{type(self).__name__} with n={n:,}", "use fewer nodes or method='auto'"

        def afford(count: int) -> None:
            limits.need_memory(costs.greedy_bytes(problem.dim, count, rows), what, instead)
            seconds = costs.greedy_seconds(n, problem.dim, problem.mean_cost, count, rows)
            limits.need_time(seconds, what, instead)

        if self.candidates is None:
            afford(min(_PER_NODE * n, problem.mean_terms or _PER_NODE * n))
            others = _defaults(request)
        else:
            others = self._given(problem)
        kept = 0 if start is None else len(start)
        pool = others if start is None else np.concatenate([start, others])
        first = checks.distinct(pool)[0]
        pool = pool[np.concatenate([np.arange(kept), first[first >= kept]])]
        if len(pool) < n and not repeats:
            raise ValueError(
                f"n={n} needs {n - kept} new nodes, but there are only {len(pool) - kept} distinct "
                "candidates; lower n, or give more candidates"
            )
        afford(len(pool))
        return pool, kept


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
        factor = np.empty((n, len(pool)))
        write_row = problem.loops.residual_rows(problem.potential, pool)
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
            return Outcome(pool[chosen], Report("sbq", "converged", greedy, _ALL_GREEDY))
        message = f"K is numerically singular after {len(chosen)} nodes; the rest fill gaps"
        u, others = problem.to_standard(pool), np.delete(np.arange(len(pool)), chosen)
        rows = farthest_rows(problem.loops, u[chosen], u[others], n - len(chosen))
        chosen += others[rows].tolist()
        return Outcome(pool[chosen], Report("sbq", "stalled", greedy, message))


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
        atoms = problem.measure.atoms()
        repeats = atoms is not None and bool(np.ptp(merged(*atoms)[1]) > 0)
        pool, kept = self._pool(request, rows=4, repeats=repeats)
        write_row = problem.loops.residual_rows(problem.potential, pool)
        rows = np.empty((1, len(pool)))

        def row(pick: int) -> Array:
            write_row(rows, 0, pick)
            return np.asarray(rows[0])

        chosen = herded_rows(row, problem.z(pool), n, range(kept), repeats)
        return Outcome(pool[chosen], Report("herding", "converged", n - kept, _ALL_GREEDY))
