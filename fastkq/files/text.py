"""From the text of a table to its lines of fields: comments, delimiters and names."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_TIDY = {0x2212: "-", 0xFEFF: "", 0x200B: "", 0x1A: "", 0xA0: " ", 0x202F: " ", 0x3000: " "}
# A spreadsheet's #N/A or ##### is a missing value, not a comment.
_CELL_ERROR = r"(?:N/?A|NV|DIV/0!|[A-Z]+[!?]|#+)\s*(?:[,;|\t]|$)"
_COMMENT = re.compile(rf"\s*\"?(?:#(?!{_CELL_ERROR})|%|//|!|```)|\s*#{{12,}}\s*$")
_TRAILING_COMMENT = re.compile(rf"\s+#(?!\d|{_CELL_ERROR})")  # "run #2" is a label
_OPENS_A_CELL = re.compile(r'(?:^|[\t;|, ])"(?:[^"]|"")*$')
_TALLEST_CELL = 100  # lines
_DELIMITERS = "\t;|, "  # where two find as many numbers, the earlier is meant
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+|\d{1,3}(?:[.,' ]\d{3})+)(?:[.,]\d*)?|[.,]\d+)(?:[eEdD]?[-+]?\d+)?"
)
_PLAIN = re.compile(r"[-+]?\d*\.?\d*(?:[eEdD][-+]?\d+)?")
_SAMPLE = 200  # lines from which the delimiter is told
_FORMULA = re.compile(r"[=@]|[-+](?!-*$)")  # how a cell starts that a spreadsheet would evaluate


class Line(NamedTuple):
    number: int
    fields: list[str]


class TableError(ValueError):
    """A fault in a table. The reader puts the file's name in front."""


def tidy(text: str) -> str:
    """With plain minus signs and spaces, and without invisible marks."""
    return text.replace("\x1a", "") if text.isascii() else text.translate(_TIDY)


def as_text(name: str) -> str:
    """A column's name with the apostrophe that keeps a spreadsheet from evaluating it."""
    return "'" + name if _FORMULA.match(name) else name


def _unquoted(field: str) -> str:
    """Without single quotes round it, or an apostrophe that marks text. A prime stays."""
    field = field.strip()
    if not field.startswith("'"):
        return field
    return (
        field[1:] if _FORMULA.match(field, 1) and not _is_quoted_number(field) else field.strip("'")
    )


def _is_quoted_number(field: str) -> bool:
    return _NUMBER.fullmatch(field.strip("'")) is not None


def split(line: str, delimiter: str, number: int) -> list[str]:
    """The fields without quotes, padding or empty ones at the end."""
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


def split_comment(line: str, delimiter: str, number: int) -> list[str]:
    """A header in a comment may have another delimiter than the rows."""
    if delimiter in line.strip():
        return split(line, delimiter, number)
    return re.split(r"[,;\s]+", line.strip())


def joined(fields: Iterable[str], delimiter: str) -> str:
    """The reverse of `split`."""
    return delimiter.join(
        '"' + field.replace('"', '""') + '"'
        if delimiter in field or '"' in field or "\n" in field or _COMMENT.match(field)
        else field
        for field in fields
    )


def delimiter_of(body: list[tuple[int, str]]) -> str:
    """The one that leaves the most characters of the last lines in cells that are numbers."""
    sample = [(number, line.replace("\n", " ")) for number, line in body[-_SAMPLE:]]

    def fit(delimiter: str) -> int:
        rows = (split(line, delimiter, n) for n, line in sample)
        return sum(len(c) for row in rows if len(row) > 1 for c in row if _NUMBER.fullmatch(c))

    fits = {d: fit(d) for d in _DELIMITERS if any(d in line.strip() for _, line in sample)}
    # A table of one column has no delimiter, whatever its title holds.
    alone = sum(len(c) for _, line in sample if _PLAIN.fullmatch(c := line.strip(" \t;|,")))
    best = max(fits, key=fits.__getitem__, default=",")
    return best if fits.get(best, 0) > alone / 2 else next((d for d in ";|" if d in fits), ",")


def _span(physical: list[str], i: int) -> int:
    """How many lines a row takes: more than one if a quoted cell holds line breaks."""
    if physical[i].count('"') % 2 == 0 or not _OPENS_A_CELL.search(physical[i]):
        return 1
    later = enumerate(physical[i + 1 : i + _TALLEST_CELL], 2)
    return next((span for span, line in later if line.count('"') % 2), 1)


def sort_lines(
    text: str, first: int = 1, trailing_comments: bool = True
) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The numbered lines that hold something, and the bare comments."""
    body, comments, physical, done = [], [], text.split("\n"), 0
    for i, line in enumerate(physical):
        if i < done:
            continue
        if mark := _COMMENT.match(line):
            comments.append((first + i, line[mark.end() :]))
        elif line.strip(' \t\f,;|"') or line.strip() == '""':  # pandas' lone NaN
            if '"' in line:
                done = i + _span(physical, i)
                line = "\n".join(physical[i:done])
            if trailing_comments and "#" in line:
                line = _without_comment(line)
            body.append((first + i, line))
    return body, comments


def _without_comment(line: str) -> str:
    starts = (found.start() for found in _TRAILING_COMMENT.finditer(line))
    return line[: next((at for at in starts if line.count('"', 0, at) % 2 == 0), None)]


def lines(
    text: str, trailing_comments: bool = True
) -> tuple[list[tuple[int, str]], list[tuple[int, str]], str]:
    """`sort_lines` of a whole text, and its delimiter."""
    body, comments = sort_lines(text, 1, trailing_comments)
    return body, comments, delimiter_of(body)


def is_one_column(body: list[tuple[int, str]], decimal: str | None, title: re.Pattern[str]) -> bool:
    """Whether lines that seem to be split by commas are one column with decimal commas.

    The caller may say so, or a header that is a single name, and fits ``title``.
    """
    if any('"' in line or "." in line for _, line in body[1:]):
        return False
    if decimal is not None:
        return decimal == ","
    return bool(body and title.fullmatch(body[0][1].strip()))


def cells(rows: list[Line], columns: Sequence[int]) -> list[Line]:
    return [Line(number, [fields[k] for k in columns]) for number, fields in rows]
