"""The directories of a TIFF file: which are pages and masks, and what their tags say of the values.

Pillow cannot step past a mask, and takes a cut file's pages for all. So it gets one at a time.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NEW_SUBFILE_TYPE, _SUBFILE_TYPE, _WIDTH, _HEIGHT, _BITS = 254, 255, 256, 257, 258
_PHOTOMETRIC, _DESCRIPTION, _STRIP_OFFSETS, _BANDS, _PLANAR = 262, 270, 273, 277, 284
_TILE_OFFSETS, _EXTRA_SAMPLES, _SAMPLE_FORMAT, _GDAL_NODATA = 324, 338, 339, 42113
_IS_REDUCED, _IS_MASK = 1, 4  # bits of the new subfile type
_FIELD_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 16: "u8"}  # text and unsigned integers
_AS_NPY = "save the values that you want as .npy"


class UnusableError(ValueError):
    """The message is whole, and follows the file's name."""


@dataclass
class Page:
    offset: int
    fields: dict[int, tuple[int, NDArray[Any]]]  # by tag: where its values are, and a view of them
    mask: "Page | None" = None

    def number(self, tag: int, default: int = 0) -> int:
        return int(self.fields[tag][1][0]) if tag in self.fields else default

    def text(self, tag: int) -> str:
        found = self.fields[tag][1].tobytes() if tag in self.fields else b""
        return found.decode("latin-1").partition("\0")[0].strip()

    @property
    def size(self) -> tuple[int, int]:
        return self.number(_WIDTH), self.number(_HEIGHT)

    @property
    def sample_kind(self) -> str:
        return {2: "int", 3: "float"}.get(self.number(_SAMPLE_FORMAT), "uint")

    @property
    def layout(self) -> str:
        return (
            f"{self.size[0]:,} x {self.size[1]:,} pixels of {self.number(_BANDS, 1)} "
            f"{self.sample_kind}{self.number(_BITS, 1)}"
        )

    @property
    def no_data(self) -> float | None:
        stated = self.text(_GDAL_NODATA)
        return float(stated.replace(",", ".")) if stated else None


def _check_samples(page: Page) -> None:
    """Refuse what Pillow would read in part, or wrongly."""
    bands, bits = page.number(_BANDS, 1), page.number(_BITS, 1)
    has_alpha = page.number(_EXTRA_SAMPLES) > 0
    if page.number(_PHOTOMETRIC) < 2 and bands > 1 + has_alpha:
        raise UnusableError(f"has {bands} bands that are not colours; export one band")
    if bits > 32:
        raise UnusableError(f"has {page.layout}; export it as float32, or {_AS_NPY}")
    if bands > 1 and bits > 8 and page.number(_PLANAR) == 2:
        raise UnusableError(
            f"has {page.layout}, stored band by band; export it interleaved by pixel, or in grey"
        )
    for tag in {_STRIP_OFFSETS, _TILE_OFFSETS} & page.fields.keys():
        if not page.fields[tag][1].all():
            raise UnusableError("is sparse, with blocks left out; export it with all its blocks")


def _stacked_axes(page: Page) -> list[int]:
    """The lengths of the axes that pages run through, as ImageJ, tifffile or OME state them."""
    description, is_colour = page.text(_DESCRIPTION), page.number(_BANDS, 1) > 1
    if description.startswith("ImageJ="):
        lengths = re.findall(r"\n(?:channels|slices|frames)=(\d+)", description)
    elif shape := re.match(r'\{"shape": \[([\d, ]*)\]', description):
        lengths = [n for n in re.findall(r"\d+", shape[1]) if n != "1"][: -2 - is_colour]
    else:
        found = (re.search(rf' Size{axis}="(\d+)"', description) for axis in "CZT"[is_colour:])
        lengths = [each[1] for each in found if each]
    return [n for n in map(int, lengths) if n > 1]


