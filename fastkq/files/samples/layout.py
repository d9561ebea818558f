"""What the top of a sample table shows: its header, its units, and which columns hold numbers."""

import re
from collections import Counter
from typing import NamedTuple

from fastkq.files import numbers, text
from fastkq.files.table import known, no_rows, refuse_doubt
from fastkq.files.text import Line, TableError

NUMBERS, DATES, WORDS, EMPTY = "numbers", "dates or times", "words", "no values"

# With a unit or a sign of money it is still meant as a number, so it is refused, not passed over.
_DRESSED = re.compile(r"[-+<>~]?(?:[$€£]\s?[\d.,]+|[\d.,]+\s?[%€]|\d*[.,]\d+\s?[^\W\d][\w/]*)")
_ONE_UNIT = (
    r"(?:[GMkhcmµμun]?(?:m|g|s|A|K|mol|Hz|N|Pa|J|W|V|T|[lL]|Wh|eV|bar|rad|Ω)|°[CF]?|deg\w*|%|1|min|h"
    r"|in|ft|lbs?|psi|pp[mb]|rpm|dB|days?|years?|yr|sec|counts?|[$€£]|USD|EUR|none|unitless)"
    r"(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"|-+|[(\[].*[)\]]|{_ONE_UNIT}(?:[/*·. ]{_ONE_UNIT})*")
_NAME, _ONE_NAME = re.compile(r"\S*"), re.compile(r"[^\W\d]\w*")
_FEWEST_NUMBERED = 3  # columns, from which a rising first row of whole numbers is a header


class Layout(NamedTuple):
    """How a table is laid out.

    Attributes
    ----------
    names : one for each column, which may be empty; none without a header.
    kinds : what each column holds: NUMBERS, DATES, WORDS or EMPTY.
    rows : the first ones, each as long as ``kinds``.
    above : the numbers of the header's line and of that of the units, as far as there are any.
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


def _kind(cells: list[str]) -> str:
    filled = [cell for cell in cells if not numbers.is_blank(cell)]
    if not filled:
        return EMPTY
    meant = sum(
        numbers.is_number(c) or numbers.is_missing(c) or bool(_DRESSED.fullmatch(c)) for c in filled
    )
    if 2 * meant >= len(filled):
        return NUMBERS
    return DATES if 2 * sum(numbers.is_date(cell) for cell in filled) > len(filled) else WORDS


def _kinds(rows: list[Line], width: int) -> list[str]:
    return [_kind([cell for row in rows for cell in row.fields[k : k + 1]]) for k in range(width)]


def _are_units(fields: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, fields)) and not all(map(numbers.is_number, fields))


def _is_row(line: Line, numeric: list[int]) -> bool:
    """A faulty first row counts too, so that it is refused and never taken for a header."""
    cells = [cell for k in numeric for cell in line.fields[k : k + 1]]
    found = sum(numbers.is_number(cell) or bool(_DRESSED.fullmatch(cell)) for cell in cells)
    missing = sum(not cell or numbers.is_missing(cell) for cell in cells)
    if _are_units(line.fields):
        return False
    return bool(cells) and (
        missing == len(cells) or (found > 0 and 2 * (found + missing) >= len(cells))
    )


def _is_numbered_header(lines: list[Line], numeric: list[int]) -> bool:
    """Whether the first line names the columns 0, 1, 2, as pandas does, or by years."""
    first, *others = ([cell for k in numeric for cell in line.fields[k : k + 1]] for line in lines)
    if others and lines[0].fields == ["", *map(str, range(len(lines[-1].fields) - 1))]:
        return True
    if len(first) < _FEWEST_NUMBERED or not all(
        cell.isascii() and cell.isdigit() for cell in first
    ):
        return False
    values = [int(cell) for cell in first]
    is_alone = bool(others) and not any(all(map(str.isdigit, row)) for row in others)
    return is_alone and values == list(range(values[0], values[0] + len(values)))


def _is_header_with_units(upper: list[str], lower: list[str], delimiter: str) -> bool:
    """Of two lines of words as wide as the table. Otherwise they are a title and the header."""
    if known(upper) or known(lower) > 1:
        return known(upper) >= known(lower)
    units = sum(bool(_UNIT.fullmatch(field)) for field in lower)
    return 2 * units >= len(lower) or (delimiter != " " and len(lower) > 2)


def _top(above: list[Line], first: Line, delimiter: str, widths: range) -> list[Line]:
    """The header and any row of units, from the lines of words above the ``first`` row."""
    wide = [i for i, line in enumerate(above) if len(line.fields) in widths]
    if not wide:
        for number, fields in above[-1:]:
            are_names = len(fields) > 1 and all(map(_NAME.fullmatch, fields)) and delimiter != " "
            if are_names or 2 * known(fields) >= len(fields):
                raise TableError(
                    f"line {number} names {len(fields)} columns, but line {first.number} has "
                    f"{len(first.fields)} values; make them agree, and with decimal commas "
                    "separate by semicolons"
                )
        return []
    last = wide[-1]
    if last - 1 in wide and _is_header_with_units(
        above[last - 1].fields, above[last].fields, delimiter
    ):
        last -= 1
    return above[last : last + 2]


def _commented_header(comments: list[tuple[int, str]], delimiter: str, width: int) -> list[Line]:
    """The last comment that has a name for each column, as NumPy writes it."""
    for number, line in reversed(comments):
        fields = text.split_comment(line, delimiter, number)
        are_names = all(re.search(r"\w", field) and field[-1] != ":" for field in fields if field)
        if (
            len(fields) == width
            and any(fields)
            and are_names
            and not any(map(numbers.is_number, fields))
        ):
            return [Line(number, fields)]
    return []


def _first_row(lines: list[Line]) -> tuple[int, list[int], int]:
    """Its place among the lines, the columns that hold numbers, and the usual width of a row."""
    likely = [line for line in lines if any(map(numbers.is_number, line.fields))]
    if not likely:
        raise no_rows(lines)
    width = Counter(len(line.fields) for line in reversed(likely)).most_common(1)[0][0]
    numeric = [k for k, kind in enumerate(_kinds(likely, width)) if kind == NUMBERS]
    sound = (
        i
        for i, (_, fields) in enumerate(lines)
        if all(k < len(fields) and numbers.is_number(fields[k]) for k in numeric)
    )
    first = next(sound, lines.index(likely[-1]))
    while first and _is_row(lines[first - 1], numeric):
        fields = lines[first - 1].fields
        if first == 1 and len(fields) != width and not numbers.is_number(fields[0]):
            break  # a title with a number in it
        first -= 1
    return first, numeric, width


def find(
    body: list[tuple[int, str]], comments: list[tuple[int, str]], decimal: str | None
) -> Layout:
    """From the first lines of a file, as `text.sort_lines` gives them."""
    delimiter = text.delimiter_of(body)
    if delimiter == "," and text.is_one_column(body, decimal, _ONE_NAME):
        delimiter = ";"
    lines = [Line(number, text.split(line, delimiter, number) or [""]) for number, line in body]
    first, numeric, width = _first_row(lines)
    may_have_index = width > 2 and (0 not in numeric or lines[first].fields[0] in ("0", "1"))
    # A header may leave out an index, or words at the end. It may also name empty cells at the end
    # of the rows, which still show by their delimiters.
    narrowest = min(width - may_have_index, max(numeric, default=0) + 1)
    widest = width if delimiter == " " else max(width, body[-1][1].count(delimiter) + 1)
    if _is_numbered_header(lines[first:], numeric):
        top = [lines[first]]
    else:
        top = _top(lines[:first], lines[first], delimiter, range(narrowest, widest + 1))
    rows = [line for line in lines if line.number > top[-1].number] if top else lines[first:]
    earlier = [comment for comment in comments if comment[0] < lines[first].number]
    top = top or _commented_header(earlier, delimiter, width)
    names = top[0].fields if top else []
    if may_have_index and len(names) == width - 1:  # as R writes it
        names = ["", *names]
    width = len(names) or width
    rows = [Line(number, fields + [""] * (width - len(fields))) for number, fields in rows]
    if not top:
        refuse_doubt(rows, delimiter, decimal)
    return Layout(delimiter, names, _kinds(rows, width), rows, [line.number for line in top])
