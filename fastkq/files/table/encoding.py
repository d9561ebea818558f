"""From the bytes of a table to its lines, a block at a time: gzip, encodings, line ends."""

import codecs
import gzip
import io
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

from fastkq._support import limits
from fastkq.files.table import cells
from fastkq.files.table.cells import Numbered, TableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_BEST_DEFLATION = 1032  # the largest ratio that the format allows
_MOST_PROBED = 2**28  # bytes, which take under a second to unpack
_FIRST_BLOCK, _BLOCK = 2**12, 2**17  # bytes; a block's lines and numbers stay in the cache
_LONGEST_LINE = 2**26
_MOST_JOINED = 2**22  # characters, within which a quoted cell has to end
_HEAD_LINES, _LEAST_HEAD_LINES, _HEAD_SIZE = 400, 40, 2**17  # from which the layout is told
_LINE_END = re.compile(r"(\r*+\n|\r++)")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_DIGIT = re.compile(r"\d")
# Fixed-width exports pad words with NULs. Any other is a hole in the file, or no text at all.
_STRAY_NUL = re.compile(r"(?<![^\W\d]|\0)\0")
_TIDY = {0x2212: "-", 0xFEFF: "", 0x200B: "", 0x1A: "", 0xA0: " ", 0x202F: " ", 0x3000: " "}


