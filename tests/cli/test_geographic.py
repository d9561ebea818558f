import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import fastkq as kq

NORTH = shapely.box(20, 60, 30, 70)


def write(region, **members):
    Path("land.geojson").write_text(json.dumps(region.__geo_interface__ | members))


def named(crs):
    return {"crs": {"type": "name", "properties": {"name": crs}}}


def test_points_follow_the_area_under_their_own_header(run):
    write(NORTH)
    found = run("points -n 2000 --polygon land.geojson --geographic --seed 0")
    header, *rows = found.out.splitlines()
    assert header == "lon,lat"
    assert "warning" not in found.err
    assert np.mean(np.loadtxt(rows, delimiter=",")[:, 1] > 65) == pytest.approx(0.453, abs=0.005)


def test_a_design_is_run_integrated_and_judged(run):
    write(NORTH)
    options = "--polygon land.geojson --geographic"
    run(f"rule -n 12 --seed 0 {options} -o design.csv")
    header, *rows = Path("design.csv").read_text().splitlines()
    filled = [f"{row},{row.split(',')[1]}" for row in rows]
    Path("runs.csv").write_text("\n".join([f"{header},height", *filled]))
    # The mean latitude is [φ sin φ + cos φ] over [sin φ].
    assert "64.68" in run(f"integrate runs.csv {options}").out
    assert "made with --geographic" in run("integrate runs.csv --polygon land.geojson").err
    table = np.loadtxt(rows, delimiter=",")
    rule = kq.Rule(table[:, :2], table[:, 2], kq.Gaussian(200), kq.Polygon(NORTH, geographic=True))
    assert f"{rule.wce:.6e}"[:5] in run(f"error design.csv {options} --lengthscale 200").out


def test_a_saved_rule_and_a_table_of_vertices(run):
    Path("corners.csv").write_text("lat,lon\n60,20\n60,30\n70,30\n70,20\n")
    run("rule -n 4 --weights equal --polygon corners.csv --geographic -o rule.npz")
    assert kq.load("rule.npz").measure == kq.Polygon(NORTH, geographic=True)


@pytest.mark.parametrize(
    ("region", "members", "warns"),
    [
        (NORTH, {}, True),
        (NORTH, named("urn:ogc:def:crs:OGC:1.3:CRS84"), True),
        (NORTH, named("urn:ogc:def:crs:EPSG::4326"), True),
        (shapely.box(6.601, 0.201, 6.602, 0.202), {}, True),  # a field on São Tomé
        (shapely.box(-78.5, -0.2, -78.4, 0), {}, True),
        (shapely.box(-17, -35, 51, 37), {}, True),
        (shapely.box(170, -20, 190, -10), {}, True),
        (shapely.box(-180, -90, 180, 90), {}, True),
        (NORTH, named("urn:ogc:def:crs:EPSG::3067"), False),
        (NORTH, named("EPSG:24378"), False),
        (shapely.box(0, 0, 1, 1), {}, False),
        (shapely.box(1, 1, 3, 2), {}, False),
        (shapely.box(0, 0, 100, 50), {}, False),
        (shapely.Point(0, 0).buffer(10), {}, False),
        (shapely.box(20, 60, 30, 100), {}, False),
        (shapely.box(4e5, 5e6, 5e5, 6e6), {}, False),
    ],
)
@pytest.mark.filterwarnings("default")
def test_a_file_that_looks_geographic_gets_one_warning(run, region, members, warns):
    write(region, **members)
    found = run("points -n 3 --polygon land.geojson --seed 0")
    assert sum("--geographic" in line for line in found.err.splitlines()) == warns
    flat = kq.points(3, measure=kq.Polygon(region), rng=0)
    assert (np.loadtxt(found.out.splitlines()[1:], delimiter=",") == flat).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--geographic", "add --polygon"),
        ("--measure sphere --geographic", "--geographic does not apply to the sphere"),
        ("--polygon land.geojson --geographic", "land.geojson: shell has the latitude 130"),
    ],
)
def test_bad_input(run, options, message):
    write(shapely.box(30, 130, 40, 140))
    assert message in run(f"points -n 3 {options}", status=2).err
