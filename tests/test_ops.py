import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

import fastkq as kq
from fastkq import _numba, _numpy, ops

BACKENDS = pytest.mark.parametrize("backend", ["numba", "numpy"])
seeds = st.integers(0, 2**32 - 1)
exponents = st.sampled_from([0.0, 1.0, -1.0, 2.0]) | st.floats(-1.99, 6).filter(
    lambda s: abs(s) > 1e-3
)
kernels = st.builds(
    lambda nu, length: kq.Matern(nu, length) if nu else kq.Gaussian(length),
    st.sampled_from([None, 0.5, 1.5, 2.5, 3.5]),
    st.floats(0.05, 5),
)


def assert_riesz_matches_twin(x, s):
    r = cdist(x, x) + np.eye(len(x))
    size = (np.abs(np.log(r)) if s == 0 else r**-s).sum()
    assert abs(ops.riesz_energy(x, s) - ops.riesz_energy(x, s, backend="numpy")) <= 1e-13 * size
    size = 2 * (abs(s) or 1) * (r ** (-s - 1)).sum(axis=1, keepdims=True)
    difference = ops.riesz_gradient(x, s) - ops.riesz_gradient(x, s, backend="numpy")
    assert (np.abs(difference) <= 1e-13 * size).all()


def test_the_backends_offer_the_same_loops():
    assert _numba.__all__ == _numpy.__all__


@given(seeds, st.integers(1, 200), st.integers(1, 14), exponents)
def test_riesz_matches_twin(seed, n, dim, s):
    assert_riesz_matches_twin(np.random.default_rng(seed).normal(size=(n, dim)), s)


@pytest.mark.parametrize(("dim", "s"), [(2, 0), (3, 1), (5, 0.5)])
def test_riesz_matches_twin_across_tiles(dim, s):
    for n in (383, 385, 769, 1001, 2689):
        assert_riesz_matches_twin(np.random.default_rng(n).random((n, dim)), s)


@BACKENDS
@pytest.mark.parametrize("s", [-1.5, -1, 0, 0.5, 1, 3])
def test_energy_is_its_definition(backend, s):
    x = np.random.default_rng(1).random((37, 3))
    r = pdist(x)
    expected = 2 * (-np.log(r) if s == 0 else np.sign(s) * r**-s).sum()
    assert ops.riesz_energy(x, s, backend=backend) == pytest.approx(expected, rel=1e-14)


@BACKENDS
@given(seeds, st.integers(2, 40), st.integers(1, 4), exponents)
def test_gradient_matches_finite_differences(backend, seed, n, dim, s):
    rng = np.random.default_rng(seed)
    x = rng.permutation(n)[:, None] / n + 0.3 * rng.random((n, dim)) / n
    direction, h = rng.normal(size=x.shape), 1e-5 / n
    up, down = (ops.riesz_energy(x + t * direction, s, backend=backend) for t in (h, -h))
    terms = ops.riesz_gradient(x, s, backend=backend) * direction
    tolerance = 1e-7 * np.abs(terms).sum() + 1e-15 * abs(up) / h
    assert abs((up - down) / (2 * h) - terms.sum()) <= tolerance


@pytest.mark.parametrize("s", [0, 1, 0.5, -1])
@pytest.mark.parametrize("scale", [1e-140, 1e-30, 1e-19, 1e15, 1e25, 1e140])
def test_extreme_scales(s, scale):
    x = np.random.default_rng(2).random((21, 3))
    energy = ops.riesz_energy(x, s)
    expected = energy - 21 * 20 * math.log(scale) if s == 0 else energy * scale**-s
    assert ops.riesz_energy(x * scale, s) == pytest.approx(expected, rel=1e-12, abs=0)
    gradient = ops.riesz_gradient(x * scale, s) * scale ** (s + 1)
    assert_allclose(gradient, ops.riesz_gradient(x, s), rtol=1e-10)


@BACKENDS
@given(seeds, st.integers(1, 60), st.integers(1, 420), st.integers(1, 14), exponents)
def test_potential_is_its_definition(backend, seed, n, m, dim, s):
    rng = np.random.default_rng(seed)
    y, charges = rng.normal(size=(m, dim)), rng.normal(size=m)
    x = np.vstack([rng.normal(size=(n, dim)), y[:3]])
    apart = (r := cdist(x, y)) > 0
    r[~apart] = 1
    terms = apart * (-np.log(r) if s == 0 else np.sign(s) * r**-s)
    slopes = (apart * -(abs(s) or 1) * r ** (-s - 2))[:, None] * (x[..., None] - y.T)
    found = ops.riesz_potential(x, y, charges, s, gradient=True, backend=backend)
    found += (ops.riesz_potential(x, y, charges, s, backend=backend),)
    for ours, each in zip(found, (terms, slopes, terms), strict=True):
        assert (
            np.abs(ours - each @ charges) <= 1e-13 * (np.abs(each) + (s == 0)) @ np.abs(charges)
        ).all()


