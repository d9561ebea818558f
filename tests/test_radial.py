"""The radial kernels' values and gradients, against formulas from elsewhere."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels as sklearn

import fastkq as kq
from bench import profiles
from fastkq import ops

RNG = np.random.default_rng(0)
BACKENDS = pytest.mark.parametrize("backend", ["numba", "numpy"])
# A function, and what a pair of coincident points gives.
FUNCTIONS = {
    "Wendland": (profiles.wendland, 1),
    "a kink off the grid": (lambda r: profiles.spherical(r / 0.7), 1),
    "a jump": (lambda r: r <= 1.3, 1),
    "a nugget": (lambda r: np.where(r == 0, 1, 0.8 * np.exp(-r)), 1),
    "Yukawa": (profiles.yukawa, 0),
    "Lennard-Jones": (lambda r: r**-12.0 - r**-6.0, 0),
    "multiquadric": (profiles.multiquadric, 1),
    "NaN at 0, with a limit": (lambda r: np.sin(20 * r) / r, 20),
    "NaN at 0, with the limit 0": (lambda r: r**2 * np.log(r), 0),
    "NaN near 0 and far out": (lambda r: r**6 * special.kv(6, r), 3840),
    "a narrow bump": (lambda r: np.exp(-(((r - 1.1) / 0.01) ** 2)), 0),
}
KERNELS = [
    *(kq.RadialMatern(nu, 0.4) for nu in (0.5, 1.5, 2.5, 3.5, 0.8, 1, 7.3, 150)),
    kq.RationalQuadratic(0.3, 0.4),
    *(kq.Polyharmonic(order) for order in range(1, 6)),
    kq.Radial(profiles.yukawa, 0.4),
    kq.Radial(profiles.wendland, 0.9),
]


def sets(dim):
    x, y = RNG.random((41, dim)), RNG.random((53, dim))
    y[:3] = x[:3]
    return x, y


@BACKENDS
@pytest.mark.parametrize("nu", [0.05, 0.5, 0.8, 1, 1.000001, 1.5, 2, 3.5, 4.5, 60, 100.5, 3000])
def test_matern_against_high_precision(nu, backend):
    r = np.array([1e-30, 1e-9, 1e-3, 0.3, 1, 2.5, 8, 20])
    with mpmath.workdps(40):
        order = mpmath.mpf(nu)
        exact = [
            float(2 ** (1 - order) * t**order * mpmath.besselk(order, t) / mpmath.gamma(order))
            for t in mpmath.sqrt(2 * order) * r
        ]
    found = ops.gram([0], [0, *r], kernel=kq.RadialMatern(nu, 1), backend=backend)
    assert_allclose(found[0], [1, *exact], rtol=2e-13, atol=1e-25)


@BACKENDS
@pytest.mark.parametrize("dim", [1, 3, 14])
def test_the_same_as_scikit_learn(dim, backend):
    (x, y), lengths = sets(dim), RNG.uniform(0.5, 2, dim)
    for ours, theirs in [
        *((kq.RadialMatern(nu, lengths), sklearn.Matern(lengths, nu=nu)) for nu in (0.5, 2.5, 1.2)),
        (kq.RationalQuadratic(0.7, 0.4), sklearn.RationalQuadratic(0.4, 0.7)),
    ]:
        assert_allclose(ops.gram(x, y, kernel=ours, backend=backend), theirs(x, y), atol=1e-13)


@BACKENDS
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_polyharmonic_splines(backend, scale):
    x, y = (scale * points for points in sets(2))
    r = cdist(x, y)
    formulas = [-r, special.xlogy(r**2, r), r**3, -special.xlogy(r**4, r), -(r**5)]
    for order, exact in enumerate(formulas, 1):
        found = ops.gram(x, y, kernel=kq.Polyharmonic(order), backend=backend)
        assert_allclose(found, exact, rtol=1e-14, atol=1e-15 * (scale == 1))


@BACKENDS
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_of_ones_own(name, backend):
    function, at_zero = FUNCTIONS[name]
    r = np.concatenate([10.0 ** np.linspace(-12, 2, 500), 1.3 + np.linspace(-1, 1, 50) * 1e-9])
    found = ops.gram([0], [0, *r], kernel=kq.Radial(function), backend=backend)[0]
    assert_allclose(found, [at_zero, *function(r)], rtol=1e-12, atol=2e-14)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_gradients_by_differences_and_by_the_twin(kernel):
    (x, y), v = sets(3), RNG.normal(size=(53, 2))
    values, gradients = ops.kernel_matvec(x, y, v, kernel=kernel, gradient=True)
    assert_allclose(values, kernel(x, y) @ v, rtol=1e-12, atol=1e-12)
    twin = ops.kernel_matvec(x, y, v, kernel=kernel, gradient=True, backend="numpy")[1]
    assert_allclose(gradients, twin, rtol=1e-11, atol=1e-11)
    for k, step in enumerate(1e-6 * np.eye(3)):
        change = (kernel(x[3:] + step, y) - kernel(x[3:] - step, y)) @ v
        assert_allclose(gradients[3:, k], change / 2e-6, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "kernel", [KERNELS[1], KERNELS[10], KERNELS[-2], kq.Gaussian(0.4)], ids=repr
)
def test_a_set_with_itself_far_from_the_origin(kernel):
    x, v = np.round(RNG.random((60, 3)) * 2**20) / 2**20, RNG.normal(size=60)
    found = ops.kernel_matvec(x + 2**22, None, v, kernel=kernel, gradient=True)
    twin = ops.kernel_matvec(x, None, v, kernel=kernel, gradient=True, backend="numpy")
    for ours, exact in zip(found, twin, strict=True):
        assert_allclose(ours, exact, rtol=1e-11, atol=1e-11)


def test_a_radial_kernel_needs_its_function_no_more():
    calls = []
    kernel = kq.Radial(lambda r: calls.append(1) or np.exp(-r), [1, 2])
    calls.clear()
    copy, (x, y) = pickle.loads(pickle.dumps(kernel)), sets(2)
    assert copy == kernel != kq.Radial(lambda r: np.exp(-2 * r), [1, 2])
    assert_array_equal(copy(x, y), kernel(x, y))
    assert_allclose(copy.with_lengthscale(3)(x, y), np.exp(-cdist(x, y) / 3), rtol=1e-14)
    assert not calls


@BACKENDS
def test_nan_is_an_error_where_a_pair_meets_it(backend):
    kernel = kq.Radial(lambda r: np.sqrt(1 - r**2), 2)
    assert ops.gram([0], [1.2], kernel=kernel, backend=backend) == pytest.approx(0.8)
    for call in (
        lambda: ops.gram([0, 3], kernel=kernel, backend=backend),
        lambda: ops.kernel_matvec([0, 3], None, [1, 1], kernel=kernel, backend=backend),
        lambda: ops.operator([0, 3], kernel=kernel, backend=backend) @ np.ones(2),
    ):
        with pytest.raises(ValueError, match=r"NaN or infinite from r = 1 .* up to r = 1.5"):
            call()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kq.Radial(3), "function must be a function"),
        (lambda: kq.Radial(lambda r: r * np.nan), "NaN or inf at every distance"),
        (lambda: kq.Radial(lambda r: 1 if r < 1 else 0), "np.vectorize"),
        (lambda: kq.Radial(lambda r: np.exp(1j * r)), "a real number for each"),
        (lambda: kq.Radial(lambda r: r[:2]), "a real number for each"),
        (lambda: kq.Radial(lambda r: (1 - np.cos(r)) / r**2), "as if by rounding errors"),
        (lambda: kq.Radial(np.cos)([0], [1e9]), "could not be tabulated"),
        (lambda: kq.RadialMatern(0, 1), "nu must be greater than 0"),
        (lambda: kq.RationalQuadratic(-1, 1), "alpha must be greater than 0"),
        (lambda: kq.Polyharmonic(6), "order"),
        (lambda: kq.Polyharmonic(5)([0], [1e70]), "overflows"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
