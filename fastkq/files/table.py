"""The shape of a table as people save it: titles, the header, and an index column."""

import re
from typing import NamedTuple

from fastkq._support.specs import Array
from fastkq.files import encoding, numbers, text
from fastkq.files.text import Line, TableError

WEIGHT_NAME = re.compile(r"(?:weights?|wts?|w|gewichte?|poids|pesos?)(?:\s*[(\[].*)?")
OWN_WEIGHTS = "weight (quadrature)"  # their title where another column is called a weight
COORDINATE_NAME = re.compile(r"x[_ ]?(\d+)|[xyz]")
_COORDINATE_TITLE = re.compile(COORDINATE_NAME.pattern, re.IGNORECASE)
INDEX_NAME = re.compile(r"|unnamed: ?\d+|index|idx|id|row|no\.?|nr\.?|#|level_0")
_WHOLE = re.compile(r"[-+]?\d+")
# Also with a unit, or a letter typed for a digit. A name such as theta.1 holds none.
_HOLDS_A_NUMBER = re.compile(r"^[-+]?[.,]?\d|(?:^|[\s$€£<>~=])[-+]?[OIl]?\d*[.,]\d")


class Table(NamedTuple):
    titles: list[str] | None
    values: Array
    line: int  # of the header, or else of the first row

    @property
    def names(self) -> list[str] | None:
        return self.titles and [title.lower() for title in self.titles]


def _is_data(fields: list[str]) -> bool:
    """Missing values count, so that their row is refused and never taken for a title."""
    return any(map(numbers.is_numeric, fields)) and all(
        not field or numbers.is_numeric(field) or numbers.is_missing(field) for field in fields
    )


def known(fields: list[str]) -> int:
    """How many of these name a coordinate or the weights."""
    names = [field.lower() for field in fields]
    return sum(bool(WEIGHT_NAME.fullmatch(n) or COORDINATE_NAME.fullmatch(n)) for n in names)


def _refuse_faulty_row(line: Line, width: int, below_header: bool) -> None:
    """A faulty first row must not pass for a title, a header or a row of units."""
    number, fields = line
    values = sum(
        bool(_HOLDS_A_NUMBER.search(field) or (numbers.is_missing(field) and field.strip("-")))
        for field in fields
    )
    if (
        (below_header and values)
        or (len(fields) == width and 2 * values >= width and not known(fields))
        or (numbers.is_numeric(fields[0]) and values > 1)
    ):
        bad = next((field for field in fields if not numbers.is_numeric(field)), fields[0])
        raise TableError(
            f"line {number}: {bad!r} is not a finite number; correct or remove that row"
        )


def _header(above: list[Line], comments: list[Line], width: int) -> Line | None:
    """The line above the rows that names the columns. A comment may, as NumPy writes it."""
    named = [
        line
        for line in sorted(above + comments)
        if known(line.fields)
        and (
            len(line.fields) == width
            or (line in above and 2 * known(line.fields) >= len(line.fields))
        )
    ]
    header = named[-1] if named else None
    for line in above:
        below_header = header is not None and line.number > header.number
        if below_header or (header is None and line is above[-1]):
            _refuse_faulty_row(line, width, below_header)
    if header is None and above and len(above[-1].fields) in (width, max(width - 1, 2)):
        header = above[-1]
    return header


def _without_labels(rows: list[Line]) -> list[Line]:
    """Drop the columns that hold only words, if a header names the coordinates."""
    top = next((i for i, row in enumerate(rows[:100]) if known(row.fields)), len(rows))
    if top + 1 >= len(rows):
        return rows
    labels = [
        k
        for k, name in enumerate(rows[top].fields)
        if not known([name])
        and any(row.fields[k:] for row in rows[top + 1 :])
        and all(_is_label(field) for row in rows[top + 1 :] for field in row.fields[k : k + 1])
    ]
    if not labels:
        return rows
    return rows[:top] + [
        Line(number, [field for k, field in enumerate(fields) if k not in labels] or [""])
        for number, fields in rows[top:]
    ]


def _is_label(field: str) -> bool:
    return not (_HOLDS_A_NUMBER.search(field) or numbers.is_missing(field))


def _counts_rows(rows: list[Line]) -> bool:
    start = rows[0].fields[0]
    return start in ("0", "1") and all(
        fields[0] == str(i) for i, (_, fields) in enumerate(rows, int(start))
    )


