"""PLY, text or binary: reading vertices, faces and triangle strips, and writing points."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Indices
from fastkq.files.meshes import faces, words
from fastkq.files.meshes.words import Block

_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r?\n|\r|\Z)")
_ORDERS = {b"ascii": "=", b"binary_little_endian": "<", b"binary_big_endian": ">"}
_TYPES = {
    **{b"char": "i1", b"uchar": "u1", b"short": "i2", b"ushort": "u2"},
    **{b"int": "i4", b"uint": "u4", b"float": "f4", b"double": "f8"},
    **{b"int%d" % (8 * size): f"i{size}" for size in (1, 2, 4, 8)},
    **{b"uint%d" % (8 * size): f"u{size}" for size in (1, 2, 4, 8)},
    **{b"float%d" % (8 * size): f"f{size}" for size in (2, 4, 8)},
}
_AXES = (b"x", b"y", b"z")
_MOST_DIGITS = 18  # of a count, which then fits 64 bits
_ROWS_PER_WRITE = 2**16


@dataclass
class _Property:
    """A number in each row, or a list if it has a type for its length."""

    name: bytes
    type: np.dtype[Any]
    length_type: np.dtype[Any] | None
    is_wanted: bool = False
    # Of a wanted property, as read: runs of its values, and of its lists' lengths.
    values: list[NDArray[Any]] = field(default_factory=list)
    lengths: list[NDArray[Any]] = field(default_factory=list)


@dataclass
class _Element:
    name: bytes
    count: int
    properties: list[_Property] = field(default_factory=list)

    def cut_short(self) -> ValueError:
        return ValueError(
            f"is cut short within the {self.count:,} rows of {words.shown(self.name)} in its "
            "header; export it again"
        )


def _header(text: bytes) -> list[_Element]:
    """The elements that take up room."""
    elements: list[_Element] = []
    types: dict[bytes, np.dtype[Any]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        match line.split():
            case [b"format", form, *_] if form.lower() in _ORDERS and not types:
                order = _ORDERS[form.lower()]
                types = {name: np.dtype(order + code) for name, code in _TYPES.items()}
            case [b"element", name, count] if count.isdigit() and len(count) <= _MOST_DIGITS:
                elements.append(_Element(name, int(count)))
            case [b"property", kind, name] if elements and kind in types:
                elements[-1].properties.append(_Property(name, types[kind], None))
            case [b"property", b"list", length, kind, name] if (
                elements and kind in types and length in types and types[length].kind != "f"
            ):
                elements[-1].properties.append(_Property(name, types[kind], types[length]))
            case [b"format" | b"element" | b"property", *_]:
                raise ValueError(
                    f"is damaged at line {number:,}: {words.shown(line)} is out of place or not "
                    "PLY; export it again"
                )
    return [element for element in elements if element.count and element.properties]


def _corner_lists(elements: list[_Element]) -> list[tuple[bytes, _Property]]:
    """With their elements' names."""
    lists = []
    for element in elements:
        if element.name in (b"face", b"tristrips"):
            found = [each for each in element.properties if each.length_type is not None]
            named = [each for each in found if each.name.startswith(b"vertex_ind")]
            if not named and len(element.properties) > len(found[:1]):
                raise ValueError("has faces with no list vertex_indices; export it again")
            lists.append((element.name, (named or found)[0]))
    if not lists:
        raise ValueError(faces.NO_FACES)
    return lists


def _coordinates(elements: list[_Element]) -> list[_Property]:
    axes = [
        each
        for element in elements
        for each in element.properties
        if element.name == b"vertex" and each.name in _AXES and each.length_type is None
    ]
    axes.sort(key=lambda each: each.name)
    is_one = sum(element.name == b"vertex" for element in elements) == 1
    if not is_one or tuple(each.name for each in axes) != _AXES:
        raise ValueError("needs one element vertex, with properties x, y and z; export it again")
    return axes


def _text_rows(block: Block, rows: slice, element: _Element) -> None:
    first = block.first[rows]
    at, end = first, first + block.counts[rows]
    short = "it has too few values for its header"
    for each in element.properties:
        block.refuse(at >= end, first, short)
        if each.length_type is None:
            if each.is_wanted:
                values = block.numbers(at)
                each.values.append(values.astype(each.type) if each.type.kind == "f" else values)
            at = at + 1
            continue
        lengths = block.integers(at)
        block.refuse(lengths < 0, at, "a list has length {}")
        block.refuse(at + lengths >= end, first, short)
        if each.is_wanted:
            each.values.append(block.integers(words.spans(at + 1, lengths)))
            each.lengths.append(lengths)
        at = at + 1 + lengths


def _read_text(text: bytes, start: int, elements: list[_Element]) -> None:
    index = done = 0  # the element, and its rows so far
    for block in words.blocks(text, start):
        row = 0
        while index < len(elements) and row < len(block.first):
            count = min(elements[index].count - done, len(block.first) - row)
            _text_rows(block, slice(row, row + count), elements[index])
            row, done = row + count, done + count
            if done == elements[index].count:
                index, done = index + 1, 0
        surplus = block.starts_with_number()[row:]
        block.refuse(surplus, block.first[row:], "there are more rows than its header counts")
    if index < len(elements):
        raise elements[index].cut_short()


def _walk(
    content: bytes, at: int, element: _Element, rows: int
) -> Iterator[tuple[_Property, int, int, int]]:
    """Each property of each row, with its length, and where its values start and end."""
    steps = []
    for each in element.properties:
        kind = each.length_type
        order: Literal["big", "little"] = (
            "big" if kind is not None and kind.str[0] == ">" else "little"
        )
        steps.append((each, 0 if kind is None else kind.itemsize, order, each.type.itemsize))
    for _ in range(rows):
        for each, prefix, order, size in steps:
            # A negative length is read as a large one, and so does not fit.
            length = int.from_bytes(content[at : at + prefix], order) if prefix else 1
            start = at + prefix
            if (at := start + length * size) > len(content):
                raise element.cut_short()
            yield each, length, start, at


