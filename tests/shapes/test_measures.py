"""What each shape takes, what it refuses, and its integrals."""

import math
import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import fastkq as kq
from bench.shape_cases import ELL, island, torus
from fastkq.measures.shapes import polynomials
from fastkq.problem import Problem

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (kq.Sphere(2, 3), 6 * math.pi),
        (kq.Sphere(radius=2), 16 * math.pi),
        (kq.Sphere(4), 2 * math.pi**2),
        (kq.Ball(1, 2), 4),
        (kq.Ball(3, 2, [1, 2, 3]), 32 * math.pi / 3),
        (kq.Simplex(np.eye(3)), 3**0.5 / 2),
        (kq.Simplex([[0, 0], [3, 4]]), 5),
        (kq.Polygon(4 * SQUARE, [1 + SQUARE]), 15),
        (kq.Polygon(island()), island().area),
        (kq.Surface(SQUARE, [[0, 1, 2], [0, 0, 1], [2, 0, 3]]), 1),
        (kq.Density([[1, 0], [2, 5]], 0, 2), 8),
        (kq.Density(lambda x: np.exp(x[:, 0]), 0, 1), math.e - 1),
    ],
)
def test_volume(shape, volume):
    assert shape.volume == pytest.approx(volume, rel=1e-11)


def test_a_polygon_is_the_same_however_it_is_written():
    region, ring = shapely.Polygon(ELL), ELL.tolist()
    feature = {"type": "Feature", "geometry": region.__geo_interface__}
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [5, 5]}}
    given = [
        *(ELL[::-1], np.roll(ELL, 2, axis=0), [*ring, ring[0]], region, [region, region]),
        shapely.force_3d(region, 7),
        {"type": "FeatureCollection", "features": [point, feature, {**point, "geometry": None}]},
    ]
    assert all(kq.Polygon(each) == kq.Polygon(ELL) for each in given)


def test_parts_that_touch_or_overlap_count_once():
    parts = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), shapely.box(1.5, 0, 3, 1)]
    assert kq.Polygon(shapely.MultiPolygon(parts)).volume == pytest.approx(3)


