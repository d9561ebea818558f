"""From the bytes of a table to its lines of fields: encodings, comments and delimiters."""

import codecs
import csv
import re
from collections import Counter
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = {0x2212: "-", 0xFEFF: "", 0x200B: "", 0x1A: "", 0xA0: " ", 0x202F: " ", 0x3000: " "}
# A spreadsheet's #N/A or ##### is a missing value, not a comment.
_CELL_ERROR = r"(?:N/?A|NV|DIV/0!|[A-Z]+[!?]|#+)\s*(?:[,;|\t]|$)"
_COMMENT = re.compile(rf"\s*\"?(?:#(?!{_CELL_ERROR})|%|//|!|```)|\s*#{{12,}}\s*$")
_TRAILING_COMMENT = re.compile(rf"\s+#(?!{_CELL_ERROR}).*")
_STARTS_A_NUMBER = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d""")
_SPACED_NUMBERS = re.compile(r"""[\d."']\s+["']?[-+]?\.?\d""")
_SAMPLE = 200  # lines from which the delimiter is told


class Line(NamedTuple):
    number: int
    fields: list[str]


class TableError(ValueError):
    """A fault in a table. The reader puts the file's name in front."""


def decode(content: bytes) -> str:
    """Numbers are ASCII in every legacy code page, so which one it is can only affect names."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise TableError(f"is cut short or not text ({error.reason}); save it as CSV") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise TableError("is not a text table; save it as CSV")
    return text.replace("\x1a", "") if text.isascii() else text.translate(_TIDY)


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', '"0"', line).strip()
    for delimiter in ";|":
        if delimiter in bare:
            return delimiter
    if "," in bare and not _SPACED_NUMBERS.search(bare):
        return ","
    return "\t" if "\t" in bare and not _SPACED_NUMBERS.search(bare.replace("\t", ";")) else " "


def split(line: str, delimiter: str, number: int) -> list[str]:
    """The fields without quotes, padding or empty ones at the end."""
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    if '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise TableError(f"line {number}: {error}; save the file as CSV") from None
    else:
        fields = line.split(None if delimiter == " " else delimiter)
    fields = [field.strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def lines(
    text: str, trailing_comments: bool = True
) -> tuple[list[tuple[int, str]], list[tuple[int, str]], str]:
    """The numbered lines that hold something, the bare comments, and the delimiter."""
    body, comments = [], []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :]))
        elif line.strip(' \t\f,;|"') or line.strip() == '""':  # pandas' lone NaN
            has_comment = trailing_comments and "#" in line
            body.append((number, _TRAILING_COMMENT.sub("", line) if has_comment else line))
    sample = [line for _, line in body[-_SAMPLE:] if _STARTS_A_NUMBER.match(line)]
    votes = Counter(map(_delimiter, sample or [line for _, line in body[-_SAMPLE:]]))
    # A line of one field says nothing, and a decimal comma may look like a delimiter.
    if " " in votes and not any(_SPACED_NUMBERS.search(line) for line in sample) and len(votes) > 1:
        del votes[" "]
    return body, comments, votes.most_common(1)[0][0] if votes else ","
