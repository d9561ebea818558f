"""Reading geometries, and cutting them into triangles."""

import numpy as np
import pandas as pd
import pytest
import shapely

import fastkq as kq
from fastkq.measures.shapes import regions

BOXES = [shapely.box(0, 0, 1, 1), None, shapely.box(2, 0, 4, 1)]
BOWTIE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]}
CELLS = """
    ######.######.#  #######.##...##  ####.####.#####  ####.##.#######  ###########.###
    ######.####.###  #.#.#.#########  #####.#######.#  ##.#.#########.  #....#######.#.
    #.###########.#  #####.#########  ###.########.##  ########.##.###  ###########.###
    ##########.####  ###########.###
"""  # the rows of a raster that GEOS 3.14 cannot triangulate at once


class Series(list):
    """Like GeoPandas's, which is a collection of features."""

    @property
    def __geo_interface__(self):
        features = [{"type": "Feature", "id": "7", "geometry": each} for each in self]
        return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    "container",
    [list, np.array, lambda x: np.array([x]), lambda x: pd.Series(x, [5, 3, 8]), Series],
)
def test_containers_of_geometries(container):
    assert kq.Polygon(container(BOXES)) == kq.Polygon(BOXES[0] | BOXES[2])


def test_a_frame_of_vertices_is_not_taken_for_geometries():
    assert kq.Polygon(pd.DataFrame({"x": [0, 2, 0], "y": [0, 0, 1]})).volume == 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"properties": {"NAME": "Åland", "id": 3}}, r"\[40\] \(name 'Åland'\) is no valid"),
        ({"properties": {"name": None}, "id": 17}, r"\[40\] \(id 17\) is no valid"),
        ({"properties": None}, r"\[40\] is no valid"),
        ({"id": "a", "geometry": {"type": "Polygon"}}, r"\[40\] \(id 'a'\) is not laid out"),
    ],
)
def test_the_feature_at_fault_is_named(fault, message):
    features = [{"type": "Feature", "geometry": BOXES[0].__geo_interface__}] * 60
    features[40] = {"type": "Feature", "geometry": BOWTIE} | fault
    with pytest.raises(ValueError, match=r"^shell\.features" + message):
        kq.Polygon({"type": "FeatureCollection", "features": features})


def test_the_part_at_fault_is_named():
    parts = shapely.MultiPolygon([BOXES[2], shapely.geometry.shape(BOWTIE)])
    with pytest.raises(ValueError, match=r"^part 1 of shell\[3\] is no valid"):
        kq.Polygon([*BOXES, parts])


def raster(seed):
    """The outline of random cells, many of whose holes touch at corners."""
    rng = np.random.default_rng(seed)
    i, j = np.nonzero(rng.random((14, 14)) < rng.uniform(0.6, 0.9))
    cells = shapely.union_all(shapely.box(i, j, i + 1, j + 1))
    cells = cells.simplify(0) if seed % 2 else cells
    return shapely.affinity.rotate(cells, 17) if seed % 3 == 0 else cells


def assert_whole(polygon, region):
    """Triangles that did not meet edge to edge would add walls to the outline."""
    assert polygon.volume == pytest.approx(region.area, rel=1e-12)
    walls = shapely.multilinestrings(polygon.outline())
    assert walls.length == pytest.approx(region.length, rel=1e-12)
    assert shapely.intersects_xy(region, *kq.points(40, measure=polygon, rng=0).T).all()


@pytest.mark.parametrize("seed", range(12))
def test_rasters_whose_first_triangulation_fails(seed, monkeypatch):
    region, triangulate = raster(seed), shapely.constrained_delaunay_triangles

    def only_of_faces(polygons):
        if isinstance(polygons, shapely.MultiPolygon):
            raise shapely.errors.GEOSException("Unable to find a convex corner")
        return triangulate(polygons)

    monkeypatch.setattr(shapely, "constrained_delaunay_triangles", only_of_faces)
    assert_whole(kq.Polygon(region), region)


def test_a_raster_on_which_geos_fails():
    i, j = np.nonzero(np.array([list(row) for row in CELLS.split()]) == "#")
    region = shapely.union_all(shapely.box(i, j, i + 1, j + 1))
    assert_whole(kq.Polygon(region), region)


def test_triangles_that_miss_the_area_are_refused(monkeypatch):
    monkeypatch.setattr(shapely, "constrained_delaunay_triangles", lambda _: shapely.Polygon())
    with pytest.raises(ValueError, match="could not be cut into triangles"):
        regions.triangles(shapely.MultiPolygon([BOXES[0]]))