def _read_equal_rows(content: bytes, at: int, element: _Element) -> int | None:
    """Where the element ends, or None if its rows are not all laid out like the first."""
    row = list(_walk(content, at, element, 1))
    stride = row[-1][-1] - at
    if (end := at + stride * element.count) > len(content):
        return None

    def column(kind: np.dtype[Any], start: int, length: int) -> NDArray[Any]:
        return np.ndarray((element.count, length), kind, content, start, (stride, kind.itemsize))

    for each, length, start, _ in row:
        kind = each.length_type
        if kind is not None and (column(kind, start - kind.itemsize, 1) != length).any():
            return None
    for each, length, start, _ in row:
        if each.is_wanted:
            each.values.append(column(each.type, start, length))
            each.lengths.append(np.broadcast_to(length, element.count))
    return end


def _read_unequal_rows(content: bytes, at: int, element: _Element) -> int:
    wanted = [each for each in element.properties if each.is_wanted]
    found: dict[bytes, tuple[bytearray, list[int]]] = {
        each.name: (bytearray(), []) for each in wanted
    }
    end = at
    for each, length, start, end in _walk(content, at, element, element.count):
        if each.is_wanted:
            values, lengths = found[each.name]
            values += content[start:end]
            lengths.append(length)
    for each in wanted:
        each.values.append(np.frombuffer(found[each.name][0], each.type))
        each.lengths.append(np.array(found[each.name][1]))
    return end


def _read_binary(content: bytes, at: int, elements: list[_Element]) -> None:
    for element in elements:
        at = _read_equal_rows(content, at, element) or _read_unequal_rows(content, at, element)
    if content[at:].strip(words.PADDING):
        raise ValueError(
            f"is damaged: {len(content) - at:,} bytes follow the rows that its header counts; "
            "export it again"
        )


def _joined(runs: list[NDArray[Any]]) -> NDArray[Any]:
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _faces(name: bytes, lists: _Property, count: int) -> tuple[Indices, Indices]:
    """Corners and sizes. In a strip each three corners in a row are a face, and -1 starts anew."""
    given, sizes = _joined(lists.values), _joined(lists.lengths)
    corners, least = given.astype(np.int64).ravel(), -1 if name == b"tristrips" else 0
    is_bad = (corners < least) | (corners >= count)
    if given.dtype.kind == "f":
        is_bad |= corners != given.ravel()
    if is_bad.any():
        row = np.cumsum(sizes).searchsorted(is_bad.argmax(), "right")
        raise ValueError(
            f"is damaged: {name.decode()} {row + 1:,} names vertex {given.flat[is_bad.argmax()]}, "
            f"but they run from 0 to {count - 1}; export it again"
        )
    if name == b"face":
        return corners, sizes
    corners = np.insert(corners, np.cumsum(sizes), -1)
    triples = np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
    # Strips are also joined by repeating a corner.
    triples = triples[((triples >= 0) & (triples != np.roll(triples, 1, axis=1))).all(axis=1)]
    return triples.ravel(), np.full(len(triples), 3)


def _parsed(content: bytes, has_faces: bool) -> tuple[Array, list[tuple[bytes, _Property]]]:
    """The vertices, and any lists of corners."""
    end = _END.search(content)
    is_binary = end and re.search(rb"(?i)[\r\n][ \t]*format[ \t]+binary", content[: end.start()])
    if not is_binary:
        end = _END.search(content := words.plain(content, "PLY"))
    if end is None:
        raise ValueError("is cut short, or no PLY file: it has no end_header; export it again")
    elements = _header(content[: end.start()])
    lists, axes = _corner_lists(elements) if has_faces else [], _coordinates(elements)
    for each in axes + [each for _, each in lists]:
        each.is_wanted = True
    (_read_binary if is_binary else _read_text)(content, end.end(), elements)
    return np.stack([_joined(axis.values).ravel() for axis in axes], 1, dtype=np.float64), lists


def read_points(content: bytes) -> Array:
    return _parsed(content, has_faces=False)[0]


def read(content: bytes) -> tuple[Array, Indices]:
    vertices, lists = _parsed(content, has_faces=True)
    corners, sizes = zip(*(_faces(*each, len(vertices)) for each in lists), strict=True)
    return vertices, faces.triangulated(vertices, _joined(list(corners)), _joined(list(sizes)))


def write_points(stream: BinaryIO, x: Array, normals: Array | None = None) -> None:
    """Points (n, 2) or (n, 3) and any normals, as binary doubles. Those in a plane get z = 0."""
    if x.ndim != 2 or x.shape[1] not in (2, 3):
        raise ValueError(
            f"PLY holds points in 2 or 3 dimensions, but these have shape {x.shape}; write .csv "
            "or .npy"
        )
    stream.write(b"ply\nformat binary_little_endian 1.0\nelement vertex %d\n" % len(x))
    names = [*_AXES, *(b"n" + axis for axis in _AXES if normals is not None)]
    stream.write(b"".join(b"property double %s\n" % name for name in names) + b"end_header\n")
    for start in range(0, len(x), _ROWS_PER_WRITE):
        rows = np.pad(x[start : start + _ROWS_PER_WRITE], [(0, 0), (0, 3 - x.shape[1])])
        rows = rows if normals is None else np.hstack([rows, normals[start : start + len(rows)]])
        stream.write(rows.astype("<f8").tobytes())
