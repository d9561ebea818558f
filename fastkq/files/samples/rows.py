"""The rows of a sample table, a block at a time: as numbers, and again as the text that they were.

NumPy's parser takes the plain blocks. One that it refuses is read cell by cell, which knows more
ways to write a number, and names the line and the column of a fault.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from fastkq._support import limits, progress
from fastkq._support.specs import Array, Indices
from fastkq.files import encoding, numbers, text
from fastkq.files.samples import layout
from fastkq.files.text import Line, TableError

_HEAD_LINES, _LEAST_HEAD_LINES, _HEAD_SIZE = 400, 40, 2**17  # from which the layout is told
_MAY_START_A_COMMENT = np.array([chr(code) in "#%!`/ \t" for code in range(128)])
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_MOST_JOINED = 2**22  # characters, within which a quoted cell has to end


def _blocks(content: bytes) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. None ends inside a quoted cell."""
    number, held = 1, None
    for block in encoding.blocks(content):
        held = block if held is None else f"{held}\n{block}"
        if '"' not in held or held.count('"') % 2 == 0 or len(held) > _MOST_JOINED:
            yield number, held
            number, held = number + held.count("\n") + 1, None
    if held is not None:
        yield number, held


def _head(content: bytes) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    body, comments, size = [], [], 0
    for first, block in _blocks(content):
        lines, notes = text.sort_lines(encoding.readable(block), first)
        comments += notes
        for line in lines:
            body.append(line)
            size += len(line[1])
            if len(body) >= (_HEAD_LINES if size < _HEAD_SIZE else _LEAST_HEAD_LINES):
                return body, comments
    return body, comments


@lru_cache(maxsize=4)
def _record(columns: tuple[int, ...], width: int) -> np.dtype[np.void]:
    """Its memory holds these columns as floats, and then the first character of each other one."""
    slots = {k: slot for slot, k in enumerate(dict.fromkeys([*columns, *range(width)]))}
    return np.dtype(
        {
            "names": [f"f{k}" for k in range(width)],
            "formats": ["f8" if slots[k] < len(columns) else "U1" for k in range(width)],
            "offsets": [8 * slots[k] for k in range(width)],
            "itemsize": 8 * width,
        }
    )


def _as_one_row(block: str) -> Array | None:
    """A finite number on every line, or None. Splitting such short lines costs half as much again
    as parsing them, so they are parsed as one row. Text with a NUL is refused earlier.
    """
    if not block:
        return None
    try:
        row = np.loadtxt([block.replace("\n", "\0")], comments=None, delimiter="\0", ndmin=2)
    except ValueError:
        return None
    return row.T if np.isfinite(row).all() else None


