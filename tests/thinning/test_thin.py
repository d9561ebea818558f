"""`thin`, judged by what users compute from the rows."""

import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from stein_thinning.thinning import thin as stein_thin

import fastkq as kq
from bench.sample_cases import SAMPLES, Judge, every_kth

X = np.random.default_rng(0).normal(size=(3000, 3))


@pytest.mark.parametrize(("count", "dim", "n"), [(20_000, 4, 150), (6000, 15, 120)])
@pytest.mark.parametrize("name", SAMPLES)
def test_it_beats_every_kth_row(name, count, dim, n):
    judge = Judge(SAMPLES[name](count, dim, np.random.default_rng(5)))
    rows = kq.thin(judge.x, n, rng=0)
    assert rows.shape == (n,)
    assert (np.diff(rows) > 0).all()
    assert (judge.errors(rows) < judge.usual_errors(n)).all()


def test_a_log_normal_keeps_the_mean_of_its_logarithm():
    x = np.random.default_rng(0).lognormal(0, 2, 30_000)
    assert abs(np.log(x[kq.thin(x, 200, rng=0)]).mean() - np.log(x).mean()) < 0.02


def test_many_rows_are_chosen_in_groups():
    judge = Judge(SAMPLES["four modes"](12_001, 3, np.random.default_rng(1)))
    rows = kq.thin(judge.x, 2500, rng=0)
    assert len(set(rows)) == 2500
    assert (judge.errors(rows) < judge.usual_errors(2500) / 2).all()


@pytest.mark.parametrize("kernel", [kq.Gaussian(1.5), kq.Matern(1.5, [1, 2, 3])], ids=repr)
def test_a_named_kernel_beats_herding(kernel):
    problem = {"kernel": kernel, "measure": kq.Empirical(X)}
    herded = kq.quadrature(60, method="herding", **problem).wce
    assert kq.worst_case_error(X[kq.thin(X, 60, kernel=kernel, rng=0)], **problem) < 0.8 * herded


@pytest.mark.parametrize("n", [1, 2])
def test_a_few_rows_are_the_best_by_brute_force(n):
    x, kernel = X[:14, :1], kq.Gaussian(1)
    errors = {
        rows: kq.worst_case_error(x[list(rows)], kernel=kernel, measure=kq.Empirical(x))
        for rows in itertools.combinations(range(14), n)
    }
    assert tuple(kq.thin(x, n, kernel=kernel, rng=0)) == min(errors, key=errors.get)


@pytest.mark.parametrize("count", [3000, 40_000])
def test_importance_weights(count):
    x = np.random.default_rng(1).normal(0, 2, (count, 2))
    w = np.exp(-2 * ((x - 1) ** 2).sum(axis=1) + (x**2).sum(axis=1) / 8) * (x[:, 0] < 2)
    rows = kq.thin(x, 100, weights=1e-200 * w, rng=0)
    mean = np.average(x, axis=0, weights=w)
    assert (w[rows] > 0).all()
    assert np.abs(x[rows].mean(axis=0) - mean).max() < 0.005
    assert np.abs(x[rows].var(axis=0) / np.average((x - mean) ** 2, 0, w) - 1).max() < 0.03


def test_heavy_rows_are_repeated():
    assert_array_equal(kq.thin([0, 5, 9], 10, weights=[7, 0, 3]), [0] * 7 + [2] * 3)
    counts = np.bincount(kq.thin(X[:50], 20, weights=[49] + [1] * 49, rng=0))
    assert counts[0] == 10
    assert counts[1:].max() == 1


def test_repeated_rows_and_integer_columns():
    rng = np.random.default_rng(2)
    x = np.column_stack([rng.poisson(2, 20_000), rng.random(20_000) < 0.03, np.full(20_000, 7)])
    rows = kq.thin(x, 200, rng=0)
    assert len(set(rows)) == 200
    for column in x.T:
        shares = np.bincount(column) / len(x)
        assert np.abs(np.bincount(column[rows], minlength=len(shares)) - 200 * shares).max() < 1.5


