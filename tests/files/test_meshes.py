"""Meshes as trimesh writes them, and as the formats' specifications allow."""

import io
import struct
import warnings

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bench.mesh_files import FILES, by_trimesh, exported
from fastkq.files import meshes
from fastkq.files.meshes import ply, words

BALL = trimesh.creation.icosphere(1)
SQUARE = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 0 1 0\n"
FORMS = ["ascii", "binary_little_endian", "binary_big_endian"]
CODES = {"uchar": "B", "short": "h", "ushort": "H", "int": "i", "float": "f", "double": "d"}
SHELL, HOLE = [[0, 0], [4, 0], [4, 4], [0, 4]], [[1, 1], [1, 3], [3, 3], [3, 1]]
AXES = ["float x", "float y", "float z"]


@pytest.fixture(params=[7, words._BLOCK], ids=["small blocks", "one block"])
def _blocks(request, monkeypatch):
    monkeypatch.setattr(words, "_BLOCK", request.param)


def corners(kind, content):
    vertices, triangles = meshes.read(kind, content.encode() if type(content) is str else content)
    return vertices[triangles]


def area(kind, content):
    return trimesh.triangles.area(corners(kind, content)).sum()


def obj_file(vertices, faces):
    lines = [["v", *row] for row in vertices] + [["f", *(k + 1 for k in row)] for row in faces]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


def ply_file(form, **elements):
    """Each element is its properties, as the header gives them, and its rows."""
    header, body = f"ply\nformat {form} 1.0\ncomment end_header is below\n", b""
    for name, (properties, rows) in elements.items():
        header += f"element {name} {len(rows)}\n" + "".join(f"property {p}\n" for p in properties)
        for row in rows:
            codes, values = "", []
            for kinds, value in zip(map(str.split, properties), row, strict=True):
                if kinds[0] == "list":
                    codes += CODES[kinds[1]] + CODES[kinds[2]] * len(value)
                    values += [len(value), *value]
                else:
                    codes, values = codes + CODES[kinds[0]], [*values, value]
            text = (" ".join(map(str, values)) + "\n").encode()
            body += text if form == "ascii" else struct.pack("<>"["big" in form] + codes, *values)
    return (header + "end_header\n").encode() + body


def plain_ply(form, vertices, faces, name="face"):
    lists = (["list uchar int vertex_indices"], [[face] for face in faces])
    return ply_file(form, vertex=(AXES, vertices), **{name: lists})


def solid(name, z):
    places = "".join(f"   vertex {x} {y} {z}\n" for x, y in [(0, 0), (2, 0), (0, 1)])
    facet = f" facet normal 0 0 1\n  outer loop\n{places}  endloop\n endfacet\n"
    return f"solid {name}\n{facet}endsolid {name}\n"


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("has_colours", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_what_trimesh_writes_is_read_as_it_reads_it(name, has_colours):
    mesh, (kind, how) = BALL.copy(), FILES[name]
    if has_colours:
        mesh.visual.vertex_colors = np.random.default_rng(0).integers(0, 256, (42, 4))
    vertices, triangles = meshes.read(kind, content := exported(mesh, how))
    assert (vertices.dtype, triangles.dtype) == (np.float64, np.int64)
    assert_array_equal(vertices, by_trimesh(kind, content).vertices)
    assert_array_equal(triangles, by_trimesh(kind, content).faces)


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize(
    "text",
    [
        SQUARE + "f 1 2 \\\n3 \\ \n  4",
        SQUARE + "f 1 2 3 4 # 5 6\n",
        "# from C:\\models\\\no part\\\n" + SQUARE + "f 1 2 3 4\n",
        SQUARE + "vt 0 0\nvn 0 0 1\nf 1/1 2/1 3/1\nf 1//1 3/1/1 4\n",
        SQUARE.replace("0\n", "0 0.5 0.5 1\n", 2) + "f 1 2 3 4\n",
        SQUARE.replace(" ", "\t ").replace("v", "  v") + "l 1 2\np 1\nf 1 2\nf 1 2 3 4\n",
        "f 1 2 3 4\n" + SQUARE,
        SQUARE + "f -4 -3 -2\n" + SQUARE.replace("0\n", "5\n") + "f -4/-1 -2/-1 8/-1\n",
    ],
)
def test_forms_of_obj(text):
    assert area("obj", text) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending):
    texts = {
        "obj": SQUARE + "o Würfel\nf 1 2 \\\n3 4\n",
        "stl": solid("Würfel", 0) + solid("", 1),
        "ply": plain_ply("ascii", [[0, 0, 0], [4, 0, 0], [0, 1, 0]], [[0, 1, 2]]).decode(),
    }
    for kind, text in texts.items():
        assert area(kind, text.replace("\n", ending).encode(encoding)) == 2


