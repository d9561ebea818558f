"""Points of least Riesz energy."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastkq as kq
from bench import shape_cases as cases
from fastkq.methods.packing import riesz
from fastkq.methods.steps import symmetry
from fastkq.ops import riesz_energy

RECORDS = cases.sphere_records()


def by_sweeps(n, measure, s, **settings):
    method = kq.PWGD(kq.RieszEnergy(s))
    return kq.quadrature(n, measure=measure, method=method, weights="equal", rng=0, **settings)


@pytest.mark.parametrize(("s", "n"), [(1, 2), (1, 3), (1, 7), (1, 33), (1, 79), (0, 5), (0, 37)])
def test_the_records_on_the_sphere(s, n):
    x = kq.points(n, measure=kq.Sphere(3, 2, 1), energy=kq.RieszEnergy(s), rng=0)
    assert riesz_energy((x - 1) / 2, s) / 2 == pytest.approx(RECORDS[s][n], abs=1e-9 if s else 1e-7)


@pytest.mark.parametrize(("s", "n"), [(1, 16), (0, 22)])
def test_the_sweep_finds_them_too(s, n):
    rule = by_sweeps(n, kq.Sphere(), s)
    assert rule.report.status == "converged"
    assert riesz_energy(rule.nodes, s) / 2 == pytest.approx(RECORDS[s][n], abs=1e-7)


def test_fekete_points_of_an_interval_are_lobattos():
    expected = np.r_[-1, special.roots_jacobi(8, 1, 1)[0], 1]
    x = kq.points(10, measure=kq.Uniform([-1], [1]), energy=kq.RieszEnergy(0), rng=0)
    assert_allclose(np.sort(x[:, 0]), expected, atol=1e-5)
    assert_allclose(np.sort(by_sweeps(10, kq.Ball(1), 0).nodes[:, 0]), expected, atol=1e-5)


def test_the_regular_simplex_in_five_dimensions():
    x = kq.points(6, measure=kq.Sphere(5), energy=kq.RieszEnergy(2), rng=0)
    assert_allclose(x @ x.T, 1.2 * np.eye(6) - 0.2, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure",
    [
        kq.Uniform([0, 0, 7], [2, 1, 7]),
        kq.Simplex(np.eye(4)),
        kq.Polygon(cases.ELL + 5e6),
        kq.Surface(*cases.torus(24)),
        kq.Density(cases.image(32), 0, 1),
    ],
)
def test_sweeps_cannot_lower_what_points_gives(measure):
    x = kq.points(30, measure=measure, energy=kq.RieszEnergy(1), rng=0)
    assert not measure.is_off(x).any()
    assert riesz_energy(x, 1) < riesz_energy(kq.points(30, measure=measure, rng=0), 1)
    polished = by_sweeps(30, measure, 1, start=x).nodes
    assert riesz_energy(polished, 1) == pytest.approx(riesz_energy(x, 1), rel=1e-4)


def test_points_on_a_slanted_border_are_not_outside_by_rounding():
    region = shapely.Polygon(np.array([[0, 0], [3, 1], [1.1, 2.7]]) + 5e6)
    x = kq.points(40, measure=kq.Polygon(region), energy=kq.RieszEnergy(0), rng=0)
    assert shapely.intersects_xy(region, *x.T).all()
    assert shapely.distance(region.boundary, shapely.points(x)).max() < 1e-6


def test_mixtures_are_no_worse_than_the_lattice():
    x = kq.points(66, measure=kq.Simplex(np.eye(3)), energy=kq.RieszEnergy(6), rng=0)
    lattice = np.array([[i, j, 10 - i - j] for i in range(11) for j in range(11 - i)]) / 10
    assert x.min() >= 0
    assert_allclose(x.sum(axis=1), 1, atol=1e-15)
    assert riesz_energy(x, 6) < riesz_energy(lattice, 6)


def test_the_sweep_keeps_a_shorter_start():
    start = kq.points(4, measure=kq.Sphere(), rng=0)
    assert_array_equal(by_sweeps(9, kq.Sphere(), 1, start=start).nodes[:4], start)


@pytest.mark.parametrize("n", [1, 2, 37, 92])
def test_each_layout_has_its_symmetry(n):
    for orbits in symmetry.rotations(n):
        x = orbits.unfolded(kq.Sphere().draws(n, np.random.default_rng(0))[: orbits.free])
        assert len(np.unique(x.round(9) + 0.0, axis=0)) == n
        assert_allclose((x @ orbits.group[-1] @ x.T).max(axis=1), 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"energy": 1}, r"energy must be RieszEnergy\(s\) or None; got 1"),
        ({"kernel": kq.Gaussian(1)}, "leave one of them out"),
        ({"measure": [stats.norm()] * 2}, "needs a box or a shape"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(ValueError, match=message):
        kq.points(5, 2, **{"energy": kq.RieszEnergy(1), **settings})


@pytest.mark.parametrize("s", [-2, 1e3, np.nan])
def test_bad_exponents(s):
    with pytest.raises(ValueError, match="s must be"):
        kq.RieszEnergy(s)


def test_a_start_whose_energy_overflows_is_not_returned_as_a_minimum():
    start = np.array([[0.0], [1e-3], [1], [2], [3]])
    with pytest.raises(ValueError, match="overflows float64 for s=200; lower s"):
        riesz.descended(kq.Ball(1, 3).nearest, [start], 200)
