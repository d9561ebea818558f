"""Weighted rules on shapes."""

import math

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import fastkq as kq
from bench import shape_cases as cases

PAPER = kq.Gaussian.from_shape(1)


def gain(rival, shape, kernel):
    """Of e², for a rule of the same size."""
    rule = kq.quadrature(len(rival[0]), measure=shape, kernel=kernel, rng=0)
    assert rule.weights.min() > 0
    assert shape.border(rule.nodes).depth.min() > 1e-6
    return (kq.worst_case_error(*rival, kernel=rule.kernel, measure=shape) / rule.wce) ** 2


@pytest.mark.parametrize(("degree", "lengthscale"), [(9, 1.5), (17, 0.3), (29, 0.4)])
def test_the_sphere_beside_lebedev(degree, lengthscale):
    assert gain(cases.lebedev(degree), kq.Sphere(), kq.Gaussian(lengthscale)) > 1.2


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [PAPER, None])
@pytest.mark.parametrize(("dim", "degree"), [(2, 8), (2, 15), (3, 7)])
def test_simplices_beside_xiao_gimbutas(dim, degree, kernel):
    vertices = cases.TRIANGLE if dim == 2 else cases.TETRAHEDRON
    assert gain(cases.xiao_gimbutas(vertices[None], degree), kq.Simplex(vertices), kernel) > 10


@pytest.mark.parametrize("degree", [4, 7])
def test_an_ell_beside_a_composite_rule(degree):
    assert gain(cases.xiao_gimbutas(cases.ELL_PARTS, degree), kq.Polygon(cases.ELL), PAPER) > 1e6


@pytest.mark.parametrize(("n", "error"), [(24, 1e-4), (170, 1e-10)])
def test_a_far_islet_and_a_lake(n, error):
    region = cases.island(300)
    polygon, origin = kq.Polygon(region), np.array(region.centroid.coords[0])
    rule = kq.quadrature(n, measure=polygon, rng=0)
    assert shapely.contains_xy(region, *rule.nodes.T).all()
    # By Green's theorem, from the integral of exp(u) along each edge.
    total = 0.0
    for part in shapely.get_parts(shapely.orient_polygons(region)):
        for ring in (part.exterior, *part.interiors):
            u, v = ((np.array(ring.coords) - origin) / 1e3).T
            total += np.diff(v) @ (np.exp(u[:-1]) * special.exprel(np.diff(u)))
    found = rule.integrate(lambda x: np.exp((x[:, 0] - origin[0]) / 1e3))
    assert found * polygon.volume / 1e6 == pytest.approx(total, rel=error)


@pytest.mark.parametrize(("n", "frequency"), [(301, 10), (9001, 20)])
def test_more_nodes_on_the_sphere_reach_higher_frequencies(n, frequency):
    """The default kernel is at the rounding floor long before."""
    rule = kq.quadrature(n, measure=kq.Sphere(), rng=0)
    found = rule.integrate(lambda x: np.cos(frequency * x @ [0.6, 0, 0.8]))
    assert found == pytest.approx(math.sin(frequency) / frequency, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("n", [64, 1001])
@pytest.mark.parametrize("shape", [kq.Sphere(20), kq.Ball(20), kq.Simplex(np.eye(7))])
def test_many_dimensions_get_low_moments_right(shape, n):
    rule, dim = kq.quadrature(n, measure=shape, rng=0), shape.dim
    square = {kq.Sphere: 1 / dim, kq.Ball: 1 / (dim + 2), kq.Simplex: 2 / dim / (dim + 1)}
    assert rule.weights.min() > 0
    assert rule.weights.sum() == pytest.approx(1, abs=1e-14)
    assert not shape.is_off(rule.nodes).any()
    assert_allclose(rule.weights @ rule.nodes, (not shape.is_round) / dim, atol=1e-6)
    assert_allclose(rule.weights @ rule.nodes**2, square[type(shape)], rtol=1e-3)


def test_very_many_nodes():
    rule = kq.quadrature(20_000, measure=kq.Surface(*cases.torus(24)), rng=0)
    assert rule.weights.min() > 0.2 / 20_000
    assert rule.wce < 1e-8


def test_a_rule_is_extended_and_refined():
    polygon = kq.Polygon(cases.ELL)
    first = kq.quadrature(12, measure=polygon, rng=0)
    more = kq.quadrature(30, start=first, rng=0)
    assert_array_equal(more.nodes[:12], first.nodes)
    assert more.weights.min() > 0
    assert more.wce < first.wce / 30
    rough = kq.Rule(kq.points(20, measure=polygon, rng=0), measure=polygon)
    assert kq.quadrature(20, start=rough, method="refine").wce < rough.wce / 1000


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [kq.Matern(1.5, 0.5), kq.Gaussian([0.2, 0.3, 0.4])])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_other_kernels_on_the_sphere(kernel):
    settings = {"measure": kq.Sphere(), "kernel": kernel}
    rule, x = kq.quadrature(40, **settings, rng=0), kq.points(40, measure=kq.Sphere(), rng=0)
    assert_allclose(np.linalg.norm(rule.nodes, axis=1), 1, rtol=1e-15)
    assert rule.weights.min() > 0
    assert rule.wce < 0.98 * kq.worst_case_error(x, **settings)


def test_integrate_to_a_tolerance():
    found = kq.integrate(lambda x: np.exp(x[:, 0]), measure=kq.Sphere(), rtol=1e-6, rng=0)
    assert found.status == "converged"
    assert abs(found.value - math.sinh(1)) < found.error
    assert found.evaluations < 200
