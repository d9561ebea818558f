"""Writing a table: as text, compressed or not, or as a new workbook."""

import codecs
import gzip
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fastkq._support import progress
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq._support.warn import warn
from fastkq.files.table import cells, encoding, numbers
from fastkq.files.table.workbook import MOST_COLUMNS, MOST_ROWS

_ROWS_PER_WRITE = 20_000
# Not 007, or a long serial number: as numbers, those would lose digits.
_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9]\d{0,15})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Records(NamedTuple):
    """A table as text. Each of ``lines`` holds one row or several, with no line end after it.

    With ``has_mark``, the file starts with a byte-order mark, without which Excel takes UTF-8 for a
    legacy code page.
    """

    lines: Iterable[str]
    delimiter: str = ","
    decimal: str = "."
    ending: str = "\n"
    has_mark: bool = False


def of_numbers(titles: Sequence[str], *parts: Array) -> Records:
    """The ``parts`` stand side by side. Each number is as `numbers.written` gives it."""

    def lines() -> Iterator[str]:
        yield cells.joined(map(cells.as_text, titles), ",")
        with progress.task("writing", len(parts[0])) as advance:
            for start in range(0, len(parts[0]), _ROWS_PER_WRITE):
                rows = np.column_stack([part[start : start + _ROWS_PER_WRITE] for part in parts])
                text = "\n".join(",".join(map(repr, row)) for row in rows.tolist())
                if (rows == np.trunc(rows)).any():
                    text = text.replace(".0,", ",").replace(".0\n", "\n").removesuffix(".0")
                yield text
                advance(len(rows))

    return Records(lines())


def heading(line: str, delimiter: str) -> str:
    """A line of titles as it is written, but that none of them is a formula."""

    def guarded(cell: str) -> str:
        (text,) = cells.split(cell, delimiter, 0)[:1] or [""]
        is_safe = cells.as_text(text) == text or cell.lstrip(' "').startswith("'")
        return cell if is_safe else cells.quoted(cells.as_text(text), delimiter)

    found = cells.verbatim(line, delimiter)
    safe = list(map(guarded, found))
    return line if safe == found or cells.is_comment(line) else delimiter.join(safe)


def _rows(records: Records) -> Iterator[str]:
    for block in records.lines:
        yield from (line for _, line in sorted(chain(*cells.sort_lines(block))))


def with_delimiter(records: Records, delimiter: str) -> Records:
    if records.delimiter == delimiter:
        return records
    found = (cells.verbatim(line, records.delimiter) for line in _rows(records))
    lines = (delimiter.join(cells.requoted(cell, delimiter) for cell in row) for row in found)
    return records._replace(lines=lines, delimiter=delimiter)


def _typed(field: str, decimal: str) -> tuple[Any, str]:
    """A cell's value, and openpyxl's letter for its type. A number is given as its digits, since
    openpyxl would round a float to 16 of them.
    """
    plain = field.translate(numbers.SWAPPED_MARKS) if decimal == "," else field
    if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)):
        return numbers.written(float(plain)), "n"
    if field.upper() in ("TRUE", "FALSE"):
        return field.upper() == "TRUE", "b"
    return _NOT_IN_XML.sub("", field), "s"


def check_sheet_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise ValueError(
            f"a sheet holds {MOST_ROWS:,} rows of {MOST_COLUMNS:,} columns, and this table has "
            f"{rows:,} rows of {columns:,}; write it to a .csv file"
        )


def _write_workbook(stream: BinaryIO, records: Records) -> None:
    openpyxl, lines = require("openpyxl", "xlsx"), list(_rows(records))
    if any(map(encoding.is_legacy, lines)):
        remedy = "if its words come out wrong, write CSV, or save the table as UTF-8 first"
        warn(f"the table is not UTF-8, and is taken for cp1252; {remedy}", UserWarning)
    split = cells.split_comment if cells.is_comment(lines[0]) else cells.split
    titles = split(encoding.readable(lines[0]), records.delimiter, 1)
    check_sheet_size(len(lines), len(titles))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def cell_of(field: str) -> Any:
        value, kind = _typed(field, records.decimal)
        cell = openpyxl.cell.WriteOnlyCell(sheet, value)
        cell.data_type = kind  # which also keeps text such as =1+1 from being a formula
        return cell

    rows = (cells.split(encoding.readable(line), records.delimiter, 0) for line in lines[1:])
    for fields in chain([titles], rows):
        sheet.append([cell_of(field) if field else None for field in fields])
    book.save(stream)


def write(stream: BinaryIO, suffix: str, records: Records) -> None:
    """In the format that the file's ``suffix``, in lower case, asks for."""
    if suffix == ".xlsx":
        _write_workbook(stream, records)
    elif suffix == ".gz":
        with gzip.GzipFile("", "wb", fileobj=stream, mtime=0) as packed:
            write(packed, "", records)  # type: ignore[arg-type]
    else:
        records = with_delimiter(records, "\t") if suffix == ".tsv" else records
        stream.write(codecs.BOM_UTF8 * records.has_mark)
        for line in records.lines:
            stream.write(encoding.encoded(line + records.ending))
