"""A design and its results: a table with named columns, to which users add their own.

The inputs' distributions stand in the title of the weights' column, as in
``weight [r=lognorm(0.5 scale=2) h=uniform(1 2)]``. Unlike a comment or a second file, a title
survives spreadsheets and data frames, and leaves the file plain CSV.
"""

import csv
import io
import re
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from fastkq._support.specs import Array
from fastkq.files import encoding, numbers, text
from fastkq.files import inputs as named_inputs
from fastkq.files.inputs import Input
from fastkq.files.table import COORDINATE_NAME, INDEX_NAME, OWN_WEIGHTS, WEIGHT_NAME
from fastkq.files.text import Line, TableError

_DESCRIBED = re.compile(r"weight\s*\[([^\]\r\n]*=[^\]\r\n]*)\]", re.IGNORECASE)
_WEIGHTS = "\1"  # stands for that title while the header is split
_HEAD, _HEAD_LINES = 2**18, 100  # characters and lines, within which a header is looked for


def weight_title(inputs: Sequence[Input], names: Sequence[str]) -> str:
    """``names`` are those of the other columns, of which one may be a weight of another kind."""
    if inputs:
        return f"weight [{' '.join(each.text for each in inputs)}]"
    return (
        OWN_WEIGHTS
        if any(WEIGHT_NAME.fullmatch(n.lower()) for n in names if n != "w")
        else "weight"
    )


def describes_inputs(content: bytes) -> bool:
    return _DESCRIBED.search(encoding.decode(content), endpos=_HEAD) is not None


class Sheet(NamedTuple):
    """Cells as text. Every row is as long as the header.

    Attributes
    ----------
    inputs : those given, or else those that the header describes; maybe none.
    axes, weight : the positions of the coordinates' columns, and of the weights' if there is one.
    """

    header: Line
    rows: list[Line]
    delimiter: str
    decimal: str
    inputs: list[Input]
    axes: list[int]
    weight: int | None

    @property
    def others(self) -> list[int]:
        """The columns that the user has added."""
        return [k for k in range(len(self.header.fields)) if k not in (*self.axes, self.weight)]

    def is_rule_with_results(self) -> bool:
        """Whether it is x1, x2, ... and weights as fastkq writes them, with other columns after."""
        names = [name.lower() for name in self.header.fields]
        return (
            all(COORDINATE_NAME.fullmatch(names[k]) for k in self.axes)
            and len(set(names)) == len(names)
            and not any(WEIGHT_NAME.fullmatch(names[k]) for k in self.others)
            and self.weight is not None
            and max(self.others, default=0) > self.weight
        )

    def position(self, name: str) -> int:
        return _position(self.header, name)

    @property
    def names(self) -> list[str]:
        """Of the coordinates."""
        return [self.header.fields[k] for k in self.axes]

    def _labels(self, columns: Sequence[int]) -> list[str]:
        return numbers.labels([f.replace(_WEIGHTS, "weight") for f in self.header.fields], columns)

    def parsed(self, columns: Sequence[int]) -> Array:
        return numbers.parse(text.cells(self.rows, columns), self.decimal, self._labels(columns))

    def weights(self) -> Array | None:
        """None unless every row has one."""
        if self.weight is None or not all(row.fields[self.weight] for row in self.rows):
            return None
        return self.parsed([self.weight])[:, 0]

    def results(self, columns: Sequence[int]) -> Array:
        """NaN for a cell that is empty or marked as missing."""
        cells = text.cells(self.rows, columns)
        missing = np.array([[numbers.is_blank(field) for field in row.fields] for row in cells])
        for (number, fields), blanks in zip(cells, missing, strict=True):
            for k, field in enumerate(fields):
                if not (blanks[k] or numbers.is_numeric(field)):
                    raise TableError(
                        f"line {number}: {self.header.fields[columns[k]]} is {field!r}, not a "
                        "finite number; for a run that failed, leave the cell empty or write NaN"
                    )
                fields[k] = "0" if blanks[k] else field
        return np.where(missing, np.nan, numbers.parse(cells, self.decimal, self._labels(columns)))

    def result_columns(self) -> list[int]:
        """The added columns that have a name, and mostly numbers."""
        return [
            k
            for k in self.others
            if not INDEX_NAME.fullmatch(self.header.fields[k].lower())
            and _holds_numbers(self.rows, k)
        ]

    def write(self, stream: BinaryIO, nodes: Array, weights: Array) -> None:
        """With these nodes, of which its own rows are the first, in the dialect that it came in."""
        weight = len(self.header.fields) if self.weight is None else self.weight
        width = max(len(self.header.fields), weight + 1)
        table = [[*row.fields, ""][:width] for row in (self.header, *self.rows)]
        table += [[""] * width for _ in range(len(nodes) - len(self.rows))]
        others = table[0][:weight] + table[0][weight + 1 :]
        table[0] = [text.as_text(name) for name in table[0]]
        table[0][weight] = weight_title(self.inputs, others)
        for cells, row in zip(table[1:], np.column_stack([nodes, weights]).tolist(), strict=True):
            for k, value in zip([*self.axes, weight], row, strict=True):
                cells[k] = repr(value).replace(".", self.decimal)
        delimiter = self.delimiter.replace(" ", "," if self.decimal == "." else ";")
        written = io.StringIO()
        csv.writer(written, delimiter=delimiter, lineterminator="\n").writerows(table)
        stream.write(written.getvalue().encode())


def _holds_numbers(rows: list[Line], k: int) -> bool:
    filled = [row.fields[k] for row in rows if not numbers.is_blank(row.fields[k])]
    return 2 * sum(map(numbers.is_numeric, filled)) > len(filled)


