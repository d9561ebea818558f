"""Which line of a table is its header.

The rows show which columns hold numbers. The header is the line above them with the most titles
that are known or expected; failing that, the last one that is as wide as they are.
"""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

from fastkq.files.table import cells, numbers, titles
from fastkq.files.table.body import Body, cells_at
from fastkq.files.table.cells import Line, Numbered, TableError
from fastkq.files.table.encoding import Source

_NAME = re.compile(r"\S*")
_FEWEST_NUMBERED = 3  # columns, from which a rising first row of whole numbers is a header
_TELLING = 2  # known titles, which show a header whatever else the line holds


class Expected(NamedTuple):
    """What the caller knows of the header.

    Attributes
    ----------
    names : of columns that it will look for.
    any_names : whether the titles are all the user's own. They may then be numbers, or any words
        in a comment; they may stand again between the rows; and none may lack its column.
    """

    names: Sequence[str] = ()
    any_names: bool = False


def _is_numbered_header(lines: list[Line], numeric: list[int], any_names: bool) -> bool:
    """Whether the first line names the columns 0, 1, 2, as pandas does, or by years."""
    first, *others = (cells_at(line, numeric) for line in lines)
    if others and lines[0].fields == ["", *map(str, range(len(lines[-1].fields) - 1))]:
        return True
    if not any_names or len(first) < _FEWEST_NUMBERED:
        return False
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in first):
        return False
    is_alone = bool(others) and not any(all(map(str.isdigit, row)) for row in others)
    return is_alone and [int(cell) - int(first[0]) for cell in first] == list(range(len(first)))


def _titles(text: str, number: int, body: Body) -> Line:
    """A line as a header. A # in it starts a comment only if no column is then left unnamed."""
    delimiter, widths = body.delimiter, body.widths
    whole = _split_titles(text, number, delimiter, widths[-1])
    if cells.is_comment(text) or (bare := cells.without_comment(text)) == text:
        return Line(number, whole)
    short = _split_titles(bare, number, delimiter, widths[-1])
    is_comment = len(short) in widths and not len(short) < len(whole) <= widths[-1]
    return Line(number, short if is_comment else whole)


def _split_titles(text: str, number: int, delimiter: str, widest: int) -> list[str]:
    """A title may hold the delimiter in brackets, without quotes."""
    split = cells.split_comment if cells.is_comment(text) else cells.split
    if described := titles.DESCRIBED.search(text):
        fields = split(text.replace(described[0], "\1", 1), delimiter, number)
        fields = [field.replace("\1", described[0]) for field in fields]
    else:
        fields = split(text, delimiter, number)
    if len(fields) <= widest:
        return fields
    whole: list[list[str]] = []
    depth = 0
    for field in fields:
        is_unit = delimiter == " " and field[:1] in ("(", "[")
        if not whole or not (depth or is_unit):
            whole.append([])
        whole[-1].append(field)
        depth = max(depth + sum(map(field.count, "([")) - sum(map(field.count, ")]")), 0)
    return fields if depth else [delimiter.join(parts) for parts in whole]


def _by_titles(candidates: Numbered, body: Body, expected: Expected) -> Line | None:
    """The line with the most expected titles, or else the last with a known one."""
    wanted, ranked = {name.lower() for name in expected.names}, []
    for number, text in candidates:
        fields, is_comment = _titles(text, number, body).fields, cells.is_comment(text)
        sure = sum(
            titles.is_wanted(field, wanted) or titles.is_described(field) for field in fields
        )
        score = titles.surely_known(fields) + _TELLING * sure
        is_prose = body.delimiter == " " or (is_comment and body.delimiter not in text)
        has_numbers = any(map(numbers.is_number, fields))
        if len(fields) in body.widths:
            fits = score >= (_TELLING if has_numbers else 1)
            fits = fits and not (is_comment and body.delimiter not in text and score < len(fields))
        else:  # a header may name columns that are still empty
            least = max(_TELLING + is_comment, len(fields) / 2) if is_prose else _TELLING
            has_more = len(fields) > max(body.width, titles.known(fields))
            fits = score >= least and not expected.any_names and (has_more or not is_comment)
        if fits and not (is_comment and expected.any_names):
            rank = score * bool(sure), not is_comment, not has_numbers
            ranked.append((rank, Line(number, fields)))
    return max(ranked)[1] if ranked else None