def test_potential_of_columns():
    rng = np.random.default_rng(0)
    x, y, charges = rng.random((5, 3)), rng.random((7, 3)), rng.normal(size=(7, 2)) * (1 + 2j)
    values, gradients = ops.riesz_potential(x, y, charges, 1, gradient=True)
    assert_allclose(values, 1 / cdist(x, y) @ charges)
    assert_allclose(
        gradients[..., 1], ops.riesz_potential(x, y, charges[:, 1], 1, gradient=True)[1]
    )
    with pytest.raises(ValueError, match=r"charges must have shape \(7,\)"):
        ops.riesz_potential(x, y, charges[:5], 1)
    assert ops.riesz_potential(x, [], [], 1, gradient=True)[1].tolist() == [[0] * 3] * 5


@pytest.mark.parametrize("s", [-1.75, 0.5, 1, 3, 4, 17.25])
def test_powers_are_within_a_few_ulp(s):
    r = np.ldexp(np.arange(1024, 2048.0), np.arange(1024) % 30 - 25)  # their squares are exact
    exact = np.array([float(mpmath.mpf(t) ** -s) for t in r.tolist()])
    found = np.abs(ops.riesz_potential(r, [0], [1], s))
    assert (np.abs(found / exact - 1) <= max(6, 2 * s) * 2.0**-52).all()


def test_one_very_close_pair():
    x = [[0, 0], [1e-200, 0], [1, 0]]
    assert ops.riesz_energy(x, 0) == pytest.approx(400 * math.log(10))
    with pytest.raises(ValueError, match="overflows"):
        ops.riesz_gradient(x, 1)


@BACKENDS
def test_coincident_points(backend):
    x = [[0.0, 1], [3, 5], [-0.0, 1]]
    for s in (0, 1):
        with pytest.raises(ValueError, match=r"x\[0\] and x\[2\] coincide"):
            ops.riesz_energy(x, s, backend=backend)
    with pytest.raises(ValueError, match="coincide"):
        ops.riesz_gradient(x, -0.5, backend=backend)
    assert ops.riesz_energy(x, -1, backend=backend) == pytest.approx(-20)
    assert_allclose(ops.riesz_gradient(x, -1, backend=backend)[0], [1.2, 1.6])


@given(seeds, st.integers(1, 70), st.integers(1, 420), st.integers(1, 14), kernels)
def test_kernel_loops_match_twins(seed, n, m, dim, kernel):
    rng = np.random.default_rng(seed)
    x, y, v = rng.random((n, dim)), rng.random((m, dim)), rng.normal(size=m)
    matrix = ops.gram(x, y, kernel=kernel, backend="numpy")
    assert_allclose(ops.gram(x, y, kernel=kernel), matrix, rtol=1e-12, atol=1e-290)
    error = ops.kernel_matvec(x, y, v, kernel=kernel) - matrix @ v
    assert (np.abs(error) <= 1e-12 * matrix @ np.abs(v) + 1e-290).all()
    potential, w = kernel.potential(dim), rng.normal(size=n)
    for loop, args in (("cross_sums", (x, y, v)), ("self_sums", (x, w))):
        ours, twin = (getattr(loops, loop)(potential, *args, True) for loops in (_numba, _numpy))
        for a, b in zip(ours, twin, strict=True):
            assert_allclose(a, b, atol=1e-12)


@pytest.mark.parametrize("kernel", [kq.Gaussian([0.3, 0.9]), kq.Matern(1.5, [0.3, 0.9])])
def test_threaded_kernel_loops_match_twins(kernel):
    rng = np.random.default_rng(3)
    x, y, v = rng.random((1003, 2)), rng.random((771, 2)), rng.normal(size=(1003, 2))
    for a in (x, y):
        matrix = ops.gram(a, x, kernel=kernel, backend="numpy")
        assert_allclose(ops.gram(a, x, kernel=kernel), matrix, rtol=5e-15)
        assert_allclose(ops.kernel_matvec(a, x, v, kernel=kernel), matrix @ v, atol=1e-13 * 300)


def test_exp_is_within_two_ulp():
    x = np.arange(37 * 1024)[:, None] / 1024  # their squares are exact
    entries = ops.gram(x, [[0.0]], kernel=kq.Gaussian(1))[::7, 0]
    exact = np.array([float(mpmath.exp(-t * t / 2)) for t in x[::7, 0].tolist()])
    assert (np.abs(entries - exact) <= 2 * np.spacing(exact)).all()


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 3.5])
def test_matern_is_a_product_of_bessel_forms(nu):
    t = [math.sqrt(2 * nu) * v for v in (0.4 / 0.5, 0.9 / 2)]
    expected = math.prod(2 ** (1 - nu) / math.gamma(nu) * u**nu * mpmath.besselk(nu, u) for u in t)
    assert kq.Matern(nu, [0.5, 2])([0, 0], [0.4, -0.9]) == pytest.approx(float(expected), rel=1e-14)


