import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import fastkq as kq
from bench.integrands import GENZ, median_error
from bench.spacing import covering_radius, least_distance
from fastkq import _numba, _numpy
from fastkq._support.specs import Stride
from fastkq.measures.sobol import sobol
from fastkq.methods.spread import coulomb, moments, pattern


def sobol_median(measure_of, n, dim):
    return np.median([measure_of(sobol(n, dim, np.random.default_rng(s))) for s in range(5)])


@pytest.mark.parametrize("shape", [(5, 6), (17, 26), (13, 10, 15)])
def test_mesh_loops_match_twins(shape):
    rng, dim = np.random.default_rng(0), len(shape)
    for n in (5, 20_011):
        x = rng.random((n, dim))
        x[:2] = [[0], [1]]
        field, push = rng.normal(size=shape).astype(np.float32), rng.normal(size=x.shape) / 9
        results = []
        for loops in (_numba, _numpy):
            mesh, y, z, velocity = np.zeros(shape, np.float32), x.copy(), x.copy(), push.copy()
            loops.spread(x, mesh)
            loops.move(y, velocity, field, Stride(np.arange(1, dim + 1) / 100, 0.5, 0.4, 11))
            loops.move(z, velocity[:0], field, Stride(np.full(dim, 0.01)))
            results.append((mesh, y, z, velocity))
        assert mesh.sum() == pytest.approx(n)
        # The splines are in single precision, so a weight is good to 1e-7 of a point's mass.
        assert_allclose(results[0][0], results[1][0], rtol=2e-4, atol=1e-7)
        for ours, twin in zip(results[0][1:], results[1][1:], strict=True):
            assert_allclose(ours, twin, rtol=0, atol=1e-6 * np.abs(twin).max())


def test_a_wall_acts_as_a_mirror():
    """A box with a copy of itself mirrored in its last wall has no wall between the two."""
    x, sides = np.random.default_rng(0).random((200, 2)), np.array([10.0, 20.0])
    both, before = np.vstack([x * [0.5, 1], [1, 0] + x * [-0.5, 1]]), x.copy()
    for points, box in ((x, sides), (both, sides * [2, 1])):
        field = coulomb.repulsion(_numba, len(points), box)
        field.pull(points, points[:0], Stride(np.ones(2)))
    assert np.abs(x - before).max() > 0.05
    assert_allclose(both[:200] * [2, 1], x, rtol=0, atol=1e-6)


@pytest.mark.parametrize("sides", [(30.5, 9.2), (9.7, 8.1, 6.3)])
def test_neighbour_loops_match_twins(sides):
    sides = np.array(sides)
    x, cells = (
        sobol(int(3 * sides.prod()), len(sides), np.random.default_rng(1)) * sides,
        sides.astype(np.int64),
    )
    pushes = [
        loops.overlaps(loops.cell_grid(x, sides, cells), 0.5, 0.6) for loops in (_numba, _numpy)
    ]
    assert pushes[0].any()
    assert_allclose(*pushes, atol=1e-13)
    tree, radii = KDTree(x), []
    for loops in (_numba, _numpy):
        owner, spots = loops.holes(
            loops.cell_grid(x, sides, cells), np.arange(cells.prod()), 0.1, 0.01
        )
        assert len(owner) == cells.prod()
        radii.append(tree.query(spots)[0])
    assert_allclose(*(np.minimum(r, 1) for r in radii), atol=0.011)


@pytest.mark.parametrize(("n", "dim", "degree"), [(13, 1, 9), (9001, 3, 8), (77, 6, 3)])
def test_legendre_loops_match_twins(n, dim, degree):
    rng = np.random.default_rng(2)
    t, tree = rng.uniform(-1, 1, (n, dim)), moments.products(dim, degree)[0]
    series = rng.normal(size=len(tree))
    assert_allclose(_numba.legendre_sums(t, tree), _numpy.legendre_sums(t, tree), atol=1e-11)
    assert_allclose(
        *(loops.legendre_gradient(t, tree, series) for loops in (_numba, _numpy)), atol=1e-11
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [1000, 2048, 10_007])
def test_spacing(n, dim):
    x = kq.points(n, dim, rng=n)
    assert least_distance(x) >= 0.75
    assert covering_radius(x) <= 0.95
    assert n < 10_000 or kq.worst_case_error(x) ** 2 <= 1e-18


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_integration_beats_sobol(dim):
    n, kernel = 16_384, kq.Gaussian(0.05)
    x = kq.points(n, dim, rng=1)

    def error2(y):
        return kq.worst_case_error(y, kernel=kernel) ** 2

    assert error2(x) < sobol_median(error2, n, dim) / 10
    for family in GENZ:
        theirs = sobol_median(lambda y, family=family: median_error(family, y), n, dim)
        assert median_error(family, x) < theirs * (1.5 if family == "kinks" else 1)