@pytest.mark.parametrize(
    "ring",
    [
        [[0, 0], [1, 0], [1, 0], [2, 0], [1, 0], [1, 1], [0, 1]],  # a repeat and a spike
        [[0, 0], [1, 0], [1, 1], [0.5, 1], [0.5, 1 + 1e-13], [9, 1 + 2e-13], [0, 1 + 3e-13]],
    ],
)
def test_slivers_are_ordinary(ring):
    polygon = kq.Polygon(ring)
    assert polygon.volume == pytest.approx(1)
    assert shapely.intersects_xy(
        shapely.Polygon(SQUARE), *kq.points(99, measure=polygon, rng=0).T
    ).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kq.Sphere(1), "dim must be an integer of at least 2"),
        (lambda: kq.Ball(2, 0), "radius must be positive"),
        (lambda: kq.Ball(2, [1, 2]), "radius must be one number"),
        (lambda: kq.Ball(2, 1, [0, 0, 0]), "center has 3 entries, but dim is 2"),
        (lambda: kq.Sphere(3, 1e-9, 5e6), "lost in the rounding"),
        (lambda: kq.Simplex(SQUARE), "2 to 3 vertices, or use Polygon"),
        (lambda: kq.Simplex([[0, 0], [1, 1], [2, 2]]), "spans fewer than 2"),
        (lambda: kq.Polygon(SQUARE[[0, 2, 1, 3]]), r"Self-intersection\[0.5 0.5\]"),
        (lambda: kq.Polygon(SQUARE, [SQUARE + 5]), "Hole lies outside shell"),
        (lambda: kq.Polygon(SQUARE, SQUARE / 2), r"holes\[0\] has shape \(2,\)"),
        (lambda: kq.Polygon(shapely.box(0, 0, 9, 9), [SQUARE]), "leave holes out"),
        (lambda: kq.Polygon([[0, 0], [1, 1], [2, 2]]), "encloses no area"),
        (lambda: kq.Polygon([[0, 0], [1, np.nan], [2, 0]]), r"shell\[1, 1\] is nan"),
        (lambda: kq.Polygon(shapely.Point(0, 0)), "holds no polygon"),
        (lambda: kq.Polygon({"type": "Topology"}), "not laid out as GeoJSON"),
        (lambda: kq.Surface(SQUARE, [[1, 2, 4]]), r"faces\[0, 2\] is 4; .* from 0 to 3"),
        (lambda: kq.Surface(SQUARE, [[0, 1, 2, 3]]), "split into triangles"),
        (lambda: kq.Surface(SQUARE, [[0, 1, 1]]), "an area of 0"),
        (lambda: kq.Density([1, -1], 0, 1), r"values\[1\] is -1"),
        (lambda: kq.Density([0, 0], 0, 1), "is 0 in all 2 cells"),
        (lambda: kq.Density(np.ones((4, 4, 3)), [0, 0], 1), "An image in colour"),
        (lambda: kq.Density([1], 1, 1), "lower must be below upper"),
        (lambda: kq.Density(np.sum, [0] * 4, 1), "1 to 3 dimensions"),
        (lambda: kq.Density(np.sum, [0, 0], 1), r"values returned shape \(\)"),
        (lambda: kq.Density(lambda x: x[:, 0] - 0.5, 0, 1), "values returned -0.49"),
        (lambda: kq.Density(lambda x: np.exp(-4e5 * (x * x).sum(1)), [-1, -1], 1), "too fast"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_function_is_not_kept():
    density = kq.Density(lambda x: 1 + x[:, 0], 0, 1)
    assert pickle.loads(pickle.dumps(density)) == density


@pytest.mark.parametrize("shape", [kq.Sphere(5), kq.Ball(4), kq.Simplex(np.eye(9))])
def test_polynomial_means_in_many_dimensions(shape):
    powers, (x, w) = polynomials.up_to(shape.dim, 4), shape.reference_rule(4)
    expected = polynomials.weighted_sums(shape.cube_coordinates(x), w, powers)
    assert_allclose(shape.polynomial_means(powers), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("dim", "lengthscale"), [(3, 0.01), (4, 1.0), (10, 0.7), (200, 1.0)])
def test_the_error_of_one_node_on_a_sphere(dim, lengthscale):
    """There z is constant, so e² = 1 - z."""
    kappa, order = lengthscale**-2, dim / 2 - 1
    z = math.gamma(dim / 2) * (2 / kappa) ** order * special.ive(order, kappa)
    found = kq.worst_case_error(
        np.eye(dim)[:1], kernel=kq.Gaussian(lengthscale), measure=kq.Sphere(dim)
    )
    assert 1 - found**2 == pytest.approx(z, rel=1e-9)


def test_z_and_k0_of_a_ball_in_many_dimensions():
    dim, ball = 12, kq.Ball(12, 2.0, 1.0)
    problem = Problem(kq.Gaussian(1.0), ball, None)

    def z(r):
        return stats.ncx2.cdf(4, dim, r * r) * (2 * math.pi) ** (dim / 2) / ball.volume

    assert_allclose(
        problem.z(1 + np.outer([0.1, 1, 3], np.eye(dim)[0])), z(np.array([0.1, 1, 3])), 1e-11
    )
    k0 = integrate.quad(lambda r: z(r) * dim * r ** (dim - 1) / 2**dim, 0, 2, epsabs=1e-15)[0]
    assert problem.k0 == pytest.approx(k0, rel=1e-10)


@pytest.mark.parametrize("detailed", ["image", "mesh"])
def test_a_detailed_shape_has_the_error_of_a_plain_one(detailed):
    """Its z comes from a grid with weights of both signs."""
    rule, side = kq.quadrature(40, 2, rng=0), 90
    if detailed == "image":
        shape = kq.Density(np.ones((300, 200)), 0, 1)
    else:
        corner = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).reshape(-1, 1)
        faces = (corner + np.array([0, 1, side, 1, side, side + 1])).reshape(-1, 3)
        shape = kq.Surface(np.indices((side, side)).reshape(2, -1).T / (side - 1), faces)
    assert Problem(rule.kernel, shape, None).mean.weights.size < 1000
    found = kq.worst_case_error(rule.nodes, rule.weights, kernel=rule.kernel, measure=shape)
    assert found == pytest.approx(rule.wce, abs=5e-15)


@pytest.mark.slow
def test_an_error_that_the_fine_rule_cannot_resolve_is_a_bound():
    kernel, square = kq.Matern(0.5, 0.5), kq.Polygon(SQUARE)
    few, many = kq.points(50, 2, rng=0), kq.points(20_000, 2, rng=0)
    found = kq.worst_case_error(few, kernel=kernel, measure=square)
    assert found == pytest.approx(kq.worst_case_error(few, kernel=kernel), rel=0.01)
    with pytest.warns(kq.RoundingFloorWarning):
        bound = kq.worst_case_error(many, kernel=kernel, measure=square)
    assert kq.worst_case_error(many, kernel=kernel) < bound < found / 10


def test_given_nodes_may_have_passed_through_single_precision():
    for shape in (kq.Sphere(), kq.Surface(*torus(24))):
        x = kq.points(30, measure=shape, rng=0).astype(np.float32)
        assert kq.estimate(x, x[:, 0], measure=shape).value == pytest.approx(0, abs=1e-4)
        with pytest.raises(ValueError, match=r"nodes\[0\] is .* outside the measure's support"):
            kq.estimate(x + 0.01, x[:, 0], measure=shape)


def test_the_bar_allows_for_the_table_of_a_function():
    disc = kq.Density(lambda x: (x * x).sum(axis=1) < 1, [-1, -1], [1, 1])
    found = kq.integrate(lambda x: (x * x).sum(axis=1), measure=disc, n=30, rng=0)
    assert 1e-9 < abs(found.value - 0.5) < found.error < 1e-3
