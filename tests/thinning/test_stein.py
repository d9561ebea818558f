"""Stein thinning after a burn-in, and its warnings, on targets whose quantiles are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import signal, special, stats
from stein_thinning.thinning import thin as stein_thin

import fastkq as kq

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SMOOTH = {
    "normal": (stats.norm(), lambda x: -x),
    "student": (stats.t(5), lambda x: -6 * x / (5 + x**2)),
    "logistic": (stats.logistic(), lambda x: -np.tanh(x / 2)),
    "gamma": (stats.gamma(5), lambda x: 4 / x - 1),
}
BOUNDED = {
    "exponential": (stats.expon(), lambda x: -np.ones_like(x)),
    "half-normal": (stats.halfnorm(), lambda x: -x),
    "uniform": (stats.uniform(), np.zeros_like),
    "cut above": (stats.truncnorm(-np.inf, 1), lambda x: -x),
    "gamma(0.7)": (stats.gamma(0.7), lambda x: -0.3 / x - 1),
    "gamma(1.1)": (stats.gamma(1.1), lambda x: 0.1 / x - 1),
    "beta(1, 3)": (stats.beta(1, 3), lambda x: -2 / (1 - x)),
}


def normals(count=6000, dim=2, correlation=0.0, seed=0):
    """A stationary autoregression."""
    steps = np.random.default_rng(seed).normal(size=(count, dim))
    steps[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], steps, axis=0)


def chain(target, **settings):
    return target.ppf(special.ndtr(normals(**settings)))


def with_burn_in(x, share, distance, approach=np.geomspace):
    count = int(share * len(x))
    return x + np.pad(approach(distance, 0.5, count), (0, len(x) - count))[:, None]


def distance_from(target, x):
    return max(stats.kstest(column, target.cdf).statistic for column in x.T)


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("approach", [np.geomspace, np.linspace])
@pytest.mark.parametrize(("share", "distance"), [(0.01, 1e6), (0.14, 1e3), (0.5, 10), (0.7, 1e6)])
def test_a_burn_in_is_left_out(name, approach, share, distance):
    target, score = SMOOTH[name]
    x = with_burn_in(chain(target), share, distance * target.std(), approach)
    # 100 independent draws are within 0.12 nine times in ten.
    assert distance_from(target, x[kq.thin(x, 100, scores=score(x))]) < 0.12


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_several_chains_with_columns_of_any_scale(is_shuffled):
    signs, scale = [[1, 1, 1], [-1, 1, -1], [1, -1, -1]], np.array([1e-6, 1, 1e8])
    u = np.vstack([with_burn_in(normals(2000, 3, 0.8, k), 0.3, 1e4) * signs[k] for k in range(3)])
    u = np.random.default_rng(0).permutation(u) if is_shuffled else u
    assert distance_from(stats.norm(), u[kq.thin(u * scale, 100, scores=-u / scale)]) < 0.08


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize(("count", "correlation"), [(120, 0), (400, 0.9), (6000, 0), (6000, 0.99)])
def test_converged_chains_give_the_picks_of_stein_thinning(name, count, correlation):
    target, score = SMOOTH[name]
    x = chain(target, count=count, dim=3, correlation=correlation)
    assert_array_equal(kq.thin(x, 20, scores=score(x)), stein_thin(x, score(x), 20))


def banana():
    a, z = normals().T
    return np.column_stack([a, (a**2 + z) / 2]), np.column_stack([2 * a * z - a, -2 * z])


def funnel():
    v, z = normals().T * [[3], [1]]
    width = np.exp(v / 2)
    return np.column_stack([v, z * width]), np.column_stack([(z**2 - 1) / 2 - v / 9, -z / width])


def far_mode():
    z = normals()
    return z + 1000 * (np.arange(len(z)) % 50 == 0)[:, None], -z


@pytest.mark.parametrize("make", [banana, funnel, far_mode])
def test_far_rows_of_the_target_are_no_burn_in(make):
    x, scores = make()
    assert_array_equal(kq.thin(x, 20, scores=scores), stein_thin(x, scores, 20))


@pytest.mark.parametrize(
    "bias",
    [lambda z: 3 * z, lambda z: z + 1.5, lambda z: 0.7 * z, lambda z: 8 * special.ndtr(z) - 4],
    ids=["wide", "shifted", "narrow", "uniform"],
)
def test_a_biased_sample_is_corrected_without_a_warning(bias):
    x = bias(normals())
    assert distance_from(stats.norm(), x[kq.thin(x, 100, scores=-x)]) < 0.08


@pytest.mark.parametrize("name", BOUNDED)
@pytest.mark.parametrize("burn_in", [0, 0.3])
def test_a_boundary_is_named(name, burn_in):
    target, score = BOUNDED[name]
    free, bounded = with_burn_in(normals(dim=6, seed=1), burn_in, 1e3), chain(target, dim=1)
    x = np.hstack([np.ones_like(bounded), free, bounded])
    with pytest.warns(UserWarning, match="boundary in column 7, .* Jacobian") as caught:
        kq.thin(x, 10, scores=np.hstack([0 * bounded, -free, score(bounded)]))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "arrange", [np.asarray, lambda x: np.sort(x, axis=0), lambda x: with_burn_in(x, 0.3, 1e3)]
)
def test_a_data_frame_names_its_column(arrange):
    tau = arrange(chain(stats.expon(), dim=1))
    with pytest.warns(UserWarning, match="boundary in column 'tau',"):
        kq.thin(pd.DataFrame(tau, columns=["tau"]), 10, scores=-np.ones_like(tau))


def test_an_ordering_is_a_boundary():
    x = normals(dim=5)
    x[:, 1:3].sort(axis=1)
    with pytest.warns(UserWarning, match="a combination of columns 1 and 2,"):
        kq.thin(x, 10, scores=-x)


def test_the_remedy_works():
    x = chain(stats.expon(), dim=1)
    assert distance_from(stats.expon(), x[kq.thin(np.log(x), 100, scores=1 - x)]) < 0.05


@pytest.mark.parametrize(
    ("factor", "message"), [(-1, "wrong sign"), (0, "small"), (0.01, "small"), (1000, "large")]
)
def test_scores_that_do_not_fit(factor, message):
    x = normals(dim=3)
    with pytest.warns(UserWarning, match=f"scores of column 1 .*{message}"):
        kq.thin(x, 10, scores=-x * [1, factor, 1])


@pytest.mark.parametrize("approach", [np.geomspace, np.linspace])
def test_a_chain_that_never_arrives(approach):
    x = normals() + approach(1e4, 100, 6000)[:, None]
    with pytest.warns(UserWarning, match="all point one way"):
        kq.thin(x, 10, scores=-x)
