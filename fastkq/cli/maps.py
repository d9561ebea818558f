"""The picture of interpolated values: a curve in 1-D, a map in 2-D, a section or dots in 3-D."""

from pathlib import Path
from typing import Any

import numpy as np

from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.cli.output import picture_format
from fastkq.files.scattered import Readings
from fastkq.plot.canvas import AS_WRITTEN

_MOST_MARKED = 3000  # readings; more would hide the map
_MOST_STRETCH = 5  # of one side over the other, up to which both have one scale


def check(path: Path, dim: int) -> None:
    if dim > 3:
        raise ValueError(f"--plot draws up to 3 coordinates, and the data has {dim}; leave it out")
    picture_format(path)


def _curve(ax: Any, readings: Readings, x: Array, values: Array, k: int) -> None:
    order = np.argsort(x[:, 0])
    ax.plot(readings.x[:, 0], readings.values[:, k], ".", color="0.5", rasterized=True)
    ax.plot(x[order, 0], values[order])
    ax.set_ylabel(readings.value_names[k], **AS_WRITTEN)


def _map(ax: Any, readings: Readings, x: Array, ticks: list[Array], values: Array, k: int) -> None:
    title, shown = readings.value_names[k], [0, 1]
    if len(ticks) == 3:  # across the middle of the last axis, or of one that has a single value
        across = next((a for a in (2, 1, 0) if len(ticks[a]) == 1), 2)
        level, shown = ticks[across][len(ticks[across]) // 2], [a for a in range(3) if a != across]
        title += f" at {readings.names[across]} = {level:.6g}"
        solid = values.reshape([len(t) for t in ticks[::-1]])
        values = np.asarray(solid.take(len(ticks[across]) // 2, axis=2 - across))
    if ticks:
        u, v = (ticks[a] for a in shown)
        drawn = ax.pcolormesh(u, v, values.reshape(len(v), len(u)), rasterized=True)
    else:
        size = np.clip(20_000 / len(x), 0.5, 40)
        drawn = ax.scatter(*x.T, c=values, s=size, linewidths=0, rasterized=True)
    if ax.name == "3d":
        ax.set_zlabel(readings.names[2], **AS_WRITTEN)
    else:
        if x.shape[1] == 2 and len(readings.x) <= _MOST_MARKED:
            ax.plot(*readings.x.T, "k.", markersize=1.5, scalex=not ticks, scaley=not ticks)
        spans = np.ptp(x[:, shown], axis=0)
        if spans.max() < _MOST_STRETCH * spans.min():
            ax.set_aspect("equal")
    ax.figure.colorbar(drawn, ax=ax, pad=0.12 if ax.name == "3d" else 0.03)
    ax.set_xlabel(readings.names[shown[0]], **AS_WRITTEN)
    ax.set_ylabel(readings.names[shown[1]], **AS_WRITTEN)
    ax.set_title(title, loc="left", **AS_WRITTEN)
    ax.locator_params(nbins=5)


def figure_of(readings: Readings, x: Array, ticks: list[Array], found: Array) -> Any:
    """A panel for each column that was ``found`` at x. ``ticks`` are those of its grid, if any."""
    count, dim = found.shape[1], x.shape[1]
    figure = require("matplotlib.figure", "plot").Figure((6 * count, 4.8), layout="compressed")
    for k, values in enumerate(found.T):
        ax = figure.add_subplot(
            1, count, k + 1, projection="3d" if dim == 3 and not ticks else None
        )
        ax.set_xlabel(readings.names[0], **AS_WRITTEN)
        if dim == 1:
            _curve(ax, readings, x, values, k)
        else:
            _map(ax, readings, x, ticks, values, k)
    return figure
