"""Tensor Gauss rules of exactly n nodes, for a problem that is a product over axes."""

import math
from functools import cache

import numpy as np

from fastkq._support.specs import Array
from fastkq.embeddings.base import Separation
from fastkq.error.worst_case import estimate
from fastkq.measures import lines
from fastkq.problem import Problem
from fastkq.rule import Report

_MOST_MEASURED = 3000  # nodes on a line; beyond, its error is taken to be at the floor
_LINE_FLOOR = 1e-15  # an error on a line that is all rounding
_MOST_AXES_REPORTED = 12


class Tensor:
    """The counts per axis for a standard problem, and the error that they predict.

    The axis with the largest error gets more nodes, for as long as n allows. The errors of the
    axes add in squares, which gives ``relative_error``, the predicted e / √k0.
    """

    def __init__(self, problem: Problem, separation: Separation, n: int) -> None:
        self._problem, self._separation, self._n = problem, separation, n
        lengths = separation.lengthscale
        line_error = cache(self._line_error)
        counts, errors = [1] * problem.dim, np.array([line_error(v, 1) for v in lengths])
        open_ = np.ones(problem.dim, dtype=bool)
        while (open_ := open_ & (errors > _LINE_FLOOR)).any():
            k = int(np.where(open_, errors, -1).argmax())
            more = min(counts[k] + 1 + counts[k] // 16, n * counts[k] // math.prod(counts))
            open_[k] = more > counts[k]
            counts[k], errors[k] = more, line_error(lengths[k], more)
        surplus = (n / math.prod(counts)) ** (1 / problem.dim)
        self.counts = [max(count, int(count * surplus + 1e-9)) for count in counts]
        if math.prod(self.counts) > n:
            self.counts = counts
        self._last = int(errors.argmax())  # this axis takes the nodes left over
        self.relative_error = float(np.linalg.norm(errors))

    def _line_error(self, lengthscale: float, count: int) -> float:
        """e / √k0 on one axis."""
        if count > _MOST_MEASURED:
            return 0.0
        kernel = self._problem.kernel.with_lengthscale(float(np.clip(lengthscale, 1e-30, 1e30)))
        line = Problem(kernel, self._separation.line, 1, self._problem.backend)
        x, w = self._separation.rule(count)
        error = estimate(line, x[:, None], w)
        return error.bound / math.sqrt(line.k0) if error.bound > _LINE_FLOOR else 0.0

    def build(self) -> tuple[Array, Array]:
        """Nodes and weights. Some lines along one axis have one node more than the others."""
        rule = self._separation.rule
        others = [rule(count) for k, count in enumerate(self.counts) if k != self._last]
        feet, across = lines.product_rule(others)
        along, w, line = lines.shared_between(len(feet), self._n, rule)
        nodes = np.insert(feet[line], self._last, along, axis=1)
        return self._separation.place(nodes), w * across[line]

    def report(self) -> Report:
        shape = " × ".join(map(str, self.counts[:_MOST_AXES_REPORTED]))
        shape += " × ..." if len(self.counts) > _MOST_AXES_REPORTED else ""
        return Report("gauss", "converged", 0, f"a tensor Gauss rule of at least {shape} nodes")
