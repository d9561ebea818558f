"""`fastkq interpolate`, beside SciPy's interpolator."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator

import fastkq as kq
from fastkq.cli import maps
from fastkq.files.scattered import Readings
from fastkq.interop import scipy as ours

XY = np.random.default_rng(0).random((40, 2)) * [900, 300] + [5e5, 4e6]
Z = np.sin(XY[:, 0] / 200) + XY[:, 1] % 1000 / 300


@pytest.fixture(autouse=True)
def survey(run):
    names = [f"well {k}" for k in range(40)]
    table = pd.DataFrame({"site": names, "z": Z, "east": XY[:, 0], "north": XY[:, 1]})
    table.to_csv("data.csv")
    return table


def test_a_grid_runs_over_the_data_with_the_first_axis_fastest(run):
    out = run("interpolate data.csv --values z --grid 5 3 -o grid.csv --plot map.png").out
    grid = pd.read_csv("grid.csv")
    assert list(grid) == ["east", "north", "z"]
    assert_allclose(grid.east[:5], np.linspace(XY[:, 0].min(), XY[:, 0].max(), 5))
    assert_allclose(grid.z, RBFInterpolator(XY, Z)(grid[["east", "north"]].to_numpy()), atol=1e-8)
    assert "east, north" in out
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_targets_are_found_by_name_and_keep_their_rows_and_their_dialect(run):
    Path("at.csv").write_text('North;note;EAST;z\n4000100,5;"a;b";500200;\n4000000;;500000;7\n')
    run("interpolate data.csv --values z --at at.csv -o out.csv")
    table = pd.read_csv("out.csv", sep=";", decimal=",")
    assert list(table) == ["North", "note", "EAST", "z", "z_interpolated"]
    assert (table.note[0], table.z[1]) == ("a;b", 7)
    expected = RBFInterpolator(XY, Z)([[500200, 4000100.5], [5e5, 4e6]])
    assert_allclose(table.z_interpolated, expected, atol=1e-8)


def test_arrays_and_several_columns(run):
    np.save("data.npy", np.column_stack([XY, Z, -Z]))
    np.save("at.npy", XY[:3])
    run("interpolate data.npy --values 3,4 --at at.npy -o out.npy --plot map.svg")
    assert_allclose(np.load("out.npy"), np.column_stack([XY, Z, -Z])[:3], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "scale", "settings"),
    [
        ("--nu 1.5 --lengthscale 90", 1, {"kernel": kq.RadialMatern(1.5, 90)}),
        ("--alpha 2 --lengthscale 90", 1, {"kernel": kq.RationalQuadratic(2, 90)}),
        (
            "--kernel gaussian --lengthscale 50 --degree 1",
            1,
            {"kernel": kq.Gaussian(50), "degree": 1},
        ),
        ("--kernel multiquadric --lengthscale 50", 1, {"kernel": "multiquadric", "epsilon": 0.02}),
        ("--kernel linear --lengthscale 3 1", [3, 1], {"kernel": "linear"}),
        ("--smoothing 500 --neighbors 9", 1, {"smoothing": 500, "neighbors": 9}),
    ],
)
def test_the_fit_follows_its_options(run, options, scale, settings):
    run(f"interpolate data.csv --values z --grid 4 --lower 5e5 4e6 {options} -o out.npy")
    grid = np.load("out.npy")
    assert_array_equal(grid[0, :2], [5e5, 4e6])
    fit = ours.RBFInterpolator(XY / scale, Z, **settings)
    assert_allclose(grid[:, 2], fit(grid[:, :2] / scale), atol=1e-8)


def test_a_row_may_repeat_but_not_with_another_value(run):
    Path("twice.csv").write_text("t,v\n0.5,1\n2,3\n0.5,1\n")
    assert run("interpolate twice.csv --values v --grid 2 --plot a.png").out.startswith("t,v\n0.5,")
    Path("twice.csv").write_text("t,v\n0.5,1\n2,3\n0.5,2\n")
    assert "line 2 and line 4 have different" in run("interpolate twice.csv --values v", 2).err
    run("interpolate twice.csv --values v --smoothing 1")


def test_a_solid_is_drawn_as_a_section(survey):
    survey.assign(depth=Z**2).to_csv("solid.csv")
    readings, ticks = (
        Readings(Path("solid.csv"), None, [], ["z"]),
        [np.arange(k) for k in (2, 3, 5)],
    )
    x = np.indices((5, 3, 2)).reshape(3, -1).T[:, ::-1]
    ax = maps.figure_of(readings, x, ticks, x @ [[1], [10], [100]]).axes[0]
    assert ax.get_title("left") == "z at depth = 2"
    assert ax.collections[0].get_array().tolist() == [[200, 201], [210, 211], [220, 221]]
    assert maps.figure_of(readings, x, [], x[:, :1]).axes[0].get_zlabel() == "depth"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "required: --values"),
        ("--values height", "--values names 'height', which is no column"),
        ("--values site", "line 2: 'well 0' is not a finite number"),
        ("--values z --columns z,east", "both --columns and --values"),
        ("--values z,east,north", "has no coordinates"),
        ("--values z --at at.csv", "coordinates are east, north"),
        ("--values z --at data.csv --grid 3", "there is no grid"),
        ("--values z --grid 2.5", "--grid must be whole numbers"),
        ("--values z --grid 2 3 4", "--grid has 3 numbers"),
        ("--values z --grid 1e9", "lower --grid"),
        ("--values z --upper 0", "--lower that is below --upper"),
        ("--values z --nu 1.5", "needs --lengthscale"),
        ("--values z --kernel cubic --nu 1", "--nu does not apply to cubic"),
        ("--values z --smoothing -1", "smoothing must be at least 0"),
        ("--values z --kernel gaussian --lengthscale 1e7", "positive smoothing"),
        ("--values z --plot map.doc", "cannot draw to map.doc"),
    ],
)
def test_bad_input_writes_nothing(run, options, message):
    Path("at.csv").write_text("east,y\n1,2\n")
    assert message in run(f"interpolate data.csv {options} -o out.csv", 2).err
    assert not Path("out.csv").exists()