def _is_header_with_units(upper: Line, lower: Line, body: Body) -> bool:
    """Of two lines of words as wide as the table. Otherwise they are a title and the header."""
    if len(upper.fields) < len(lower.fields) or any(map(numbers.is_number, upper.fields)):
        return False
    if titles.known(upper.fields):
        return True
    units = sum(titles.is_unit(field) for field in lower.fields)
    names_groups = "" in cells_at(upper, [k for k in body.numeric if k]) and all(lower.fields[1:])
    is_wide = body.delimiter != " " and len(lower.fields) > 2 and not names_groups
    return 2 * units >= len(lower.fields) or is_wide


def _holds(is_value: Callable[[str], bool], line: Line, body: Body) -> bool:
    """Whether a line below the header is a faulty row, and no units."""
    is_aligned = len(line.fields) in body.widths or body.delimiter != " "
    fields = cells_at(line, body.numeric) if is_aligned else line.fields
    found = sum(is_value(cell) and not titles.is_unit(cell) for cell in fields)
    return found > 0 if is_aligned else 2 * found >= len(fields)


def _by_width(above: list[Line], body: Body, any_names: bool) -> Line | None:
    """The last of these lines that is as wide as the rows, unless that one holds units."""
    wide = [i for i, line in enumerate(above) if len(line.fields) in body.widths]
    while len(wide) > 1 and _holds(numbers.is_number, above[wide[-1]], body):
        wide.pop()
    if not wide:
        last = above[-1].fields if above else []
        are_names = len(last) > 1 and all(map(_NAME.fullmatch, last)) and body.delimiter != " "
        are_names = are_names and (any_names or len(last) == body.width - 1)
        return above[-1] if last and (are_names or 2 * titles.known(last) >= len(last)) else None
    i = wide[-1]
    has_units = i - 1 in wide and _is_header_with_units(above[i - 1], above[i], body)
    return above[i - has_units]


def _in_a_comment(comments: Numbered, body: Body, any_names: bool) -> Line | None:
    """The last comment that has a name for each column, as NumPy writes it."""
    for number, text in reversed(comments):
        fields = cells.split_comment(text, body.delimiter, number)
        are_names = all(re.search(r"\w", field) and field[-1] != ":" for field in fields if field)
        are_names = are_names and any(fields) and not any(map(numbers.is_number, fields))
        if len(fields) == body.width and (are_names if any_names else titles.known(fields)):
            return Line(number, fields)
    return None


def _holds_no_names(line: Line, expected: Expected) -> bool:
    if expected.any_names or titles.known(line.fields):
        return False
    return 2 * sum(map(numbers.holds_a_number, line.fields)) >= len(line.fields)


def find(source: Source, lines: list[Line], body: Body, expected: Expected) -> list[Line]:
    """The header and the lines of units below it; none if there is no header."""
    (texts, comments), first, numeric = source.head, body.first, body.numeric
    earlier = [comment for comment in comments if comment[0] < lines[first].number]
    is_sound = all(map(numbers.is_number, cells_at(lines[first], numeric)))
    found = _by_titles(sorted(texts[: first + (not is_sound)] + earlier), body, expected)
    if found is None and _is_numbered_header(lines[first:], numeric, expected.any_names):
        found = lines[first]
    if found is None:
        above = [_titles(text, number, body) for number, text in texts[:first]]
        found = _by_width(above, body, expected.any_names)
        if found and _holds_no_names(found, expected):
            if found == above[-1]:
                bad = next((cell for cell in found.fields if not numbers.is_number(cell)), "")
                remedy = "correct or remove that row"
                raise TableError(
                    f"line {found.number}: {bad[:60]!r} is not a finite number; {remedy}"
                )
            found = None
    if found and titles.are_units(found.fields) and body.delimiter != " ":
        just_above = [(n, t) for n, t in earlier if n == found.number - 1 and body.delimiter in t]
        found = _in_a_comment(just_above, body, True) or found
    found = found or _in_a_comment(earlier, body, expected.any_names)
    if found is None:
        return []
    below = (line for line in lines[:first] if line.number > found.number)
    return [found, *takewhile(lambda line: not _holds(numbers.holds_a_number, line, body), below)]
