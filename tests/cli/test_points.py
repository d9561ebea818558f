"""`fastkq points`: starts, Latin designs, normals and stipple drawings."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import fastkq as kq
from bench.shape_cases import gaps


def test_a_start_keeps_its_rows_and_columns(run):
    old = pd.DataFrame(kq.points(30, 2, rng=0) * [3, 1], columns=["x", "y"])
    old.assign(plot=[f"P{k}" for k in range(30)], trees=np.arange(30) % 7).to_csv(
        "old.csv", index=False
    )
    assert "the last 15 rows" in run("points -n 45 --start old.csv --upper 3 1 -o new.csv").out
    assert Path("new.csv").read_text().startswith(Path("old.csv").read_text())
    new = pd.read_csv("new.csv")
    assert new.trees[30:].isna().all()
    assert gaps(new[["x", "y"]].to_numpy()).min() > 0.65 * (3 / 45) ** 0.5


@pytest.mark.parametrize("name", ["old.npy", "old.txt", "old.npz"])
def test_other_files_as_a_start(run, name):
    old = kq.points(9, 2, rng=0)
    np.save("old.npy", old)
    np.savetxt("old.txt", old)
    kq.Rule(old).save("old.npz")
    run(f"points -n 12 --start {name} -o new.npy")
    assert_array_equal(np.load("new.npy")[:9], old)
    assert "counts the 9 rows" in run(f"points -n 5 --start {name}", 2).err


def test_a_latin_design_of_named_inputs(run):
    run("points -n 4 --latin --input 'a=uniform(0, 8) b=randint(1, 3)' -o design.csv")
    assert_allclose(
        np.sort(pd.read_csv("design.csv")[["a", "b"]], axis=0).T, [[1, 3, 5, 7], [1, 1, 2, 2]]
    )


def test_ply_has_normals(run):
    trimesh.creation.box().export("cube.stl")
    run("points -n 40 --mesh cube.stl -o points.ply")
    rows = trimesh.load("points.ply").metadata["_ply_raw"]["vertex"]["data"]
    assert_allclose(sum(rows[k] * rows[f"n{k}"] for k in "xyz"), 0.5)


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
def test_a_stipple_drawing(run, mode):
    """From the left: transparent black, black, mid grey and white, in the upper half alone."""
    pixels = np.full((20, 80, 4), 255, np.uint8)
    pixels[:10] = np.repeat(
        [[0, 0, 0, 0], [0, 0, 0, 255], [170, 170, 170, 255], [255] * 4], 20, axis=0
    )
    image = Image.fromarray(pixels)
    (image.quantize() if mode == "P" else image.convert(mode)).save("photo.png")
    run("points -n 400 --density photo.png --dark -o drawing.svg")
    drawing = ElementTree.parse("drawing.svg").getroot()
    assert drawing.get("viewBox") == "0 0 1000 250"
    dots = np.array(
        [[float(dot.get(k)) for k in ("cx", "cy")] for dot in drawing.findall("{*}circle")]
    )
    assert_allclose(np.histogram(dots[:, 0], 4, (-1e-3, 1000))[0], [0, 300, 100, 0], atol=8)
    assert dots[:, 1].max() <= 125.001


@pytest.mark.parametrize(
    ("kind", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 100)]
)
def test_dark_is_what_a_pixel_lacks_of_white(run, kind, white):
    Image.fromarray(np.array([[0, 50, 100]], kind)).save("grey.tif")
    run("rule -n 1 --density grey.tif --dark -o rule.npz")
    assert_array_equal(kq.load("rule.npz").measure.values[:, 0], white - np.array([0, 50, 100]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--dim 2 --dark", "--dark needs an image"),
        ("--dim 3 -o a.svg", "can draw points in 2-D"),
        ("--measure ball --latin", "needs a box or independent inputs"),
    ],
)
def test_bad_options(run, line, message):
    assert message in run(f"points -n 5 {line}", 2).err


@pytest.mark.parametrize("name", ["old.geojson", "old.ply"])
@pytest.mark.parametrize("dim", [2, 3])
def test_it_extends_the_files_that_it_writes(run, name, dim):
    run(f"points -n 9 --dim {dim} --seed 0 -o {name}")
    run(f"points -n 12 --dim {dim} --start {name} -o new.npy")
    assert_array_equal(np.load("new.npy")[:9], kq.points(9, dim, rng=0))


def test_a_start_from_other_programs(run):
    old = np.array([[0.25, 0.5, 0.125], [0.75, 0.25, 0.5], [0.5, 0.875, 1]])
    trimesh.PointCloud(old, colors=[[255, 0, 0, 255]] * 3).export("cloud.ply", encoding="ascii")
    parts = shapely.GeometryCollection([shapely.Point(old[0]), shapely.MultiPoint(old[1:])])
    Path("plots.geojson").write_text(shapely.to_geojson(parts), "utf-8-sig")
    for name in ("cloud.ply", "plots.geojson"):
        run(f"points -n 5 --start {name} --upper 1 1 -o new.npy")
        assert_array_equal(np.load("new.npy")[:3], old[:, :2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Polygon", "coordinates": []}', "holds 'Polygon' in place of a point"),
        ('{"features": [{"geometry": null}]}', "holds None in place of a point"),
        ('{"type": "MultiPoint", "coordinates": [[0, 1], [0]]}', "its coordinates must be"),
        ('{"type": "Point", "coordinates": [0,', "is not whole JSON"),
    ],
)
def test_a_start_that_is_no_points(run, text, message):
    Path("old.geojson").write_text(text)
    assert f"old.geojson: {message}" in run("points -n 5 --start old.geojson", 2).err


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Latitude,Longitude", "--polygon field.geojson --geographic"),
        ("Y (m),X (m)", "--polygon field.geojson"),
        ("y,x", "--upper 30 30"),
    ],
)
def test_the_coordinates_of_a_start_are_found_by_name(run, header, options):
    Path("field.geojson").write_text(shapely.to_geojson(shapely.box(0, 0, 30, 30)))
    Path("old.csv").write_text(f"plot,{header},depth\n1,5,20,0.3\n2,25,10,0.7\n")
    run(f"points -n 3 --start old.csv {options} -o new.npy")
    assert_array_equal(np.load("new.npy")[:2], [[20, 5], [10, 25]])
