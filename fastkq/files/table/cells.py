"""From lines of text to cells: comments, delimiters, quotes, and text that is no formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile
from typing import NamedTuple

# A spreadsheet's #N/A or ##### is a missing value, not a comment.
_ERROR_NAME = r"NA|NV|[^\W\d]/[^\W\d]|[¡¿]?[^\W\da-z]++(?:/0)?[!?]"  # in any language
_CELL_ERROR = rf'(?:{_ERROR_NAME})(?:[\s,;|"]|$)|#++ *+(?:[,;|\t"]|$)'
_COMMENT = re.compile(rf"\s*+\"?(?:#(?!{_CELL_ERROR})|%|//|!|```)|\s*+#{{12,}}+\s*$")
# A quoted cell is matched too, so that a # inside it is stepped over. "run #2" is a label.
_TRAILING_COMMENT = re.compile(rf'"[^"]*+"|(\s#(?!\d|{_CELL_ERROR}))')
_TALLEST_CELL = 1000  # lines
DELIMITERS = "\t;|, "  # where two find as many numbers, the earlier is meant
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d{1,3}(?:[.,' ]\d{3})+|\d++)(?:[.,]\d*+)?|[.,]\d++)(?:[eEdD]?[-+]?\d++)?"
)
_PLAIN = re.compile(r"[-+]?\d*+\.?\d*+(?:[eEdD][-+]?\d+)?")
_SAMPLE = 200  # lines from which the delimiter is told
_TABBED = 0.7  # the share of the digits between spaces that, standing between tabs, shows tabs
_FORMULA = re.compile(r"[=@]|[-+](?!-*$)")  # how a cell starts that a spreadsheet would evaluate

Numbered = list[tuple[int, str]]


class Line(NamedTuple):
    number: int
    fields: list[str]


class TableError(ValueError):
    """A fault in a table. The reader puts the file's name in front."""


def as_text(text: str) -> str:
    """With the apostrophe that keeps a spreadsheet from evaluating it."""
    return "'" + text if _FORMULA.match(text) else text


def _unquoted(field: str) -> str:
    """Without single quotes round it, or an apostrophe that marks text. A prime stays."""
    field = field.strip()
    if not field.startswith("'"):
        return field
    is_marked = _FORMULA.match(field, 1) and not _NUMBER.fullmatch(field.strip("'"))
    return field[1:] if is_marked else field.strip("'")


def verbatim(line: str, delimiter: str) -> list[str]:
    """The cells as they are written, with their quotes and their padding."""
    if delimiter == " ":
        return re.findall(r'(?:"[^"]*+")++\S*|\S+', line)
    if '"' not in line:
        return line.split(delimiter)
    mark = re.escape(delimiter)
    return re.findall(rf'((?: *+(?:"[^"]*+")++)?[^{mark}]*+){mark}', line + delimiter)


