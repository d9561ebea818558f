"""Wavefront OBJ: the statements v and f, of all objects and groups."""

import re

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.files.meshes import faces, words
from fastkq.files.meshes.words import Block

_COMMENT = re.compile(rb"#[^\n]*")
# Only numbers are continued, so that a name which ends in a backslash takes no statement with it.
_CONTINUATION = re.compile(rb"\\[ \t]*\n(?=[ \t]*[-+.\d\\])")


def _statements(content: bytes) -> bytes:
    text = _COMMENT.sub(b"", words.plain(content, "OBJ"))
    text = _CONTINUATION.sub(words.CONTINUED, text)
    # The format marks no end, so a cut shows only in a last face that is unfinished.
    key, *corners = text[text.rfind(b"\n") + 1 :].split() or [b""]
    if key == b"f" and (len(corners) < 3 or corners[-1].count(b"/") < corners[-2].count(b"/")):
        line = text.count(b"\n") + text.count(words.CONTINUED) + 1
        raise ValueError(f"is cut short at line {line:,}; export it again")
    return text


def _vertices(block: Block, rows: Indices, dim: int) -> Array:
    """A weight or a colour may follow the coordinates."""
    first, counts = block.first[rows], np.minimum(block.counts[rows] - 1, 3)
    block.refuse(counts != dim, first, f"a vertex needs {dim} coordinates")
    return block.numbers((first[:, None] + 1 + np.arange(dim)).ravel()).reshape(-1, dim)


def _corners(block: Block, places: Indices, defined: Indices) -> Indices:
    """From v, v/vt, v//vn or v/vt/vn. A negative v counts back from those ``defined`` by then."""
    if b"/" in block.text:
        numbers = (word.partition(b"/")[0] for word in block.words[places].tolist())
        block.words[places] = np.fromiter(numbers, object, len(places))
    given = block.integers(places)
    block.refuse(given == 0, places, "a face names vertex 0, but they count from 1")
    block.refuse(given < -defined, places, "a face names vertex {}, which is before the first")
    return np.where(given > 0, given - 1, defined + given)


def _material(block: Block, row: int) -> bytes:
    """Its name only orders the triangles, and for that all letters beyond ASCII are alike."""
    name = b" ".join(block.words[block.first[row] + 1 :][: block.counts[row] - 1])
    return name.decode(errors="replace").encode("ascii", "replace")


def _by_material(triangles: Indices, changes: list[tuple[int, bytes]]) -> Indices:
    """The last material to appear comes first. ``changes`` has the first face of each run."""
    runs: dict[bytes, list[Indices]] = {}
    ends = [start for start, _ in changes[1:]] + [len(triangles)]
    for (start, name), end in zip(changes, ends, strict=True):
        if start < end:
            runs.setdefault(name, []).append(triangles[start:end])
    return np.concatenate([run for name in reversed(runs) for run in runs[name]])


def read(content: bytes) -> tuple[Array, Indices]:
    points, named, lengths, materials = [], [], [], [(0, b"")]
    dim = count = face_count = 0
    highest = (-1, 0)  # vertex that a face names, which may be defined later, and its line
    for block in words.blocks(_statements(content)):
        keys = block.words[block.first]
        block.refuse(block.starts_with_number(), block.first, "it starts with {}, not a keyword")
        if b"surf" in block.text and (is_curved := keys == b"surf").any():
            raise ValueError(
                f"has a free-form surface at line {block.lines(block.first[is_curved][0]):,}; "
                "export it as a polygon mesh"
            )
        vertex_rows, face_rows = np.flatnonzero(keys == b"v"), np.flatnonzero(keys == b"f")
        if len(vertex_rows):
            dim = dim or (2 if block.counts[vertex_rows[0]] == 3 else 3)
            points.append(_vertices(block, vertex_rows, dim))
        if b"usemtl" in block.text:
            for row in np.flatnonzero((keys == b"usemtl") & (block.counts > 1)).tolist():
                face = face_count + int(face_rows.searchsorted(row))
                materials.append((face, _material(block, row)))
        sizes = block.counts[face_rows] - 1
        if len(places := words.spans(block.first[face_rows] + 1, sizes)):
            defined = np.repeat(count + vertex_rows.searchsorted(face_rows), sizes)
            named.append(corners := _corners(block, places, defined))
            if corners.max() > highest[0]:
                highest = corners.max(), block.lines(places[corners.argmax()])
        lengths.append(sizes)
        count, face_count = count + len(vertex_rows), face_count + len(face_rows)
    if not named:
        raise ValueError(faces.NO_FACES)
    if highest[0] >= count:
        raise ValueError(
            f"is damaged at line {highest[1]:,}: a face names vertex {highest[0] + 1:,} of "
            f"{count:,}; export it again"
        )
    vertices, sizes = np.concatenate(points), np.concatenate(lengths)

    triangles = faces.triangulated(vertices, np.concatenate(named), sizes)
    if sizes.max() > 3:
        return vertices, triangles
    if len(materials) > 1:
        before = np.concatenate([[0], np.cumsum(sizes == 3)])
        triangles = _by_material(triangles, [(before[face], name) for face, name in materials])
    return faces.without_unused(vertices, triangles)
