"""`RBFInterpolator` beside SciPy's, and beyond it."""

import inspect
import pickle

import numpy as np
import pytest
from matplotlib import cbook
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, linalg
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import fastkq as kq
from bench.clouds import cloud
from fastkq.interop._interpolator import KERNELS
from fastkq.interop.scipy import RBFInterpolator
from tests.solving.iterated import by_fast_sums, iterated

X, TARGETS = cloud("cube", 500, 2), 1.1 * cloud("cube", 200, 2, 1)


def field(x):
    return np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1])


def assert_as_scipys(x, d, targets, atol=1e-6, **options):
    ours, theirs = (
        kind(x, d, **options) for kind in (RBFInterpolator, interpolate.RBFInterpolator)
    )
    found, expected = ours(targets), theirs(targets)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert_allclose(found, expected, rtol=0, atol=atol * np.ptp(np.real(d)))
    return ours, theirs


def test_the_signature_and_the_attributes_are_scipys():
    ours, theirs = (
        [(p.name, p.default) for p in inspect.signature(kind).parameters.values()]
        for kind in (RBFInterpolator, interpolate.RBFInterpolator)
    )
    assert ours[: len(theirs)] == theirs
    d = (field(X) + 1j * X[:, 0])[:, None, None] * np.ones((2, 3))
    ours, theirs = assert_as_scipys(X, d, TARGETS, 1e-10, degree=2, smoothing=X[:, 0])
    for name in ("y", "d", "d_shape", "d_dtype", "neighbors", "smoothing", "kernel", "powers"):
        assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert ours(np.empty((0, 2))).shape == (0, 2, 3)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", [None, -1, 3])
def test_the_iteration_gives_scipys_values(kernel, degree):
    with iterated():
        options = {"kernel": kernel, "epsilon": 25, "degree": degree, "smoothing": 1e-2 * X[:, 0]}
        assert_as_scipys(X, field(X), TARGETS, **options)


def test_real_heights_at_map_coordinates_by_fast_sums():
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    cells = np.indices(heights.shape).reshape(2, -1).T
    rows = np.random.default_rng(0).permutation(len(cells))[:3000]
    x, d = cells[rows] * [92.0, 75.0] + [4e6, 7e5], heights.ravel()[rows]
    with by_fast_sums() as plans:
        assert_as_scipys(x[:2000], d[:2000], x[2000:])
    assert len({plan.sharpness for plan in plans}) > 2
    assert len(plans[-1].tree.targets.points) == 1000


@pytest.mark.parametrize("kernel", ["linear", "cubic", "gaussian"])
def test_neighbors(kernel):
    d = np.column_stack([field(X), 1j * X[:, 0]])
    options = {"kernel": kernel, "epsilon": 9, "smoothing": X[:, 1] / 100, "neighbors": 12}
    assert_as_scipys(X, d, np.vstack([TARGETS, TARGETS + 1e-4]), 1e-11, **options)


def test_simple_kriging_is_a_gaussian_process():
    process = GaussianProcessRegressor(
        kernels.Matern([0.2, 0.5], nu=2.5), alpha=0.1, optimizer=None
    )
    kernel = kq.RadialMatern(2.5, [0.4, 1])
    ours = RBFInterpolator(X, field(X), smoothing=0.1, kernel=kernel, epsilon=2, degree=-1)
    assert_allclose(ours(TARGETS), process.fit(X, field(X)).predict(TARGETS), atol=1e-11)


def test_ordinary_kriging_returns_to_its_estimated_mean():
    kernel, d = kq.RadialMatern(0.5, 0.1), 7 + field(X)
    weights = np.linalg.solve(kernel(X), np.ones(len(X)))
    with iterated():
        far = RBFInterpolator(X, d, kernel=kernel)([[50, 50]])
    assert_allclose(far, weights @ d / weights.sum(), rtol=1e-8)


