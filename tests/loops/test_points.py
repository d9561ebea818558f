"""The jitted loops for shapes against their twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import fastkq as kq
from fastkq import _numba, _numpy
from fastkq._support import specs
from fastkq.measures.shapes.pieces import Pieces


@pytest.mark.parametrize("corners", [2, 3])
@pytest.mark.parametrize("count", [1, 5, 64, 201])
def test_closest_pieces(corners, count):
    rng = np.random.default_rng(count)
    pieces = rng.random((count, 1, 3)) + rng.normal(size=(count, corners, 3)) / 10
    pieces[::3, -1] = pieces[::3, 1]  # segments
    pieces[1::7] = pieces[1::7, :1]  # points
    tree, x = Pieces(pieces)._tree, rng.normal(0.5, 0.6, (150, 3))
    for reach in (np.inf, 0.3):
        (feet, found), (twin, twins) = (m.closest_pieces(tree, x, reach) for m in (_numba, _numpy))
        assert_allclose(feet, twin, rtol=0, atol=1e-13)
        assert_array_equal(found < 0, twins < 0)


@pytest.mark.parametrize(("count", "dim"), [(2, 1), (3, 2), (3, 5), (4, 3), (12, 11)])
def test_closest_in_a_simplex(count, dim):
    rng = np.random.default_rng(dim)
    simplex = kq.Simplex(rng.normal(size=(count, dim)))
    shares = simplex._shares(2 * rng.normal(size=(200, dim)))
    ours, twin = (loops.closest_in_simplex(shares, simplex._gram) for loops in (_numba, _numpy))
    assert_allclose(ours, twin, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("n", "dim"), [(30, 2), (4000, 3), (100, 7)])
def test_springs(n, dim):
    rng = np.random.default_rng(0)
    x, spacing = rng.random((n, dim)), n ** (-1 / dim) * rng.uniform(0.5, 2, n)
    x[1] = x[0]
    arguments = x, spacing, KDTree(x).query(x, 9)[1], specs.Springs(1.1, 1.3, dim)
    assert_allclose(_numba.spring_pushes(*arguments), _numpy.spring_pushes(*arguments), atol=1e-14)


@pytest.mark.parametrize(("n", "degree"), [(1, 0), (37, 6), (700, 4), (20, 60)])
def test_harmonics(n, degree):
    rng = np.random.default_rng(0)
    x, series = kq.Sphere().draws(n, rng), rng.normal(size=(degree + 1) ** 2)
    for name, argument in (("tables", degree), ("sums", degree), ("gradient", series)):
        ours, twin = (getattr(m, f"harmonic_{name}")(x, argument) for m in (_numba, _numpy))
        assert_allclose(ours, twin, rtol=0, atol=1e-12 * max(np.abs(twin).max(), 1))


@pytest.mark.parametrize("dim", [2, 3, 20, 300])
def test_the_mean_over_shells(dim):
    rng = np.random.default_rng(0)
    mean = specs.GaussianShells(0.5, rng.random(dim), np.array([0.3, 2, 9]), np.full(3, 1 / 3))
    x = mean.centre + kq.Ball(dim).draws(20, rng) * np.linspace(0, 6, 20)[:, None]
    for ours, twin in zip(*(m.kernel_mean(mean, x, True) for m in (_numba, _numpy)), strict=True):
        assert_allclose(ours, twin, rtol=0, atol=1e-12)


def test_a_sweep_adds_the_reactions():
    rng, far = np.random.default_rng(0), np.full(3, 1e9)
    x, reactions = rng.normal(size=(2, 21, 3))
    settings = specs.Field(0.5, 0.0, 0.0, 0.0, False), specs.Descent(0.01, 0.0, True, 2, False)
    arguments = specs.riesz(1.0, 3), specs.GaussianBox(far, -far, far), *settings, (-far, far), x, 1
    ours, twin = (loops.sweeps(*arguments, reactions)[0] for loops in (_numba, _numpy))
    assert_allclose(ours, twin, rtol=0, atol=1e-13)
    assert_allclose((_numba.sweeps(*arguments)[0] - ours)[2], 0.01 * reactions[2], atol=1e-13)
