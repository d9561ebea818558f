"""What the top of a table shows: its delimiter, its columns' names and kinds, its first rows."""

import re
from typing import NamedTuple

from fastkq._support import limits
from fastkq.files.table import cells, header, kinds, numbers, titles
from fastkq.files.table.body import Body, find_body, has_quoted_start
from fastkq.files.table.cells import Line, Numbered, TableError
from fastkq.files.table.encoding import Source
from fastkq.files.table.header import Expected
from fastkq.files.table.kinds import EMPTY, NUMBERS, WORDS

_ONE_NAME, _INTEGER = re.compile(r"[^\W\d]\w*"), re.compile(r"[-+]?\d++(?:[eE][-+]?\d++)?")
_ONE_NUMBER = re.compile(r"[-+]?\d++(?:,\d++)?(?:[eE][-+]?\d++)?")
_BYTES_PER_CELL = 24  # of memory, for an empty one in the lists that hold it


class Layout(NamedTuple):
    """How a table is laid out.

    Attributes
    ----------
    names : one for each column, which may be empty; none without a header.
    kinds : what each column holds, as `kinds` calls it.
    rows : the first ones, each as long as ``kinds``.
    above : the numbers of the header's line and of those of units, as far as there are any.
    """

    delimiter: str
    names: list[str]
    kinds: list[str]
    rows: list[Line]
    above: list[int]

    @property
    def top_line(self) -> int:
        """The header's, or else the first row's."""
        return self.above[0] if self.above else self.rows[0].number

    @property
    def start(self) -> int:
        """The first line that may be a row."""
        return self.above[-1] + 1 if self.above else self.rows[0].number

    def is_row(self, number: int, comment: str) -> bool:
        """Whether a line that starts as a comment does is a row, whose first cell is free text."""
        if not (self.names and self.names[0] and self.kinds[0] in (WORDS, EMPTY)):
            return False
        fields = cells.split(comment, self.delimiter, number)
        found = [f for f, kind in zip(fields, self.kinds, strict=False) if kind == NUMBERS]
        is_filled = 2 * sum(map(numbers.is_number, found)) > self.kinds.count(NUMBERS)
        return is_filled and len(fields) <= len(self.kinds)


def _delimiter(body: Numbered, decimal: str | None) -> str:
    """Lines that seem to be split by commas may be one column with decimal commas. The caller may
    say so, or a header that is a single name.
    """
    delimiter = cells.delimiter_of(body)
    lines = [cells.without_comment(line).strip() for _, line in body]
    top = max((i for i, line in enumerate(lines) if not _ONE_NUMBER.fullmatch(line)), default=-1)
    if delimiter != "," or top == len(lines) - 1 or (top > 0 and "," in lines[top]):
        return delimiter
    above = (titles.without_unit(line.strip('"')) for line in lines[: top + 1][-2:])  # with units
    is_named = any(map(_ONE_NAME.fullmatch, above))
    return ";" if (decimal == "," if decimal else is_named) else ","


def _refuse_doubt(rows: list[Line], may_be_decimals: bool) -> None:
    """Without a header, some tables can be read in two ways."""
    number, first = rows[0]
    remedy = "add a header row such as x1,x2,weight"
    whole = [all(map(_INTEGER.fullmatch, fields)) for _, fields in rows]
    if may_be_decimals and len(first) % 2 == 0 and all(whole):
        raise TableError(
            f"line {number}: in {','.join(first)[:60]!r} a comma may be a decimal mark or a "
            f"delimiter; name the decimal mark with --decimal (decimal= in Python), or {remedy}"
        )
    if len(rows) > 1 and first == [str(k) for k in range(len(first))] and not any(whole[1:]):
        raise TableError(
            f"line {number}: {','.join(first)[:60]!r} may be a row or pandas' column numbers; "
            + remedy
        )


def _names(
    top: Line, lines: list[Line], texts: dict[int, str], body: Body, expected: Expected
) -> list[str]:
    """One for each column. R gives none to its row names, and people none to notes at the side."""

    def slots(line: Line) -> int:
        is_marked = body.delimiter != " " and line.number in texts  # by delimiters, if empty
        return len(cells.verbatim(texts[line.number], body.delimiter) if is_marked else line.fields)

    names, row, room = top.fields, lines[body.first], slots(top)
    if len(names) == body.width - 1 and room < slots(row) and body.may_have_row_names:
        names = ["", *names]
    width = max((len(row.fields) for row in lines[body.first :] if slots(row) <= room), default=0)
    is_too_wide = expected.any_names and len(names) > body.widths[-1]
    if max(len(names), width) <= max(body.numeric, default=0) or is_too_wide:
        raise TableError(
            f"line {top.number} names {len(names)} columns, but line {row.number} has "
            f"{len(row.fields)} values; make them agree, and with decimal commas separate by "
            "semicolons"
        )
    return names + [""] * (width - len(names))


def padded(rows: list[Line], width: int) -> list[Line]:
    limits.need_memory(_BYTES_PER_CELL * len(rows) * width, "reading the rows", "use fewer columns")
    return [Line(number, fields + [""] * (width - len(fields))) for number, fields in rows]


def find(source: Source, decimal: str | None, expected: Expected) -> Layout:
    delimiter = source.delimiter or _delimiter(source.head[0], decimal)
    lines = [Line(n, cells.split_row(text, delimiter, n) or [""]) for n, text in source.head[0]]
    body = find_body(source.head[0], lines, delimiter)
    top, texts = header.find(source, lines, body, expected), dict(source.head[0])
    start = top[-1].number + 1 if top else lines[body.first].number
    if start > lines[-1].number:
        raise TableError(f"line {top[0].number} is a header, and needs one row of numbers below it")
    names = _names(top[0], lines, texts, body, expected) if top else []
    width = len(names) or body.width
    rows = [
        Line(n, cells.split_row(t, delimiter, n, width)) for n, t in texts.items() if n >= start
    ]
    rows = padded(rows, width)
    if not top:
        is_bare = not any(mark in texts[start] for mark in ('"', ", "))
        _refuse_doubt(rows, delimiter == "," and is_bare and not (decimal or source.delimiter))
    has_row_names = names[:1] == [""] and (
        bool(top[0].fields[0]) or has_quoted_start(texts[rows[0].number])
    )
    found = kinds.of_columns(names, width, rows, has_row_names)
    return Layout(delimiter, names, found, rows, [line.number for line in top])