def _position(header: Line, name: str) -> int:
    """Letter case counts only where it tells two columns apart."""
    found = [k for k, field in enumerate(header.fields) if field == name]
    found = found or [k for k, field in enumerate(header.fields) if field.lower() == name.lower()]
    if len(found) != 1:
        names = ", ".join(field.replace(_WEIGHTS, "weight") for field in header.fields if field)
        raise TableError(
            f"line {header.number}: {len(found) or 'no'} columns are named {name!r}, in {names}; "
            "give that name to one"
        )
    return found[0]


def _header(lines: list[Line], names: Sequence[str]) -> Line:
    """The line with the most of the names that are expected. Of equals, the last above the rows."""
    wanted = {_WEIGHTS, *(name.lower() for name in names)}

    def fit(line: Line) -> tuple[int, int]:
        fields = [field.lower() for field in line.fields]
        known = (
            f in wanted or WEIGHT_NAME.fullmatch(f) or COORDINATE_NAME.fullmatch(f) for f in fields
        )
        return sum(map(bool, known)), line.number

    if not lines:
        raise TableError("has no header; name its columns in a first row, as in x1,x2,result")
    return max(lines, key=fit)


def _split(content: str, names: Sequence[str], least: int) -> tuple[Line, list[Line], str]:
    """The header, the rows and the delimiter. A cell may hold a #, so no comment ends a row.

    The rows begin at a line with ``least`` numbers, or nothing but numbers.
    """
    body, comments, delimiter = text.lines(content, trailing_comments=False)
    lines = [Line(number, text.split(line, delimiter, number)) for number, line in body]
    is_row = (
        sum(map(numbers.is_numeric, line.fields)) >= max(min(len(line.fields), least), 1)
        for line in lines
    )
    first = next((i for i, found in enumerate(is_row) if found), None)
    if first is None:
        raise TableError("has no rows of numbers; it needs one for each run")
    notes = [
        Line(n, text.split(line, delimiter, n)) for n, line in comments if n < lines[first].number
    ]
    header = _header(lines[:first] + notes, names)
    rows = [line for line in lines if line.number > header.number]
    if not any(
        numbers.is_numeric(f) or (numbers.is_missing(f) and f.strip("-")) for f in rows[0].fields
    ):
        del rows[0]  # units
    width = len(header.fields)
    for number, fields in rows:
        if len(fields) > width:
            raise TableError(
                f"line {number} has {len(fields)} values, but line {header.number} names {width} "
                "columns; name every column, and with decimal commas separate by semicolons"
            )
    return header, [Line(n, fields + [""] * (width - len(fields))) for n, fields in rows], delimiter


def _unnamed_axes(
    header: Line, rows: list[Line], taken: set[int | None], weight: int | None
) -> list[int]:
    """x1, x2, ... in that order; or else the columns of numbers, before the weights if any."""
    free = {k: name.lower() for k, name in enumerate(header.fields) if k not in taken}
    matches = {k: COORDINATE_NAME.fullmatch(name) for k, name in free.items()}
    if numbered := {k: int(match[1]) for k, match in matches.items() if match and match[1]}:
        return sorted(numbered, key=numbered.__getitem__)
    before = (k for k in free if weight is None or k < weight)
    return [k for k in before if not INDEX_NAME.fullmatch(free[k]) and _holds_numbers(rows, k)]


def _has_all(header: Sequence[str], names: Sequence[str]) -> bool:
    return bool(names) and {name.lower() for name in names} <= {field.lower() for field in header}


def has_names(content: bytes, names: Sequence[str]) -> bool:
    """Whether a line near the top has them all."""
    body, comments, delimiter = text.lines(encoding.decode(content), trailing_comments=False)
    top = body[:_HEAD_LINES] + comments[:_HEAD_LINES]
    return any(_has_all(text.split(line, delimiter, number), names) for number, line in top)


def read(
    content: bytes,
    decimal: str | None,
    inputs: Sequence[Input] = (),
    results: Sequence[str] = (),
    names: Sequence[str] = (),
) -> Sheet:
    """``results`` names columns that are no coordinates. ``names`` are those of a sample's columns,
    which are the coordinates if the header has them all.
    """
    whole = encoding.decode(content)
    if described := _DESCRIBED.search(whole, endpos=_HEAD):
        whole = whole[: described.start()] + _WEIGHTS + whole[described.end() :]
        try:
            inputs = inputs or named_inputs.parse([described[1]])
        except ValueError as error:
            raise TableError(f"in the title of the weights, {error}") from None
    wanted = [each.name for each in inputs] or names
    header, rows, delimiter = _split(whole, [*wanted, *results], 1 if len(names) == 1 else 2)
    is_sample = not inputs and _has_all(header.fields, names)
    axes = [_position(header, name) for name in wanted] if inputs or is_sample else []
    taken: set[int | None] = {*axes, *(_position(header, name) for name in results)}
    titles = {k: name.lower() for k, name in enumerate(header.fields) if k not in taken}
    weighty = [k for k, name in titles.items() if name == _WEIGHTS or WEIGHT_NAME.fullmatch(name)]
    if is_sample:  # among a sample's own columns, a weight may be that of a body
        weighty = [k for k in weighty if k > max(axes)]
    weight = min(
        weighty,
        key=lambda k: (titles[k] not in (_WEIGHTS, OWN_WEIGHTS), titles[k] == "w"),
        default=None,
    )
    axes = axes or _unnamed_axes(header, rows, taken | {weight}, weight)
    if not axes:
        raise TableError(
            f"line {header.number} names no inputs; call them x1, x2, ..., or use --input"
        )
    numeric = [k for k in (*axes, weight, *taken) if k is not None]
    mark = decimal or numbers.decimal_mark(text.cells(rows, numeric), delimiter)
    return Sheet(header, rows, delimiter, mark, list(inputs), axes, weight)