class Source(ABC):
    """The lines of a table.

    Attributes
    ----------
    size : of all its text, in bytes; an estimate if it is compressed.
    delimiter : None if the lines have to show it.
    has_mark : whether it came as Unicode that says so, as by a byte-order mark.
    """

    size: int
    delimiter: str | None = None
    has_mark: bool

    @abstractmethod
    def blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole rows, between line feeds, each with the number of its first line."""

    def decimal_of(self, columns: Sequence[int]) -> str | None:
        """The decimal mark of these columns; None if the lines have to show it."""
        return None

    @cached_property
    def head(self) -> tuple[Numbered, Numbered]:
        """The first lines, as `cells.sort_lines` gives them. Prose above them does not count."""
        body: Numbered = []
        comments: Numbered = []
        count = size = 0
        for first, block in self.blocks():
            lines, notes = cells.sort_lines(readable(block), first)
            comments += notes
            for line in lines:
                body.append(line)
                count, size = count + bool(_DIGIT.search(line[1])), size + len(line[1])
                is_long = size > _HEAD_SIZE and len(body) >= _LEAST_HEAD_LINES
                if count >= _HEAD_LINES or is_long:
                    return body, [comment for comment in comments if comment[0] < line[0]]
        return body, comments


class Text(Source):
    """It keeps the file's bytes as they are, compressed or not."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.size = self._unpacked_size()
        self.has_mark = next(self._chunks(), b"").startswith(tuple(mark for mark, _ in _MARKS))

    def _chunks(self, packed: io.BytesIO | None = None) -> Iterator[bytes]:
        packed = packed or io.BytesIO(self._content)
        stream = gzip.GzipFile(fileobj=packed) if self._content.startswith(_GZIP) else packed
        try:
            # The top of a table is read line by line, so the first blocks are small.
            while chunk := stream.read(min(_BLOCK, max(_FIRST_BLOCK, stream.tell()))):
                yield chunk
        except (EOFError, OSError, zlib.error) as error:
            raise TableError(f"is a cut or damaged gzip file ({error}); copy it again") from None

    def _unpacked_size(self) -> int:
        """A gzip file ends in the size of its last member, modulo 4 GiB, and a cut one in anything.
        So the ratio is measured on its start, and for longer if the whole would not fit.
        """
        if not self._content.startswith(_GZIP):
            return len(self._content)
        packed, done = io.BytesIO(self._content), 0
        for chunk in self._chunks(packed):
            done += len(chunk)
            size = done * len(self._content) // packed.tell()
            if done > _MOST_PROBED or (packed.tell() > 4 * _BLOCK and limits.fits(3 * size)):
                stated = int.from_bytes(self._content[-4:], "little")
                return max(size, stated * (stated <= _BEST_DEFLATION * len(self._content)))
        return done

    def unpacked(self) -> bytes:
        return b"".join(self._chunks()) if self._content.startswith(_GZIP) else self._content

    def _decoded(self) -> Iterator[str]:
        decoder = None
        try:
            for chunk in self._chunks():
                decoder = decoder or _decoder(chunk)
                yield decoder.decode(chunk)
            yield decoder.decode(b"", final=True) if decoder else ""
        except UnicodeDecodeError as error:
            raise TableError(f"is cut short or not text ({error.reason}); save it as CSV") from None

    def _lines(self) -> Iterator[str]:
        """Runs of whole lines, with a line feed between them and none after the last."""
        held: list[str] = []  # the start of a line
        returns = 0  # at the end of what has been read, which a line feed may follow
        for text in self._decoded():
            if returns and text.strip("\r"):
                text, returns = "\r" * returns + text, 0
            whole = text.rstrip("\r")
            returns += len(text) - len(whole)
            is_holed = "\0" in whole and _STRAY_NUL.search((held or ["\n"])[-1][-1] + whole, 1)
            if is_holed or len(held) * _BLOCK > _LONGEST_LINE:
                raise TableError("is not a text table; save it as CSV")
            if "\r" in whole:
                whole = whole.replace("\r\n", "\n") if "\r\r" not in whole else _fed(whole)
                whole = whole.replace("\r", "\n")
            lines, ended, last = whole.rpartition("\n")
            if ended:
                yield "".join([*held, lines])
                held = []
            held += [last] * bool(last)
        if held:
            yield "".join(held)

    def blocks(self) -> Iterator[tuple[int, str]]:
        number, held = 1, None
        for block in self._lines():
            held = block if held is None else f"{held}\n{block}"
            if '"' not in held or held.count('"') % 2 == 0 or len(held) > _MOST_JOINED:
                yield number, held
                number, held = number + held.count("\n") + 1, None
        if held is not None:
            yield number, held

    def lines_with_ends(self) -> list[tuple[str, str]]:
        """Every line as it is written, and what ends it."""
        parts = [*_LINE_END.split("".join(self._decoded())), ""]
        lines: list[tuple[str, str]] = []
        for line, end in zip(parts[::2], parts[1::2], strict=True):
            is_one = end.endswith("\n") or not end
            lines += [(line, end)] if is_one else [(line, "\r"), *[("", "\r")] * (len(end) - 1)]
        return lines


def _fed(text: str) -> str:
    """A file that was converted twice ends its lines in two returns and a line feed."""
    return _LINE_END.sub(lambda end: "\n" if end[0].endswith("\n") else end[0], text)


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    """Bytes that are not UTF-8 are kept as surrogates, so that they can be written back."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    is_utf8 = encoding.startswith("utf-8")
    return codecs.getincrementaldecoder(encoding)("surrogateescape" if is_utf8 else "strict")


def is_legacy(text: str) -> bool:
    """Whether it holds bytes of a code page, which are not UTF-8."""
    return not text.isascii() and _NOT_UTF8.search(text) is not None


def readable(text: str) -> str:
    """With plain minus signs and spaces, and without invisible marks. Numbers are ASCII in every
    legacy code page, so which one it is can only affect words.
    """
    if is_legacy(text):
        text = encoded(text).decode("cp1252", errors="replace")
    return text.replace("\x1a", "") if text.isascii() else text.translate(_TIDY)


def as_legacy(text: str) -> str:
    """The reverse of `readable`, for words that came in a code page."""
    return text.encode("cp1252", "replace").decode("utf-8", "surrogateescape")


def encoded(text: str) -> bytes:
    """UTF-8, but for what came in a legacy code page."""
    return text.encode("utf-8", "surrogateescape")