class Rows:
    """It keeps the file's bytes as they are, compressed or not, and nothing for each row."""

    def __init__(self, content: bytes, decimal: str | None) -> None:
        body, comments = _head(content)
        self._content, self._given_decimal = content, decimal
        self.layout = layout.find(body, comments, decimal)
        self.decimal = decimal or "."
        # Chains that were pasted together repeat their header.
        self._headings = {line for number, line in body if number in self.layout.above}
        self._counts: list[int] = []
        self.has_mark = encoding.has_mark(content)

    def _lines(self, first: int, block: str) -> list[tuple[int, str]]:
        start = self.layout.rows[0].number
        lines = text.sort_lines(encoding.readable(block), first)[0]
        return [line for line in lines if line[0] >= start and line[1] not in self._headings]

    def _by_numpy(self, block: str, columns: list[int], count: int | None = None) -> Array | None:
        """None unless it is ``count`` rows of finite numbers; by default, one on every line."""
        delimiter, width = self.layout.delimiter, len(self.layout.kinds)
        if self.decimal == ",":
            block, delimiter = (
                block.translate(numbers.SWAPPED_MARKS),
                delimiter.translate(numbers.SWAPPED_MARKS),
            )
        if width == len(columns) == 1 and (column := _as_one_row(block)) is not None:
            return column
        lines = block.split("\n")
        has_spare = lines[0].count(delimiter) == width and lines[0].endswith(
            delimiter.strip() or "\t"
        )
        kinds = _record(tuple(columns), width + has_spare)
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of no rows
                table = np.loadtxt(
                    lines, kinds, None, delimiter.strip(" ") or None, ndmin=1, quotechar='"'
                )
        except ValueError:
            return None
        if len(table) != (count or len(lines)) or (has_spare and (table[f"f{width}"] != "").any()):
            return None
        if count is None and 0 not in columns:
            codes = table["f0"].view(np.uint32)
            if _MAY_START_A_COMMENT.take(codes, mode="clip").any():
                return None
        values: Array = table.view(np.float64).reshape(len(table), -1)[:, : len(columns)]
        return values if np.isfinite(values).all() else None

    def _by_cells(self, lines: list[tuple[int, str]], columns: list[int]) -> Array:
        width, rows = len(self.layout.kinds), []
        for number, line in lines:
            fields = text.split(line, self.layout.delimiter, number)
            # Spaces cannot show which cell is empty.
            if len(fields) > width or (len(fields) < width and self.layout.delimiter == " "):
                raise TableError(
                    f"line {number} has {len(fields)} values, but line {self.layout.top_line} has "
                    f"{width} columns; correct or remove that row"
                )
            fields += [""] * (width - len(fields))
            rows.append(Line(number, [fields[k] for k in columns]))
        return numbers.parse(rows, self.decimal, numbers.labels(self.layout.names, columns))

    def _parsed(self, first: int, block: str, columns: list[int]) -> Array:
        is_past_the_top = first >= self.layout.rows[0].number
        if is_past_the_top and (values := self._by_numpy(block, columns)) is not None:
            return values
        lines = self._lines(first, block)
        bare = "\n".join(line for _, line in lines)
        values = self._by_numpy(bare, columns, len(lines)) if lines else None
        return self._by_cells(lines, columns) if values is None else values

    def _refuse_total(self, lines: list[tuple[int, str]]) -> None:
        """A spreadsheet's last row may sum up the others. Its label then stands in no other."""
        (number, line), before = lines[-1], "".join(line for _, line in lines[:-1])
        others = {cell for row in self.layout.rows if row.number != number for cell in row.fields}
        for k, cell in enumerate(text.split(line, self.layout.delimiter, number)):
            if _TOTAL.fullmatch(cell) and cell not in others and cell not in before:
                (label,) = numbers.labels(self.layout.names, [k])
                raise TableError(
                    f"line {number}: {cell!r}, in {label}, marks a summary and no sample; remove "
                    "that row, or change that word"
                )

    def values(self, columns: list[int]) -> Array:
        """Shape (rows, len(columns))."""
        cells = text.cells(self.layout.rows, columns)
        self.decimal = self._given_decimal or numbers.decimal_mark(cells, self.layout.delimiter)
        values, self._counts, last = np.empty((0, len(columns))), [], (0, "")
        with progress.task("reading", encoding.expanded_size(self._content)) as advance:
            for first, block in _blocks(self._content):
                part, done = self._parsed(first, block, columns), len(values)
                if (done + len(part)).bit_length() > done.bit_length():
                    limits.need_memory(2 * values.nbytes, "reading the rows", "use fewer --columns")
                values.resize((done + len(part), len(columns)), refcheck=False)  # mostly in place
                values[done:] = part
                self._counts.append(len(part))
                last = (first, block) if len(part) else last
                advance(len(block))
        self._refuse_total(self._lines(*last))
        return values

    def texts(self, rows: Indices) -> Iterator[tuple[int, str]]:
        """The line number and the text of these rows of `values`, which are ascending."""
        starts = np.cumsum([0, *self._counts])
        ends = np.searchsorted(rows, starts)
        for b, (first, block) in enumerate(_blocks(self._content)):
            if ends[b] == len(rows):
                return
            if ends[b] == ends[b + 1]:
                continue
            physical = block.split("\n")
            is_plain = len(physical) == self._counts[b]
            lines = list(enumerate(physical, first)) if is_plain else self._lines(first, block)
            for i in rows[ends[b] : ends[b + 1]] - starts[b]:
                number, line = lines[i]
                yield number, "\n".join(physical[number - first :][: line.count("\n") + 1])

    def headings(self) -> Sequence[str]:
        """The header and the units, as they were written."""
        found: list[str] = []
        for first, block in _blocks(self._content):
            if len(found) == len(self.layout.above):
                break
            lines, physical = dict(text.sort_lines(block, first)[0]), block.split("\n")
            for number in self.layout.above[len(found) :]:
                if number - first < len(physical):
                    height = lines.get(number, "").count("\n") + 1
                    found.append("\n".join(physical[number - first :][:height]))
        return found
