import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls as scipy_nnls
from scipy.stats import qmc

import fastkq as kq
from fastkq.problem import Problem
from fastkq.weights import factors
from fastkq.weights.nnls import nnls
from tests.exact import Exact, tensor_gauss


@pytest.mark.parametrize(
    ("n", "dim", "length"),
    [(100, 2, None), (101, 2, None), (120, 3, None), (60, 7, None), (150, 2, 0.2), (90, 5, 8.0)],
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_weights_reach_the_exact_optimum(n, dim, length):
    x, exact = np.random.default_rng(n).random((n, dim)), Exact(dim, length)
    w = kq.optimal_weights(x, kernel=length and kq.Gaussian(length))
    assert exact.error2(x, w) <= 1.01 * exact.optimum2(x)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_weights_solve_the_normal_equations(backend):
    x = np.random.default_rng(0).random((40, 2)) * 3
    kernel, measure = kq.Matern(1.5, 0.6), kq.Lebesgue(0, 3)
    w = kq.optimal_weights(x, kernel=kernel, measure=measure, backend=backend)
    assert_allclose(kernel(x) @ w, 9 * Problem(kernel, measure, 2).z(x), rtol=1e-12)


@pytest.mark.parametrize("kernel", [None, kq.Matern(2.5, 0.5)])
@pytest.mark.parametrize("gap", [0, 1e-16])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_repeated_nodes(kernel, gap):
    x = np.random.default_rng(1).random((12, 2))
    more = np.concatenate([x, x[:5] + gap])
    w, once = kq.optimal_weights(more, kernel=kernel), kq.optimal_weights(x, kernel=kernel)
    w[:5] += w[12:]
    assert_allclose(w[:12], once, atol=1e-9)


@pytest.mark.parametrize("counts", [[30, 30], [70, 70], [400]])
def test_more_nodes_than_the_kernel_has_rank(counts):
    x, _ = tensor_gauss(counts)
    for nonnegative in (False, True):
        w = kq.optimal_weights(x, nonnegative=nonnegative)
        assert kq.worst_case_error(x, w) < 1e-14
    assert w.min() >= 0


@pytest.mark.parametrize("kernel", [kq.Gaussian(0.5), kq.Matern(2.5, 1)])
def test_nonnegative_weights_meet_the_optimality_conditions(kernel):
    x = np.random.default_rng(2).random((80, 2))
    w = kq.optimal_weights(x, kernel=kernel, nonnegative=True)
    slope = kernel(x) @ w - Problem(kernel, None, 2).z(x)
    assert w.min() == 0
    assert slope.min() > -1e-13
    assert np.abs(slope[w > 0]).max() < 1e-13


@pytest.mark.parametrize("shape", [(30, 12), (12, 30), (20, 20), (1, 3)])
def test_nnls_agrees_with_scipy(shape):
    rng = np.random.default_rng(3)
    for _ in range(10):
        a, b = rng.normal(size=shape), rng.normal(size=shape[0])
        x = nnls(a, b, 1e-14)
        assert x.min() >= 0
        assert np.linalg.norm(a @ x - b) == pytest.approx(scipy_nnls(a, b)[1], abs=1e-11)


@pytest.mark.parametrize("rank", [300, 170])
def test_blocked_cholesky(monkeypatch, rank):
    monkeypatch.setattr(factors, "_LAPACK_ROWS", 0)
    a = np.random.default_rng(4).normal(size=(300, rank))
    matrix = a @ a.T
    root, order = factors.pivoted_cholesky(matrix.copy(), 1e-9)
    assert len(root) == rank
    assert_allclose(root.T @ root, matrix[order][:, order], atol=1e-10)


def three_terms(kernel, x):
    problem = Problem(kernel, None, x.shape[1])
    return kernel(x), problem.z(x)


@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
@pytest.mark.parametrize("kernel", [kq.Gaussian(0.5), kq.Matern(1.5, 0.3)])
@pytest.mark.parametrize("noise", [0, 1e-6, 0.03])
@pytest.mark.parametrize("normalized", [False, True])
def test_noise_and_normalizing_solve_their_equations(kernel, noise, normalized):
    x = np.random.default_rng(0).random((14, 2))
    matrix, z = three_terms(kernel, x)
    matrix += noise**2 * np.eye(14)
    if normalized:
        matrix, z = np.block([[matrix, np.ones((14, 1))], [np.ones(14), 0]]), np.append(z, 1)
    found = kq.optimal_weights(x, kernel=kernel, normalized=normalized, noise=noise)
    assert_allclose(found, np.linalg.solve(matrix, z)[:14], atol=1e-9)


def test_noisy_repeats_count_for_more():
    x, kernel = np.array([[0.2], [0.2], [0.2], [0.5], [0.8]]), kq.Gaussian(1)
    matrix, z = three_terms(kernel, x)
    expected = np.linalg.solve(matrix + 0.01 * np.eye(5), z)
    assert_allclose(kq.optimal_weights(x, kernel=kernel, noise=0.1), expected, rtol=1e-11)


@pytest.mark.parametrize("kernel", [kq.Gaussian(0.4), kq.Matern(3.5, 0.8)])
def test_nonnegative_normalized_weights_meet_the_optimality_conditions(kernel):
    x = np.random.default_rng(1).random((40, 2))
    matrix, z = three_terms(kernel, x)
    w = kq.optimal_weights(x, kernel=kernel, nonnegative=True, normalized=True)
    slope = matrix @ w - z
    assert w.min() == 0
    assert w.sum() == pytest.approx(1, abs=1e-15)
    assert np.ptp(slope[w > 0]) < 1e-12
    assert slope.min() > slope[w > 0].min() - 1e-12


def test_normalized_weights_of_a_singular_system():
    x, _ = tensor_gauss([14, 14])
    w = kq.optimal_weights(x, measure=kq.Lebesgue(0, [1, 1]), normalized=True)
    assert w.sum() == pytest.approx(1, abs=1e-15)
    assert kq.worst_case_error(x, w) < 1e-14


def test_weights_that_miss_the_mass_warn_and_the_remedy_works():
    settings = {"method": "sbq", "measure": kq.Lebesgue(0, 2), "rng": 0}
    with pytest.warns(kq.WeightsWarning, match=r"sum to 0\.\d+ times.*normalized") as caught:
        kq.quadrature(30, 20, **settings)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        rule = kq.quadrature(30, 20, weights="normalized", **settings)
    assert rule.weights.sum() == pytest.approx(2**20, rel=1e-15)


def test_large_weights_warn_and_the_remedy_works():
    x = qmc.LatinHypercube(2, rng=0).random(100)
    values = np.exp(-(x**2).sum(axis=1)) * (1 + 0.01 * np.random.default_rng(0).normal(size=100))
    with pytest.warns(kq.WeightsWarning, match="magnitudes sum to .*noise=0.01"):
        kq.optimal_weights(x)
    with warnings.catch_warnings(action="error"):
        w = kq.optimal_weights(x, noise=0.01)
    assert w @ values == pytest.approx(np.pi / 4 * math.erf(1) ** 2, rel=5e-3)
