"""A table of nodes: which of its columns are coordinates, and which holds the weights."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.files import designs, inputs
from fastkq.files.designs import Design
from fastkq.files.formats import Content
from fastkq.files.table import Expected, Source, Table, TableError, kinds, numbers, titles, writing
from fastkq.files.table.titles import COORDINATE_NAME, OWN_WEIGHTS
from fastkq.kernels import Kernel
from fastkq.measures import Measure
from fastkq.problem import Problem
from fastkq.rule import Rule

# How near the measure's mass the sum of an unnamed last column has to be.
_SURELY_WEIGHTS, _PERHAPS_WEIGHTS = 2e-3, 0.5
_FEWEST_FOR_A_GUESS = 5  # rows; a few coordinates sum to 1 by symmetry alone


class Columns(NamedTuple):
    """The columns of numbers in a table. Without a header, their ``titles`` are empty."""

    titles: list[str]
    values: Array
    line: int  # of the header, or else of the first row

    @property
    def names(self) -> list[str]:
        return [title.lower() for title in self.titles]


def records(
    nodes: Array,
    weights: Array | None,
    named: Sequence[inputs.Input] = (),
    names: Sequence[str] = (),
) -> writing.Records:
    """The columns are those of the ``named`` inputs, or have the ``names`` of a measure's."""
    header = [each.name for each in named] or list(names) or titles.codes(nodes.shape[1])
    if weights is None:
        return writing.of_numbers(header, nodes)
    return writing.of_numbers([*header, designs.weight_title(named, header)], nodes, weights)


def _is_passed_over(table: Table, k: int, has_known_titles: bool) -> bool:
    """Row numbers, labels, dates and empty columns are. One of faulty numbers is not."""
    name, kind, rows = table.names[k], table.kinds[k], table.layout.rows
    if kind == kinds.ROW_NUMBERS or titles.is_known(name):
        return kind == kinds.ROW_NUMBERS
    if kind == kinds.NUMBERS:
        return kinds.numbers_things(name, rows, k)
    cells = [row.fields[k] for row in rows]
    if kind == kinds.EMPTY:
        return not any(cells) or (bool(name) and has_known_titles)
    return kind == kinds.DATES or 2 * sum(map(numbers.holds_a_number, cells)) < len(cells)


def columns_of(table: Table, may_count_rows: bool = False) -> Columns:
    """Without a header, a first column that counts the rows is refused, unless it ``may``."""
    has_known = titles.known(table.names) > 0
    kept = [k for k in range(len(table.names)) if not _is_passed_over(table, k, has_known)]
    kept = kept or [k for k, kind in enumerate(table.kinds) if kind == kinds.NUMBERS]
    names, rows, line = [table.names[k] for k in kept], table.layout.rows, table.layout.top_line
    if not kept:
        raise TableError(f"line {line}: no column holds numbers; give one for each coordinate")
    is_in_doubt = len(kept) > 1 and kinds.counts_rows(rows, kept[0])
    if is_in_doubt and not table.layout.names and not may_count_rows:
        raise TableError(
            f"line {line}: the first column counts the rows, and may be an index or a coordinate; "
            "add a header row such as index,x1,x2,weight"
        )
    if names == [str(k) for k in range(len(names))]:  # pandas' own
        names = [""] * len(names)
    return Columns(names, table.values(kept), line)


def positions(columns: Columns) -> tuple[list[int], int | None]:
    """Of the coordinates, and of the column named as weights. Codes are put in their order."""
    names, given = columns.names, [*filter(None, columns.titles)]
    weighty = [k for k, name in enumerate(names) if titles.is_weight(name)]
    if OWN_WEIGHTS in names:
        weighty = [names.index(OWN_WEIGHTS)]
    elif len(weighty) > 1:  # then "w" is a coordinate
        weighty = [k for k in weighty if names[k] != "w"] or weighty
    axes = sorted(set(range(len(names))) - set(weighty))
    if len(weighty) > 1 or not axes or len(set(given)) < len(given):
        raise TableError(
            f"line {columns.line}: the header {checks.brief_list(given)} needs coordinates, no "
            "name twice and at most one column of weights, as in x1,x2,weight"
        )
    others = [k for k in axes if not titles.is_code(names[k])]
    if titles.are_codes([names[k] for k in axes]):
        axes.sort(key=lambda k: (names[k][0], titles.number_in_code(names[k]) or 0))
    elif others and any(names[k] in ("x1", "x_1", "x 1") for k in axes):
        raise TableError(
            f"line {columns.line}: the column {columns.titles[others[0]]!r} is neither a "
            "coordinate like its neighbours nor 'weight'; rename or remove it, or give the samples "
            "that have these columns"
        )
    return axes, weighty[0] if weighty else None


