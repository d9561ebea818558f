"""Predictions, quantiles, probabilities and indices, beside closed forms."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastkq as kq
from tests import released
from tests.integration.cases import ishigami

INPUTS = {"a": stats.norm(1, 2), "b": stats.norm(), "c": 3.0, "d": stats.norm()}
SUM = stats.norm(4, 5**0.5)  # of a, b and c


def runs(measure, n):
    measure = kq.Independent(measure) if isinstance(measure, list | dict) else measure
    return measure.draws(n, np.random.default_rng(1))


def estimated(f, measure, n, **options):
    x = runs(measure, n)
    return kq.estimate(x, f(x), measure=measure, **options)


def assert_holds(found, truth, widest):
    assert np.shape(found.value) == np.shape(found.error) == np.shape(truth)
    assert np.all((found.low - 1e-12 <= truth) & (truth <= found.high + 1e-12)), (found, truth)
    assert np.max(found.error) < widest


@pytest.fixture(scope="module")
def linear():
    return estimated(lambda x: x[:, :3].sum(axis=1), INPUTS, 40)


def test_a_linear_model(linear):
    assert_holds(linear.quantile([0.01, 0.5, 0.95]), SUM.ppf([0.01, 0.5, 0.95]), 0.05)
    assert_holds(linear.probability(above=6), SUM.sf(6), 0.003)
    assert_holds(linear.probability(below=[1, 4]), SUM.cdf([1, 4]), 0.003)
    assert_holds(linear.probability(above=2, below=5), SUM.cdf(5) - SUM.cdf(2), 0.006)
    indices = linear.sensitivity()
    for each in (indices.first, indices.total):
        assert_holds(each, [0.8, 0.2, 0, 0], 0.003)
    assert indices.names == tuple(INPUTS)
    assert indices.total["b"].value == indices.total.value[1]
    assert str(indices).splitlines()[-1] == "unexplained variance: under 0.01%"


def test_points_are_taken_by_name(linear):
    frame = pd.DataFrame({"d": [0, 1], "note": ["x", "y"], "b": [2, 0], "a": [1, -1]})
    assert_holds(linear.predict(frame), [6, 2], 0.01)
    for one in ({"a": 1, "b": 2, "d": 0}, frame.iloc[0], [1, 2, 3, 0]):
        assert_holds(linear.predict(one), 6.0, 0.01)
    assert linear.predict(np.empty((0, 4))).value.shape == (0,)


def test_a_data_frame_of_runs_is_matched_by_name(linear):
    frame = pd.DataFrame(linear.nodes, columns=[*INPUTS]).assign(y=linear.values)
    assert kq.estimate(frame[["y", "d", "b", "c", "a"]], frame.y, measure=INPUTS) == linear
    with pytest.raises(ValueError, match="nodes has no column 'b'"):
        kq.estimate(frame.drop(columns="b"), frame.y, measure=INPUTS)


def test_ishigami_with_failed_runs():
    x = runs(kq.Uniform(0, [1, 1, 1]), 150)
    with pytest.warns(kq.FailedRunsWarning):
        answer = kq.estimate(x, np.where(np.arange(150) % 17, ishigami(x), np.nan))
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 8 / 22500
    variance = first + second + both
    assert_holds(answer.sensitivity().first, np.array([first, second, 0]) / variance, 0.04)
    assert_holds(
        answer.sensitivity().total, np.array([first + both, second, both]) / variance, 0.04
    )
    new = np.random.default_rng(0).random((400, 3))
    found = answer.predict(new)
    assert np.mean(np.abs(found.value - ishigami(new)) <= found.error) > 0.9
    assert np.median(found.error) < 0.3


def test_a_time_series():
    t = np.linspace(0.1, 1.4, 24).reshape(4, 6)

    def series(x):
        return np.multiply.outer(x[:, 0], np.cos(t)) + np.multiply.outer(x[:, 1], np.sin(t))

    answer = estimated(series, [stats.norm()] * 2, 24)
    assert_holds(answer.sensitivity().total, np.array([np.cos(t), np.sin(t)]) ** 2, 0.005)
    assert_holds(answer.quantile([0.9]), np.full((1, 4, 6), stats.norm.ppf(0.9)), 0.03)
    assert answer.predict([[0, 1]] * 3).value.shape == (3, 4, 6)
    assert answer.probability(above=1).unexplained.shape == (4, 6)


def test_complex_values_have_indices_and_no_order():
    answer = estimated(lambda x: x[:, 0] + 3j * x[:, 1], [stats.norm()] * 2, 20)
    assert_holds(answer.sensitivity().first, [0.1, 0.9], 0.005)
    assert answer.predict([1, 1]).value == pytest.approx(1 + 3j, abs=1e-3)
    with pytest.raises(ValueError, match="complex, and have no order"):
        answer.quantile(0.5)


def test_unexplained_variance_is_shown_and_widens_the_bars():
    x, noise = runs([stats.norm()] * 2, 96), np.random.default_rng(0).normal(size=96)
    clean, noisy, told = (
        kq.estimate(x, x[:, 0] + size * noise, measure=[stats.norm()] * 2, noise=known)
        for size, known in ((0, None), (0.5, None), (0.5, 0.5))
    )
    assert 0.1 < noisy.sensitivity().unexplained < 0.3
    assert noisy.sensitivity().total.error.min() > 30 * clean.sensitivity().total.error.max()
    assert_holds(noisy.quantile(0.9), stats.norm(0, 1.25**0.5).ppf(0.9), 2)
    assert_holds(told.quantile(0.9), stats.norm.ppf(0.9), 0.4)
    for each in (noisy.sensitivity().first, noisy.sensitivity().total):
        assert 0 <= each.low.min() <= each.high.max() <= 1


def test_a_probability_too_small_to_tell(linear):
    found = linear.probability(above=30)
    assert (found.value, found.low, found.high) == (0, 0, 1 / 40)
    assert "too rare for 40 runs" in str(found)


@pytest.mark.parametrize("limit", [0.0, 1.9])
def test_an_indicator_has_the_deviation_of_its_mean(limit):
    rule = kq.quadrature(48, measure=[stats.norm()] * 4, rng=0)
    answer = kq.estimate(rule, rule.nodes.sum(axis=1) / 2 > limit)
    assert answer.std == pytest.approx((answer.value * (1 - answer.value)) ** 0.5)
    assert answer.probability(above=0.5).value == pytest.approx(answer.value)
    assert set(answer.quantile([0.2, 0.7, 0.999]).value) <= {0, 1}


def test_a_quantile_inside_a_point_mass_is_that_value():
    answer = estimated(lambda x: np.maximum(x.sum(axis=1), 0), [stats.norm()] * 2, 64)
    found = answer.quantile(0.1)
    assert found.value == found.low == 0
    assert answer.probability(below=0).high < 0.02


def test_every_point_of_a_discrete_measure_gives_exact_answers():
    answer = kq.integrate(lambda x: x.sum(axis=1), measure=[stats.randint(1, 7)] * 2, n=36)
    assert_holds(answer.probability(above=9), 6 / 36, 1e-12)
    assert_holds(answer.quantile([0.1, 0.5]), [4, 7], 1e-12)
    assert_holds(answer.sensitivity().first, [0.5, 0.5], 0.01)


def test_a_shape_has_quantiles_and_no_indices():
    answer = estimated(lambda x: x[:, 2], kq.Sphere(), 30)
    assert_holds(answer.quantile(0.75), 0.5, 0.02)
    with pytest.raises(ValueError, match=r"measure is Sphere.*Independent, Dependent"):
        answer.sensitivity()


def test_indices_of_correlated_normal_inputs():
    matrix, slopes = np.array([[1, 0.6, -0.5], [0.6, 1, 0], [-0.5, 0, 1]]), np.array([1, 2, 0])
    measure = kq.Dependent([stats.norm()] * 3, correlation=matrix)
    found, variance = estimated(lambda x: x @ slopes, measure, 32).sensitivity(), 7.4
    assert_holds(found.first, (matrix @ slopes) ** 2 / variance, 0.01)
    assert_holds(found.total, slopes**2 / np.diag(np.linalg.inv(matrix)) / variance, 0.01)


def test_indices_of_correlated_coins():
    measure = kq.Dependent([stats.bernoulli(0.5)] * 2, correlation=0.6)
    x = np.array([*itertools.product([0.0, 1], repeat=2)] * 3)
    found = kq.estimate(x, x @ [1, 2], measure=measure).sensitivity()
    # For two coins, E(one | other) is linear, so the formulas for normal inputs hold.
    assert_holds(found.first, np.array([2.2, 2.6]) ** 2 / 7.4, 0.1)
    assert_holds(found.total, np.array([1, 4]) * 0.64 / 7.4, 0.1)


def test_answers_repeat_and_survive_pickling(linear):
    copy = pickle.loads(pickle.dumps(linear))
    assert copy.quantile(0.3) == linear.quantile(0.3)
    assert len(pickle.dumps(linear)) == len(pickle.dumps(estimated(lambda x: x[:, 0], INPUTS, 40)))


@pytest.mark.slow
def test_estimates_pickled_by_a_release_answer_too(data):
    for old in pickle.loads((data / "released/0.2.0/estimates.pickle").read_bytes()).values():
        x = runs(old.measure, 2**14)
        median = old.quantile(0.5)
        assert abs(median.value - np.median(released.model(x))) < median.error + 0.01 < 0.5
        assert_allclose(old.predict(old.nodes[:3]).value, old.values[:3], rtol=0.05)
        assert_array_equal(old.sensitivity().total.value > 0.1, [False, True, True])


BAD = {
    r"q must be above 0 and below 1.* got 95": lambda e: e.quantile(95),
    r"q is empty": lambda e: e.quantile([]),
    r"q.* finite": lambda e: e.quantile(np.nan),
    r"above and below are both None": lambda e: e.probability(),
    r"above=3 is not under below=1": lambda e: e.probability(above=3, below=1),
    r"above has shape \(2,\) and below \(3,\)": lambda e: e.probability(
        above=[1, 2], below=[3] * 3
    ),
    r"x has no column 'b'": lambda e: e.predict({"a": 1, "d": 2}),
    r"x .*4": lambda e: e.predict([[1, 2]]),
    r"x.* outside": lambda e: e.predict([1, 2, 5, 0]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_questions(linear, message):
    with pytest.raises(ValueError, match=message):
        BAD[message](linear)
