"""`ops.solve`, judged by the residual against the matrix itself."""

import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from bench import profiles
from bench.clouds import cloud
from fastkq import ops
from fastkq.solving import low_rank
from fastkq.weights import iterative
from tests.solving.iterated import by_fast_sums, iterated

MATERN = kq.RadialMatern(1.5, 0.3)


def residual(x, b, c, kernel, nugget=0.0):
    matrix = kernel(x) + np.diag(np.full(len(x), nugget))
    return np.max(np.linalg.norm(matrix @ c - b, axis=0) / np.linalg.norm(b, axis=0))


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


@settings(max_examples=12)
@given(
    st.integers(0, 999),
    st.sampled_from(["cube", "Plummer", "line", "lattice", "two clusters", "repeated"]),
    st.sampled_from([kq.RadialMatern(0.5, 0.3), kq.RadialMatern(2.5, [0.2, 1]), kq.Gaussian(0.1)]),
    st.floats(-5, 0),
    st.floats(-8, -3),
)
def test_fast_sums_reach_tol(seed, name, kernel, log_nugget, log_tol):
    x, rng = cloud(name, 1500, 2, seed), np.random.default_rng(seed)
    b, nugget = rng.normal(size=1500), 10**log_nugget * rng.uniform(1, 3, 1500)
    with by_fast_sums() as plans:
        c = ops.solve(x, b, kernel=kernel, nugget=nugget, tol=10**log_tol)
    assert plans
    assert residual(x, b, c, kernel, nugget) <= 10**log_tol


@pytest.mark.parametrize(
    ("dim", "kernel", "nugget"),
    [
        (2, MATERN, 0),
        (2, kq.Polyharmonic(1), 0),  # these three are indefinite
        (2, kq.Polyharmonic(2), 1e-3),
        (2, kq.Radial(lambda r: -profiles.multiquadric(r), 0.03), 0),
        (2, kq.Radial(profiles.spherical, 0.2), 0),
        (7, kq.Matern(0.5, 1), 0),
    ],
)
def test_every_kind_of_kernel(dim, kernel, nugget):
    x, b = cloud("cube", 700, dim), noise(700, 2) + np.array([0, 5])
    with iterated():
        c = ops.solve(x, b, kernel=kernel, nugget=nugget)
    assert residual(x, b, c, kernel, nugget) <= 1e-6


def test_a_spline_on_a_line_in_the_plane():
    x, kernel = cloud("line", 400, 2), kq.Polyharmonic(2)
    with iterated():
        c = ops.solve(x, np.cos(x[:, 0]), kernel=kernel)
    assert residual(x, np.cos(x[:, 0]), c, kernel) <= 1e-6


def test_a_smooth_kernel_gets_the_low_rank_factor(monkeypatch):
    made, make = [], low_rank.preconditioner
    monkeypatch.setattr(low_rank, "preconditioner", lambda *a: made.append(make(*a)) or made[-1])
    x, b = cloud("cube", 1500, 2), noise(1500)
    with iterated():
        for kernel in (kq.Gaussian(0.5), kq.Gaussian(0.02)):
            assert residual(x, b, ops.solve(x, b, kernel=kernel, nugget=1e-4), kernel, 1e-4) <= 1e-6
    assert [each is not None for each in made] == [True, False]


@pytest.mark.parametrize("n", [1, 40, 1300])
def test_complex_columns_of_any_size_and_zeros(n):
    x, b = cloud("cube", n, 2), (noise(n, 3) + 1j * noise(3, n).T) * [1e-200, 0, 1e200]
    c = ops.solve(x, b, kernel=MATERN, nugget=0.1, tol=1e-10)
    exact = np.linalg.solve(MATERN(x) + 0.1 * np.eye(n), b)
    assert (np.abs(c - exact) <= 1e-8 * np.abs(exact).max(axis=0)).all()


def test_nothing_to_solve():
    assert ops.solve(np.empty((0, 2)), [], kernel=MATERN).shape == (0,)
    assert ops.solve(np.eye(2), np.empty((2, 0)), kernel=MATERN).shape == (2, 0)


