"""From cells to numbers: decimal marks, digit groups and Fortran exponents."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.files.table.cells import Line, TableError

SWAPPED_MARKS = str.maketrans(",.", ".,")
# As a spreadsheet writes them in English, German, French, Spanish, Italian and Dutch.
TRUTHS = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar"], 1.0),
    **dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], 0.0),
}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")
# Loose, for telling rows of numbers from rows of names.
_NUMERIC = re.compile(r"[-+－＋]?[.,．]?\d[\d.,．' ]*+(?:[eEdD]?[-+]?\d++)?")
# As accounts write a negative number. (1) and (2) are more often labels, so those need a mark.
_ACCOUNTED = re.compile(r"\(([\d.,' ]++)\)|([\d.,' ]++)-")
_MISSING = re.compile(r"[-+]?(?:nan|inf(?:inity)?|na|n/a|null|none|#.+|\*+|-+|\?)", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/]\d\d?(?!\d)|\d\d?([-/.])\d\d?\1\d{2}|\d{4}\.\d\d?\.\d|\d\d?:\d\d"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# With a unit or a sign of money it is still meant as a number, so it is refused, not passed over.
_DRESSED = re.compile(r"[-+<>~]?(?:[$€£]\s?[\d.,]+|[\d.,]+\s?[%€]|\d*[.,]\d++\s?[^\W\d][\w/]*)")
# Also after a word, or with a letter typed for a digit. A name such as theta.1 holds none.
_HOLDS_A_NUMBER = re.compile(r"(?:^|[\s$€£<>~=])[-+]?[OIl]?\d*+[.,]\d")
_WHOLE = re.compile(r"[-+]?\d++(?:[.,]0*)?|\d(?:\.\d+)?[eE]\+\d+")


def is_numeric(field: str) -> bool:
    if _NUMERIC.fullmatch(field):
        return True
    return field[-1:] in (")", "-") and bool(
        _ACCOUNTED.fullmatch(field) and re.search(r"\d[.,]\d", field)
    )


def are_bracketed(cells: Iterable[str]) -> bool:
    """A whole column in brackets holds remarks, such as standard errors, and no debts."""
    return all(cell.startswith("(") for cell in cells)


def is_date(field: str) -> bool:
    """Or a time of day."""
    return _DATE.match(field) is not None


def is_number(field: str) -> bool:
    return is_numeric(field) and not is_date(field)


def is_meant_as_number(field: str) -> bool:
    return is_number(field) or _DRESSED.fullmatch(field) is not None


def holds_a_number(field: str) -> bool:
    return is_number(field) or _HOLDS_A_NUMBER.search(field) is not None


def is_whole(field: str) -> bool:
    return bool(_WHOLE.fullmatch(field)) and float(field.replace(",", ".")).is_integer()


def is_missing(field: str) -> bool:
    return _MISSING.fullmatch(field) is not None


def is_blank(field: str) -> bool:
    """Empty, or marked as missing. An infinity is a value, if a faulty one."""
    return not field or (is_missing(field) and "inf" not in field.lower())


def decimal_mark(rows: Iterable[Line], delimiter: str) -> str | None:
    """The first cell that can be read only one way decides. None if no cell needs a decision."""
    doubtful = None
    for number, fields in rows:
        for field in fields:
            marks = [c for c in field if c in ".,"]
            if not marks or not is_number(field):
                continue
            if len(marks) > 1 and len(set(marks)) == 1:
                return "." if marks[0] == "," else ","
            # 1.234 is a thousand and more only where semicolons hint at decimal commas.
            if not _GROUPED.fullmatch(field.strip("()-")):
                return marks[-1]
            if marks[0] == "," or delimiter == ";":
                doubtful = doubtful or (number, field)
    if doubtful:
        raise TableError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            "separator; name the decimal mark with --decimal (decimal= in Python)"
        )
    return None


def parse(
    rows: list[Line], decimal: str, columns: Sequence[str], words: Sequence[Mapping[str, float]]
) -> Array:
    """The rows, all of one length, as finite numbers. ``columns`` are their `titles.labels`.

    ``words`` gives the other cells that each column may hold, in lower case, with their values.
    """
    group, point = "." if decimal == "," else ",", re.escape(decimal)
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|\d+)"
    # Fortran drops the letter from a three-digit exponent: 1.0-100.
    exponent = rf"(?:[eEdD]([-+]?\d+)|(?<={point}\d|\d\d)([-+]\d{{3}}))?"
    pattern = re.compile(rf"([-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)){exponent}", re.ASCII)
    plain = re.compile(rf"[-+]?\d+(?:{point}\d*)?(?:[eE][-+]?\d+)?", re.ASCII).fullmatch
    table = str.maketrans({group: "", "'": "", " ": "", decimal: "."})
    values = np.empty((len(rows), len(columns)))
    for i, (number, fields) in enumerate(rows):
        if all(map(plain, fields)):
            values[i] = [float(field.replace(",", ".")) for field in fields]
            continue
        for k, field in enumerate(fields):
            owed = _ACCOUNTED.fullmatch(field)
            match = pattern.fullmatch(
                f"-{owed[1] or owed[2]}" if owed else field.translate(_FULL_WIDTH)
            )
            if match and not (match[3] and decimal not in field):
                values[i, k] = float(f"{match[1].translate(table)}e{match[2] or match[3] or 0}")
            elif field.lower() in words[k]:
                values[i, k] = words[k][field.lower()]
            else:
                what = f"is not a finite number with {decimal!r} as its decimal mark"
                what = f"{checks.brief(field)} {what}" if field else "a value is missing"
                raise TableError(
                    f"line {number}: {what}, in {columns[k]}; correct or remove that row"
                )
    for i, k in np.argwhere(np.isinf(values)):
        number, fields = rows[i]
        if fields[k].lower() not in words[k]:
            raise TableError(
                f"line {number}: {checks.brief(fields[k])} is too large for float64, in "
                f"{columns[k]}; rescale it"
            )
    return values


def written(value: float, decimal: str = ".") -> str:
    """With the fewest digits that read back to the same bits."""
    return repr(value).removesuffix(".0").replace(".", decimal)
