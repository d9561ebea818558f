"""The solver's loops, beside their twins and the mathematics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import fastkq as kq
from bench.clouds import cloud
from fastkq import _numba, _numpy
from fastkq.solving import dense, ordering, polynomials
from fastkq.solving.system import System
from fastkq.solving.vecchia import Vecchia


@pytest.mark.parametrize(
    ("kernel", "degree"), [(kq.RadialMatern(0.5, 0.3), -1), (kq.Polyharmonic(2), 1)]
)
def test_the_factor_matches_its_twin(kernel, degree):
    x, powers = cloud("cube", 260, 2), polynomials.powers_of(2, degree)
    (order, nodes), (same, twins) = (
        ordering.supernodes(m, x, len(powers)) for m in (_numba, _numpy)
    )
    for ours, twin in zip((order, *nodes), (same, *twins), strict=True):
        assert_array_equal(ours, twin)
    nugget, r = np.linspace(0, 1e-3, 260), np.random.default_rng(0).normal(size=260)
    arguments = kernel.potential(2), x[order], nugget, powers, nodes
    ours, twin = (
        m.precision_product(nodes, m.cardinal_functions(*arguments), r) for m in (_numba, _numpy)
    )
    assert_allclose(ours, twin, atol=1e-7 * np.abs(twin).max())


@pytest.mark.parametrize("name", ["cube", "Plummer", "line and two"])
def test_the_preconditioned_matrix_is_near_the_identity(name):
    x = cloud(name.split()[0], 900, 2)
    if name == "line and two":
        x[:2] += [[0.3, 0], [0, 0.01]]
    basis = np.linalg.qr(polynomials.Basis.over(x, 1)(x))[0]
    kernel = kq.Polyharmonic(2)
    inverse = Vecchia(
        System(_numba, kernel.potential(2), x, np.zeros(900)), polynomials.powers_of(2, 1), basis
    )(np.eye(900))
    assert np.abs(basis.T @ inverse).max() < 1e-13 * np.abs(inverse).max()
    eigenvalues = np.sort(np.linalg.eigvals(inverse @ kernel(x)).real)[3:]
    assert 0.5 < eigenvalues[0] <= eigenvalues[-1] < 1.5


def test_the_first_points_keep_apart_and_cover_a_cluster_and_its_halo():
    x = np.vstack([cloud("cube", 500, 2), 0.5 + 1e-3 * cloud("cube", 5000, 2, 1)])
    order = ordering.coarse_to_fine(_numba, x)
    assert_array_equal(np.sort(order), np.arange(len(x)))
    assert pdist(x[order[:50]]).min() > 0.04
    assert KDTree(x[order[:50]]).query(x)[0].max() < 0.3  # a random 50 would leave 0.5


@pytest.mark.parametrize("kernel", [kq.Polyharmonic(3), kq.Matern(1.5, [1, 2, 3])])
def test_local_loops_match_their_twins(kernel):
    rng, potential = np.random.default_rng(0), kernel.potential(3)
    x, y, weights = rng.random((7, 3)), rng.random((7, 13, 3)), rng.normal(size=(7, 13))
    assert_allclose(*(m.local_grams(potential, y) for m in (_numba, _numpy)), atol=1e-14)
    sums = (m.local_sums(potential, x, y, weights, True) for m in (_numba, _numpy))
    for ours, twin in zip(*sums, strict=True):
        assert_allclose(ours, twin, atol=1e-13)


@pytest.mark.parametrize("sources", [1, 9, 1000])
def test_log_sums_match_their_twin(sources):
    rng = np.random.default_rng(0)
    x, y = rng.standard_cauchy((70, 2)) * 50, np.sort(rng.normal(size=(sources, 2)) * 20, axis=0)
    logs = rng.uniform(-300, 0, sources)
    assert_allclose(*(m.log_gaussian_sums(x, y, logs) for m in (_numba, _numpy)), rtol=1e-14)


def test_the_factorisation_in_steps_is_lapacks(monkeypatch):
    matrix = np.random.default_rng(0).normal(size=(300, 300))
    whole = dense._factorise(matrix.copy("F"))
    for name, size in (("_LAPACK_ROWS", 10), ("_PANEL", 64), ("_STRIP", 100)):
        monkeypatch.setattr(dense, name, size)
    factors, pivots = dense._factorise(matrix.copy("F"))
    assert_array_equal(pivots, whole[1])
    assert_allclose(factors, whole[0], atol=1e-10)
