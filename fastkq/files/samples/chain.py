"""One file of a sample, whether it holds a table or an array."""

import math
from pathlib import Path

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.files import designs, formats
from fastkq.files.samples import roles, samplers
from fastkq.files.table import (
    Expected,
    Source,
    Table,
    TableError,
    cells,
    kinds,
    numbers,
    titles,
    writing,
)
from fastkq.rule import Rule

_NO_WEIGHT = dict.fromkeys(["-inf", "-infinity"], -math.inf)  # as a logarithm


class Chain:
    """An array, and a saved rule, are written as CSV.

    Attributes
    ----------
    names : one for each column; they are empty without a header.
    table : None for an array.
    row_count : with the warm-up, once `values` has been read.
    draws : the rows of the table that `values` has given, if it has left some out as warm-up.
    """

    def __init__(self, path: Path, decimal: str | None, content: Source | None = None) -> None:
        self.path, self._array = path, np.empty((0, 0))
        self.table: Table | None = None
        self.draws: Indices | None = None
        self.row_count = 0
        found = content or formats.read(path, decimal)
        if isinstance(found, Source):
            with formats.naming(path):
                self.table = Table(found, decimal, Expected(any_names=True))
            self.names = self.table.names
        elif isinstance(found, Rule):
            names = list(found.measure.names) or titles.codes(found.nodes.shape[1])
            self.names = [*names, designs.weight_title((), names)]
            self._array = np.column_stack([found.nodes, found.weights])
        else:
            self._array, self.names = found, [""] * found.shape[1]

    @property
    def dialect(self) -> tuple[str, str]:
        """The delimiter and the decimal mark, once `values` has been read."""
        return (self.table.layout.delimiter, self.table.decimal) if self.table else (",", ".")

    def roles(self, choice: roles.Choice) -> roles.Roles:
        if self.table is None:
            return roles.assign(self.names, [kinds.NUMBERS] * len(self.names), [], choice, 1)
        found = self.table.layout
        return roles.assign(self.names, found.kinds, found.rows, choice, found.top_line)

    def values(self, columns: list[int], ends_in_log_weights: bool) -> Array:
        """Of the draws."""
        if self.table is None:
            self.row_count = len(self._array)
            return self._array.take(columns, axis=1)
        words = list(self.table.words(columns))
        words[-1] = _NO_WEIGHT if ends_in_log_weights else words[-1]
        values = self.table.values(columns, words)
        self.row_count = len(values)
        if not (is_warm_up := samplers.warm_up(self.table, len(values))).any():
            return values
        if is_warm_up.all():
            raise TableError(f"all its {len(values):,} rows are warm-up; let the sampler finish")
        self.draws = np.flatnonzero(~is_warm_up)
        return values[self.draws]

    def places(self, first: "Chain") -> list[int]:
        """Where each of the first chain's columns stands in this one."""
        if self.names == first.names:
            return list(range(len(self.names)))
        if sorted(self.names) == sorted(first.names) and len(set(self.names)) == len(self.names):
            place = {name: k for k, name in enumerate(self.names)}
            return [place[name] for name in first.names]
        raise TableError(
            f"has the columns {roles.listed(self.names)}, but {first.path} has "
            f"{roles.listed(first.names)}; give only chains of one sample"
        )

    def _lines(self, table: Table, draws: Indices) -> list[tuple[int, str]]:
        return list(table.texts(draws if self.draws is None else self.draws[draws]))

    def line_of(self, draw: int) -> str:
        if self.table is None:
            return f"row {draw + 1}"
        return f"line {self._lines(self.table, np.array([draw]))[0][0]}"

    def headings(self) -> list[str]:
        """The header and any units as they were written, unless a name would be a formula."""
        delimiter = self.dialect[0]
        if self.table is None:
            names = [*filter(None, self.names)] or titles.codes(len(self.names))
            return [cells.joined(map(cells.as_text, names), delimiter)]
        return [writing.heading(line, delimiter) for line in self.table.headings()]

    def texts(self, draws: Indices, first: "Chain") -> list[str]:
        """These ascending draws as they were written, or else in the first chain's layout."""
        places, (_, decimal), (delimiter, mark) = self.places(first), self.dialect, first.dialect
        if self.table is None:
            table = [list(map(numbers.written, row)) for row in self._array[draws].tolist()]
        elif self.dialect == first.dialect and places == sorted(places):
            return [line for _, line in self._lines(self.table, draws)]
        else:
            table = [self.table.verbatim(line) for _, line in self._lines(self.table, draws)]

        def converted(cell: str) -> str:
            if decimal != mark and numbers.is_number(bare := cell.strip(' "')):
                cell = bare.translate(numbers.SWAPPED_MARKS)
            return cells.requoted(cell, delimiter)

        rows = (row + [""] * len(places) for row in table)
        return [delimiter.join(converted(row[k]) for k in places) for row in rows]
