import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastkq as kq
from fastkq.integration import basis
from fastkq.integration.uncertain import rounded
from tests.integration.cases import assert_holds, cosine, cosine_mean, ishigami, jump, kinks

X = np.random.default_rng(0).random((80, 3))


def grid(levels, dim):
    return np.stack(np.meshgrid(*[levels] * dim), axis=-1).reshape(-1, dim)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "n"), [(2, 40), (2, 150), (5, 64), (12, 100)])
def test_the_bar_holds_on_smooth_kinked_and_jumping_families(dim, n):
    rule, rng, bars = kq.quadrature(n, dim, rng=0), np.random.default_rng(1), []
    x = rule.nodes
    for _ in range(max(10, 1600 // n)):  # small rules miss the most, and are quick to try
        a, u = rng.uniform(0.5, 1.5, dim) * 6 / dim, rng.uniform(0.2, 0.8, dim)
        for values, truth in (
            (np.cos(x @ a), np.prod((np.exp(1j * a) - 1) / (1j * a)).real),
            (np.abs(x - u) @ a - 1, a @ (u**2 + (1 - u) ** 2) / 2 - 1),
            (np.exp(-np.abs(x - u) @ a), np.prod((2 - np.exp(-a * u) - np.exp(a * u - a)) / a)),
            ((x[:, :2] < u[:2]).all(axis=1) * (1 + x[:, 0]), u[0] * u[1] * (1 + u[0] / 2)),
        ):
            found = kq.estimate(rule, values)
            assert found.error < values.std()
            bars.append(abs(found.value - truth) / found.error)
    assert np.mean(np.less(bars, 1)) >= 0.9
    assert max(bars) < 3


def test_the_bar_sees_what_the_worst_case_error_does_not():
    rule = kq.quadrature(32, 3, rng=0)
    assert abs(rule.integrate(ishigami) - 3.5) > 1000 * rule.wce
    assert_holds(kq.estimate(rule, ishigami(rule.nodes)), 3.5, 3)


@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_an_exact_rule_keeps_its_digits_and_the_bar_does_not_collapse():
    rule = kq.quadrature(50, measure=kq.Lebesgue([0, 0], [1, 2]), rng=0)
    for scale in (1, 1e-300, 1e300):
        found = kq.estimate(rule, scale * rule.nodes[:, 0] ** 2)
        assert found.value == pytest.approx(scale * 2 / 3, rel=1e-13, abs=0)
        assert 1e-12 * scale < found.error < 1e-6 * scale
        assert found.std == pytest.approx(scale * (4 / 45) ** 0.5, rel=1e-6, abs=0)
    assert kq.estimate(rule, 1e15 + rule.nodes[:, 0]).error > 0.25
    constant = kq.estimate(rule, np.full(50, 0.1))
    assert (constant.value, constant.error, constant.std) == (0.2, 0, 0)


def test_a_product_of_skewed_inputs():
    sigmas, powers = np.array([0.3, 0.8, 0.5, 0.2, 0.4]), np.array([1, 1, -1, 2, 0.5])
    rule = kq.quadrature(40, measure=[stats.lognorm(s) for s in sigmas], rng=0)
    found, variance = kq.estimate(rule, -np.prod(rule.nodes**powers, 1)), sigmas**2 @ powers**2
    assert_holds(found, -np.exp(variance / 2), 1e-5)
    assert found.std == pytest.approx(np.sqrt(np.exp(variance) * np.expm1(variance)), rel=1e-5)


def test_idle_inputs_cost_little():
    x = np.random.default_rng(0).random((100, 30))
    assert_holds(kq.estimate(x, cosine(x[:, [4, 17]])), cosine_mean(2), 1e-4)


@pytest.mark.parametrize(
    ("x", "f", "truth", "widest"),
    [
        (X, cosine, cosine_mean(3), 1e-3),
        (X**2, cosine, cosine_mean(3), 1e-2),
        (np.repeat(X[:30], 2, axis=0), cosine, cosine_mean(3), 0.1),
        (grid(np.linspace(0, 1, 5), 3), cosine, cosine_mean(3), 0.05),
        (grid(np.linspace(0.02, 0.98, 12), 2), kinks, 0, 0.05),
        (grid([0.0, 1.0], 4), lambda x: (x**2).sum(axis=1), 4 / 3, 3),
        (X[:, :2], lambda x: x[:, 1] - np.log(x[:, 0]), 1.5, 0.2),
    ],
    ids=["random", "biased", "repeats", "grid", "kinks on a grid", "corners", "wall"],
)
@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_nodes_that_users_have(x, f, truth, widest):
    assert_holds(kq.estimate(x, f(x)), truth, widest)


def test_nodes_on_one_side_get_a_warning_and_a_bar_for_what_they_leave_open():
    x = X * [0.3, 1, 1]
    with pytest.warns(kq.ErrorBarWarning, match="input 0, or too narrow a range"):
        assert_holds(kq.estimate(x, np.sin(5 * x[:, 0])), (1 - np.cos(5)) / 5, 2)


def test_more_nodes_than_a_fit_takes(monkeypatch):
    monkeypatch.setattr(basis, "_MOST_FITTED", 256)  # to be quick
    x = np.random.default_rng(0).random((12_000, 2))
    found = kq.estimate(x, jump(x))
    assert_holds(found, 0, 2 * 0.47 / 12_000**0.5)
    assert found.std == pytest.approx((0.32 * 0.68) ** 0.5, rel=0.02)
    assert_holds(kq.estimate(x**2, jump(x**2)), 0, 0.05)


def test_dependent_samples_are_summed_whole():
    samples = np.random.default_rng(0).normal(size=(9000, 2)) @ [[1, 0.9], [0, 0.3]]
    x, values = samples[:60], samples.prod(axis=1) + samples[:, 0]
    found = kq.estimate(x, values[:60], measure=kq.Empirical(samples))
    assert_holds(found, values.mean(), 1e-3)
    assert found.std == pytest.approx(values.std(), rel=1e-3)


@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_values_of_any_trailing_shape():
    t = np.linspace(0, 3, 60).reshape(3, 20)
    found = kq.estimate(X, np.exp(1j * X[:, :1, None] * t))
    truth = np.exp(0.5j * t) * np.sinc(t / 2 / np.pi)
    assert found.value.shape == found.error.shape == found.std.shape == (3, 20)
    assert_holds(found, truth, 1e-5)
    assert_allclose(found.std, np.sqrt(1 - np.abs(truth) ** 2), atol=1e-4)
    rough_and_smooth = kq.estimate(X, np.column_stack([jump(X), X[:, 2]]))
    assert_holds(rough_and_smooth, [0, 0.5], [0.2, 1e-6])


@pytest.mark.parametrize("noise", [None, 0.1])
def test_noise_widens_the_bar_and_is_left_out_of_the_spread_if_given(noise):
    rng = np.random.default_rng(0)
    runs = [kq.estimate(X, X[:, 0] + rng.normal(0, 0.1, 80), noise=noise) for _ in range(40)]
    assert np.mean([abs(found.value - 0.5) < found.error for found in runs]) >= 0.9
    assert 2 < np.median([found.error for found in runs]) / (0.1 / 80**0.5) < 4
    variance = np.mean([found.std**2 for found in runs])
    assert variance == pytest.approx(1 / 12 + (0.01 if noise is None else 0), abs=0.004)


def test_a_run_with_much_noise_counts_for_little():
    values, noise = X[:, 0].copy(), np.zeros(80)
    values[7], noise[7] = 2, 1.5
    assert_holds(kq.estimate(X, values, noise=noise), 0.5, 1e-2)


def test_failed_runs_are_left_out_and_reported():
    rule = kq.quadrature(64, 3, rng=0)
    values = cosine(rule.nodes)
    lost = rule.nodes[:, 0] > 0.8
    for marked in (
        np.where(lost, np.nan, values),
        np.ma.array(values, mask=lost),
        [None if gone else value for gone, value in zip(lost, values, strict=True)],
        pd.Series(values).convert_dtypes().mask(lost),
    ):
        with pytest.warns(kq.FailedRunsWarning, match=f"{lost.sum()} of 64 runs failed"):
            found = kq.estimate(rule, marked)
        assert_array_equal(found.failed, np.flatnonzero(lost))
        assert found.evaluations == 64
        assert "runs failed" in str(found)
        assert_holds(found, cosine_mean(3), 0.02)


def test_too_few_runs_give_no_bar():
    assert kq.estimate(X[:1], [2]).error == kq.estimate(X[:2], [2, 2]).error == np.inf


@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_fixed_inputs():
    x = X * [1, 0, 1] + [0, 9.81, 0]
    inputs = [stats.uniform(), 9.81, stats.uniform()]
    assert_holds(kq.estimate(x, x.prod(axis=1), measure=inputs), 9.81 / 4, 1e-5)
    repeats = kq.estimate([[1.0]] * 4, [1, 2, 3, 6], measure=[1.0])
    assert (repeats.value, repeats.error) == pytest.approx((3, 3.182446 * stats.sem([1, 2, 3, 6])))


def test_an_estimate_is_frozen_and_pickles():
    x, values = X.copy(), X.copy()
    found = pickle.loads(pickle.dumps(kq.estimate(x, values)))
    assert x.flags.writeable
    assert values.flags.writeable
    assert not any(part.flags.writeable for part in (found.value, found.nodes, found.values))
    with pytest.raises(FrozenInstanceError):
        found.value = 0
    assert str(found).count("±") == 3
    assert found.status == "completed"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.51234, 0.0123, "3.512 ± 0.012"),
        (24590466.2, 3031.0, "24590466 ± 3031"),
        (6.235929e-302, 7.3e-306, "6.23593e-302 ± 7.3e-306"),
        (1.0, 0.0, "1 ± 0"),
        (0.25, np.inf, "0.25 ± inf"),
    ],
)
def test_printing(value, error, text):
    assert rounded(value, error) == text


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, X[1:]), {}, r"values must have shape \(80,\) or \(80, ...\).* got \(79, 3\)"),
        ((X, ["a"] * 80), {}, "values must be an array of numbers"),
        ((X, np.full(80, np.inf)), {}, r"values\[0\] is inf.*mark a failed run with NaN"),
        ((X, np.full(80, np.nan)), {}, "at least one run"),
        ((5 * X, X), {}, r"nodes\[0, 0\] is 3.18.*outside the measure's box"),
        ((1e5 * X, X), {"measure": kq.Normal(0, 1)}, "deviations from the measure's centre"),
        ((X, X), {"measure": kq.Uniform(0, [1, 1])}, "dimension 3, but the measure has"),
        ((X, X), {"noise": -1}, "at least 0; got -1"),
        ((X, X), {"noise": [1, 2]}, r"noise has shape \(2,\)"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        kq.estimate(*arguments, **options)
