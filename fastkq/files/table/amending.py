"""Writing a table again with some cells changed and some rows added, and all else as it was."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, BinaryIO, NamedTuple
from xml.dom import minidom

from fastkq.files.table import cells, encoding, numbers, writing
from fastkq.files.table.cells import TableError
from fastkq.files.table.columns import Table
from fastkq.files.table.encoding import Text
from fastkq.files.table.workbook import Workbook

Cells = Mapping[int, float | str]


class Changes(NamedTuple):
    """New values by column: of the header, of each of the table's rows, and of rows to add."""

    titles: Mapping[int, str]
    rows: Sequence[Cells]
    added: Sequence[Cells]


def _as_written(table: Table) -> tuple[list[str], str]:
    """The header, the units and the rows, with their own line breaks; and what ends a line."""
    rows = table.lines()
    if not isinstance(table.source, Text):
        return table.headings() + [line for _, line in rows], "\n"
    physical = table.source.lines_with_ends()
    records = []
    for number, line in [*zip(table.layout.above, table.headings(), strict=True), *rows]:
        parts = physical[number - 1 : number + line.count("\n")]
        records.append("".join(chain(*parts)).removesuffix(parts[-1][1]))
    return records, "\r\n" if physical[table.layout.start - 2][1] == "\r\n" else "\n"


def _title_cells(table: Table, line: str) -> list[str]:
    """The header's cells as they are written, if they are one for each column."""
    delimiter = table.layout.delimiter
    fields = cells.split(encoding.readable(line), delimiter, 0)
    if fields + [""] * (len(table.names) - len(fields)) == table.names and not cells.is_comment(
        line
    ):
        return cells.verbatim(writing.heading(line, delimiter), delimiter)
    restored = encoding.as_legacy if encoding.is_legacy(line) else str
    return [cells.quoted(restored(cells.as_text(name)), delimiter) for name in table.names]


def _as_records(table: Table, changes: Changes) -> writing.Records:
    (lines, ending), own = _as_written(table), table.layout.delimiter
    restored = encoding.as_legacy if any(map(encoding.is_legacy, lines)) else str
    width = max([len(table.names), *(k + 1 for k in chain(changes.titles, changes.rows[0]))])

    def changed(found: list[str], new: Cells) -> str:
        found = found + [cells.quoted("", own)] * (width - len(found))
        for k, value in new.items():
            text = (
                restored(value) if isinstance(value, str) else numbers.written(value, table.decimal)
            )
            found[k] = cells.quoted(text, own)
        return own.join(found)

    top = len(table.layout.above)
    written = [
        changed(_title_cells(table, lines[0]), changes.titles),
        *(changed(cells.verbatim(writing.heading(line, own), own), {}) for line in lines[1:top]),
        *map(changed, map(table.verbatim, lines[top:]), changes.rows),
        *(changed([], new) for new in changes.added),
    ]
    is_needless = isinstance(table.source, Workbook) and "".join(written).isascii()
    has_mark = table.source.has_mark and not is_needless
    records = writing.Records(written, own, table.decimal, ending, has_mark)
    if own != " ":
        return records
    return writing.with_delimiter(records, "," if table.decimal == "." else ";")


def _children(parent: Any, name: str) -> list[Any]:
    return [child for child in parent.childNodes if child.localName == name]


def _element(parent: Any, name: str) -> Any:
    """A new last child, under the prefix that the sheet uses."""
    prefix = f"{parent.prefix}:" if parent.prefix else ""
    return parent.appendChild(
        parent.ownerDocument.createElementNS(parent.namespaceURI, prefix + name)
    )


def _letters(k: int) -> str:
    """A spreadsheet's name for column k, from 0."""
    return (_letters(k // 26 - 1) if k >= 26 else "") + chr(ord("A") + k % 26)


def _by_position(parent: Any, name: str) -> dict[int, Any]:
    """Its rows by their numbers, or its cells by their columns, both from 1. One that does not
    state its place follows the one before.
    """
    found, place = {}, 0
    for child in _children(parent, name):
        stated = child.getAttribute("r")
        letters = stated.rstrip("0123456789")
        column = sum((ord(c) - ord("A") + 1) * 26**i for i, c in enumerate(reversed(letters)))
        place = column or int(stated or place + 1)
        found[place] = child
    return found


def _set_cells(row: Any, number: int, new: Cells) -> None:
    found = _by_position(row, "c")
    for k, value in new.items():
        cell = found[k + 1] = found.get(k + 1) or _element(row, "c")
        if _children(cell, "f"):
            raise TableError(
                f"{_letters(k)}{number} holds a formula, which would be lost; paste its value "
                "there, or write to a .csv file"
            )
        del cell.childNodes[:]
        is_text = isinstance(value, str)
        cell.setAttribute("t", "inlineStr" if is_text else "n")
        holder = _element(_element(cell, "is"), "t") if is_text else _element(cell, "v")
        text = value if isinstance(value, str) else numbers.written(value)
        holder.appendChild(row.ownerDocument.createTextNode(text))
    for column, cell in found.items():
        cell.setAttribute("r", f"{_letters(column - 1)}{number}")
    row.childNodes[:] = [found[column] for column in sorted(found)]
    if row.hasAttribute("spans"):  # a hint, which may no longer hold
        row.removeAttribute("spans")


def _amended_sheet(xml: bytes, new: dict[int, Cells]) -> bytes:
    document = minidom.parseString(xml)
    sheet: Any = document.documentElement
    (data,) = _children(sheet, "sheetData")
    rows = _by_position(data, "row")
    for number, values in new.items():
        rows[number] = rows.get(number) or _element(data, "row")
        _set_cells(rows[number], number, values)
    for number, row in rows.items():
        row.setAttribute("r", str(number))
    data.childNodes[:] = [rows[number] for number in sorted(rows)]
    for size in _children(sheet, "dimension"):
        width = max(k for row in rows.values() for k in _by_position(row, "c"))
        size.setAttribute("ref", f"A1:{_letters(width - 1)}{max(rows)}")
    return document.toxml("UTF-8", standalone=True)


def _amend_workbook(stream: BinaryIO, book: Workbook, table: Table, changes: Changes) -> None:
    """Only the sheet's own XML is edited. openpyxl would drop the workbook's charts, and the
    stored values of its formulas.
    """
    new: dict[int, Cells] = {table.layout.top_line: changes.titles}
    new |= zip((number for number, _ in table.lines()), changes.rows, strict=True)
    new |= enumerate(changes.added, book.height + 1)
    writing.check_sheet_size(max(new), len(table.names) + 1)
    with zipfile.ZipFile(io.BytesIO(book.content)) as old, zipfile.ZipFile(stream, "w") as archive:
        for member in old.infolist():
            content = old.read(member)
            if member.filename == book.part:
                content = _amended_sheet(content, new)
            elif member.filename == "xl/workbook.xml" and b"fullCalcOnLoad" not in content:
                # Formulas that use the changed cells have to be computed again.
                content = re.sub(rb"<((?:\w+:)?calcPr)\b", rb'<\1 fullCalcOnLoad="1"', content)
            archive.writestr(member, content)


def write(stream: BinaryIO, suffix: str, table: Table, changes: Changes) -> None:
    """Text keeps its dialect, but loses its titles and comments. A workbook keeps everything."""
    if suffix == ".xlsx" and isinstance(table.source, Workbook):
        _amend_workbook(stream, table.source, table, changes)
    else:
        writing.write(stream, suffix, _as_records(table, changes))