def refuse_doubt(rows: list[Line], delimiter: str, decimal: str | None) -> None:
    """Without a header, some tables can be read in two ways."""
    number, first = rows[0]
    remedy = "add a header row such as x1,x2,weight"
    whole = [all(map(_WHOLE.fullmatch, fields)) for _, fields in rows[:1000]]
    if delimiter == "," and decimal is None and len(first) % 2 == 0 and all(whole):
        raise TableError(
            f"line {number}: in {','.join(first)!r} a comma may be a decimal mark or a delimiter; "
            f"name the decimal mark with --decimal (decimal= in Python), or {remedy}"
        )
    if len(rows) > 1 and first == [str(k) for k in range(len(first))] and not any(whole[1:]):
        raise TableError(f"line {number}: {first} may be a row or pandas' column numbers; {remedy}")


def _refuse_unnamed_index(rows: list[Line]) -> None:
    if len(rows[0].fields) > 1 and len(rows) > 2 and _counts_rows(rows):
        raise TableError(
            f"line {rows[0].number}: the first column counts the rows, and may be an index or a "
            "coordinate; add a header row such as index,x1,x2,weight"
        )


def no_rows(lines: list[Line]) -> TableError:
    at = "".join(
        f"line {number}: {' '.join(fields)[:60]!r} is not a row of numbers; "
        for number, fields in lines[-1:]
    )
    return TableError(f"{at}the file needs one row of numbers for each point")


def _rows(content: bytes, decimal: str | None) -> tuple[list[Line], list[Line], list[Line], str]:
    """The lines above the numbers, the comments among them, the rest, and the delimiter."""
    body, comments, delimiter = text.lines(encoding.decode(content))
    if delimiter == "," and text.is_one_column(body, decimal, _COORDINATE_TITLE):
        delimiter = ";"
    rows = [Line(number, text.split(line, delimiter, number)) for number, line in body]
    rows = _without_labels([Line(number, fields or [""]) for number, fields in rows])
    first = next((i for i, row in enumerate(rows) if _is_data(row.fields)), None)
    if first is None:
        raise no_rows(rows)
    notes = [
        Line(n, text.split_comment(line, delimiter, n))
        for n, line in comments
        if n < rows[first].number
    ]
    return rows[:first], notes, rows[first:], delimiter


def read_table(content: bytes, decimal: str | None) -> Table:
    above, comments, rows, delimiter = _rows(content, decimal)
    width = len(rows[-1].fields)
    numbered = ["", *map(str, range(width - 1))]
    if len(rows) > 1 and rows[0].fields == numbered:  # pandas, with an index and no names
        rows, width = [Line(number, fields[1:]) for number, fields in rows[1:]], width - 1
        above, comments, indexed = [], [], True
    else:
        width, indexed = len(rows[0].fields), False
    header = _header(above, comments, width)
    for number, fields in rows:
        if len(fields) != width:
            raise TableError(
                f"line {number} has {len(fields)} values, but line {rows[0].number} has {width}; "
                "correct or remove that row"
            )
    names = None if header is None else header.fields
    if names is not None and len(names) == width - 1 and _counts_rows(rows):
        names = ["", *names]  # R leaves its index unnamed
    if header is not None and names is not None and len(names) != width:
        raise TableError(
            f"line {header.number} names {len(names)} columns, but line {rows[0].number} has "
            f"{width} values; make them agree, and with decimal commas separate by semicolons"
        )
    keep = [k for k in range(width) if any(fields[k] for _, fields in rows) or (names and names[k])]
    while names and len(keep) > 1 and INDEX_NAME.fullmatch(names[keep[0]].lower()):
        if not all(_WHOLE.fullmatch(fields[keep[0]]) for _, fields in rows):
            break
        del keep[0]
    if len(keep) < width:
        rows = [Line(number, [fields[k] for k in keep]) for number, fields in rows]
    if names is None and not indexed:
        refuse_doubt(rows, delimiter, decimal)
        _refuse_unnamed_index(rows)
    labels = [f"the column {names[k]!r}" for k in keep] if names else numbers.labels((), keep)
    values = numbers.parse(rows, decimal or numbers.decimal_mark(rows, delimiter), labels)
    return Table(names and [names[k] for k in keep], values, (header or rows[0]).number)
