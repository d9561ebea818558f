"""Where the rows of a table begin, and what they show of it before any header is looked for."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from fastkq.files.table import cells, kinds, numbers, titles
from fastkq.files.table.cells import Line, Numbered, TableError

_PREAMBLE = 12  # lines of settings, at most
_SENTENCE = re.compile(r"[A-Z][a-z]++(?: [a-z]++)+")


class Body(NamedTuple):
    """What the rows show.

    Attributes
    ----------
    first : the place of the first among the lines.
    numeric : the columns that hold numbers.
    width, widths : how many cells most rows have, and how many titles a header may have.
    may_have_row_names : whether the first cell may be the row's name or number.
    """

    delimiter: str
    first: int
    numeric: list[int]
    width: int
    widths: range
    may_have_row_names: bool


def cells_at(line: Line, columns: Sequence[int]) -> list[str]:
    """As far as it has these ascending columns."""
    return [line.fields[k] for k in columns[: bisect_left(columns, len(line.fields))]]


def _is_row(line: Line, numeric: list[int], width: int) -> bool:
    """A faulty first row counts too, so that it is refused and never taken for a header."""
    fields = cells_at(line, numeric)
    found = sum(map(numbers.is_meant_as_number, fields))
    missing = sum(not cell or numbers.is_missing(cell) for cell in fields)
    is_unitless = "-" in fields and not any(cell.strip("-") for cell in fields)
    is_title = len(line.fields) != width and (
        not numbers.is_number(line.fields[0]) or found == 1 < len(line.fields)
    )
    if not fields or is_title or is_unitless or titles.are_units(line.fields):
        return False
    return missing == len(fields) or (found > 0 and 2 * (found + missing) >= len(fields))


def _is_plain_header(line: Line) -> bool:
    is_value = (numbers.holds_a_number(cell) or numbers.is_missing(cell) for cell in line.fields)
    return len(line.fields) > 1 and titles.surely_known(line.fields) > 0 and not any(is_value)


def _first_row(lines: list[Line], last: int, numeric: list[int], width: int) -> int:
    """Its place among the lines. ``last`` is that of the last one with a number."""
    # Settings above a header, such as "seed,42", may look like rows.
    worded = takewhile(lambda line: not all(map(numbers.is_number, line.fields)), lines[:_PREAMBLE])
    start = next((i for i, line in enumerate(worded) if _is_plain_header(line)), 0)
    sound = (
        i
        for i in range(start, last)
        if sum(map(numbers.is_number, cells_at(lines[i], numeric))) == max(len(numeric), 1)
    )
    first = next(sound, last)
    while first and _is_row(lines[first - 1], numeric, width):
        first -= 1
    return first


def has_quoted_start(text: str) -> bool:
    """As R writes a row: its name in quotes, and its numbers without."""
    return text.startswith('"') and not text.rstrip(cells.DELIMITERS).endswith('"')


def _may_be_row_names(rows: list[Line], text: str, above: str) -> bool:
    """Of the first column. ``text`` is the first row's, and ``above`` the line's before it."""
    start, width = rows[0].fields[0], len(rows[0].fields)
    if width == 1 or has_quoted_start(text):
        return width > 1
    if width == 2:
        return kinds.counts_rows(rows, 0) and "," not in text
    if start in ("0", "1") or not numbers.is_number(start):
        return True
    if all(map(numbers.is_whole, rows[0].fields)) or not kinds.are_whole(rows, 0):
        return False
    # Below what may be a title, they have to rise, as 1, 2, 3, ... does after a filter.
    values = [float(row.fields[0].replace(",", ".")) for row in rows]
    return not _SENTENCE.fullmatch(above) or all(a < b for a, b in pairwise(values))


def find_body(texts: Numbered, lines: list[Line], delimiter: str) -> Body:
    """``lines`` are the cells of the ``texts``, which are the first lines of a table."""
    likely = [i for i, line in enumerate(lines) if any(map(numbers.is_number, line.fields))]
    if not likely:
        at = (
            f"line {n}: {' '.join(row)[:60]!r} is not a row of numbers; " for n, row in lines[-1:]
        )
        raise TableError(f"{''.join(at)}the file needs one row of numbers for each point")
    width = Counter(len(lines[i].fields) for i in reversed(likely)).most_common(1)[0][0]
    found = kinds.by_cells((lines[i] for i in likely), width)
    numeric = [k for k, kind in enumerate(found) if kind == kinds.NUMBERS]
    first = _first_row(lines, likely[-1], numeric, width)
    is_named = _may_be_row_names(lines[first:], texts[first][1], texts[first - 1][1])
    # A header may leave out row names, or words at the end. It may also name empty cells at the
    # end of the rows, which still show by their delimiters.
    narrowest = min(width - is_named, max(numeric, default=0) + 1)
    slots = len(cells.verbatim(cells.without_comment(texts[-1][1]), delimiter))
    widest = max(width, slots, *(len(row.fields) for row in lines[first:]))
    return Body(delimiter, first, numeric, width, range(narrowest, widest + 1), is_named)
