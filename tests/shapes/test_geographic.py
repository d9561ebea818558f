"""Polygons of longitudes and latitudes, against closed forms, Green's theorem and pyproj."""

import copy
import pickle

import numpy as np
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastkq as kq
from bench import shape_cases as cases
from bench.shape_cases import rule_on_the_globe, unit_vectors

R = 6371.0072
PLACES = cases.places(40)
NORTH = shapely.box(20, 60, 30, 70)
EAST = np.arange(-180, 180, 30.0)


def some(*quick):
    """All places, of which only these are tried by default."""
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in PLACES]


def geographic(*rings):
    return kq.Polygon(rings[0], rings[1:], geographic=True)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def parallel(lat, lon=EAST):
    return np.column_stack([lon, np.broadcast_to(lat, len(lon))])


def area(width, south, north):
    return R**2 * np.radians(width) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def cut(*boxes):
    return shapely.MultiPolygon([shapely.box(*each) for each in boxes])


# The rings, the area, and the length of the coast in degrees.
WRITTEN = {
    "jump": ([box(179, 10, -179, 20)], area(2, 10, 20), 24),
    "past 180": ([box(170, 10, 190, 20)], area(20, 10, 20), 60),
    "before -180": ([box(-190, 10, -170, 20)], area(20, 10, 20), 60),
    "jump at 360": ([box(350, 10, 10, 20)], area(20, 10, 20), 60),
    "cut": ([cut((170, 10, 180, 20), (-180, 10, -170, 20))], area(20, 10, 20), 60),
    "cut, rounded": ([cut((170, 10, 180 + 6e-14, 20), (-180, 10, -170, 20))], area(20, 10, 20), 60),
    "cut, uneven": (
        [cut((170, 10, 180, 20), (-180, 15, -170, 30))],
        area(10, 10, 20) + area(10, 15, 30),
        80,
    ),
    "vertices on the seam": (
        [[*parallel(0, [170, 180, -180, -170]), *parallel(9, [-170, -180, 180, 170])]],
        area(20, 0, 9),
        58,
    ),
    "hole on the seam": (
        [box(170, 0, -170, 20), box(-179, 5, 179, 8)],
        area(20, 0, 20) - area(2, 5, 8),
        90,
    ),
    "cap": ([parallel(70)], area(360, 70, 90), 360),
    "cap, westwards": ([parallel(-70)[::-1]], area(360, 70, 90), 360),
    "cap, both ends": ([parallel(70, np.linspace(-180, 180, 9))], area(360, 70, 90), 360),
    "cap, from 0": ([parallel(70, EAST + 187.3)], area(360, 70, 90), 360),
    "cap, through the pole": (
        [[*parallel(-70, np.linspace(-180, 180, 9)), [180, -90], [-180, -90]]],
        area(360, 70, 90),
        360,
    ),
    "hemisphere": ([parallel(0)], area(360, 0, 90), 360),
    "sector": ([box(170, 80, -170, 90)], area(20, 80, 90), 40),
    "band": ([box(-180, -20, 180, 30)], area(360, -20, 30), 720),
    "band of two rings": ([parallel(-10), parallel(50, EAST + 1)], area(360, -10, 50), 720),
    "from the seam": ([box(-180, 0, 90, 40)], area(270, 0, 40), 620),
    "from the seam to a pole": ([box(-180, 60, 90, 90)], area(270, 60, 90), 330),
    "globe": ([box(-180, -90, 180, 90)], 4 * np.pi * R**2, 0),
    "globe with a hole": (
        [box(-180, -90, 180, 90), box(175, 0, -175, 5)],
        4 * np.pi * R**2 - area(10, 0, 5),
        30,
    ),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_ways_to_write_a_region(name):
    rings, expected, coast = WRITTEN[name]
    polygon = geographic(*rings)
    assert polygon.volume == pytest.approx(expected, rel=1e-12)
    assert np.linalg.norm(np.diff(polygon.outline(), axis=1), axis=2).sum() == pytest.approx(coast)
    x = kq.points(60, measure=polygon, rng=0)
    assert cases.gaps(R * unit_vectors(x)).min() > 0.72 * (expected / 60) ** 0.5
    assert pickle.loads(pickle.dumps(polygon)) == polygon


@pytest.mark.parametrize(
    ("name", "region"),
    [
        ("jump", cut((179, 10, 180, 20), (-180, 10, -179, 20))),
        ("past 180", shapely.box(170, 10, 190, 20)),
        ("cap", shapely.box(-180, 70, 180, 90)),
        ("cap, westwards", shapely.box(-180, -90, 180, -70)),
        ("cap, from 0", shapely.box(0, 70, 360, 90)),
        ("hemisphere", shapely.box(-180, 0, 180, 90)),
    ],
)
def test_longitudes_come_back_as_they_were_written(name, region):
    x = kq.points(100, measure=geographic(*WRITTEN[name][0]), rng=0)
    assert shapely.intersects_xy(region, *x.T).all()


def test_a_ring_that_doubles_back_round_a_pole():
    lon = np.array([-170, -60, 40, 10, 60, 170.0])
    ring = parallel([60, 62, 60, 70, 72, 60], lon)
    flat = shapely.Polygon([[-180, 60], *ring, [180, 60], [180, 90], [-180, 90]])
    for shift in range(len(ring)):
        polygon = geographic(np.roll(ring, shift, axis=0))
        assert shapely.MultiPolygon([flat]).equals(polygon._geometry)


@pytest.mark.parametrize(
    ("west", "east", "way", "width"), [(-100, 100, "shorter", 160), (100, 290, "longer", 190)]
)
def test_a_long_edge_is_doubted(west, east, way, width):
    with pytest.warns(UserWarning, match=f"longitude {west} to {east}, which is taken the {way}"):
        polygon = geographic(box(west, 0, east, 40))
    assert polygon.volume == pytest.approx(area(width, 0, 40))


def test_a_box_round_nearly_all_of_the_globe_is_doubted():
    with pytest.warns(UserWarning, match="longitude -179 to 179, which is taken the shorter"):
        geographic(box(-179, -60, 179, 80))
    assert geographic(box(-180, -60, 179, 80)).volume == pytest.approx(area(359, -60, 80))


def test_a_coarse_ring_from_the_seam_circles_the_pole():
    ring = parallel([60, 70, 80, 70], [-180, -90, 0, 90])
    with pytest.warns(UserWarning, match="shorter way"):
        assert geographic(ring).is_inside(np.array([[0, 89.0], [0, 75]])).tolist() == [True, False]


@pytest.mark.parametrize("name", [name for name in PLACES if name not in ("ocean", "globe")])
def test_areas_are_pyproj_s(name):
    """It joins vertices by geodesics, so the edges are made short. It stops at half the globe."""
    region = shapely.orient_polygons(PLACES[name].segmentize(0.02))
    sphere, ellipsoid = pyproj.Geod(a=1e3 * R, f=0), pyproj.Geod(ellps="WGS84")
    found = 1e6 * geographic(PLACES[name]).volume
    assert found == pytest.approx(sphere.geometry_area_perimeter(region)[0], rel=2e-7)
    assert found == pytest.approx(ellipsoid.geometry_area_perimeter(region)[0], rel=0.009)


@pytest.mark.parametrize("name", PLACES)
def test_points_are_even_on_the_ground(name):
    x = kq.points(800, measure=geographic(PLACES[name]), rng=0)
    assert shapely.intersects_xy(PLACES[name], *x.T).all()
    least, covering = cases.spacing_on_the_globe(PLACES[name], x)
    assert least > 0.8
    assert covering < 0.9


def test_a_seam_is_no_coast():
    x = kq.points(4000, measure=geographic(cut((177, -60, 180, 60), (-180, -60, -177, 60))), rng=0)
    # A coast would keep points a third of the spacing away, which is 0.13 degrees or more.
    assert np.sum(np.abs(x[:, 0]) > 179.9) == pytest.approx(4000 / 30, rel=0.25)


def test_draws_follow_the_area_in_a_triangle_at_the_pole():
    """Its width at the angle t from the pole is in proportion to t."""
    x = geographic([[0, 0], [80, 0], [10, 90]]).draws(4096, np.random.default_rng(0))
    t = np.radians(90 - x[:, 1])
    assert stats.kstest(np.sin(t) - t * np.cos(t), "uniform").statistic < 0.004
    assert np.mean(x[:, 1] > 45) == pytest.approx((1 - np.pi / 4) / 2**0.5, abs=0.002)


def waves(region):
    """Smooth functions on the sphere, of about the region's size, and their means."""
    nodes, weights = rule_on_the_globe(region, 48)
    centre = weights @ unit_vectors(nodes)
    size = np.sqrt(weights @ ((unit_vectors(nodes) - centre) ** 2).sum(axis=1))
    frequencies = np.random.default_rng(0).normal(size=(3, 4)) / size

    def f(x):
        return np.cos((unit_vectors(x) - centre) @ frequencies + 1)

    return f, weights @ f(nodes)


@pytest.mark.parametrize("name", PLACES)
def test_the_rule_behind_z_and_the_moments(name):
    polygon, (f, truth) = geographic(PLACES[name]), waves(PLACES[name])
    x, w = polygon.ground.reference_rule(24)
    assert_allclose(w @ f(polygon.lowered(x)), truth, atol=1e-10 if name == "field" else 1e-13)


@pytest.mark.parametrize("name", some("field"))
def test_rules(name):
    f, truth = waves(PLACES[name])
    rule = kq.quadrature(16, measure=geographic(PLACES[name]), rng=0)
    assert shapely.intersects_xy(PLACES[name], *rule.nodes.T).all()
    assert_allclose(rule.integrate(f), truth, atol=2e-4)


@pytest.mark.parametrize("name", some("across 180", "band"))
def test_the_bar_of_an_estimate_holds(name):
    polygon, (f, truth) = geographic(PLACES[name]), waves(PLACES[name])
    x = kq.points(80, measure=polygon, rng=0)
    found = kq.estimate(x, f(x)[:, 0], measure=polygon)
    assert abs(found.value - truth[0]) < found.error < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", PLACES)
def test_the_bar_of_integrate_holds(name):
    f, truth = waves(PLACES[name])
    found = kq.integrate(f, measure=geographic(PLACES[name]), n=48, rng=0)
    assert (np.abs(found.value - truth) < found.error).all()
    assert shapely.intersects_xy(PLACES[name], *found.nodes.T).all()


@pytest.mark.slow
def test_the_share_of_the_north():
    found = kq.integrate(lambda x: x[:, 1] > 65, measure=geographic(NORTH), n=3000, rng=0)
    assert abs(found.value - area(1, 65, 70) / area(1, 60, 70)) < found.error < 0.01


def test_a_lengthscale_is_in_kilometres():
    polygon, kernel = geographic(NORTH), kq.Gaussian(300)
    x = kq.points(12, measure=polygon, rng=0)
    nodes, weights = rule_on_the_globe(NORTH.segmentize(2), 16)
    there, everywhere = R * unit_vectors(x), R * unit_vectors(nodes)
    z, gram = kernel(there, everywhere) @ weights, kernel(there)
    square = weights @ kernel(everywhere) @ weights - 2 * z.mean() + gram.mean()
    settings = {"kernel": kernel, "measure": polygon}
    assert kq.worst_case_error(x, **settings) ** 2 == pytest.approx(square, rel=1e-9)
    assert_allclose(kq.optimal_weights(x, **settings), np.linalg.solve(gram, z), rtol=1e-9)
    turned = x - [360, 0]
    assert kq.worst_case_error(turned, **settings) ** 2 == pytest.approx(square, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "sbq", "herding"])