@pytest.mark.slow
def test_the_pattern_integrates_kinks_as_well_as_a_set_relaxed_whole():
    sizes = pattern.LEAST_POINTS, pattern.LEAST_POINTS - 1
    cut, whole = (median_error("kinks", kq.points(n, 3, rng=0), members=100) for n in sizes)
    assert cut < 1.4 * whole


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "kernel", "gain"),
    [
        (2, kq.Gaussian(0.1), 10),
        (2, kq.Gaussian(1), 10),
        (5, kq.Gaussian(0.7), 3),
        (2, kq.Matern(1.5, 0.2), 10),
        (3, kq.Matern(1.5, 0.2), 10),
    ],
)
def test_a_named_kernel_beats_sobol(dim, kernel, gain):
    def error2(y):
        return kq.worst_case_error(y, kernel=kernel) ** 2

    assert (
        error2(kq.points(1024, dim, kernel=kernel, rng=0)) < sobol_median(error2, 1024, dim) / gain
    )


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_any_n_is_distinct_and_inside(dim):
    for n in (1, 2, 3, 9, 24, 57, 301):
        x = kq.points(n, dim, measure=kq.Uniform(-3, -1), rng=n)
        assert np.unique(x, axis=0).shape == (n, dim)
        assert x.min() >= -3
        assert x.max() <= -1


@pytest.mark.parametrize("widths", [(10, 1), (1, 5, 2), (1, 1e-9, 3), (1e4, 1e-3)])
def test_spacing_in_the_boxs_own_geometry(widths):
    n, widths = 3000, np.array(widths)
    x = kq.points(n, measure=kq.Uniform(0, widths), rng=0)
    wide = widths[widths > 0.1]
    assert KDTree(x).query(x, 2)[0][:, 1].min() >= 0.75 * (wide.prod() / n) ** (1 / len(wide))
    assert_allclose(x.mean(axis=0), widths / 2, rtol=1e-9)


def test_the_rule_has_the_same_points():
    rule = kq.quadrature(500, measure=kq.Lebesgue(0, [2, 2]), method="relax", rng=3)
    assert_array_equal(rule.nodes, kq.points(500, measure=kq.Uniform(0, [2, 2]), rng=3))
    assert_array_equal(rule.weights, 4 / 500)
    assert rule.report.status == "converged"


def test_the_twins_run_the_whole_method():
    rule = kq.quadrature(400, 2, method="relax", rng=0, backend="numpy")
    assert least_distance(rule.nodes) >= 0.75
    assert rule.wce < 1e-4


@pytest.mark.parametrize(
    "measure",
    [
        kq.Normal([1, 2], [[1, 0.8], [0.8, 2]]),
        kq.Empirical(np.random.default_rng(0).gamma(2, size=(900, 2))),
    ],
)
def test_other_measures(measure):
    # Independent draws would give about 0.03.
    assert kq.quadrature(200, measure=measure, method="relax", rng=0).wce < 1e-4
    # These minimise another kernel's error, which leaves up to about 1e-3 of this one's.
    assert kq.worst_case_error(kq.points(200, measure=measure, rng=0), measure=measure) < 3e-3


def test_large_sets_do_without_descent():
    x = kq.points(120_000, 5, rng=0)
    moment = (x[:, 0] ** 3 * x[:, 2] * x[:, 4] ** 2).mean()
    assert moment == pytest.approx(1 / 24, rel=1e-10)
    x = kq.points(120_000, 2, measure=kq.Normal(0, 4), rng=0)
    assert_allclose(np.cov(x.T), 4 * np.eye(2), atol=2e-3)
