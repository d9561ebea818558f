"""Tables of values at scattered points, and of the targets at which more values are wanted."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from fastkq._support.specs import Array
from fastkq.files import formats
from fastkq.files.samples import roles
from fastkq.files.samples.chain import Chain
from fastkq.files.table import TableError, cells, numbers, titles, writing
from fastkq.files.table.writing import Records


class Readings:
    """The coordinates are the chosen ``columns``, or else all other columns of numbers.

    Attributes
    ----------
    x, values : of shapes (n, dim) and (n, len(value_names)).
    names, value_names : their titles, which are made up if the table has no header.
    """

    def __init__(
        self, path: Path, decimal: str | None, columns: Sequence[str], wanted: Sequence[str]
    ) -> None:
        self.chain = chain = Chain(path, decimal)
        with formats.naming(path):
            held = roles.chosen_by("--values", chain.names, wanted)
            axes = chain.roles(roles.Choice(columns, roles.NO_WEIGHTS)).axes
            if columns and (both := set(axes) & set(held)):
                (label,) = titles.labels(chain.names, [min(both)])
                raise TableError(f"{label} is in both --columns and --values; leave it out of one")
            if not (axes := [k for k in axes if k not in held]):
                raise TableError("has no coordinates beside --values; name some with --columns")
            table = chain.values([*axes, *held], False)
        kept = list(range(len(axes)))
        if chain.table and not columns:
            kept = roles.without_counters([chain.names[k] for k in axes], [table])
        self.x, self.values = table[:, kept], table[:, len(axes) :]
        self.has_header = any(chain.names)
        self.names = [chain.names[axes[j]] or f"x{i + 1}" for i, j in enumerate(kept)]
        self.value_names = [chain.names[k] or f"value{i + 1}" for i, k in enumerate(held)]


class Targets:
    """Its coordinates are found by the readings' names, or in their order if a header is lacking.

    Attributes
    ----------
    x : of shape (m, dim).
    """

    def __init__(self, path: Path, decimal: str | None, readings: Readings) -> None:
        self._chain = chain = Chain(path, decimal)
        self._readings = readings
        with formats.naming(path):
            axes = self._find_axes()
            table = chain.table
            self.x = table.values(axes) if table else chain.values(axes, False)

    def _find_axes(self) -> list[int]:
        names, wanted = self._chain.names, self._readings.names
        if self._readings.has_header and any(names):
            found = [roles.named(names, name) for name in wanted]
        else:
            found = [[k] for k in self._chain.roles(roles.Choice((), roles.NO_WEIGHTS)).axes]
        if len(found) != len(wanted) or any(len(places) != 1 for places in found):
            raise TableError(
                f"has the columns {roles.listed(names)}, but the data's coordinates are "
                f"{roles.listed(wanted)}; give it one column for each, or choose the data's with "
                "--columns"
            )
        return [places[0] for places in found]

    def records(self, values: Array) -> Records:
        """Its rows whole, each with its values after it."""
        table, added = self._chain.table, self._readings.value_names
        if table is None or not any(table.names):
            return writing.of_numbers([*self._readings.names, *added], self.x, values)
        taken, (delimiter, decimal) = {name.lower() for name in table.names}, self._chain.dialect
        delimiter = delimiter.strip(" ") or "\t"  # spaces could not show an empty cell
        added = [name + "_interpolated" * (name.lower() in taken) for name in added]
        with formats.naming(self._chain.path):
            rows = table.rows()

        def lines() -> Iterator[str]:
            yield cells.joined(map(cells.as_text, [*table.names, *added]), delimiter)
            for row, found in zip(rows, values.tolist(), strict=True):
                written = (numbers.written(value, decimal) for value in found)
                yield cells.joined([*row.fields, *written], delimiter)

        return Records(lines(), delimiter, decimal, has_mark=table.source.has_mark)