@pytest.mark.parametrize("neighbors", [None, 30])
@pytest.mark.parametrize("kernel", ["thin_plate_spline", "multiquadric", kq.Matern(2.5, [1, 2])])
def test_gradients_are_those_of_the_values_and_pickle(kernel, neighbors):
    d = np.column_stack([field(X), 1j * X[:, 0] ** 3])
    fit = RBFInterpolator(X * [1, 3], d, neighbors, 1e-3, kernel, 5, degree=2)
    slopes = [(fit(TARGETS + step) - fit(TARGETS - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(fit.gradient(TARGETS), np.stack(slopes, axis=1), atol=2e-5)
    saved = pickle.dumps(fit)
    assert b"solving" not in saved
    assert b"_interpolator" not in saved
    assert_array_equal(pickle.loads(saved).gradient(TARGETS), fit.gradient(TARGETS))


def test_it_keeps_its_own_copy_of_the_data():
    x, d = X.copy(), field(X)
    fit = RBFInterpolator(x, d, neighbors=9)
    before = fit(TARGETS)
    x[:], d[:] = 0, 0
    assert_array_equal(fit(TARGETS), before)


@pytest.mark.parametrize("neighbors", [None, 20])
def test_repeated_points_need_smoothing(neighbors):
    x = np.vstack([X, X[7:9]])
    d = field(x) + np.arange(len(x)) % 2
    assert_as_scipys(x, d, TARGETS, 1e-9, smoothing=0.01, neighbors=neighbors and np.inf)
    with pytest.raises(LinAlgError, match=r"y\[7\] and y\[500\] coincide.*positive smoothing"):
        RBFInterpolator(x, d, neighbors)


@pytest.mark.parametrize("offset", [0, 5e6])
def test_a_tilted_plane_is_refused_unless_the_degree_allows_it(offset):
    x = offset + np.column_stack([X, X @ [0.3, 0.7]])
    with pytest.raises(LinAlgError, match=r"full column rank \(3/4\).*lower the degree"):
        RBFInterpolator(x, field(X))
    assert_as_scipys(x, field(X), x + 0.1, kernel="linear")


def test_neighbours_on_one_line_are_refused_where_they_are():
    x = np.column_stack([X[:, 0], np.arange(500) % 2])
    with pytest.raises(LinAlgError, match=r"10 neighbours of \[0.5, 0.1\].*more neighbors"):
        RBFInterpolator(x, X[:, 1], neighbors=10)([[0.5, 0.1]])


@pytest.mark.parametrize("neighbors", [None, 60])
def test_a_poor_fit_is_never_quiet(neighbors):
    rough = np.random.default_rng(0).normal(size=len(X))

    def fit(level, **options):
        return RBFInterpolator(X, X[:, 0] + level * rough, neighbors, 0, "gaussian", 1, **options)

    with pytest.raises(kq.ConvergenceError, match=r"ill-conditioned.*positive smoothing"):
        fit(1)(TARGETS)
    with pytest.warns(linalg.LinAlgWarning, match="residual stays at"):
        fit(1e-7)(TARGETS)
    with pytest.raises(kq.ConvergenceError, match="tol=1e-07"):
        fit(1e-7, tol=1e-7)(TARGETS)


def test_constants_and_planes_are_fitted_exactly():
    d = np.column_stack([0 * X[:, 0], 1e9 + 0 * X[:, 0], X @ [1, 2]])
    with iterated():
        found = RBFInterpolator(X, d)(TARGETS)
    assert_allclose(found, np.outer(TARGETS @ [1, 2], [0, 0, 1]) + d[0] * [0, 1, 0], rtol=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": [[0], [np.nan], [2]]}, r"y\[1, 0\] is nan"),
        ({"d": [0, np.nan, 2]}, r"d\[1\] is nan"),
        ({"d": np.ma.masked_equal([0, 1, 2], 1)}, "d has masked entries"),
        ({"d": [[0], [1, 2], [3]]}, "d must be a real number or a rectangular array"),
        ({"x": [[np.inf]]}, r"x\[0, 0\] is inf"),
        ({"smoothing": -1}, "smoothing must be at least 0"),
        ({"epsilon": 0}, "epsilon is 0"),
        ({"neighbors": 0}, "neighbors must be an integer of at least 1"),
        ({"neighbors": "all"}, "neighbors must be a real number"),
        ({"kernel": np.exp}, "`kernel` must be one of"),
        ({"degree": -2}, "`degree` must be at least -1"),
        ({"degree": 10**9}, "At least 1000000001 data points"),
        ({"tol": 2}, "tol must be above 0 and below 1"),
        ({"y": np.empty((0, 1)), "d": []}, "At least 2 data points"),
        ({"x": [[1e70]], "kernel": "quintic"}, "overflows"),
        ({"x": [[1e70]], "kernel": "quintic", "neighbors": 3}, "overflows"),
    ],
)
def test_bad_input(given, message):
    arguments = {"y": [[0], [1], [2]], "d": [0, 1, 0], "x": [[0.5]]} | given
    x = arguments.pop("x")
    with pytest.raises(ValueError, match=message):
        RBFInterpolator(**arguments)(x)
