"""STL, binary or text: loose triangles, of all solids."""

import re

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.files.meshes import faces, words

_HEADER = 84  # bytes, of which the last four count the triangles
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_PRINTED = re.compile(rb"[\s -~]*")
# A letter stands for each line that matters, so that a pattern can check their order.
_LETTERS = {b"solid": "s", b"facet": "f", b"vertex": "v", b"endsolid": "e"}
_WHOLE_SOLIDS = re.compile(rb"(?:s(?:fvvv)*+e)*+")
_OPEN_SOLID = re.compile(rb"(?:s(?:fvvv)*+(?:fv{0,2})?)?")


def _count(content: bytes) -> int:
    return int.from_bytes(content[_HEADER - 4 : _HEADER], "little")


def _binary(content: bytes) -> Array:
    count = _count(content)
    end = _HEADER + count * _TRIANGLE.itemsize
    if len(content) < end:
        raise ValueError(
            f"is cut short, or no STL file: it has {len(content):,} bytes, and the {count:,} "
            f"triangles in its header need {end:,}; export it again"
        )
    rest = content[end:].strip(words.PADDING)
    is_remark = _PRINTED.fullmatch(rest) and b"vertex" not in rest
    if len(content) - end >= _TRIANGLE.itemsize and not is_remark:
        raise ValueError(
            f"has {len(content) - end:,} bytes after the {count:,} triangles in its header, "
            "which may be more triangles; export it again"
        )
    corners = np.frombuffer(content, _TRIANGLE, count, _HEADER)["corners"]
    return corners.astype(np.float64).reshape(-1, 3)


def _text(content: bytes) -> Array:
    points, letters, lines, last = [np.empty(0)], [], [], b""
    for block in words.blocks(words.plain(content, "STL").lower()):
        # A solid's name may follow its keyword with no space.
        keys = block.words[block.first].astype(f"S{len('endsolid')}")
        kinds = np.zeros(len(keys), np.uint8)
        for key, letter in _LETTERS.items():
            kinds[np.strings.startswith(keys, key)] = ord(letter)
        first = block.first[is_vertex := kinds == ord("v")]
        letters.append(kinds[kinds > 0].tobytes())
        lines.append(block.lines(block.first[kinds > 0]))
        block.refuse(block.counts[is_vertex] != 4, first, "a vertex needs 3 coordinates")
        points.append(block.numbers((first[:, None] + [1, 2, 3]).ravel()))
        if len(keys):
            last, last_line = keys[-1], block.lines(block.first[-1])
    order = b"".join(letters)
    whole = len(order) - len(_WHOLE_SOLIDS.sub(b"", order, count=1))
    sound = len(order) - len(_OPEN_SOLID.sub(b"", order[whole:], count=1))
    if sound < len(order):
        raise ValueError(
            f"is damaged at line {np.concatenate(lines)[sound]:,}: each solid needs facets of "
            "three vertices and then endsolid; export it again"
        )
    if whole < len(order) or (last and b"solid".startswith(last)):
        raise ValueError(f"is cut short at line {last_line:,}, before endsolid; export it again")
    return np.concatenate(points).reshape(-1, 3)


def read(content: bytes) -> tuple[Array, Indices]:
    """The first word does not tell the form: binary files start with "solid" too."""
    fits = len(content) == _HEADER + _count(content) * _TRIANGLE.itemsize
    vertices = _text(content) if not fits and words.is_text(content) else _binary(content)
    if not len(vertices):
        raise ValueError(faces.NO_FACES)
    triangles = np.arange(len(vertices), dtype=np.int64).reshape(-1, 3)
    faces.check_finite(vertices, triangles)
    return vertices, triangles
