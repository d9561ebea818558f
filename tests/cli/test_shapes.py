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


def test_an_image_and_a_stack_of_them(run):
    pixels = np.zeros((20, 30), np.uint8)
    dark = Image.fromarray(pixels.copy())
    pixels[:5, 20:] = 255  # top right
    Image.fromarray(pixels).save("picture.png")
    dark.save("stack.TIF", save_all=True, append_images=[Image.fromarray(pixels)])
    run("points -n 40 --density picture.png --upper 30 20 -o x.npy")
    assert (np.load("x.npy") > [20, 15]).all()
    run("points -n 40 --density stack.TIF --upper 30 20 2 -o x.npy")
    assert (np.load("x.npy") > [20, 15, 1]).all()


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
        ("--mesh a.obj", b"v 0 0 0\nf 1 2 3\n", "a.obj: is damaged at line 2"),
        ("--density a.png", b"GIF", "a.png: is damaged"),
        ("--density a.npy", b"\x93NUMPY", "a.npy is truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(run, options, content, message):
    Path(options.split()[1]).write_bytes(content)
    assert message in run(f"points -n 5 {options}", 2).err
