"""Shapes from the command line, and from the files that describe them."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

import fastkq as kq
from bench.shape_cases import ELL

FEATURE = {
    "type": "Feature",
    "properties": {"name": "Zürich"},
    "geometry": {"type": "Polygon", "coordinates": [ELL.tolist()]},
}
QUADS = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 0 1 0\nf 1 2 3 4\n"
QUADS += "o Würfel\nv 0 0 1\nv 1 0 1\nv 0 1 1\nf -3 -2 -1\n"


def saved(run, options):
    run(f"rule -n 4 --seed 0 -o rule.npz {options}")
    return kq.load("rule.npz").measure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "measure"),
    [
        ("--measure sphere", kq.Sphere()),
        ("--measure ball --radius 2 --center -1 5", kq.Ball(2, 2, [-1, 5])),
        ("--measure simplex --dim 4", kq.Simplex(np.eye(4))),
    ],
)
def test_shapes_without_a_file(run, options, measure):
    assert saved(run, options) == measure


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_geojson(run, encoding):
    Path("land.geojson").write_text(json.dumps(FEATURE, ensure_ascii=False), encoding)
    assert saved(run, "--polygon land.geojson") == kq.Polygon(ELL)


def test_tables_of_vertices(run):
    np.savetxt("ell.csv", ELL, delimiter=",", header="x,y", comments="")
    np.savetxt("corner.csv", ELL[:3], delimiter=",")
    assert saved(run, "--polygon ell.csv") == kq.Polygon(ELL)
    assert saved(run, "--vertices corner.csv") == kq.Simplex(ELL[:3])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("box.obj", {}),
        ("box.STL", {"file_type": "stl"}),
        ("box.stl", {"file_type": "stl_ascii"}),
        ("box.ply", {}),
        ("box.ply", {"encoding": "ascii"}),
    ],
)
def test_meshes(run, name, settings):
    trimesh.creation.box([1, 2, 3]).export(name, **settings)
    assert saved(run, f"--mesh {name}").volume == pytest.approx(22)
    run(f"points -n 50 --mesh {name} -o x.npy")
    assert_allclose(np.abs(np.load("x.npy") / [0.5, 1, 1.5]).max(axis=1), 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_all_objects_of_a_file_count(run, encoding, ending):
    Path("two.obj").write_bytes(QUADS.replace("\n", ending).encode(encoding))
    assert saved(run, "--mesh two.obj").volume == pytest.approx(2.5)


@pytest.mark.parametrize("kind", ["obj", "ply", "binary.ply"])
def test_a_concave_face_is_not_filled_in(run, kind):
    ring = np.array([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]])
    corners = np.column_stack([np.ones(8), ring]).astype("<f4")
    rows = [" ".join(map(str, row)) + "\n" for row in corners.tolist()]
    header = "ply\nformat {} 1.0\nelement vertex 8\n" + "".join(
        f"property float {k}\n" for k in "xyz"
    )
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    binary = corners.tobytes() + b"\x08" + np.arange(8, dtype="<i4").tobytes()
    contents = {
        "obj": ("v " + "v ".join(rows) + "f 1 2 3 4 5 6 7 8\n").encode(),
        "ply": (header.format("ascii") + "".join(rows) + "8 0 1 2 3 4 5 6 7\n").encode(),
        "binary.ply": header.format("binary_little_endian").encode() + binary,
    }
    Path(f"u.{kind}").write_bytes(contents[kind])
    assert saved(run, f"--mesh u.{kind}").volume == pytest.approx(5)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "1", "I;16"])
def test_an_image_stands_upright(run, mode):
    pixels = np.zeros((20, 30), np.uint8)
    pixels[:5, 20:] = 255  # top right
    Image.fromarray(pixels).convert(mode).save("picture.png")
    run("points -n 40 --density picture.png --upper 30 20 -o x.npy")
    assert (np.load("x.npy") > [20, 15]).all()


def test_cells(run):
    np.save("cells.npy", cells := np.arange(8).reshape(2, 2, 2))
    np.savetxt("cells.csv", cells[0], delimiter=",")
    assert saved(run, "--lower -1 --density cells.npy") == kq.Density(cells, -1, 1)
    assert saved(run, "--density cells.csv") == kq.Density(cells[0], 0, 1)


def test_energy(run):
    run("points -n 4 --measure sphere --energy 1 -o x.npy")
    assert kq.ops.riesz_energy(np.load("x.npy"), 1) == pytest.approx(12 / (8 / 3) ** 0.5)


def test_a_design_on_a_polygon_is_run_integrated_and_drawn(run):
    Path("land.json").write_text(json.dumps(FEATURE))
    run("rule -n 20 --seed 0 --polygon land.json -o design.csv --plot nodes.png")
    table = np.loadtxt("design.csv", delimiter=",", skiprows=1)
    assert shapely.contains_xy(shapely.Polygon(ELL), *table[:, :2].T).all()
    np.savetxt(
        "runs.csv", np.c_[table, table[:, 0]], delimiter=",", header="x1,x2,weight,y", comments=""
    )
    assert "0.416666" in run("integrate runs.csv --polygon land.json").out
    assert (
        "outside the shape" in run("integrate runs.csv --measure ball --dim 2 --radius 0.9", 2).err
    )
    assert "outside the shape" in run("error design.csv --measure ball --dim 2 --radius 0.9").err


def cut_short(kind, **settings):
    content = trimesh.creation.icosphere(1).export(file_type=kind, **settings)
    content = content.encode() if isinstance(content, str) else content
    return content[: content.rindex(b"\n", 0, -60) + 1 if content.isascii() else -100]


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        ("--radius 2", b"", "add --measure sphere or ball"),
        ("--measure simplex", b"", "needs --vertices, or --dim"),
        ("--measure surface", b"", "add --mesh"),
        ("--polygon a.geojson", b'{"type": "Poly', "a.geojson is not whole JSON"),
        ("--polygon a.geojson", b'{"type": "Point"}', "a.geojson: shell is"),
        ("--mesh a.step", b"", "ends in .obj, .stl or .ply"),
        ("--mesh a.obj", b"v 0 0 0\nv 1 0 0\n", "holds no faces"),
        ("--mesh a.obj", b"v 0 0 0\nf 1 2 3\n", "a.obj: is damaged"),
        ("--mesh a.stl", cut_short("stl"), "a.stl"),
        ("--mesh a.stl", cut_short("stl_ascii"), "a.stl"),
        ("--mesh a.ply", cut_short("ply"), "a.ply: is damaged"),
        ("--mesh a.ply", cut_short("ply", encoding="ascii"), "of the 122 rows"),
        ("--density a.png", b"GIF", "a.png is damaged"),
        ("--density a.npy", b"\x93NUMPY", "a.npy is truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(run, options, content, message):
    Path(options.split()[1]).write_bytes(content)
    assert message in run(f"points -n 5 {options}", 2).err
