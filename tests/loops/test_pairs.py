"""Kernel matrices and their products in many dimensions, and with many columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from bench import profiles
from fastkq import ops

EPS = np.finfo(float).eps


def exponents(x, y, lengthscale):
    x, y = x.astype(np.longdouble), y.astype(np.longdouble)
    return np.array([(((point - y) / lengthscale) ** 2).sum(axis=1) / 2 for point in x])


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from([13, 16, 47, 97, 200]), st.floats(-2, 4))
def test_close_pairs_keep_their_digits(seed, dim, log_spread):
    rng = np.random.default_rng(seed)
    lengthscale = np.sqrt(dim) * rng.uniform(0.5, 2, dim)
    centres = 1e5 + 10**log_spread * rng.normal(size=(5, dim))
    x, y = (
        centres[rng.integers(5, size=n)] + rng.normal(size=(n, dim))
        for n in rng.integers(210, 300, 2)
    )
    y[:20] = x[:20] + 10 ** rng.uniform(-9, 0, (20, 1))
    exponent = exponents(x, y, lengthscale)
    error = np.abs(ops.gram(x, y, kernel=kq.Gaussian(lengthscale)) - np.exp(-exponent))
    assert (error <= 40 * EPS * np.maximum(exponent, 1) * np.exp(-exponent) + 1e-300).all()


@pytest.mark.parametrize(
    "kernel", [kq.RadialMatern(0.5, 6), kq.Polyharmonic(1), kq.Radial(profiles.yukawa, 6)]
)
def test_radial_kernels_keep_the_digits_of_close_pairs(kernel):
    rng = np.random.default_rng(0)
    centres = 1e5 + 30 * rng.normal(size=(2, 37))
    x, y = centres[rng.integers(2, size=(2, 250))] + rng.normal(size=(2, 250, 37))
    y[:20], y[20] = x[:20] + 10 ** rng.uniform(-9, 0, (20, 1)), x[20]
    matrix = ops.gram(x, y, kernel=kernel, backend="numpy")
    assert_allclose(ops.gram(x, y, kernel=kernel), matrix, rtol=3e-13, atol=1e-24)
    assert_allclose(ops.kernel_matvec(x, y, np.ones(250), kernel=kernel), matrix.sum(1), rtol=1e-13)


@pytest.mark.parametrize("nu", [0.5, 3.5])
def test_a_closed_matern_is_exact_from_zero_to_beyond_underflow(nu):
    r = np.concatenate([[0], np.geomspace(1e-9, 3000, 3000), [1e70]])
    t = np.sqrt(np.longdouble(2 * nu)) * r
    exact = np.exp(-t) * (1 if nu == 0.5 else 1 + t + 2 * t**2 / 5 + t**3 / 15)
    (ours,) = ops.gram([[0.0]], r[:, None], kernel=kq.RadialMatern(nu, 1))
    assert (ours[0], ours[-1]) == (1, 0)
    assert (np.abs(ours - exact) <= 4 * EPS * (1 + t) * exact + 1e-298).all()


@pytest.mark.parametrize("kernel", [kq.Gaussian(30), kq.Gaussian(0.01), kq.Matern(1.5, 3)])
def test_a_square_matrix_is_symmetric_with_ones_for_equal_points(kernel):
    x = np.random.default_rng(0).normal(size=(401, 21))
    x[300] = x[7]
    matrix = ops.gram(x, kernel=kernel)
    assert_array_equal(matrix, matrix.T)
    assert matrix.max() == matrix.diagonal().min() == matrix[7, 300] == 1
    assert_allclose(matrix, ops.gram(x, kernel=kernel, backend="numpy"), rtol=1e-13)


@pytest.mark.parametrize(
    ("dim", "kernel"), [(2, kq.Gaussian(0.3)), (14, kq.Matern(2.5, 2)), (130, kq.Gaussian(4))]
)
@pytest.mark.parametrize("columns", [1, 3, 41])
@pytest.mark.parametrize(("n", "m"), [(5, 9000), (777, 193), (601, None)])
def test_products_match_the_matrix(dim, kernel, columns, n, m):
    rng = np.random.default_rng(n)
    x = rng.random((n, dim))
    y = rng.random((m, dim)) if m else x.copy()
    v, matrix = rng.normal(size=(len(y), columns)), ops.gram(x, y, kernel=kernel, backend="numpy")
    error = ops.kernel_matvec(x, y, v, kernel=kernel) - matrix @ v
    assert (np.abs(error) <= 1e-14 * matrix @ np.abs(v)).all()


def test_far_points_give_zero():
    x = np.outer(np.linspace(-1e70, 1e70, 300), np.ones(40))
    assert_array_equal(ops.gram(x, kernel=kq.Gaussian(1e-70)), np.eye(300))


def test_any_layout_and_any_split_into_calls(monkeypatch):
    rng, kernel = np.random.default_rng(0), kq.Gaussian(2)
    x, y, v = rng.random((500, 20)), rng.random((700, 20)), rng.random((700, 3))

    def everything(x, y, v):
        return (
            ops.gram(x, y, kernel=kernel),
            ops.kernel_matvec(x, y, v, kernel=kernel),
            ops.kernel_matvec(y, y, v, kernel=kernel),
        )

    whole = everything(x, y, v)
    monkeypatch.setattr("fastkq._numba.pairs.sums.PER_CALL", 100_000)
    x.flags.writeable = False
    for a, b in zip(whole, everything(x, np.asfortranarray(y), np.asfortranarray(v)), strict=True):
        assert_array_equal(a, b)