def split(line: str, delimiter: str, number: int) -> list[str]:
    """The cells without quotes, padding or empty ones at the end."""
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    if '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise TableError(f"line {number}: {error}; save the file as CSV") from None
    else:
        fields = line.split(None if delimiter == " " else delimiter)
    fields = [_unquoted(field) for field in fields] if "'" in line else [f.strip() for f in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def without_comment(line: str) -> str:
    """Up to a # that may start a comment at its end."""
    if "#" not in line:
        return line
    start = next((found.start() for found in _TRAILING_COMMENT.finditer(line) if found[1]), None)
    return line[:start]


def split_row(line: str, delimiter: str, number: int, width: int | None = None) -> list[str]:
    """`split`, but for a comment at the end. A # is part of a cell if later cells belong to the
    row: by the table's ``width``, or while that is unknown, because the # follows no number.
    """
    whole = split(line, delimiter, number)
    if (bare := without_comment(line)) == line:
        return whole
    short = split(bare, delimiter, number)
    if delimiter == " " or len(short) == len(whole):
        return short
    if width is None:
        return short if short and _NUMBER.fullmatch(short[-1]) else whole
    return short if len(whole) > width else whole


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_comment(line: str, delimiter: str, number: int) -> list[str]:
    """The words after the mark. A header in a comment may have another delimiter than the rows."""
    mark = _COMMENT.match(line)
    line = line[mark.end() :] if mark else line
    if delimiter in line.strip():
        return split(line, delimiter, number)
    return re.split(r"[,;\s]+", line.strip())


def quoted(field: str, delimiter: str) -> str:
    if delimiter in field or any(c in field for c in '"\n\r#') or is_comment(field):
        return '"' + field.replace('"', '""') + '"'
    return field or '""' * (delimiter == " ")


def joined(fields: Iterable[str], delimiter: str) -> str:
    """The reverse of `split`."""
    return delimiter.join(quoted(field, delimiter) for field in fields)


def requoted(cell: str, delimiter: str) -> str:
    """A `verbatim` cell, for a table with another delimiter."""
    bare = cell.strip()
    return bare if bare.startswith('"') else quoted(bare, delimiter)


def delimiter_of(body: Numbered) -> str:
    """The one that leaves the most characters of the last lines in cells that are numbers."""
    sample = [(n, without_comment(line).replace("\n", " ")) for n, line in body[-_SAMPLE:]]

    def fit(delimiter: str, lines: Numbered = sample) -> int:
        rows = (split(line, delimiter, n) for n, line in lines)
        found = (c for row in rows if len(row) > 1 for c in row if _NUMBER.fullmatch(c))
        return sum(len(c) for c in found if not c.endswith(","))  # that comma is a delimiter

    fits = {d: fit(d) for d in DELIMITERS if any(d in line.strip() for _, line in sample)}
    # A table of one column has no delimiter, whatever its title holds.
    alone = sum(len(c) for _, line in sample if _PLAIN.fullmatch(c := line.strip(" \t;|,")))
    best = max(fits, key=fits.__getitem__, default=",")
    # Spaces find all the numbers that tabs do, and also those in titles and notes.
    tabbed = list(dropwhile(lambda line: "\t" not in line[1], sample))
    if best == " " and tabbed and all("\t" in line for _, line in tabbed):
        is_mixed = any(all(map(_NUMBER.fullmatch, t.split())) for _, t in sample[: -len(tabbed)])
        best = "\t" if not is_mixed and fit("\t", tabbed) >= _TABBED * fit(" ", tabbed) else best
    return best if fits.get(best, 0) > alone / 2 else next((d for d in ";|" if d in fits), ",")


def _opens_a_cell(line: str) -> bool:
    """Whether a quote starts a cell, and the line ends before one that closes it."""
    if line.count('"') % 2 == 0:
        return False
    before = line.replace('""', "").rpartition('"')[0]
    return before[-1:] in DELIMITERS


def _span(physical: list[str], i: int) -> int:
    """How many lines a row takes: more than one if a quoted cell holds line breaks."""
    if not _opens_a_cell(physical[i]):
        return 1
    later = range(i + 1, min(i + _TALLEST_CELL, len(physical)))
    return next((j - i + 1 for j in later if physical[j].count('"') % 2), 1)


def sort_lines(text: str, first: int = 1) -> tuple[Numbered, Numbered]:
    """The lines that hold something, and those that start with the mark of a comment."""
    body, comments, physical, done = [], [], text.split("\n"), 0
    for i, line in enumerate(physical):
        if i < done:
            continue
        if '"' in line and (line.lstrip().startswith('"') or not _COMMENT.match(line)):
            done = i + _span(physical, i)
            line = "\n".join(physical[i:done])
        if _COMMENT.match(line):
            comments.append((first + i, line))
        elif line.strip(' \t\f,;|"') or line.strip() == '""':  # pandas' lone NaN
            body.append((first + i, line))
    return body, comments


def taken(rows: Iterable[Line], columns: Sequence[int]) -> list[Line]:
    return [Line(number, [fields[k] for k in columns]) for number, fields in rows]