def test_a_start_keeps_its_bits(method):
    start = np.array([[179.1, 10.3], [180.7, 19.9], [-179.0, 10.0], [180.0, 15], [-180.0, 15]])
    polygon = geographic(box(179, 10, -179, 20))
    rule = kq.quadrature(8, measure=polygon, start=start, method=method, rng=0)
    assert_array_equal(rule.nodes[:5], start)


def test_candidates_keep_their_bits():
    candidates = np.random.default_rng(0).uniform([20, 60], [30, 70], (50, 2))
    rule = kq.quadrature(6, measure=geographic(NORTH), method=kq.SBQ(candidates))
    assert {*map(tuple, rule.nodes)} < {*map(tuple, candidates)}


@pytest.mark.slow
def test_least_energy_is_by_true_distance():
    x = kq.points(3, measure=geographic(parallel(60)), energy=kq.RieszEnergy(1), rng=0)
    assert_allclose(x[:, 1], 60, atol=1e-6)
    assert_allclose(cases.gaps(unit_vectors(x)), 3**0.5 / 2, rtol=1e-3)


def test_the_way_back_is_the_shortest_on_the_ground():
    """From a meridian's side, the foot has tan φ = tan φ₀ / cos Δλ."""
    foot = geographic(NORTH).nearest(np.array([[50, 63.0]]))[0]
    latitude = np.degrees(np.arctan(np.tan(np.radians(63)) / np.cos(np.radians(20))))
    assert_allclose(foot, [30, latitude], atol=0.02)


