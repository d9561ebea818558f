"""What the greedy methods share: the set that they pick from."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array
from fastkq._support.value import Value
from fastkq.methods.base import Method, Request
from fastkq.problem import Problem

_GRID_SIDES = {1: 2001, 2: 50, 3: 20}  # the paper's in 2-D and 3-D
_LEAST_DRAWS = 8192
_PER_NODE = 8
_MOST_SAMPLE_PAIRS = 1e10  # z at a candidate is a sum over all samples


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
