"""From fields to numbers: decimal marks, digit groups and Fortran exponents."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fastkq._support.specs import Array
from fastkq.files.text import Line, TableError

SWAPPED_MARKS = str.maketrans(",.", ".,")
# Loose, for telling rows of numbers from rows of names.
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eEdD]?[-+]?\d+)?")
_MISSING = re.compile(r"[-+]?(?:nan|inf(?:inity)?|na|n/a|null|none|#.+|\*+|-+|\?)", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/]\d\d?(?!\d)|\d\d?([-/.])\d\d?\1\d{2}|\d{4}\.\d\d?\.\d|\d\d?:\d\d"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def is_numeric(field: str) -> bool:
    return _NUMERIC.fullmatch(field) is not None


def is_date(field: str) -> bool:
    """Or a time of day."""
    return _DATE.match(field) is not None


def is_number(field: str) -> bool:
    return is_numeric(field) and not is_date(field)


def is_missing(field: str) -> bool:
    return _MISSING.fullmatch(field) is not None


def is_blank(field: str) -> bool:
    """Empty, or marked as missing. An infinity is a value, if a faulty one."""
    return not field or (is_missing(field) and "inf" not in field.lower())


def decimal_mark(rows: list[Line], delimiter: str) -> str:
    """The first field that can be read only one way decides."""
    doubtful = None
    for number, fields in rows:
        for field in fields:
            marks = [c for c in field if c in ".,"]
            if not marks or not is_numeric(field):
                continue
            if len(marks) > 1 and len(set(marks)) == 1:
                return "." if marks[0] == "," else ","
            # 1.234 is a thousand and more only where semicolons hint at decimal commas.
            if not _GROUPED.fullmatch(field):
                return marks[-1]
            if marks[0] == "," or delimiter == ";":
                doubtful = doubtful or (number, field)
    if doubtful:
        raise TableError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            "separator; name the decimal mark with --decimal (decimal= in Python)"
        )
    return "."


def labels(names: Sequence[str], columns: Iterable[int]) -> list[str]:
    """How a message names each of these columns."""
    return [
        f"column {k + 1}" + (f" ({names[k]})" if names[k : k + 1] and names[k] else "")
        for k in columns
    ]


def parse(rows: list[Line], decimal: str, columns: Sequence[str]) -> Array:
    """The rows, all of one length, as finite numbers. ``columns`` are their `labels`."""
    group, point = "." if decimal == "," else ",", re.escape(decimal)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)"
    # Fortran drops the letter from a three-digit exponent: 1.0-100.
    pattern = re.compile(
        rf"([-+]?(?:{whole}(?:{point}\d*)?|{point}\d+))(?:[eEdD]([-+]?\d+)|(?<={point}\d|\d\d)([-+]\d{{3}}))?",
        re.ASCII,
    )
    plain = re.compile(rf"[-+]?\d+(?:{point}\d*)?(?:[eE][-+]?\d+)?", re.ASCII).fullmatch
    table = str.maketrans({group: "", "'": "", " ": "", decimal: "."})
    values = np.empty((len(rows), len(columns)))
    for i, (number, fields) in enumerate(rows):
        if all(map(plain, fields)):
            values[i] = [float(field.replace(",", ".")) for field in fields]
            continue
        for k, field in enumerate(fields):
            match = pattern.fullmatch(field)
            if match is None or (match[3] and decimal not in field):
                what = f"{field!r} is not a finite number with {decimal!r} as its decimal mark"
                what = what if field else "a value is missing"
                raise TableError(
                    f"line {number}: {what}, in {columns[k]}; correct or remove that row"
                )
            values[i, k] = float(f"{match[1].translate(table)}e{match[2] or match[3] or 0}")
    if not np.isfinite(values).all():
        i, k = np.argwhere(~np.isfinite(values))[0]
        number, fields = rows[i]
        raise TableError(
            f"line {number}: {fields[k]!r} is too large for float64, in {columns[k]}; rescale it"
        )
    return values
