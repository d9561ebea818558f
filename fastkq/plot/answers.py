"""Which inputs matter, how the output is distributed, and how it moves with each input."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastkq._support import blas
from fastkq.integration.result import Estimate
from fastkq.integration.uncertain import percent, rounded
from fastkq.plot.canvas import AS_WRITTEN, BLUE, LIGHT_BLUE, RED, index_of, new_axes, new_figure

_MOST_BARS, _MOST_PANELS, _PANELS_IN_A_ROW = 20, 12, 4  # of inputs; those that matter most are kept
_BINS, _TAIL = 40, 0.002  # of the histogram; and the probability that it leaves off at each end
_MARKED = np.array([0.05, 0.5, 0.95])
_SLICES = 24  # of an input, in the curve of its mean effect
_MOST_DOTS = 2000  # runs
_WIDTH, _TOP_HEIGHT, _ROW_HEIGHT = 11, 3.4, 2.3  # inches


class _Output:
    """One real output of an estimate, and its three pictures."""

    def __init__(
        self, estimate: Any, entry: Any, name: str = "", inputs: Sequence[str] = ()
    ) -> None:
        self._index = index = index_of(estimate, entry)
        if np.iscomplexobj(estimate.values):
            estimate = replace(estimate, value=np.real(estimate.value), values=estimate.values.real)
        self._estimate, self._questions = estimate, estimate._questions
        self._column = int(np.ravel_multi_index(index, np.shape(estimate.value))) if index else 0
        self._name = name or "output" + f" {list(index)}" * bool(index)
        self._inputs = inputs or self._questions.names

    def _indices(self) -> list[Any]:
        found = self._estimate.sensitivity()
        return [each[(slice(None), *self._index)] for each in (found.first, found.total)]

    def _leading(self, most: int) -> list[int]:
        """The inputs that vary, by falling total index if there are any."""
        varying = self._questions.varying
        if self._questions.has_indices:
            varying = varying[np.argsort(-self._indices()[1].value[varying], kind="stable")]
        return [*map(int, varying[:most])]

    def draw_indices(self, ax: Any) -> Any:
        (first, total), shown = self._indices(), self._leading(_MOST_BARS)
        places = np.arange(len(shown))
        for label, each, shift, colour in (
            ("total", total, -0.2, BLUE),
            ("first-order", first, 0.2, LIGHT_BLUE),
        ):
            value, low, high = each.value[shown], each.low[shown], each.high[shown]
            style = {"color": colour, "label": label, "error_kw": {"linewidth": 1, "capsize": 2}}
            ax.barh(places + shift, value, 0.4, xerr=[value - low, high - value], **style)
        ax.set_yticks(places, [self._inputs[k] for k in shown], **AS_WRITTEN)
        ax.set(xlim=(0, None), ylim=(len(shown) - 0.4, -0.6))
        ax.set_xlabel(f"share of the variance of {self._name}, with 95% bars", **AS_WRITTEN)
        count = len(self._questions.varying)
        part = f", the largest {len(shown)} of {count}" * (len(shown) < count)
        share = percent(float(np.max(total.unexplained)))
        ax.set_title(f"Sobol' indices{part}; {share} unexplained", loc="left")
        ax.legend(loc="lower right", fontsize="small", frameon=False)
        return ax

    def draw_distribution(self, ax: Any) -> Any:
        with blas.one_thread():
            places, heights, width = self._questions.histogram(self._column, _BINS, _TAIL)
            marks = self._questions.distributions[self._column].quantiles(_MARKED)
        ax.bar(places, heights, width, color=LIGHT_BLUE, linewidth=0)
        ends, across = ax.get_xlim(), ax.get_xaxis_transform()
        runs = self._questions.emulator.y[:_MOST_DOTS, self._column]
        ax.plot(runs, np.full(len(runs), 0.02), "|", color="0.3", transform=across, label="runs")
        for level, value, low, high in zip(_MARKED, *marks, strict=True):
            label = f"{level:.0%} under {rounded(value, max(high - value, value - low))}"
            ax.axvline(
                value, color=RED, linewidth=1, linestyle="-" if level == 0.5 else "--", label=label
            )
            ax.axvspan(*np.clip([low, high], *ends), color=RED, alpha=0.15, linewidth=0)
        ax.set(xlim=ends, ylim=(0, 1.4 * heights.max()), ylabel="probability")
        ax.set_xlabel(self._name, **AS_WRITTEN)
        ax.set_title("distribution, and quantiles with 95% bars", loc="left")
        ax.legend(loc="upper right", fontsize="small", ncols=2, framealpha=0.9)
        return ax

    @property
    def rows(self) -> int:
        """Of the panels of `draw_effects`."""
        return math.ceil(min(len(self._questions.varying), _MOST_PANELS) / _PANELS_IN_A_ROW)

    def draw_effects(self, figure: Any) -> Any:
        shown, emulator = self._leading(_MOST_PANELS), self._questions.emulator
        varying, first = self._questions.varying.tolist(), None
        with blas.one_thread():
            curves = self._questions.main_effects(self._column, _SLICES)
        x, y = emulator.x[:_MOST_DOTS], emulator.y[:_MOST_DOTS, self._column]
        across = math.ceil(len(shown) / self.rows)
        for place, k in enumerate(shown):
            ax = figure.add_subplot(self.rows, across, place + 1, sharey=first)
            first, own = first or ax, varying.index(k)
            ax.plot(x[:, own], y, ".", color="0.6", markersize=4, label="runs")
            ax.plot(*curves[own], ".-", color=BLUE, markersize=3, label="mean, given this input")
            ax.set_xlabel(self._inputs[k], **AS_WRITTEN)
            ax.locator_params(nbins=4)
            ax.tick_params(labelleft=place % across == 0)
            ax.set_ylabel(self._name * (place % across == 0), **AS_WRITTEN)
        figure.axes[0].legend(fontsize="small", framealpha=0.7)
        return figure

    def draw_all(self, figure: Any) -> Any:
        top, rest = figure.subfigures(2, height_ratios=[_TOP_HEIGHT, _ROW_HEIGHT * self.rows])
        if self._questions.has_indices:
            left, right = top.subplots(1, 2)
            self.draw_indices(left)
        else:
            right = top.add_subplot()
        self.draw_distribution(right)
        self.draw_effects(rest)
        return figure


def _summaries(outputs: list[_Output]) -> Any:
    heights = [_TOP_HEIGHT + _ROW_HEIGHT * each.rows for each in outputs]
    figure = new_figure((_WIDTH, sum(heights)))
    parts = figure.subfigures(len(outputs), squeeze=False, height_ratios=heights)
    for each, part in zip(outputs, parts.flat, strict=True):
        each.draw_all(part)
    return figure


def summaries(estimates: Mapping[str, Estimate], inputs: Sequence[str]) -> Any:
    """One figure with the `summary` of each, under its name."""
    return _summaries([_Output(each, 0, name, inputs) for name, each in estimates.items()])


def sensitivity(estimate: Estimate, *, entry: int | tuple[int, ...] = 0, ax: Any = None) -> Any:
    """Draw the total and first-order Sobol' indices with their 95% bars, the largest 20 in order.

    Parameters
    ----------
    estimate : Estimate
        Of a complex output the real part is drawn.
    entry : int or tuple of int, default 0
        Picks one of an array of outputs, by its index or its place in the flattened array.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] + 2 * x[:, 1], dim=2, n=16, rng=0)
    >>> [label.get_text() for label in kq.plot.sensitivity(answer).get_yticklabels()]
    ['x2', 'x1']
    """
    return _Output(estimate, entry).draw_indices(new_axes((6.4, 4.2)) if ax is None else ax)


def distribution(estimate: Estimate, *, entry: int | tuple[int, ...] = 0, ax: Any = None) -> Any:
    """Draw the output's histogram under the measure, and its 5%, 50% and 95% quantiles.

    It comes from the fit. A histogram of the runs would mislead, since they do not count equally.

    Parameters
    ----------
    estimate : Estimate
    entry : int or tuple of int, default 0
        As in `sensitivity`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] + 2 * x[:, 1], dim=2, n=16, rng=0)
    >>> kq.plot.distribution(answer).get_ylabel()
    'probability'
    """
    return _Output(estimate, entry).draw_distribution(new_axes((6.4, 4.2)) if ax is None else ax)


def effects(estimate: Estimate, *, entry: int | tuple[int, ...] = 0) -> Any:
    """Draw the output against each input: the runs, and the fit's mean given that input.

    Of many inputs, the twelve with the largest total indices are drawn.

    Parameters
    ----------
    estimate : Estimate
    entry : int or tuple of int, default 0
        As in `sensitivity`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] + 2 * x[:, 1], dim=2, n=16, rng=0)
    >>> [ax.get_xlabel() for ax in kq.plot.effects(answer).axes]
    ['x2', 'x1']
    """
    output = _Output(estimate, entry)
    return output.draw_effects(new_figure((_WIDTH, _ROW_HEIGHT * output.rows + 0.5)))


def summary(estimate: Estimate, *, entry: int | tuple[int, ...] = 0) -> Any:
    """Draw `sensitivity`, `distribution` and `effects` in one figure, as ``fastkq plot`` does.

    Under a sample or a shape, which has no Sobol' indices, the first is left out.

    Parameters
    ----------
    estimate : Estimate
    entry : int or tuple of int, default 0
        As in `sensitivity`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import fastkq as kq
    >>> answer = kq.integrate(lambda x: x[:, 0] + 2 * x[:, 1], dim=2, n=16, rng=0)
    >>> len(kq.plot.summary(answer).axes)
    4
    """
    return _summaries([_Output(estimate, entry)])
