"""The words of a text file, a block of lines at a time, for NumPy to check and convert."""

import codecs
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Indices

CONTINUED = b"\r"  # in place of a line end within a statement: a space that counts as a line
PADDING = b"\0\t\n\r \x1a\xff"  # what writers and transfers add to a binary file
_BLOCK = 2**18  # bytes; a block's words stay in the cache
_HEAD = 512  # bytes, in which a binary file has a zero
_LARGEST_WHOLE = 2**53  # that a float holds exactly
_SHOWN = 30  # characters of a word in a message
# Byte-order marks of joined files, and what word processors and DOS leave.
_STRAYS = {"\ufeff\u200b\x1a": b"", "\u00a0\u202f\u3000": b" ", "\u2212": b"-"}


def is_text(content: bytes) -> bool:
    return "\0" not in content[:_HEAD].decode(json.detect_encoding(content), "replace")


def plain(content: bytes, kind: str) -> bytes:
    """With ASCII as it is, and line feeds. Only names hold more, so no code page matters."""
    encoding = json.detect_encoding(content)
    if not encoding.startswith("utf-8"):
        try:
            content = codecs.decode(content, encoding).encode()
        except UnicodeError:
            raise ValueError(f"is cut short, or no {kind} file; export it again") from None
    if b"\0" in content:
        raise ValueError(f"is damaged, or no {kind} file: it holds zero bytes; export it again")
    if not content.isascii() or b"\x1a" in content:
        for strays, meant in _STRAYS.items():
            for stray in strays:
                content = content.replace(stray.encode(), meant)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def shown(word: bytes) -> str:
    return repr(word[:_SHOWN].decode(errors="replace") + "..." * (len(word) > _SHOWN))


def spans(starts: Indices, lengths: Indices) -> Indices:
    """The ranges from each start, one after another."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - before, lengths) + np.arange(lengths.sum()))


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


class Block:
    """Whole lines of text. Row i, the i-th that is not blank, is words[first[i]:][:counts[i]]."""

    def __init__(self, text: bytes, line: int) -> None:
        self.text = text
        codes = np.frombuffer(b"\n" + text, np.uint8)
        is_space = (codes == ord(" ")) | ((codes >= ord("\t")) & (codes <= ord("\r")))
        starts = np.flatnonzero(is_space[:-1] & ~is_space[1:])
        breaks = np.flatnonzero((codes == ord("\n")) | (codes == ord(CONTINUED)))
        self.words: NDArray[Any] = np.fromiter(text.split(), object, len(starts))
        # The words before each line, and the lines before the next block.
        self._before = np.searchsorted(starts, breaks)
        self._line, self.next_line = line, line + len(breaks) - 1
        first = self._before[codes[breaks] == ord("\n")]
        counts = np.diff(first, append=len(starts))
        self.first, self.counts = first[counts > 0], counts[counts > 0]
        self.initials = codes[1:][starts[self.first]]

    def lines(self, words: Any) -> Any:
        """The numbers in the file of the lines that hold these words."""
        return self._line + np.searchsorted(self._before, words, "right") - 1

    def starts_with_number(self) -> NDArray[np.bool_]:
        return np.isin(self.initials, np.frombuffer(b"+-.0123456789", np.uint8))

    def refuse(self, is_bad: NDArray[np.bool_], words: Indices, fault: str) -> None:
        """Name the first bad one of the words, which ``fault`` may quote as {}."""
        if is_bad.any():
            word = words[is_bad.argmax()]
            fault = fault.format(shown(self.words[word]))
            raise ValueError(f"is damaged at line {self.lines(word):,}: {fault}; export it again")

    def numbers(self, words: Indices) -> Array:
        try:
            return self.words[words].astype(np.float64)
        except ValueError:
            is_bad = ~np.array([_is_number(word) for word in self.words[words]])
            self.refuse(is_bad, words, "{} is no number")
            raise

    def integers(self, words: Indices) -> Indices:
        values = self.numbers(words)
        self.refuse(values != np.rint(values), words, "{} is no whole number")
        self.refuse(np.abs(values) > _LARGEST_WHOLE, words, "{} is too large")
        return values.astype(np.int64)


def blocks(text: bytes, start: int = 0) -> Iterator[Block]:
    line = text.count(b"\n", 0, start) + 1
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK) + 1 or len(text)
        yield (block := Block(text[start:end], line))
        start, line = end, block.next_line
