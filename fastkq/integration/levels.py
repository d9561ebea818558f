"""Outputs that take some values again and again: indicators, counts, and those held at a limit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Flags
from fastkq.integration.columns import as_columns, failed_runs
from fastkq.problem import Problem

STEPPED = 8  # runs for each distinct value, from which an output has steps
# An extreme is a wall if it has this share of the runs, and so many times the runs of a typical
# value. A symmetric rule gives a symmetric model ties too, but then at every value.
_WALL_SHARE, _WALL_RUNS = 0.1, 4


class Levels(NamedTuple):
    """Those of one column.

    Attributes
    ----------
    steps : its distinct values if it has only a few, and otherwise none.
    walls : the least and the largest value where runs pile up there, and otherwise infinite.
    """

    steps: Array = np.empty(0)
    walls: tuple[float, float] = (-math.inf, math.inf)

    def between_steps(self, limits: Array) -> Array:
        """Limits that part the same values, but lie as far from the steps as they can."""
        if not len(steps := self.steps):
            return limits
        ends = 1.5 * steps[[0, -1]] - 0.5 * steps[[1, -2]]
        middles = np.concatenate([ends[:1], (steps[:-1] + steps[1:]) / 2, ends[1:]])
        moved = middles[np.searchsorted(steps, limits, side="right")]
        return np.where((ends[0] < limits) & (limits < ends[1]), moved, limits)

    def nearest(self, values: Array) -> Array:
        """The nearest values that the output may take."""
        values = np.clip(values, *self.walls)
        if not len(steps := self.steps):
            return values
        snapped = steps[np.searchsorted((steps[:-1] + steps[1:]) / 2, values)]
        return np.where((steps[0] < values) & (values < steps[-1]), snapped, values)


def _of_one_column(y: Array, settings: int) -> Levels:
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        return Levels()
    is_stepped = STEPPED * len(values) <= settings or values.tolist() == [0, 1]
    if is_stepped and len(values) == 2:
        return Levels(values, (values[0], values[1]))
    least = max(_WALL_SHARE * len(y), _WALL_RUNS * (1 if is_stepped else np.median(counts)))
    low, high = np.where(counts[[0, -1]] >= least, values[[0, -1]], [-math.inf, math.inf])
    return Levels(values if is_stepped else np.empty(0), (low, high))


def levels_of(x: Array, y: Array, is_discrete: Flags) -> list[Levels]:
    """Of each column of y. On a grid a model has few values only because its inputs have."""
    settings = min((len(np.unique(column)) for column in x.T[~is_discrete]), default=len(x))
    return [_of_one_column(column, settings) for column in y.T]


def two_valued(
    problem: Problem, x: Array, values: NDArray[Any], mean: Array, std: Array
) -> tuple[Array, Array]:
    """Those of each column, corrected where it is either a or b.

    Its mean then lies between them, and its variance is (mean - a)(b - mean).
    """
    mean, std, worked = mean.copy(), std.copy(), ~failed_runs(values)
    y = as_columns(values[worked])
    columns = np.flatnonzero(((y == y.min(axis=0)) | (y == y.max(axis=0))).all(axis=0))
    if not len(columns):
        return mean, std
    is_discrete = problem.measure.discrete_axes()[problem.varying]
    levels = levels_of(x[worked][:, problem.varying], y[:, columns], is_discrete)
    for j, (steps, _) in zip(columns, levels, strict=True):
        if len(steps):
            mean[j] = np.clip(mean[j], *steps)
            std[j] = math.sqrt(mean[j] - steps[0]) * math.sqrt(steps[1] - mean[j])
    return mean, std
