"""What is true of a model's output, from so many runs that no fit is needed."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

SETS = 8  # independent ones, whose scatter is the uncertainty


class Known(NamedTuple):
    """A figure, and its standard error."""

    value: np.ndarray
    doubt: np.ndarray

    def miss(self, value: Any) -> np.ndarray:
        """An error counts only beyond twice the figure's own uncertainty."""
        return np.maximum(np.abs(value - self.value) - 2 * self.doubt, 0)

    def error(self, value: Any) -> float:
        """The largest over the entries. None can be told to be under the uncertainty."""
        return float(np.maximum(np.abs(value - self.value), self.doubt).max())


def known(figures: list[Any]) -> Known:
    return Known(np.mean(figures, axis=0), np.std(figures, axis=0, ddof=1) / len(figures) ** 0.5)


class Truth(NamedTuple):
    """``above`` is the probability of passing each of the ``limits``."""

    mean: Known
    first: Known
    total: Known
    quantiles: Known
    limits: np.ndarray
    above: Known


def truth(f: Any, measure: Any, levels: list[float], log2_points: int) -> Truth:
    """For independent inputs. The indices are Jansen's total and Saltelli's first-order ones."""
    dim, outputs, first, total = measure.dim, [], [], []
    for seed in range(SETS):
        u = stats.qmc.Sobol(2 * dim, rng=2000 + seed, bits=52).random_base2(log2_points)
        a, b = measure.from_cube(u[:, :dim]), measure.from_cube(u[:, dim:])
        at_a, at_b = f(a), f(b)
        outputs.append(np.append(at_a, at_b))
        mean, variance = outputs[-1].mean(), outputs[-1].var()
        changes = [f(np.where(np.arange(dim) == k, b, a)) - at_a for k in range(dim)]
        first.append([np.mean((at_b - mean) * change) / variance for change in changes])
        total.append([np.mean(change**2) / (2 * variance) for change in changes])
    quantiles = known([np.quantile(y, levels, method="inverted_cdf") for y in outputs])
    # Just above each quantile, so that a limit is not at a value that many runs share.
    limits = quantiles.value + 1e-6 * outputs[0].std()
    above = known([(y[:, None] > limits).mean(axis=0) for y in outputs])
    means = known([y.mean() for y in outputs])
    return Truth(means, known(first), known(total), quantiles, limits, above)
