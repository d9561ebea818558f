"""From the bytes of a table to its text, whole or a block at a time: gzip, encodings, line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from fastkq.files.text import TableError, tidy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_FIRST_BLOCK, _BLOCK = 2**12, 2**17  # bytes; a block's lines and numbers stay in the cache
_LONGEST_LINE = 2**26
_LINE_END = re.compile(r"\r*\n|\r")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def expanded_size(content: bytes) -> int:
    """A gzip file ends in its size, modulo 4 GiB. That of a damaged one is capped."""
    if not content.startswith(_GZIP):
        return len(content)
    return max(len(content), min(int.from_bytes(content[-4:], "little"), 20 * len(content)))


def _bytes(content: bytes) -> Iterator[bytes]:
    plain = io.BytesIO(content)
    stream = gzip.GzipFile(fileobj=plain) if content.startswith(_GZIP) else plain
    try:
        # The top of a table is read line by line, so the first blocks are small.
        while chunk := stream.read(min(_BLOCK, max(_FIRST_BLOCK, stream.tell()))):
            yield chunk
    except (EOFError, OSError, zlib.error) as error:
        raise TableError(f"is a cut or damaged gzip file ({error}); copy it again") from None


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    """Bytes that are not UTF-8 are kept as surrogates, so that they can be written back."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    is_utf8 = encoding.startswith("utf-8")
    return codecs.getincrementaldecoder(encoding)("surrogateescape" if is_utf8 else "strict")


def has_mark(content: bytes) -> bool:
    """Whether it starts with a byte-order mark."""
    return next(_bytes(content), b"").startswith(tuple(mark for mark, _ in _MARKS))


def blocks(content: bytes) -> Iterator[str]:
    """Runs of whole lines, which are separated by a line feed. None follows the last of a run."""
    decoder, rest = None, ""
    try:
        for chunk in _bytes(content):
            decoder = decoder or _decoder(chunk)
            text = rest + decoder.decode(chunk)
            if "\0" in text or len(text) > _LONGEST_LINE:
                raise TableError("is not a text table; save it as CSV")
            whole = text.rstrip("\r")  # a line feed may follow in the next chunk
            rest = text[len(whole) :]
            if "\r" in whole:
                plain = whole.replace("\r\n", "\n")
                whole = _LINE_END.sub("\n", whole) if "\r" in plain else plain
            lines, ended, last = whole.rpartition("\n")
            rest = last + rest
            if ended:
                yield lines
        rest += decoder.decode(b"", final=True) if decoder else ""
    except UnicodeDecodeError as error:
        raise TableError(f"is cut short or not text ({error.reason}); save it as CSV") from None
    if rest := rest.rstrip("\r"):
        yield rest


def readable(text: str) -> str:
    """Numbers are ASCII in every legacy code page, so which one it is can only affect names."""
    if not text.isascii() and _NOT_UTF8.search(text):
        text = encoded(text).decode("cp1252", errors="replace")
    return tidy(text)


def encoded(text: str) -> bytes:
    """UTF-8, but for what came in a legacy code page."""
    return text.encode("utf-8", "surrogateescape")


def decode(content: bytes) -> str:
    return readable("\n".join(blocks(content)))
