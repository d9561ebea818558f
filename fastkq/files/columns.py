"""Which columns of a table are coordinates, and which holds the weights."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from fastkq._support.specs import Array
from fastkq.files.table import COORDINATE_NAME, OWN_WEIGHTS, WEIGHT_NAME, Table
from fastkq.files.text import TableError

# How near the measure's mass the sum of an unnamed last column has to be.
_SURELY_WEIGHTS, _PERHAPS_WEIGHTS = 2e-3, 0.5
_FEWEST_FOR_A_GUESS = 5  # rows; a few coordinates sum to 1 by symmetry alone


def are_codes(names: Sequence[str]) -> bool:
    """Whether these are x1, x2, ... or x, y, z in some order, with none left out."""
    given, count = {re.sub("[_ ]", "", name.lower()) for name in names}, len(names)
    numbered = ({f"x{k}" for k in range(first, first + count)} for first in (0, 1))
    return len(given) == count and (given == set("xyz"[:count]) or given in numbered)


def positions(table: Table) -> tuple[list[int], int | None]:
    """Of the coordinates, and of the column named as weights. Codes are put in their order."""
    titles = table.titles or [""] * table.values.shape[1]
    names = [title.lower() for title in titles]
    weighty = [k for k, name in enumerate(names) if WEIGHT_NAME.fullmatch(name)]
    if OWN_WEIGHTS in names:
        weighty = [names.index(OWN_WEIGHTS)]
    elif len(weighty) > 1:  # then "w" is a coordinate
        weighty = [k for k in weighty if names[k] != "w"] or weighty
    axes = [k for k in range(len(names)) if k not in weighty]
    repeated = {title for title in titles if title and titles.count(title) > 1}
    if len(weighty) > 1 or not axes or repeated:
        raise TableError(
            f"line {table.line}: the header {titles} needs coordinates, no name twice and at most "
            "one column of weights, as in x1,x2,weight"
        )
    matches = {k: COORDINATE_NAME.fullmatch(names[k]) for k in axes}
    if are_codes([names[k] for k in axes]):
        axes.sort(key=lambda k: (names[k][0], int(matches[k][1] or 0)))  # type: ignore[index]
    elif not all(matches.values()) and any(match and match[1] == "1" for match in matches.values()):
        other = next(titles[k] for k in axes if not matches[k])
        raise TableError(
            f"line {table.line}: the column {other!r} is neither a coordinate like its neighbours "
            "nor 'weight'; rename or remove it, or give the samples that have these columns"
        )
    return axes, weighty[0] if weighty else None


def named_columns(table: Table) -> tuple[Array, Array | None]:
    """The coordinates, and the column named as weights, if any."""
    axes, weight = positions(table)
    return table.values[:, axes], None if weight is None else table.values[:, weight]


def refuse_mixed_names(table: Table) -> None:
    """After x1, x2, ... and their weights, a y or a z is a result, and no coordinate."""
    names = table.names or [""]
    weighty = [k for k, name in enumerate(names) if WEIGHT_NAME.fullmatch(name)]
    if weighty and "x1" in names[: weighty[0]] and {"x", "y", "z"} & set(names[weighty[0] :]):
        raise TableError(
            f"line {table.line}: the header {names} mixes x1, x2, ... with x, y, z; rename some"
        )


def rule_columns(
    table: Table, dim: int | None, mass: Callable[[int], float]
) -> tuple[Array, Array | None]:
    """Nodes and weights. Where the header is silent, ``dim`` or the last column's sum decides.

    ``mass`` gives the measure's mass in a dimension.
    """
    names, values = table.names, table.values
    n, width = values.shape
    if names != ["x", "y", "z", "w"]:
        nodes, weights = named_columns(table)
        if weights is not None or width == 1 or (names and COORDINATE_NAME.fullmatch(names[-1])):
            return nodes, weights
    if dim is not None:
        weighted = width == dim + 1 and (names is None or names[-1] == "w")
    else:
        gap = abs(float(np.sum(values[:, -1])) / mass(width - 1) - 1)
        weighted = gap < _SURELY_WEIGHTS and n >= _FEWEST_FOR_A_GUESS
        if gap < _PERHAPS_WEIGHTS and not (weighted and (names is None or names[-1] == "w")):
            raise TableError(
                f"line {table.line}: the last column may be a coordinate or the weights; name the "
                "columns in a header such as x1,x2,weight, or give the dimension"
            )
    return (values[:, :-1], values[:, -1]) if weighted else (values, None)