@BACKENDS
@pytest.mark.parametrize("kernel", [kq.Gaussian(1e-70), kq.Matern(3.5, 1e-70)])
def test_far_points_give_zero(backend, kernel):
    x = np.outer([0, 1e70, -1e70], np.ones(5))
    assert_array_equal(ops.gram(x, kernel=kernel, backend=backend), np.eye(3))


def test_gram_is_exact_far_from_the_origin_and_symmetric():
    x, kernel = np.random.default_rng(4).integers(0, 999, (30, 2)) / 1024, kq.Gaussian(0.3)
    matrix = ops.gram(x + 2.0**40, kernel=kernel)
    assert_array_equal(matrix, ops.gram(x, kernel=kernel))
    assert_array_equal(matrix, matrix.T)


def test_out():
    x, kernel = np.random.default_rng(5).random((9, 2)), kq.Gaussian(1)
    for out in (np.empty((9, 9)), np.empty((9, 18))[:, ::2], np.empty((9, 9), order="F")):
        assert ops.gram(x, kernel=kernel, out=out) is out
        assert_allclose(out, np.exp(-cdist(x, x, "sqeuclidean") / 2), rtol=1e-15)
    for out in (np.empty((9, 8)), np.empty((9, 9), np.float32), [[0.0] * 9] * 9):
        with pytest.raises(ValueError, match="out must be"):
            ops.gram(x, kernel=kernel, out=out)
    square = np.eye(3)
    with pytest.raises(ValueError, match="overlaps"):
        ops.gram(square, kernel=kernel, out=square)


def test_long_sums_in_several_calls_keep_their_bits(monkeypatch):
    x, kernel = np.random.default_rng(6).random((1500, 2)), kq.Gaussian(0.5)

    def everything():
        method = kq.PWGD(max_sweeps=2)
        return (
            ops.riesz_gradient(x, 0),
            ops.gram(x, kernel=kernel),
            ops.kernel_matvec(x, x[1:], x[1:, 0], kernel=kernel),
            kq.quadrature(1500, start=x, method=method, weights="equal").nodes,
        )

    whole = everything()
    monkeypatch.setattr("fastkq._numba.pairs.sums.PER_CALL", 1_000_000)
    monkeypatch.setattr("fastkq._numba.points.sweep.PER_CALL", 1_000_000)
    for a, b in zip(whole, everything(), strict=True):
        assert_array_equal(a, b)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("none", [np.empty((0, 3)), []])
def test_empty_sets(backend, none):
    x, options = np.eye(3)[:2], {"kernel": kq.Gaussian([1, 2, 3]), "backend": backend}
    assert ops.riesz_energy(none, 1, backend=backend) == 0
    assert ops.riesz_gradient(none, 1, backend=backend).shape == (0, 3 if np.ndim(none) > 1 else 1)
    assert ops.gram(none, x, **options).shape == (0, 2)
    assert ops.gram(x, none, out=np.empty((2, 0)), **options).shape == (2, 0)
    assert ops.kernel_matvec(none, x, np.ones((2, 4)), **options).shape == (0, 4)
    assert ops.kernel_matvec(x, none, [], **options).tolist() == [0, 0]
    assert ops.kernel_matvec(x, x, np.ones((2, 0)), **options).shape == (2, 0)


@pytest.mark.parametrize("shape", [(9,), (9, 2)])
def test_a_complex_vector(shape):
    rng, kernel = np.random.default_rng(0), kq.Gaussian(0.5)
    x, v = rng.random((9, 2)), rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for form in (v, v.tolist()):
        assert_allclose(ops.kernel_matvec(x[:4], x, form, kernel=kernel), kernel(x[:4], x) @ v)
    with pytest.raises(ValueError, match="v has masked"):
        ops.kernel_matvec(x, x, np.ma.array(v, mask=v.real > 0), kernel=kernel)


@pytest.mark.parametrize("kernel", [kq.Gaussian(30), kq.Matern(0.5, 900), kq.Matern(3.5, 6)])
def test_the_error_on_embeddings_of_2048_dimensions(kernel):
    # For the last kernel, exp(-Σ t) alone underflows.
    samples = np.random.default_rng(0).normal(size=(30, 2048))
    matrix = ops.gram(samples, kernel=kernel, backend="numpy")
    assert matrix.min() > 0
    assert_allclose(ops.gram(samples, kernel=kernel), matrix, rtol=1e-11)
    signed = (np.arange(30) < 10) / 10 - 1 / 30
    problem = {"kernel": kernel, "measure": kq.Empirical(samples)}
    error = kq.worst_case_error(samples[:10], **problem)
    assert error == kq.Rule(samples[:10], **problem).wce
    assert error == pytest.approx(np.sqrt(signed @ matrix @ signed), rel=1e-11)
    arguments = kernel.potential(2048), samples[:3], samples, signed, True
    slopes = [loops.cross_sums(*arguments)[1] for loops in (_numba, _numpy)]
    assert_allclose(*slopes, atol=1e-11 * np.abs(slopes[1]).max())
    with pytest.raises(ValueError, match="dim must be at most 1,000"):
        kq.quadrature(5, **problem)