@pytest.mark.usefixtures("_blocks")
def test_the_order_of_triangles_is_as_released():
    text = "".join(
        f"v {k} 0 0\nv {k} 1 0\nv {k} 0 1\nusemtl {name}\nf {3 * k + 1} {3 * k + 2} {3 * k + 3}\n"
        for k, name in enumerate("abacb")
    )
    assert corners("obj", text)[:, 0, 0].tolist() == [3, 1, 4, 0, 2]
    _, triangles = meshes.read("obj", f"{SQUARE}f 1 2 3 4\nf 4 3 2\n".encode())
    assert triangles.tolist() == [[3, 2, 1], [0, 1, 2], [0, 2, 3]]
    assert corners("obj", "v 0 0\nv 1 0\nv 0 1\nf 1 2 3\n").shape == (1, 3, 2)


@pytest.mark.parametrize(
    ("ring", "expected"),
    [
        ([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], 5),
        ([[0, 0], [2, 1], [4, 0], [2, 3]], 4),
        ([*SHELL, SHELL[0], *HOLE, HOLE[0]], 12),
        ([*SHELL, SHELL[0], HOLE[0], *HOLE[::-1]], 12),
        ([*SHELL, SHELL[0], [0.5, 0.5], *HOLE, HOLE[0]], 12),
        ([*SHELL, [0, 0], [1, 2], [2, 1]], 14.5),
        ([*SHELL, [0, 4], [-1, 5], [0, 4], [2, 2]], 12),
    ],
    ids=["U", "dart", "hole", "hole turning alike", "split bridge", "touching hole", "spike"],
)
def test_a_face_is_covered_once_from_any_corner(ring, expected):
    vertices = [[1, x, y] for x, y in ring]
    for start in range(len(ring)):
        face = np.roll(range(len(ring)), start).tolist()
        assert area("obj", obj_file(vertices, [face, face[::-1]])) == pytest.approx(2 * expected)
        for form in FORMS:
            assert area("ply", plain_ply(form, vertices, [face])) == pytest.approx(expected)


def test_a_tilted_face_with_many_holes():
    ring = [[0, 0]]
    for k in range(1, 30):
        ring += [[k, 0], [k, 1], [k, 2], [k + 0.5, 2], [k + 0.5, 1], [k, 1], [k, 0]]
    ring += [[31, 0], [31, 3], [0, 3]]
    turn = trimesh.transformations.rotation_matrix(1, [1, 2, 3])[:3, :3]
    found = corners("obj", obj_file((ring @ turn[:2]).tolist(), [range(len(ring))])) @ turn.T
    parts = shapely.polygons(found[..., :2])
    assert shapely.area(parts).sum() == pytest.approx(93 - 29 / 2, rel=1e-12)
    assert shapely.union_all(parts).area == pytest.approx(93 - 29 / 2, rel=1e-12)


def test_a_face_that_crosses_itself_is_never_passed_in_silence():
    with pytest.raises(ValueError, match=r"cross themselves .* face 1\)"):
        area("obj", SQUARE + "f 1 2 4 3\n")
    with pytest.warns(UserWarning, match=r"0\.2% of the area; the first is face 501"):
        assert area("obj", SQUARE + "f 1 2 3 4\n" * 500 + "f 1 2 4 3\n") == 1002