def test_runs_along_a_line_are_doubted():
    x = parallel(0, np.linspace(-170, 170, 30))
    with pytest.warns(kq.ErrorBarWarning, match="'lon' and 'lat'"):
        kq.estimate(x, np.cos(np.radians(x[:, 0])), measure=geographic(box(-180, -60, 180, 60)))


def test_it_is_a_value_of_its_own():
    polygon, flat = geographic(NORTH), kq.Polygon(NORTH)
    assert isinstance(polygon, kq.Polygon)
    assert (polygon.geographic, polygon.names) == (True, ("lon", "lat"))
    assert (flat.geographic, flat.names) == (False, ())
    assert copy.deepcopy(polygon) == polygon != flat
    assert repr(polygon) == repr(flat)[:-1] + ", geographic=True)"


def test_a_picture_joins_what_the_seam_cuts():
    polygon = geographic(box(177, 58, -178, 62))
    ax = kq.plot.nodes(kq.Rule([[178, 59], [-179, 61]], measure=polygon))
    assert_array_equal(ax.collections[0].get_offsets(), [[178, 59], [181, 61]])
    assert_array_equal(ax.dataLim.extents, [177, 58, 182, 62])
    assert ax.get_aspect() == pytest.approx(2)


def test_a_picture_has_no_seam():
    polygon = geographic(box(-180, -20, 180, 30))
    ax = kq.plot.nodes(kq.Rule(kq.points(20, measure=polygon, rng=0), measure=polygon))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
    assert np.nansum(np.abs(np.diff(ax.lines[0].get_ydata()))) == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: geographic(box(30, 130, 40, 140)), "latitude 130 in row 0.*swapped, or projected"),
        (lambda: geographic(box(4e5, 0, 5e5, 50)), "longitude 400000 in row 0"),
        (lambda: geographic(box(170, 0, -170, 9), box(0, 1, 2, 3)), "holes have to lie inside"),
        (lambda: geographic([[170, 0], [-170, 9], [-170, 0], [170, 9]]), "Self-intersection"),
        (lambda: geographic(parallel(np.arange(60, 84), [*EAST, *EAST])), "2 times round a pole"),
        (lambda: geographic([[0, 90], [50, 90], [100, 90]]), "encloses no area"),
        (lambda: kq.Polygon(NORTH, geographic="yes"), "geographic must be True or False"),
        (lambda: kq.Rule([[25, 65]], None, kq.Gaussian([1, 2]), geographic(NORTH)), "one number"),
        (lambda: kq.worst_case_error([[25, 95]], measure=geographic(NORTH)), "nodes has the lat"),
        (lambda: kq.estimate([[65, 25]], [1], measure=geographic(NORTH)), "outside the measure"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
