"""A table's typed columns, a block at a time: as numbers, as cells, or as the text that they were.

NumPy's parser takes the plain blocks. One that it refuses is read cell by cell, which knows more
ways to write a number, and names the line and the column of a fault.
"""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from fastkq._support import limits, progress
from fastkq._support.specs import Array, Indices
from fastkq._support.warn import warn
from fastkq.files.table import cells, encoding, layout, numbers, titles
from fastkq.files.table.cells import Line, Numbered, TableError
from fastkq.files.table.encoding import Source
from fastkq.files.table.header import Expected
from fastkq.files.table.kinds import NUMBERS, WORDS

_MAY_START_A_COMMENT = np.array([chr(code) in "#%!`/ \t" for code in range(128)])
_COMMENTED_OUT = re.compile(r"\s*#(?!\d)")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_CELL_BYTES_PER_BYTE = 20  # of memory, to hold a table's text as cells

Words = Sequence[Mapping[str, float]]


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
    as parsing them, so they are parsed as one row. No NUL follows a digit in a table.
    """
    if not block:
        return None
    try:
        row = np.loadtxt([block.replace("\n", "\0")], comments=None, delimiter="\0", ndmin=2)
    except ValueError:
        return None
    return row.T if np.isfinite(row).all() else None


class Table:
    """It keeps its source, and nothing for each row.

    Attributes
    ----------
    names, kinds : those of its `layout`. Without a header, every name is empty.
    decimal : its decimal mark, once `values` or `settle_decimal` has been called.
    remarks : the comments and repeated headers that `values` met, after so many rows.
    """

    def __init__(self, source: Source, decimal: str | None, expected: Expected) -> None:
        self.source, self._given_decimal, self.decimal = source, decimal, decimal or "."
        self.layout = layout.find(source, decimal, expected)
        self.kinds = self.layout.kinds
        self.names = self.layout.names or [""] * len(self.kinds)
        self.remarks: list[tuple[int, str]] = []
        # Chains that were pasted together repeat their header.
        above = set(self.layout.above if expected.any_names else ())
        self._repeated = {line for number, line in source.head[0] if number in above}
        self._counts: list[int] = []
        self._has_warned = False

    def labels(self, columns: Sequence[int]) -> list[str]:
        return titles.labels(self.names, columns)

    def _sorted(self, first: int, block: str) -> tuple[Numbered, Numbered]:
        """The rows of a block, and the other lines among them."""
        body, comments = cells.sort_lines(encoding.readable(block), first)
        start = self.layout.start
        rows = [line for line in body if line[0] >= start and line[1] not in self._repeated]
        others = [line for line in body if line[0] >= start and line[1] in self._repeated]
        for number, line in comments:
            if number < start:
                continue
            if not self.layout.is_row(number, line):
                others.append((number, line))
            elif not _COMMENTED_OUT.match(line):
                rows.append((number, line))
            elif not self._has_warned:
                self._has_warned = True
                remedy = "if it is a row, put its first cell in quotes"
                warn(
                    f"line {number} starts with #, and is taken for a comment; {remedy}",
                    UserWarning,
                )
        return sorted(rows), sorted(others)

    def _split(self, lines: Numbered, may_be_short: bool) -> list[Line]:
        delimiter, width = self.layout.delimiter, len(self.kinds)
        rows = [Line(n, cells.split_row(line, delimiter, n, width)) for n, line in lines]
        for number, fields in rows:
            # Spaces cannot show which cell is empty.
            is_short = delimiter == " " and NUMBERS in self.kinds[len(fields) :]
            if len(fields) > width or (is_short and not may_be_short):
                raise TableError(
                    f"line {number} has {len(fields)} values, but line {self.layout.top_line} has "
                    f"{width} columns; correct or remove that row, and with decimal commas "
                    "separate by semicolons"
                )
        return layout.padded(rows, width)

    def lines(self) -> Numbered:
        """The text of every row."""
        limits.need_memory(_CELL_BYTES_PER_BYTE * self.source.size, "reading the rows", "use fewer")
        return [line for block in self.source.blocks() for line in self._sorted(*block)[0]]

    def rows(self) -> list[Line]:
        """The cells of every row, as many as `names`."""
        self._refuse_total(lines := self.lines())
        return self._split(lines, may_be_short=True)

    def _with_marks(self, columns: Sequence[int]) -> Iterator[Line]:
        """These cells of the blocks in which a comma or a point is still in question."""
        delimiter = self.layout.delimiter
        marks = {",": r'"[-+]?\d*,\d', ";": r"[.,]\d"}.get(delimiter, r",\d")
        for first, block in self.source.blocks():
            if ('"' in block or delimiter != ",") and re.search(marks, block):
                yield from cells.taken(self._split(self._sorted(first, block)[0], True), columns)

    def settle_decimal(self, *groups: Sequence[int]) -> None:
        """From these columns. Those of a later group count only if the earlier leave it open."""
        if self._given_decimal:
            return
        evidence = (
            chain(cells.taken(self.layout.rows, columns), self._with_marks(columns))
            for columns in groups
        )
        mark = self.source.decimal_of([*chain(*groups)])
        self.decimal = mark or numbers.decimal_mark(chain(*evidence), self.layout.delimiter) or "."

    def words(self, columns: Sequence[int]) -> Words:
        """A column of words that is asked for as numbers may hold TRUE and FALSE."""
        return [numbers.TRUTHS if self.kinds[k] == WORDS else {} for k in columns]

    def _by_numpy(self, block: str, columns: list[int], count: int | None = None) -> Array | None:
        """None unless it is ``count`` rows of numbers; by default, one on every line."""
        delimiter, width = self.layout.delimiter, len(self.kinds)
        if self.decimal == ",":
            block = block.translate(numbers.SWAPPED_MARKS)
            delimiter = delimiter.translate(numbers.SWAPPED_MARKS)
        if width == len(columns) == 1 and (column := _as_one_row(block)) is not None:
            return column
        lines = block.split("\n")
        has_spare = lines[0].count(delimiter) == width and lines[0].endswith(
            delimiter.strip() or "\t"
        )
        if width * len(lines) > 2 * len(block) + 2:  # too short for that many cells
            return None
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
        return table.view(np.float64).reshape(len(table), -1)[:, : len(columns)]

    def _parsed(self, first: int, block: str, columns: list[int], words: Words, done: int) -> Array:
        def is_sound(values: Array | None) -> bool:
            if values is None or np.isfinite(values).all():
                return values is not None
            may_be_low = np.array(["-inf" in each for each in words])
            return bool((np.isfinite(values) | (np.isneginf(values) & may_be_low)).all())

        values = self._by_numpy(block, columns) if first >= self.layout.start else None
        if values is not None and is_sound(values):
            return values
        lines, others = self._sorted(first, block)
        before = np.searchsorted([n for n, _ in lines], [n for n, _ in others]).tolist()
        self.remarks += [(done + i, line) for i, (_, line) in zip(before, others, strict=True)]
        bare = "\n".join(cells.without_comment(line) for _, line in lines)
        values = self._by_numpy(bare, columns, len(lines)) if lines else None
        if values is not None and is_sound(values):
            return values
        rows = cells.taken(self._split(lines, may_be_short=False), columns)
        return numbers.parse(rows, self.decimal, self.labels(columns), words)

    def _refuse_total(self, lines: Numbered) -> None:
        """A spreadsheet's last row may sum up the others. Its label then stands in no other."""
        (number, line), before = lines[-1], "".join(line for _, line in lines[:-1])
        others = {cell for row in self.layout.rows if row.number != number for cell in row.fields}
        for k, cell in enumerate(self._split([(number, line)], True)[0].fields):
            if _TOTAL.fullmatch(cell) and cell not in others and cell not in before:
                raise TableError(
                    f"line {number}: {cell!r}, in {self.labels([k])[0]}, marks a summary of the "
                    "other rows; remove that row, or change that word"
                )

    def values(self, columns: list[int], words: Words | None = None) -> Array:
        """Shape (rows, len(columns)). ``words`` are as in `numbers.parse`."""
        self.settle_decimal(columns)
        words = words or self.words(columns)
        values, last = np.empty((0, len(columns))), (0, "")
        self._counts, self.remarks = [], []
        with progress.task("reading", self.source.size) as advance:
            for first, block in self.source.blocks():
                done = len(values)
                part = self._parsed(first, block, columns, words, done)
                if (done + len(part)).bit_length() > done.bit_length():
                    limits.need_memory(2 * values.nbytes, "reading the rows", "use fewer --columns")
                values.resize((done + len(part), len(columns)), refcheck=False)  # mostly in place
                values[done:] = part
                self._counts.append(len(part))
                last = (first, block) if len(part) else last
                advance(len(block))
        if not len(values):
            raise TableError(f"line {self.layout.top_line} needs one row of numbers below it")
        self._refuse_total(self._sorted(*last)[0])
        return values

    def texts(self, rows: Indices) -> Iterator[tuple[int, str]]:
        """The line number and the text of these rows of `values`, which are ascending."""
        starts = np.cumsum([0, *self._counts])
        ends = np.searchsorted(rows, starts)
        for b, (first, block) in enumerate(self.source.blocks()):
            if ends[b] == len(rows):
                return
            if ends[b] == ends[b + 1]:
                continue
            physical = block.split("\n")
            is_plain = len(physical) == self._counts[b]
            lines = list(enumerate(physical, first)) if is_plain else self._sorted(first, block)[0]
            for i in rows[ends[b] : ends[b + 1]] - starts[b]:
                number, line = lines[i]
                at = number - first
                yield number, "\n".join(physical[at : at + line.count("\n") + 1])

    def verbatim(self, line: str) -> list[str]:
        """A row's cells as they are written. A comment is cut off, but a # among words stays."""
        delimiter, width = self.layout.delimiter, len(self.kinds)
        whole, short = (cells.verbatim(t, delimiter) for t in (line, cells.without_comment(line)))
        is_cut = len(cells.split(line, delimiter, 0)) > width or delimiter == " "
        follows_a_number = len(short) == len(whole) and self.kinds[len(short) - 1 :][:1] == [
            NUMBERS
        ]
        return short if is_cut or follows_a_number else whole

    def headings(self) -> list[str]:
        """The header and the units, as they were written."""
        found: dict[int, str] = {}
        for first, block in self.source.blocks():
            if first >= self.layout.start:
                break
            found |= dict(chain(*cells.sort_lines(block, first)))
        return [found[number] for number in self.layout.above]