@pytest.mark.usefixtures("_blocks")
def test_all_solids_count_and_no_cut_loses_one():
    first, second = solid("vertex of a solid", 0), solid("b", 1).upper()
    assert corners("stl", first + second)[:, 0, 2].tolist() == [0, 1]
    for end in range(1, second.index("ENDSOLID") + len("ENDSOLID")):
        with pytest.raises(ValueError, match=r"at line \d+"):
            corners("stl", first + second[:end])


@pytest.mark.parametrize("header", [b"", b"solid part\nfacet normal", "solid".encode("utf-16")])
@pytest.mark.parametrize("padding", [b"", b"\0\0", b"\r\n", b"\0" * 500, b"endsolid part " * 9])
def test_binary_stl_with_any_header_and_padding(header, padding):
    content = header.ljust(80, b" " if header else b"\0") + BALL.export(file_type="stl")[80:]
    assert_array_equal(corners("stl", content + padding), BALL.triangles.astype(np.float32))
    with pytest.raises(ValueError, match="is cut short"):
        corners("stl", content[:-50])


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sizes", [(3, 3, 3), (4, 4), (3, 4, 5), (4, 3, 5), (5, 3, 0, 3)])
def test_ply_with_mixed_faces_and_other_elements(form, sizes):
    places = [[0.1, 0, 7], [2, 0, 7], [3, 1, 7], [2, 2, 7], [0, 2, 7]]
    content = ply_file(
        form,
        camera=(["list uchar float view", "short id"], [[[1.5], 1], [[], 2]]),
        face=(
            ["uchar flag", "list ushort int vertex_index", "list uchar float texcoord"],
            [[9, range(size), [0.5] * 2 * size] for size in sizes],
        ),
        nothing=(["int a"], []),
        vertex=(
            ["short z", "list uchar int seen", "double x", "float y"],
            [[z, [1] * (k % len(set(sizes))), x, y] for k, (x, y, z) in enumerate(places)],
        ),
        edge=(["int vertex1", "int vertex2"], [[0, 1]]),
    )
    vertices, triangles = meshes.read("ply", content)
    assert vertices.tolist() == places
    assert triangles.tolist() == [[0, k, k + 1] for n in sorted(sizes) for k in range(1, n - 1)]
    for end in range(len(content) - 1):
        with pytest.raises(ValueError, match=r"cut short|too few values"):
            meshes.read("ply", content[:end])


