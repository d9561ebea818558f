"""A design and its results: a table with named columns, to which users add their own.

The inputs' distributions stand in the title of the weights' column, as in
``weight [r=lognorm(0.5 scale=2) h=uniform(1 2) rank_correlation(r h)=0.4]``. Unlike a comment or a
second file, a title survives spreadsheets and data frames, and leaves the file plain CSV.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.files import inputs as named_inputs
from fastkq.files import rewritten
from fastkq.files.inputs import Correlation, Input
from fastkq.files.table import (
    Expected,
    Line,
    Source,
    Table,
    TableError,
    amending,
    cells,
    kinds,
    numbers,
    titles,
)
from fastkq.files.table.titles import DESCRIBED, INDEX_NAME, OWN_WEIGHTS

_FAILURE = re.compile(
    r"(?:fail|err|crash|abort|kill|time[ds]? ?out|diverg|exit|exception|invalid|fehler).*",
    re.IGNORECASE | re.DOTALL,
)
_PENDING = re.compile(r"pending|running|queued|waiting|to ?do|tbd|not (?:yet )?run", re.IGNORECASE)
_NO_DIGITS = re.compile(r"(?![-+]?(?:inf(?:inity)?|∞)$)\D*", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("（）", "()")


def weight_title(inputs: Sequence[Input], names: Sequence[str]) -> str:
    """``names`` are those of the other columns, of which one may be a weight of another kind."""
    if inputs:
        return f"weight [{named_inputs.described(inputs)}]"
    return OWN_WEIGHTS if any(titles.is_weight(name) for name in names if name != "w") else "weight"


def _description(source: Source) -> str | None:
    found = (DESCRIBED.search(line) for _, line in sorted([*source.head[0], *source.head[1]]))
    return next((match[1].translate(_FULL_WIDTH) for match in found if match), None)


def _rewritten_title(source: Source) -> str | None:
    found = (titles.REWRITTEN.search(line) for _, line in source.head[0])
    return next((match[0] for match in found if match), None)


def describes_inputs(source: Source) -> bool:
    return _rewritten_title(source) is not None or _description(source) is not None


def inputs_in(source: Source) -> list[Input]:
    """Those that the title of the weights describes, unless R has rewritten it."""
    try:
        return named_inputs.parse(filter(None, [_description(source)]))
    except ValueError as error:
        raise TableError(f"in the title of the weights, {error}") from None


def correlations_in(source: Source, names: Sequence[str]) -> list[Correlation]:
    """Those that the title of the weights remembers, for inputs that are described anew."""
    if "correlation(" in (_description(source) or ""):
        return named_inputs.correlations_of(inputs_in(source))
    title = _rewritten_title(source) or ""
    found = rewritten.correlations(title, names)
    if len(found) < len(re.findall(r"\.(?:rank_)?correlation\.[\w.]+?\.\.\.?0\.\d", title)):
        raise TableError(
            "the title of the weights has correlations of other inputs than those of --input; give "
            "them again with --rank-correlation or --correlation"
        )
    return found


def has_all(header: Sequence[str], names: Sequence[str]) -> bool:
    return bool(names) and all(titles.matching(header, name) for name in names)


def _has_no_value(cell: str) -> bool:
    return numbers.is_blank(cell) or bool(_FAILURE.fullmatch(cell) or _PENDING.fullmatch(cell))


class Design:
    """``results`` names columns that are no coordinates. ``names`` are those of a measure's axes,
    which are the coordinates if the header has them all.

    Attributes
    ----------
    rows : the cells of all.
    axes, weight : the positions of the coordinates' columns, and of the weights' if there is one.
    """

    def __init__(
        self,
        table: Table,
        inputs: Sequence[Input] = (),
        results: Sequence[str] = (),
        names: Sequence[str] = (),
    ) -> None:
        if not table.layout.names:
            raise TableError("has no header; name its columns in a first row, as in x1,x2,result")
        self.table, self.rows, self._given = table, table.rows(), list(inputs)
        is_sample = not inputs and has_all(table.names, names)
        wanted = names if is_sample else [each.name for each in inputs]
        self.axes = [self.position(name) for name in wanted]
        chosen = [self.position(name) for name in results]
        # Among a sample's own columns, a weight may be that of a body.
        self.weight = self._weight({*self.axes, *chosen}, max(self.axes) if is_sample else -1)
        self._title = title = "" if self.weight is None else table.names[self.weight]
        is_rewritten = not self.axes and titles.REWRITTEN.fullmatch(title)
        self._readings = rewritten.readings(title, table.names) if is_rewritten else {}
        self.axes = self.axes or [*self._readings] or self._unnamed_axes({*chosen, self.weight})
        sure = [k for k in (*self.axes, self.weight, *chosen) if k is not None]
        table.settle_decimal(sure, self.result_columns())

    @cached_property
    def inputs(self) -> list[Input]:
        """Those given, or else those that the header describes; maybe none."""
        if not self._readings:
            return self._given
        texts, nodes = [*self._readings.values()], self.parsed(self.axes)
        return rewritten.likeliest(self._title, texts, nodes, self.weights())

    def position(self, name: str) -> int:
        return titles.position(self.table.names, name, self.table.layout.top_line)

    def _weight(self, taken: set[int], after: int) -> int | None:
        """Of several, that with a title of fastkq's own, and w last."""
        names = [name.lower() for name in self.table.names]
        return min(
            (
                k
                for k in range(after + 1, len(names))
                if k not in taken and titles.is_weight(names[k])
            ),
            key=lambda k: (
                not (titles.is_described(names[k]) or names[k] == OWN_WEIGHTS),
                names[k] == "w",
            ),
            default=None,
        )

    def _unnamed_axes(self, taken: set[int | None]) -> list[int]:
        """x1, x2, ... in that order; or else the columns of numbers, before the weights if any."""
        free = {k: name for k, name in enumerate(self.table.names) if k not in taken}
        codes = {k: titles.number_in_code(name) for k, name in free.items()}
        numbered = {k: code for k, code in codes.items() if code is not None}
        before = (k for k in free if self.weight is None or k < self.weight)
        axes = sorted(numbered, key=numbered.__getitem__) or [*filter(self._is_quantity, before)]
        if not axes:
            line = self.table.layout.top_line
            raise TableError(f"line {line} names no inputs; call them x1, x2, ..., or use --input")
        return axes

    def _filled(self, k: int) -> list[str]:
        return [row.fields[k] for row in self.rows if not _has_no_value(row.fields[k])]

    def _is_quantity(self, k: int) -> bool:
        """Whether it has a name and mostly numbers, which neither count the runs nor date them."""
        name, filled = self.table.names[k], self._filled(k)
        if INDEX_NAME.fullmatch(name.lower()) or titles.DATE_NAME.fullmatch(name.lower()):
            return False
        rows = [row for row in self.rows if row.fields[k]]
        if self.table.kinds[k] == kinds.ROW_NUMBERS or kinds.numbers_things(name, rows, k):
            return False
        is_numeric = 2 * sum(map(numbers.is_number, filled)) > len(filled)
        return is_numeric and not numbers.are_bracketed(filled)

    @property
    def others(self) -> list[int]:
        """The columns that the user has added."""
        return sorted(set(range(len(self.table.names))) - {*self.axes, self.weight})

    @property
    def names(self) -> list[str]:
        """Of the coordinates."""
        return [self.table.names[k] for k in self.axes]

    def is_rule_with_results(self) -> bool:
        """Whether it is x1, x2, ... and weights as fastkq writes them, with other columns after."""
        names = [name.lower() for name in self.table.names if name]
        return (
            all(map(titles.is_code, self.names))
            and len(set(names)) == len(names)
            and not any(titles.is_weight(self.table.names[k]) for k in self.others)
            and self.weight is not None
            and max(self.others, default=0) > self.weight
        )

    def result_columns(self) -> list[int]:
        """The added quantities. Before the inputs, 1, 2, 3, ... is none, under any name."""
        found = [k for k in self.others if self._is_quantity(k)]
        start = min(self.axes)
        is_counter = [k < start and kinds.counts_rows(self.rows, k) for k in found]
        return [k for k, counts in zip(found, is_counter, strict=True) if not counts] or found

    def truth_columns(self) -> list[int]:
        """The added columns that have a name, and hold TRUE and FALSE."""
        filled = {k: self._filled(k) for k in self.others if self.table.names[k]}
        return [k for k, c in filled.items() if c and all(x.lower() in numbers.TRUTHS for x in c)]

    def parsed(self, columns: Sequence[int]) -> Array:
        table, rows = self.table, cells.taken(self.rows, columns)
        return numbers.parse(rows, table.decimal, table.labels(columns), table.words(columns))

    def weights(self) -> Array | None:
        """None unless every row has one."""
        if self.weight is None or not all(row.fields[self.weight] for row in self.rows):
            return None
        return self.parsed([self.weight])[:, 0]

    def results(self, k: int) -> Array:
        """NaN for a run without one: its cell is empty, or holds words where others hold values."""
        column = [row.fields[k] for row in self.rows]
        is_value = [numbers.is_numeric(cell) or cell.lower() in numbers.TRUTHS for cell in column]
        words = dict(numbers.TRUTHS)
        for row, cell, found in zip(self.rows, column, is_value, strict=True):
            if found:
                continue
            if not (_has_no_value(cell) or (_NO_DIGITS.fullmatch(cell) and True in is_value)):
                raise TableError(
                    f"line {row.number}: {self.table.names[k]} is {checks.brief(cell)}, not a "
                    "finite number; for a run that failed, write FAILED or NaN"
                )
            words[cell.lower()] = np.nan
        rows: list[Line] = cells.taken(self.rows, [k])
        return numbers.parse(rows, self.table.decimal, self.table.labels([k]), [words])[:, 0]

    def not_yet_run(self, k: int) -> NDArray[np.bool_]:
        """The rows that say so in this column, and those after its last entry."""
        column = [row.fields[k] for row in self.rows]
        found = np.array([bool(_PENDING.fullmatch(cell)) for cell in column])
        entries = (i for i, cell in enumerate(column) if cell and not found[i])
        found[max(entries, default=-1) + 1 :] = True
        return found

    def write(self, stream: BinaryIO, suffix: str, nodes: Array, weights: Array | None) -> None:
        """With these nodes, of which its own rows are the first. Of those, only weights change.

        Without weights, any column that it has for them gets equal ones.
        """
        names, count = self.table.names, len(self.rows)
        if weights is None and self.weight is None:
            rows = [dict(zip(self.axes, row, strict=True)) for row in nodes[count:].tolist()]
            amending.write(stream, suffix, self.table, amending.Changes({}, [{}] * count, rows))
            return
        weights = np.full(len(nodes), 1 / len(nodes)) if weights is None else weights
        weight = len(names) if self.weight is None else self.weight
        title = weight_title(self.inputs, names[:weight] + names[weight + 1 :])
        added = np.column_stack([nodes, weights])[count:].tolist()
        changes = amending.Changes(
            {} if names[weight:][:1] == [title] else {weight: title},
            [{weight: value} for value in weights[:count].tolist()],
            [dict(zip([*self.axes, weight], row, strict=True)) for row in added],
        )
        amending.write(stream, suffix, self.table, changes)


def read(
    source: Source,
    decimal: str | None,
    inputs: Sequence[Input] = (),
    results: Sequence[str] = (),
    names: Sequence[str] = (),
) -> Design:
    """As `Design`. Without ``inputs``, those count that the title of the weights describes."""
    inputs = inputs or inputs_in(source)
    wanted = [each.name for each in inputs] or names
    return Design(Table(source, decimal, Expected([*wanted, *results])), inputs, results, names)
