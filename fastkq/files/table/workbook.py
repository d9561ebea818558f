"""A sheet of an .xlsx workbook as lines of CSV, which keep the numbers of its rows."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from posixpath import join, normpath
from typing import Any
from xml.etree import ElementTree

from fastkq._support import checks, limits
from fastkq._support.optional import require
from fastkq._support.warn import warn
from fastkq.files.table import cells, numbers, titles
from fastkq.files.table.cells import Line, TableError
from fastkq.files.table.encoding import Source, readable

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # of a sheet
_BYTES_PER_BYTE = 4  # of memory, for each byte of its XML
_HEAD_ROWS = 50  # from which a sheet is judged
_NOTES = 0.25  # a sheet with under this share of another's numbers holds notes, and not the table
_FEW_NUMBERS = 3  # such as a date and a version, in a sheet of notes that needs no mention
_ROWS_PER_BLOCK = 2000
# A formula, its cell's attributes, and its stored value if that is 0 or nothing.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*+)><(?:\w+:)?f\b[^<>]*+>(?:[^<>]*+</(?:\w+:)?f>)?"
    rb"(?:<(?:\w+:)?v>([^<>]*+))?"
)

Row = tuple[Any, ...]


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which are not read
            yield
    except (TableError, MemoryError, ImportError, Warning):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise whatever they run into
        raise TableError(
            f"is a cut or damaged workbook ({checks.brief(error)}); save it again"
        ) from None


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MOST_ROWS:
            raise TableError(f"has over {MOST_ROWS:,} rows, so it is damaged; save it again")
        end = len(row)
        while end and row[end - 1] is None:
            end -= 1
        yield tuple(row[:end])


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (isinstance(value, str) and numbers.is_number(value))


def _table_among(sheets: list[Any]) -> Any:
    """A design, or else the first visible sheet that holds more than notes."""
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    heads = [[cell for row in islice(_rows(sheet), _HEAD_ROWS) for cell in row] for sheet in sheets]
    counts = [sum(map(_is_number, head)) for head in heads]
    least = _NOTES * max(counts)
    tables = [i for i, count in enumerate(counts) if count >= least]
    designs = [i for i, head in enumerate(heads) if any(titles.is_described(str(c)) for c in head)]
    chosen, *others = designs or tables[:1]
    if not designs:
        others = [i for i, count in enumerate(counts) if i != chosen and count > _FEW_NUMBERS]
    if others:
        name = sheets[others[0]].title
        remedy = f"for another, write its name after the file's, as in FILE.xlsx#{name}"
        warn(
            f"of several sheets with numbers, {sheets[chosen].title!r} is read; {remedy}",
            UserWarning,
        )
    return sheets[chosen]


def _part_of(archive: zipfile.ZipFile, name: str) -> str:
    """Where the sheet of that name is stored."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    (sheet,) = (each for each in sheets if each.get("name") == name)
    (key,) = (value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    (target,) = (link.attrib["Target"] for link in links if link.get("Id") == key)
    return normpath(join("/xl", target))[1:]


def _warn_of_formulas(xml: bytes) -> None:
    """Programs that write a formula do not compute it: they store no value, or 0."""
    found = [(cell, value) for cell, value in _FORMULA.findall(xml) if b't="str"' not in cell]
    all_zero = all(value == b"0" for _, value in found)
    if unknown := [cell for cell, value in found if all_zero or not value]:
        place = re.search(rb'r="(\w+)"', unknown[0])
        warn(
            f"{len(unknown):,} formulas, as in {place[1].decode() if place else 'one cell'}, seem "
            "not to have been computed; open the workbook in a spreadsheet, and save it",
            UserWarning,
        )


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return numbers.written(value, decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = "" if value is None else re.sub(r"\r\n?", "\n", str(value))
    is_value = numbers.is_numeric(text.strip()) or numbers.is_missing(text)
    return text if is_value else cells.as_text(text)


def _decimal_in_text(rows: list[Row]) -> str | None:
    """That of the numbers that are stored as text, if they show it."""
    texts = (
        Line(0, [readable(cell).strip() for cell in row if isinstance(cell, str)]) for row in rows
    )
    with suppress(TableError):  # the doubt matters only in a column that is used
        return numbers.decimal_mark(texts, ",")
    return None


def _as_blocks(rows: list[Row], delimiter: str, decimal: str) -> Iterator[tuple[int, str]]:
    """A row with a line break in it ends its block, so that later rows keep their numbers."""
    width = max(map(len, rows), default=0)
    lines: list[str] = []
    limits.need_memory(width * sum(map(bool, rows)), "reading it", "delete the stray cells")
    for number, row in enumerate(rows, 1):
        spare = delimiter * (width - len(row)) * bool(row)
        lines.append(cells.joined((_text(value, decimal) for value in row), delimiter) + spare)
        if "\n" in lines[-1] or len(lines) == _ROWS_PER_BLOCK or number == len(rows):
            yield number + 1 - len(lines), "\n".join(lines)
            lines = []


class Workbook(Source):
    """The values of one sheet. A formula counts as its stored value.

    Attributes
    ----------
    content, part : the file, and the member of it that holds the sheet.
    height : the number of its last row that holds something.
    """

    has_mark = True

    def __init__(self, content: bytes, name: str | None, decimal: str | None) -> None:
        self.content = content
        with _opening(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.need_memory(_BYTES_PER_BYTE * size, "unpacking it", "save the table as CSV")
            openpyxl = require("openpyxl", "xlsx")
            book = openpyxl.load_workbook(
                io.BytesIO(content), True, data_only=True, keep_links=False
            )
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is not None and name not in sheets:
                raise TableError(
                    f"has no sheet {name!r}; choose from {checks.brief_list([*sheets])}"
                )
            sheet = _table_among([*sheets.values()]) if name is None else sheets[name]
            rows, self.part = list(_rows(sheet)), _part_of(archive, sheet.title)
            _warn_of_formulas(archive.read(self.part))
        self.height = max((number for number, row in enumerate(rows, 1) if row), default=0)
        self._in_text = [
            (number, k, value.strip())
            for number, row in enumerate(rows, 1)
            for k, value in enumerate(row)
            if isinstance(value, str) and "," in value and numbers.is_number(value.strip())
        ]
        self._decimal = decimal or _decimal_in_text(rows)
        self.delimiter = ";" if self._decimal == "," else ","
        self._blocks = list(_as_blocks(rows, self.delimiter, self._decimal or "."))
        self.size = sum(len(block) for _, block in self._blocks)

    def blocks(self) -> Iterator[tuple[int, str]]:
        return iter(self._blocks)

    def decimal_of(self, columns: Sequence[int]) -> str:
        used = (Line(number, [text]) for number, k, text in self._in_text if k in columns)
        return self._decimal or numbers.decimal_mark(used, ",") or "."
