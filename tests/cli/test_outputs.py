"""Each format that a command writes, read by another library."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh
from numpy.testing import assert_array_equal

import fastkq as kq


@pytest.mark.parametrize("dim", [2, 3])
def test_points(run, dim):
    x = kq.points(20, dim, rng=0)
    for name in ("p.GeoJSON", "p.ply", "p.xlsx", "p.txt"):
        run(f"points -n 20 --dim {dim} --seed 0 -o {name}")
    found = shapely.from_geojson(Path("p.GeoJSON").read_text())
    assert_array_equal(shapely.get_coordinates(found, include_z=dim == 3), x)
    assert_array_equal(trimesh.load("p.ply").vertices[:, :dim], x)
    assert_array_equal(pd.read_excel("p.xlsx"), x)
    assert_array_equal(np.loadtxt("p.txt", delimiter=",", skiprows=1), x)


def test_a_rule_as_geojson(run):
    run("rule -n 5 --dim 2 --seed 0 -o rule.geojson")
    features = json.loads(Path("rule.geojson").read_text())["features"]
    nodes = [each["geometry"]["coordinates"] for each in features]
    weights, rule = [each["properties"]["weight"] for each in features], kq.quadrature(5, 2, rng=0)
    assert kq.Rule(nodes, weights) == kq.Rule(rule.nodes, rule.weights)


def test_a_design_as_a_workbook(run):
    run("rule -n 8 --input 'r=uniform(1, 2)' --seed 0 -o design.xlsx")
    frame = pd.read_excel("design.xlsx")
    frame.assign(run=range(8), f=frame.r**2, over=frame.r > 2).to_excel("done.xlsx", index=False)
    run("rule --start done.xlsx -n 10 --seed 0 -o done.xlsx")
    assert pd.read_excel("done.xlsx").f.isna().tolist() == [False] * 8 + [True] * 2
    out, err = run("integrate done.xlsx")
    means = {line.split()[0]: float(line.split()[2]) for line in out.splitlines() if "mean" in line}
    assert means == {"f": pytest.approx(13 / 3, abs=1e-3), "over": pytest.approx(0.5, abs=0.15)}
    assert "failed" not in out
    assert "not yet run, and have no f, on lines 10, 11" in err


@pytest.mark.parametrize(("name", "options"), [("k.tsv", {"sep": "\t"}), ("k.xlsx", None)])
def test_thinned_rows(run, name, options):
    frame = pd.DataFrame({"a": np.arange(9) / 8, "site": "hill, north"})
    frame.to_csv("s.csv", index=False)
    run(f"thin s.csv -n 9 -o {name}")
    assert (pd.read_csv(name, **options) if options else pd.read_excel(name)).equals(frame)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "points -n 5 --dim 2 -o p.pdf",
            "end its name in .csv, .npy, .geojson, .ply, .svg or .xlsx",
        ),
        ("points -n 5 --dim 2 -o p.shp", "cannot write p.shp"),
        ("rule -n 5 --dim 2 -o p.ply", "cannot write p.ply"),
        ("points -n 5 --dim 4 -o p.ply", "2-D or 3-D, but these are in 4-D"),
        ("rule -n 5 --lower 0 --upper 1 --dim 1 -o p.geojson", "these are in 1-D"),
        ("points -n 2000000 --dim 2 -o p.xlsx", "a sheet holds 1,048,576 rows"),
    ],
)
def test_a_format_that_is_not_written(run, line, message):
    assert message in run(line, status=2).err
    assert not os.listdir()