def _check_stack(pages: list[Page], file_size: int) -> None:
    first = pages[0]
    for k, page in enumerate(pages):
        if page.layout != first.layout:
            raise UnusableError(
                f"has unequal pages: page 1 has {first.layout}, and page {k + 1:,} has "
                f"{page.layout}; save one page, or a stack of equal ones"
            )
    axes = _stacked_axes(first)
    if len(axes) > 1 and len(pages) > 1:
        raise UnusableError(
            f"is a hyperstack of {' x '.join(map(str, axes))} pages; save one channel at one time"
        )
    # Large stacks are written with a directory for the first page only. A page saved from a stack
    # may keep its description too, but then the file is small.
    stated = math.prod(axes)
    size = math.prod(first.size) * first.number(_BANDS, 1) * first.number(_BITS, 1) // 8
    if len(pages) < stated and file_size >= stated * size:
        raise UnusableError(f"lists {len(pages):,} of its {stated:,} pages; {_AS_NPY}")


class Tiff:
    """Overviews and thumbnails are left out of ``pages``, and a mask goes with its page."""

    def __init__(self, content: bytes) -> None:
        self._content, self._stream = content, io.BytesIO(content)
        self._order = "<" if content.startswith(b"II") else ">"
        self._is_big = b"+" in content[2:4]
        self._pointer = struct.Struct(self._order + ("Q" if self._is_big else "I"))
        self.pages: list[Page] = []
        for page in self._directories():
            kind = page.number(_NEW_SUBFILE_TYPE)
            if kind & _IS_REDUCED or page.number(_SUBFILE_TYPE) == 2:
                continue
            _check_samples(page)
            if page.number(_BANDS, 1) == 1:
                self._set(page, _PLANAR, 1)  # 2 means the same here, but Pillow misreads it
            if not kind & _IS_MASK:
                self.pages.append(page)
            elif self.pages and page.size == self.pages[-1].size:
                self._set(page, _PHOTOMETRIC, 1)  # as a grey image, which Pillow reads
                self.pages[-1].mask = page
        if not self.pages:
            raise UnusableError(f"holds only previews or masks; {_AS_NPY}")
        _check_stack(self.pages, len(content))

    def _directories(self) -> Iterator[Page]:
        content, pointer = self._content, self._pointer
        counter = struct.Struct(self._order + ("Q" if self._is_big else "H"))
        entry = struct.Struct(self._order + ("HHQQ" if self._is_big else "HHII"))
        # The first pointer is as far into the file as it is long.
        (offset,), room = pointer.unpack_from(content, pointer.size), len(content)
        while offset:
            try:
                start = offset + counter.size
                end = start + entry.size * counter.unpack_from(content, offset)[0]
                (following,), fields = pointer.unpack_from(content, end), {}
                for at in range(start, end, entry.size):
                    tag, kind, count, place = entry.unpack_from(content, at)
                    if kind in _FIELD_TYPES and count:
                        dtype = np.dtype(self._order + _FIELD_TYPES[kind])
                        if count * dtype.itemsize <= pointer.size:
                            place = at + entry.size - pointer.size
                        fields[tag] = place, np.frombuffer(content, dtype, count, place)
            except (struct.error, ValueError, OverflowError):
                raise UnusableError(
                    f"is cut short or damaged in the directory at byte {offset:,}; export it again"
                ) from None
            if (room := room - (end + pointer.size - offset)) < 0:
                raise UnusableError("is damaged: its pages run in a circle; export it again")
            yield Page(offset, fields)
            offset = following

    def _set(self, page: Page, tag: int, value: int) -> None:
        if page.number(tag, value) != value:
            place, values = page.fields[tag]
            self._stream.seek(place)
            self._stream.write(np.array(value, values.dtype).tobytes())

    def starting_at(self, page: Page) -> io.BytesIO:
        """The file with this page as its first, until the next call."""
        self._stream.seek(self._pointer.size)
        self._stream.write(self._pointer.pack(page.offset))
        return self._stream
