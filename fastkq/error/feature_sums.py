"""The worst-case error of a Gaussian kernel from its features, at a cost linear in n.

The axes are split in two halves. The residuals are then the entries of one matrix product, of
which only a staircase in the corner is large enough to matter.
"""

import itertools
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import blas, costs
from fastkq._support.executors import in_order
from fastkq._support.specs import Array
from fastkq.embeddings.features import Expansion, FeatureProducts, largest_products

_MOST_PER_HALF = 200_000
_MOST_RESIDUALS = 30_000_000


class Plan(NamedTuple):
    expansion: Expansion
    left: FeatureProducts
    right: FeatureProducts | None  # None in one dimension
    stairs: list[tuple[slice, int]]  # rows of the left half, and how many of the right they meet

    def counts(self) -> list[int]:
        return self.left.counts() + (self.right.counts() if self.right else [])

    def residuals(self) -> int:
        return sum((rows.stop - rows.start) * columns for rows, columns in self.stairs)

    def rows(self) -> int:
        return len(self.left.size) + (len(self.right.size) if self.right else 0)

    def seconds(self, n: int) -> float:
        """The cost for n nodes."""
        samples = self.expansion.samples
        points = n + (len(samples.points) if samples else 0)
        sizes = [len(axis.size) for axis in self.expansion.axes]
        return costs.feature_error_seconds(points, sizes, self.rows(), self.residuals())


def plan(expansion: Expansion, least: float) -> Plan | None:
    """Take the features down to size ``least``; None if they are too many."""
    half = (len(expansion.axes) + 1) // 2
    left = largest_products(expansion.axes[:half], least, _MOST_PER_HALF)
    if left is None:
        return None
    if len(expansion.axes) == 1:
        return Plan(expansion, left, None, [(slice(0, len(left.size)), 1)])
    right = largest_products(expansion.axes[half:], least, _MOST_PER_HALF)
    if right is None:
        return None
    met = np.searchsorted(-right.size, -least / left.size, side="right")
    edges = [0, *np.flatnonzero(np.diff(np.log2(met + 16).astype(int))) + 1, len(met)]
    stairs = [(slice(a, b), int(met[a])) for a, b in itertools.pairwise(edges)]
    result = Plan(expansion, left, right, stairs)
    return result if result.residuals() <= _MOST_RESIDUALS else None


def _contract(plan: Plan, tables: list[Array], weights: Array) -> Array:
    half = len(plan.left.levels)
    left = plan.left.of(tables[:half])
    right = weights[None] if plan.right is None else plan.right.of(tables[half:]) * weights
    return np.concatenate([(left[rows] @ right[:n].T).ravel() for rows, n in plan.stairs])


class _Sum:
    """Kahan's compensated sum of arrays."""

    def __init__(self) -> None:
        self.total: Any = 0.0
        self._lost: Any = 0.0

    def add(self, term: Array) -> None:
        term = term - self._lost
        total = self.total + term
        self._lost, self.total = (total - self.total) - term, total


def _weighted_sums(plan: Plan, x: Array, weights: Array, precision: Any) -> Array:
    counts, sums = plan.counts(), _Sum()
    step = int(np.clip(2**18 // plan.rows(), 128, 1024))
    with blas.one_thread():
        for i in range(0, len(x), step):
            u = plan.expansion.local(x[i : i + step].astype(precision))
            sums.add(_contract(plan, plan.expansion.tables(u, counts), weights[i : i + step]))
    return np.asarray(sums.total)


def error(
    plan: Plan, x: Array, weights: Array, executor: Executor | None, precision: Any = np.float64
) -> float:
    """The norm of the residuals."""
    expansion, residual = plan.expansion, _Sum()
    if expansion.samples is None:
        means = expansion.mean_tables(plan.counts(), precision)
        residual.add(_contract(plan, means, -np.ones(1)))
    else:
        x = np.concatenate([x, expansion.samples.points])
        weights = np.concatenate([weights, -expansion.samples.weights])
    light = plan._replace(expansion=expansion.without_samples())
    step = max(1024, len(x) // 64)
    calls = [
        (light, x[i : i + step], weights[i : i + step], precision) for i in range(0, len(x), step)
    ]
    for part in in_order("error", _weighted_sums, calls, executor):
        residual.add(part)
    return float(np.linalg.norm(residual.total))