@pytest.mark.parametrize("kernel", [None, kq.Gaussian(1)])
@pytest.mark.parametrize("x", [X[:1], X[:7], np.ones((7, 2)), X[:7] * [1e-300, 1, 1e70]])
def test_every_size_down_to_one_row(x, kernel):
    for n in range(1, len(x) + 1):
        assert len(set(kq.thin(x, n, kernel=kernel, rng=0))) == n
        assert set(kq.thin(x, n, scores=np.ones(x.shape))) <= set(range(len(x)))


def test_scales_of_columns_do_not_matter():
    assert_array_equal(kq.thin(X * [2.0**-40, 1, 2.0**60], 40, rng=3), kq.thin(X, 40, rng=3))


def test_data_frames_give_positions():
    frame = pd.DataFrame(X[:300], index=np.arange(300)[::-1] + 1000).assign(k=np.arange(300) % 5)
    assert_array_equal(kq.thin(frame, 20, rng=0), kq.thin(frame.to_numpy(), 20, rng=0))
    with pytest.raises(ValueError, match="its column 'group' is of type"):
        kq.thin(frame.assign(group="north"), 20)


def test_threads_do_not_change_the_rows():
    x, most = np.random.default_rng(0).normal(size=(17_000, 2)), numba.get_num_threads()
    expected = kq.thin(x, 30, rng=1)
    numba.set_num_threads(1)
    try:
        assert_array_equal(kq.thin(x, 30, rng=1), expected)
    finally:
        numba.set_num_threads(most)


@pytest.mark.parametrize(
    ("count", "dim", "n"), [(1, 1, 1), (10, 1, 25), (3001, 2, 80), (900, 30, 40)]
)
@pytest.mark.parametrize("is_sticky", [False, True])
def test_scores_pick_what_stein_thinning_picks(count, dim, n, is_sticky):
    rng, scale = np.random.default_rng(6), np.geomspace(0.01, 300, dim)
    u = rng.standard_t(5, (count + 9, dim))
    u = u[np.cumsum(rng.random(len(u)) < 0.5)] if is_sticky else u
    x, scores = 40 + u * scale, -6 * u / (5 + u**2) / scale
    assert_array_equal(kq.thin(x, n, scores=scores), stein_thin(x, scores, n))


def test_scores_correct_a_burn_in():
    x = X + 20 * np.exp(-np.arange(3000) / 300)[:, None]
    assert x[every_kth(3000, 50)].mean() > 1.5
    rows = kq.thin(np.column_stack([x, np.ones(3000)]), 50, scores=np.pad(-x, ((0, 0), (0, 1))))
    assert np.abs(x[rows].mean(axis=0)).max() < 0.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n": 0}, "n must be an integer of at least 1; got 0"),
        ({"n": 3001}, "n=3,001 is more than the 3,000 rows"),
        ({"n": 10**15, "weights": np.ones(3000)}, "GiB"),
        ({"samples": [[0, np.nan]]}, r"samples\[0, 1\] is nan"),
        ({"weights": np.arange(3000) - 1}, r"weights\[0\] is -1"),
        ({"weights": [1, 2]}, r"weights must have shape \(3000,\)"),
        ({"kernel": "gaussian"}, "kernel must be one of"),
        ({"kernel": kq.Gaussian([1, 2])}, "lengthscale has 2 entries"),
        ({"scores": X[:, :2]}, r"scores has shape \(3000, 2\)"),
        ({"scores": X, "kernel": kq.Gaussian(1)}, "kernel=Gaussian"),
        ({"scores": X, "weights": np.ones(3000)}, "leave one of them out"),
        ({"samples": X * 1e70, "scores": X * 1e70}, "rescale scores"),
        ({"progress": 1}, "progress must be True or False"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(ValueError, match=message):
        kq.thin(**{"samples": X, "n": 1} | settings)