@pytest.mark.parametrize("form", FORMS)
def test_triangle_strips(form):
    ladder = [[k // 2, k % 2, 0] for k in range(8)]
    strips = [[0, 1, 2, 3, -1, 2, 3, 4], [3, 4, 5, 5, 4, 4, 5, 6, 7]]
    found = corners("ply", plain_ply(form, ladder, strips, "tristrips"))
    assert trimesh.triangles.area(found).tolist() == [0.5] * 6


def test_a_vertex_that_no_face_uses_may_be_missing():
    mesh = [[0, 0, 0], [np.nan] * 3, [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 2, 3, 4]]
    for kind, content in [("ply", plain_ply("ascii", *mesh)), ("obj", obj_file(*mesh))]:
        assert np.isfinite(meshes.read(kind, content)[0]).all()
        assert area(kind, content) == 1


@pytest.mark.parametrize("dim", [2, 3])
def test_written_points_are_read_by_trimesh(dim):
    x = np.random.default_rng(0).normal(size=(dim, 70_000)).T
    ply.write_points(stream := io.BytesIO(), x)
    found = trimesh.load(io.BytesIO(stream.getvalue()), "ply").vertices
    assert_array_equal(found[:, :dim], x)
    assert not found[:, dim:].any()
    with pytest.raises(ValueError, match=r"shape \(5, 4\)"):
        ply.write_points(stream, np.zeros((5, 4)))


STL = BALL.export(file_type="stl")
TEXT, BINARY = (plain_ply(form, np.eye(3).tolist(), [[0, 1, 2]] * 2) for form in FORMS[:2])


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("step", "", "ends in .obj, .stl or .ply"),
        ("obj", SQUARE, "holds no faces"),
        ("obj", SQUARE + "f 1 \\\n2 \\\n5\n", "line 7: a face names vertex 5 of 4"),
        ("obj", SQUARE + "\nf 0 1 2\n", "line 6: a face names vertex 0"),
        ("obj", SQUARE + "f -1 -2 -5\n" + SQUARE, "line 5: .* '-5', which is before the first"),
        ("obj", SQUARE + "f 1 2 2.5\n", "'2.5' is no whole number"),
        ("obj", SQUARE + "f 1 2 3\n4\n", "line 6: it starts with '4'"),
        ("obj", SQUARE + "f 1 2 3\nf 1 3", "is cut short at line 6"),
        ("obj", SQUARE + "f 1/1 2/1 3", "is cut short at line 5"),
        ("obj", SQUARE + "v 1 2\n", "line 5: a vertex needs 3 coordinates"),
        ("obj", SQUARE + "v 1,5 2 3\n", "line 5: '1,5' is no number"),
        ("obj", SQUARE + "v nan 2 3\nf 1 2 5\n", r"vertex 5 of 5 at \[nan"),
        ("obj", SQUARE + "f 1 2 3\nsurf 0 1 0 1 1 2 3 4\n", "free-form surface at line 6"),
        ("obj", SQUARE + "f 1 2 3\n\0\0", "zero bytes"),
        ("stl", "solid\nendsolid\n", "holds no faces"),
        ("stl", solid("", 0).replace("   vertex 2 0 0\n", "") * 3, "damaged at line 8"),
        ("stl", STL + STL, "4,084 bytes after the 80 triangles"),
        ("stl", STL[:80] + bytes(4) + STL[84:], "after the 0 triangles"),
        ("stl", STL[:80] + b"\xff" * 4 + STL[84:], "4,294,967,295 triangles"),
        ("ply", TEXT.replace(b"face 2", b"face 1"), "line 15: there are more rows"),
        ("ply", BINARY.replace(b"face 2", b"face 1"), "13 bytes follow"),
        ("ply", TEXT.replace(b"face 2", b"face " + b"9" * 18), "is cut short"),
        ("ply", BINARY.replace(b"face 2", b"face " + b"9" * 18), "is cut short"),
        ("ply", TEXT.replace(b"face 2", b"face 0"), "holds no faces"),
        ("ply", TEXT[:-2] + b"3\n", "face 2 names vertex 3, but they run from 0 to 2"),
        ("ply", TEXT.replace(b"float z", b"real z"), "line 7: 'property real z'"),
        ("ply", TEXT.replace(b"float z", b"float w"), "properties x, y and z"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_files(kind, content, message):
    with pytest.raises(ValueError, match=message):
        corners(kind, content)


KEYHOLE = [[x, y, 0] for x, y in SHELL + HOLE], [[0, 1, 2, 3, 0, 4, 5, 6, 7, 4], [0, 1, 2]]
SOUND = [("obj", obj_file(*KEYHOLE)), ("stl", STL), ("stl", solid("a", 0).encode() * 2)]
SOUND += [("ply", plain_ply(form, *KEYHOLE)) for form in FORMS]
PIECES = st.binary(max_size=4) | st.sampled_from(
    [b"-1", b"9" * 30, b"1e308", b"nan", b" ", b"\n", b"\\\n", b"/", b"#", b"\xff\xff\xff\x7f"]
)


@settings(max_examples=400)
@given(st.sampled_from(SOUND), st.lists(st.tuples(st.integers(0, 500), st.integers(0, 9), PIECES)))
def test_any_damage_gives_a_mesh_or_one_line(file, edits):
    kind, content = file
    for start, length, piece in edits[:3]:
        start %= len(content)
        content = content[:start] + piece + content[start + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found = corners(kind, content)
    except ValueError as error:
        found = str(error)
    if isinstance(found, str):
        assert found.startswith(("is ", "has ", "holds ", "needs "))
        assert found.isprintable()
    else:
        assert found.size
        assert np.isfinite(found).all()
