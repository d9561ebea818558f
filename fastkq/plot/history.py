"""How an estimate and its bar changed as runs were added."""

import warnings
from typing import Any

import numpy as np

from fastkq.api import estimate as estimated
from fastkq.integration.columns import failed_runs
from fastkq.integration.result import (
    OF_THE_SAMPLE,
    ErrorBarWarning,
    Estimate,
    FailedRunsWarning,
    Step,
)
from fastkq.integration.uncertain import rounded
from fastkq.plot.canvas import BLUE, index_of, new_figure

_FEWEST_DRAWN = 8  # evaluations, in the first step of a curve that has to be made afterwards


def _steps(estimate: Estimate, index: tuple[int, ...]) -> list[Step]:
    """The history of one entry. If there is none, the first half, quarter and eighth make one."""
    steps = [Step(n, np.asarray(v)[index], np.asarray(e)[index]) for n, v, e in estimate.history]
    if len(steps) == 1:
        for count in (estimate.evaluations >> k for k in (1, 2, 3)):
            values = np.moveaxis(estimate.values[:count], 0, -1)[index]
            if np.sum(~failed_runs(values)) >= _FEWEST_DRAWN:
                with warnings.catch_warnings(action="ignore", category=FailedRunsWarning):
                    warnings.simplefilter("ignore", ErrorBarWarning)
                    part = estimated(estimate.nodes[:count], values, measure=estimate.measure)
                steps.insert(0, part.history[0])
    return steps


def convergence(estimate: Estimate, *, entry: int | tuple[int, ...] = 0, ax: Any = None) -> Any:
    """Draw the value and its 95% bar against the evaluations, and below it the bar's half-width.

    Parameters
    ----------
    estimate : Estimate
        Of a complex value the real part is drawn.
    entry : int or tuple of int, default 0
        Picks one of an array of values, by its index or its place in the flattened array.
    ax : matplotlib.axes.Axes, optional
        Only the first panel is then drawn.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the first panel.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: np.exp(x[:, 0]), dim=1, n=16, rng=0)
    >>> len(kq.plot.convergence(answer).figure.axes)
    2
    """
    index = index_of(estimate, entry)
    if not estimate.history:
        raise ValueError("estimate has no finished batch to draw; pass it to integrate as start")
    n, value, error = (np.real(part) for part in zip(*_steps(estimate, index), strict=True))
    error = np.where(np.isfinite(error), error, np.nan)
    if ax is None:
        ax, below = new_figure((6.4, 5.2)).subplots(2, sharex=True)
        below.plot(n, error, color=BLUE, marker="o", markersize=4)
        below.set(
            xlabel="evaluations",
            ylabel="half-width of the bar",
            yscale="log" if (error > 0).any() else "linear",
        )
        below.grid(alpha=0.3)
    else:
        ax.set(xlabel="evaluations")
    ax.axhline(value[-1], color="0.6", linewidth=0.8)
    ax.errorbar(n, value, error, color=BLUE, marker="o", markersize=4, capsize=3)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(ylabel="estimate, with its 95% bar")
    title = rounded(value[-1], float(np.asarray(estimate.error)[index]))
    ax.set_title(title + f" ({OF_THE_SAMPLE})" * estimate.measure.is_a_sample, loc="left")
    ax.grid(alpha=0.3)
    return ax