def named_columns(columns: Columns) -> tuple[Array, Array | None]:
    """The coordinates, and the column named as weights, if any."""
    axes, weight = positions(columns)
    return columns.values[:, axes], None if weight is None else columns.values[:, weight]


def _refuse_mixed_names(columns: Columns) -> None:
    """After x1, x2, ... and their weights, a y or a z is a result, and no coordinate."""
    names, weight = columns.names, positions(columns)[1]
    if weight is not None and "x1" in names[:weight] and {"x", "y", "z"} & set(names[weight:]):
        raise TableError(
            f"line {columns.line}: the header {checks.brief_list(names)} mixes x1, x2, ... with x, "
            "y, z; rename some"
        )


def _nodes_and_weights(
    columns: Columns, dim: int | None, mass: Callable[[int], float]
) -> tuple[Array, Array | None]:
    """Where the header is silent, ``dim`` or the last column's sum decides.

    ``mass`` gives the measure's mass in a dimension.
    """
    names, values = columns.names, columns.values
    n, width = values.shape
    if names != ["x", "y", "z", "w"]:
        nodes, weights = named_columns(columns)
        if weights is not None or width == 1 or COORDINATE_NAME.fullmatch(names[-1]):
            return nodes, weights
    may_be_weights = not any(names) or names[-1] == "w"
    if dim is not None:
        weighted = width == dim + 1 and may_be_weights
    else:
        gap = abs(float(np.sum(values[:, -1])) / mass(width - 1) - 1)
        weighted = gap < _SURELY_WEIGHTS and n >= _FEWEST_FOR_A_GUESS
        if gap < _PERHAPS_WEIGHTS and not (weighted and may_be_weights):
            raise TableError(
                f"line {columns.line}: the last column may be a coordinate or the weights; name "
                "the columns in a header such as x1,x2,weight, or give the dimension"
            )
    return (values[:, :-1], values[:, -1]) if weighted else (values, None)


def _rule_with_results(table: Table) -> Design | None:
    """The table as a design, if it is a rule with more columns after its own."""
    with suppress(TableError):
        if (design := Design(table)).is_rule_with_results():
            return design
    return None


def _from_table(
    source: Source, decimal: str | None, named: Sequence[inputs.Input], names: Sequence[str]
) -> Columns | Design:
    if named or designs.describes_inputs(source):
        return designs.read(source, decimal, named)
    table = Table(source, decimal, Expected(names))
    if designs.has_all(table.names, names):
        return Design(table, names=names)
    try:
        columns = columns_of(table)
        _refuse_mixed_names(columns)
    except TableError:
        if (design := _rule_with_results(table)) is None:
            raise
        return design
    if table.kinds[-1] in (kinds.EMPTY, kinds.DATES):  # results to come, or when they came
        design = _rule_with_results(table)
        return columns if design is None else design
    return columns


def read(
    content: Content,
    decimal: str | None,
    named: Sequence[inputs.Input] = (),
    names: Sequence[str] = (),
) -> Rule | Columns | Design:
    """A table is read as a design, whose results are passed over, if it has ``named`` inputs, or
    all the ``names`` of a measure's axes, or more columns after a rule's own.
    """
    if isinstance(content, Source):
        return _from_table(content, decimal, named, names)
    if isinstance(content, Rule):
        return content
    return Columns(titles.codes(content.shape[1]), content, 1)


def as_rule(
    found: Rule | Columns | Design,
    what: str,
    dim: int | None,
    kernel: Kernel | None,
    measure: Measure | None,
) -> Rule:
    """With the arguments of `fastkq.load`. ``what`` names the file."""
    weights: Array | None
    dim, report = None if dim is None else checks.integer("dim", dim), None
    if isinstance(found, Rule):
        nodes, weights, report = found.nodes, found.weights, found.report
        kernel, measure = kernel or found.kernel, measure or found.measure
    elif isinstance(found, Design):
        nodes = found.parsed(found.axes)
        weights = None if found.weight is None else found.parsed([found.weight])[:, 0]
        measure = measure or (inputs.measure_of(found.inputs) if found.inputs else None)
    else:
        known = dim or (None if measure is None else measure.dim)
        nodes, weights = _nodes_and_weights(found, known, lambda d: Problem(None, measure, d).mass)
    return Rule(checks.points(what, nodes, dim), weights, kernel, measure, report)
