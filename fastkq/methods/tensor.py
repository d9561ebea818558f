"""Tensor Gauss rules of exactly n nodes, for a box or a normal distribution."""

import math
from functools import cache, lru_cache

import numpy as np

from fastkq._support.specs import Array, GaussianNormal, Indices
from fastkq.embeddings import features
from fastkq.error.worst_case import estimate
from fastkq.kernels import Gaussian, Matern
from fastkq.measures import Normal, Uniform
from fastkq.problem import Problem

_MOST_IN_PANEL = 100
_MOST_JUDGED = 3000  # nodes on a line; beyond, its error is taken to be at the floor
_TAIL = 8.5  # deviations, past which a normal has mass 2e-17


@lru_cache(maxsize=16)
def _line(count: int, normal: bool) -> tuple[Array, Array]:
    """A rule for the standard normal, or for the uniform measure on [0, 1]."""
    if normal and count > _MOST_IN_PANEL:
        # Hermite nodes would stray to where weights underflow. Even steps converge as fast.
        x = np.linspace(-_TAIL, _TAIL, count)
        w = np.exp(-x * x / 2)
    elif normal:
        x, w = np.polynomial.hermite_e.hermegauss(count)
    elif count <= _MOST_IN_PANEL:
        x, w = np.polynomial.legendre.leggauss(count)
        x = (x + 1) / 2
    else:
        panels = -(-count // _MOST_IN_PANEL)
        t, w, panel = _lines(panels, count, False)
        x = (panel + t) / panels
    return x, w / w.sum()


def _lines(lines: int, n: int, normal: bool) -> tuple[Array, Array, Indices]:
    """Share n nodes between lines: each node's place, its weight in its line, and that line."""
    count, longer = divmod(n, lines)
    parts = [
        (_line(c, normal), times)
        for c, times in ((count + 1, longer), (count, lines - longer))
        if times
    ]
    x, w = (np.concatenate([np.tile(rule[i], times) for rule, times in parts]) for i in range(2))
    return x, w, np.repeat(np.arange(lines), count + (np.arange(lines) < longer))


class Tensor:
    """The counts per axis for a standard problem, and the error that they predict."""

    def __init__(self, problem: Problem, n: int) -> None:
        self._problem, self._n = problem, n
        self._normal = isinstance(problem.measure, Normal)
        lengths = problem.potential.lengthscale  # in deviations, or in widths
        if isinstance(problem.mean, GaussianNormal):
            lengths = problem.mean.variance**-0.5
        elif self._normal:
            lengths = lengths * math.sqrt(12)
        line_error = cache(self._line_error)
        counts, errors = [1] * problem.dim, np.array([line_error(v, 1) for v in lengths])
        open_ = np.ones(problem.dim, dtype=bool)
        while (open_ := open_ & (errors > 1e-15)).any():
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
        if count > _MOST_JUDGED:
            return 0.0
        potential, lengthscale = self._problem.potential, float(np.clip(lengthscale, 1e-30, 1e30))
        kernel = (
            Matern(potential.parameter, lengthscale)
            if potential.family == "matern"
            else Gaussian(lengthscale)
        )
        line = Problem(
            kernel, Normal(0, 1) if self._normal else Uniform(0, 1), 1, self._problem.backend
        )
        x, w = _line(count, self._normal)
        error = estimate(line, x[:, None], w)
        return error.bound / math.sqrt(line.k0) if error.bound > 1e-15 else 0.0

    def build(self) -> tuple[Array, Array]:
        """Nodes and weights. Some lines along one axis have one node more than the others."""
        rules = [_line(c, self._normal) for k, c in enumerate(self.counts) if k != self._last]
        across: Array = np.ones(1)
        for _, w in rules:
            across = np.outer(across, w).ravel()
        t, w, line = _lines(len(across), self._n, self._normal)
        columns: list[Array] = []
        rest = line
        for x, _ in reversed(rules):
            rest, index = np.divmod(rest, len(x))
            columns.insert(0, x[index])
        columns.insert(self._last, t)
        u, mean = np.column_stack(columns), self._problem.mean
        if isinstance(mean, GaussianNormal):
            u = features.Expansion(mean).original(u * np.sqrt(mean.variance))
        elif self._normal:
            u /= math.sqrt(12)
        return u, w * across[line]
