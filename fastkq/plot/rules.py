"""The nodes of a rule, and worst-case errors against n."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq.measures import Shape
from fastkq.plot.canvas import AS_WRITTEN, BLUE, RED, new_axes
from fastkq.rule import Rule

_IS_OURS = "_drawn_by_fastkq"  # an attribute of our lines, by which a later call finds them


def _outline(ax: Any, shape: Shape) -> None:
    """As one line, broken between the segments."""
    segments = shape.pictured(shape.outline())[..., : 3 if shape.dim == 3 else 2]
    broken = np.concatenate([segments, np.full_like(segments[:, :1], np.nan)], axis=1)
    ax.plot(*broken.reshape(-1, broken.shape[2]).T, color="0.7", linewidth=0.8, zorder=0)
    if shape.dim != 3:
        ax.set_aspect(shape.aspect, adjustable="datalim")


def nodes(rule: Rule, *, ax: Any = None, names: Iterable[str] | None = None) -> Any:
    """Draw the nodes with areas in proportion to their weights, and negative ones as red rings.

    In 1-D the height is the weight. Above 3-D the first two axes are drawn.

    Parameters
    ----------
    rule : Rule
    ax : matplotlib.axes.Axes, optional
        With a 3-D projection exactly if the rule has three dimensions.
    names : list of str, optional
        A label for each coordinate. By default the measure's own, or x1, x2, x3.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastkq as kq
    >>> ax = kq.plot.nodes(kq.Rule([[0.2, 0.3], [0.7, 0.8]]), names=["load", "length"])
    >>> ax.get_xlabel()
    'load'
    """
    if not isinstance(rule, Rule):
        raise checks.BadTypeError(
            f"rule must be a Rule; got {checks.brief(rule)}. Wrap nodes as Rule(nodes, weights)"
        )
    (n, dim), w = rule.nodes.shape, rule.weights
    labels = rule.measure.names if names is None else checks.names("names", names, dim)
    labels = labels or ("x1", "x2", "x3")
    if ax is None:
        ax = new_axes((5, 3.2) if dim == 1 else (5, 5), projection="3d" if dim == 3 else None)
    elif (dim == 3) != (ax.name == "3d"):
        raise ValueError(f"ax is {ax.name!r} but dim is {dim}; use projection='3d' exactly in 3-D")
    x = rule.measure.pictured(rule.nodes) if isinstance(rule.measure, Shape) else rule.nodes
    columns = [x[:, 0], w] if dim == 1 else list(x.T[: 3 if dim == 3 else 2])
    scale = (ax.get_position().width * ax.figure.get_figwidth() / 4) ** 2
    area = np.abs(w) / max(np.abs(w).mean(), 1e-300) * min(45, (3000 if dim == 3 else 6000) / n)
    area = np.clip(area * scale, min(5, 3000 / n), 900)
    styles = (
        (w >= 0, {"color": BLUE, "linewidths": 0}),
        (w < 0, {"facecolors": "none", "edgecolors": RED, "label": "negative"}),
    )
    for chosen, style in styles:
        if chosen.any():
            ax.scatter(*(c[chosen] for c in columns), s=area[chosen], rasterized=n > 5000, **style)
    if (w < 0).any():
        corner = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        legend = ax.legend(**corner, fontsize="small", frameon=False, handletextpad=0)
        legend.legend_handles[0].set_sizes([30])
    lower, upper = rule.measure.bounds()
    if dim == 1:
        ax.vlines(columns[0], 0, w, colors=np.where(w < 0, RED, BLUE), linewidth=0.6)
        ax.axhline(0, color="0.6", linewidth=0.6)
    elif isinstance(rule.measure, Shape):
        _outline(ax, rule.measure)
    elif dim != 3 and np.isfinite(lower).all():
        corners = ([lower[0], upper[0], upper[0], lower[0]], [lower[1]] * 2 + [upper[1]] * 2)
        ax.fill(*corners, fill=False, edgecolor="0.7", linewidth=0.8, zorder=0)
        if 0.2 * (upper[0] - lower[0]) < upper[1] - lower[1] < 5 * (upper[0] - lower[0]):
            ax.set_aspect("equal")
    ax.set_xlabel(labels[0], **AS_WRITTEN)
    ax.set_ylabel("weight" if dim == 1 else labels[1], **AS_WRITTEN)
    if dim == 3:
        ax.set_zlabel(labels[2], **AS_WRITTEN)
        ax.locator_params(nbins=3)
        ax.set_box_aspect((1, 1, 1), zoom=0.8)
        if isinstance(rule.measure, Shape):
            ax.set_aspect("equal", adjustable="datalim")
    ax.set_title(f"{n:,} nodes" + (f", axes 1 and 2 of {dim}" if dim > 3 else ""), loc="left")
    return ax


def _legend(ax: Any) -> None:
    """Of our lines, with their labels as written, and of whatever else has a label on the axes."""
    listed = ax.get_legend_handles_labels()[0]
    handles = [each for each in ax.get_children() if each in listed or hasattr(each, _IS_OURS)]
    handles += [each for each in ax.containers if each in listed]
    if not handles:
        return
    # Matplotlib 3.9 drops a label with a leading underscore, so the labels are set afterwards.
    legend = ax.legend(handles, [" "] * len(handles), fontsize="small")
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        text.set(text=handle.get_label(), **(AS_WRITTEN if hasattr(handle, _IS_OURS) else {}))


def errors(
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]], *, squared: bool = False, ax: Any = None
) -> Any:
    """Draw the worst-case error against n.

    Parameters
    ----------
    curves : dict
        One line for each ``label: (n, errors)``. ``errors`` holds e, with shape (len(n),), or
        (len(n), runs) for a median line in a band from the least to the largest. A label is shown
        as it is written; call ``ax.legend()`` afterwards to have ``$...$`` set as mathematics.
    squared : bool, default False
        Show e².
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> sizes = [2, 4, 8]
    >>> midpoints = [kq.worst_case_error(np.arange(0.5, n) / n) for n in sizes]
    >>> kq.plot.errors({"midpoints": (sizes, midpoints)}).get_ylabel()
    'worst-case error'
    """
    if not isinstance(curves, Mapping) or not curves:
        raise ValueError(f"curves must map labels to (n, errors); got {checks.brief(curves)}")
    ax = new_axes((6.4, 4.2)) if ax is None else ax
    for label, (sizes, values) in curves.items():
        n, e = checks.array("n", sizes), checks.points(f"errors of {label!r}", values)
        if n.shape != e.shape[:1] or e.min() <= 0:
            raise ValueError(
                f"{label!r} needs one row of positive errors for each n; got n of shape {n.shape} "
                f"and errors of shape {e.shape}, the least being {e.min()}"
            )
        e = e**2 if squared else e
        (line,) = ax.semilogy(n, np.median(e, axis=1), marker="o", markersize=3)
        if label not in (None, "", "_nolegend_"):  # Matplotlib's ways to ask for no entry
            line.set_label(str(label))
            setattr(line, _IS_OURS, True)
        if e.shape[1] > 1:
            band = (e.min(axis=1), e.max(axis=1))
            ax.fill_between(n, *band, color=line.get_color(), alpha=0.18, linewidth=0)
    ax.set(xlabel="nodes n", ylabel=("squared " if squared else "") + "worst-case error")
    ax.grid(alpha=0.3)
    _legend(ax)
    return ax
