"""One file of a sample, whether it holds text or an array."""

from pathlib import Path

import numpy as np

from fastkq import files
from fastkq._support.specs import Array, Indices
from fastkq.files import numbers, sheet, text
from fastkq.files.samples import layout, roles
from fastkq.files.samples.rows import Rows
from fastkq.files.table import Table
from fastkq.files.text import TableError
from fastkq.rule import Rule

_BYTES_PER_BYTE = 3  # of memory: the text, its numbers, and a copy of those


class Chain:
    """An array, and a saved rule, are written as CSV.

    Attributes
    ----------
    names : one for each column; they are empty without a header.
    rows : its text, if it is text.
    """

    def __init__(self, path: Path, decimal: str | None, content: bytes | None = None) -> None:
        self.path, self._array = path, np.empty((0, 0))
        self.rows: Rows | None = None
        found = content or files.read(path, decimal, _BYTES_PER_BYTE)
        if isinstance(found, Table):
            self._array, self.names = found.values, [""] * found.values.shape[1]
        elif isinstance(found, Rule):
            names = files.names_or_codes(found.measure.names, found.nodes.shape[1])
            self.names = [*names, sheet.weight_title((), names)]
            self._array = np.column_stack([found.nodes, found.weights])
        else:
            with files.naming(path):
                self.rows = Rows(found, decimal)
            self.names = self.rows.layout.names or [""] * len(self.rows.layout.kinds)

    @property
    def dialect(self) -> tuple[str, str]:
        """The delimiter and the decimal mark, once `values` has been read."""
        return (self.rows.layout.delimiter, self.rows.decimal) if self.rows else (",", ".")

    def roles(self, choice: roles.Choice) -> roles.Roles:
        if self.rows is None:
            return roles.assign(self.names, [layout.NUMBERS] * len(self.names), [], choice, 1)
        found = self.rows.layout
        return roles.assign(self.names, found.kinds, found.rows, choice, found.top_line)

    def values(self, columns: list[int]) -> Array:
        return self.rows.values(columns) if self.rows else self._array.take(columns, axis=1)

    def places(self, first: "Chain") -> list[int]:
        """Where each of the first chain's columns stands in this one."""
        if self.names == first.names:
            return list(range(len(self.names)))
        if sorted(self.names) == sorted(first.names) and len(set(self.names)) == len(self.names):
            return [self.names.index(name) for name in first.names]
        raise TableError(
            f"has the columns {roles.listed(self.names)}, but {first.path} has "
            f"{roles.listed(first.names)}; give only chains of one sample"
        )

    def line_of(self, row: int) -> str:
        return (
            f"line {next(self.rows.texts(np.array([row])))[0]}" if self.rows else f"row {row + 1}"
        )

    def headings(self) -> list[str]:
        """The header and any units as they were written, unless a name would be a formula."""
        delimiter = self.dialect[0]
        if self.rows is None:
            names = files.names_or_codes([*filter(None, self.names)], len(self.names))
            return [text.joined(map(text.as_text, names), delimiter)]
        return [_without_formulas(line, delimiter) for line in self.rows.headings()]

    def texts(self, rows: Indices, first: "Chain") -> list[str]:
        """These ascending rows as they were written, or else in the first chain's layout."""
        places, (own, decimal) = self.places(first), self.dialect
        if self.rows is None:
            table = [list(map(repr, row)) for row in self._array[rows].tolist()]
        elif self.dialect == first.dialect and places == sorted(places):
            return [line for _, line in self.rows.texts(rows)]
        else:
            table = [
                text.split(line, own, n) + [""] * len(places) for n, line in self.rows.texts(rows)
            ]
        marks = {} if decimal == first.dialect[1] else numbers.SWAPPED_MARKS
        cells = ([row[k] for k in places] for row in table)
        return [
            text.joined(
                (c.translate(marks) if numbers.is_number(c) else c for c in row), first.dialect[0]
            )
            for row in cells
        ]


def _without_formulas(heading: str, delimiter: str) -> str:
    fields = text.split(heading, delimiter, 0)
    if all(text.as_text(field) == field for field in fields):
        return heading
    empty = (len(heading) - len(heading.rstrip(delimiter))) * (delimiter != " ")
    return text.joined([*map(text.as_text, fields), *[""] * empty], delimiter)