def test_copies_of_a_point_share_its_weight():
    x, nugget, b = np.array([0, 1, 0, 0, 1, 2.0]), np.array([0.1, 1, 0, 3, 2, 0]), noise(6)
    exact = np.linalg.solve(MATERN(x) + np.diag(nugget), b)
    assert_allclose(ops.solve(x, b, kernel=MATERN, nugget=nugget), exact, rtol=1e-12)
    with pytest.raises(np.linalg.LinAlgError, match=r"x\[0\] and x\[2\] coincide.*positive nugget"):
        ops.solve(x, b, kernel=MATERN)


@pytest.mark.parametrize("way", [iterated, np.errstate])
def test_a_missed_tol_is_an_error_that_keeps_the_best_solution(way):
    x, b, kernel = cloud("cube", 600, 2), noise(600), kq.Gaussian(0.5)
    with way(), pytest.raises(kq.ConvergenceError, match=r"residual stays at.*nugget") as caught:
        ops.solve(x, b, kernel=kernel)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.residual / 3 < residual(x, b, error.solution, kernel) < 3 * error.residual


def test_an_indefinite_kernel_goes_to_lapack_or_is_refused():
    x, b, kernel = cloud("cube", 1300, 2), noise(1300), kq.Radial(lambda r: r)
    assert residual(x, b, ops.solve(x, b, kernel=kernel), kernel) <= 1e-6
    with iterated(), pytest.raises(kq.LimitError, match="negate a variogram"):
        ops.solve(x, b, kernel=kernel)


@pytest.mark.parametrize("n", [50, 1300])
def test_a_kernel_without_a_value_is_named_as_the_fault(n):
    with pytest.raises(ValueError, match=r"function is NaN or infinite from r = 0\.5"):
        ops.solve(cloud("cube", n, 2), noise(n), kernel=kq.Radial(lambda r: np.sqrt(0.5 - r)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"nugget": -1}, "nugget must be at least 0; got -1"),
        ({"nugget": [1, 2]}, r"`nugget` to be a scalar or have shape \(3,\)"),
        ({"nugget": np.nan}, "nugget must be finite"),
        ({"tol": 0}, "tol must be above 0"),
        ({"b": [1, np.nan, 2]}, r"b\[1\] is nan"),
        ({"b": [1, 2]}, r"b must have shape \(3,\)"),
        ({"kernel": "rbf"}, "kernel must be one of"),
        ({"progress": 1}, "progress must be True or False"),
        ({"b": [1e289, 0, 0], "kernel": kq.Radial(lambda r: 1e-25 * np.exp(-r))}, "overflow"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(ValueError, match=message):
        ops.solve(**{"x": [0, 1, 2], "b": [1, 2, 3], "kernel": MATERN} | given)


def test_progress_threads_and_twins(capsys):
    x, b = cloud("cube", 1300, 2), noise(1300)
    c = ops.solve(x, b, kernel=MATERN, nugget=0.1, progress=True)
    assert "solving" in capsys.readouterr().err
    most = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_array_equal(ops.solve(x, b, kernel=MATERN, nugget=0.1), c)
    finally:
        numba.set_num_threads(most)
    with iterated():
        twin = ops.solve(x[:200], b[:200], kernel=MATERN, nugget=0.1, backend="numpy")
    assert residual(x[:200], b[:200], twin, MATERN, 0.1) <= 1e-6


@pytest.mark.parametrize("options", [{}, {"normalized": True}, {"noise": 0.01}])
def test_many_nodes_get_the_same_weights_from_the_solver(monkeypatch, options):
    x = cloud("cube", 1300, 2)
    x[1] = x[0]
    exact = kq.optimal_weights(x, kernel=MATERN, **options)
    monkeypatch.setattr(iterative, "_LEAST_NODES", 1000)
    ours = kq.optimal_weights(x, kernel=MATERN, **options)
    assert 0 < np.abs(ours - exact).mean() < 1e-2 / len(x)
    assert ours.sum() == pytest.approx(exact.sum(), abs=1e-14 if "normalized" in options else 1e-8)
    errors = [kq.worst_case_error(x, w, kernel=MATERN) for w in (ours, exact)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-4)


@pytest.mark.slow
def test_weights_beyond_the_reach_of_a_matrix():
    x = cloud("cube", 70_000, 2)
    w = kq.optimal_weights(x, kernel=MATERN)
    assert w @ np.cos(3 * x).prod(axis=1) == pytest.approx((np.sin(3) / 3) ** 2, abs=1e-8)
    assert np.abs(w).sum() < 1.5
