"""What runs cannot show is in the bar, or else in a warning."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import fastkq as kq
from tests.integration.cases import assert_holds

T = np.random.default_rng(0).random((40, 4))
HALF = np.full(40, 0.5)
pytestmark = pytest.mark.filterwarnings("error::fastkq.ErrorBarWarning")


def one_at_a_time(base, dim):
    return np.where(np.arange(40)[:, None] % dim == np.arange(dim), T[:, :dim], base)


def columns(*parts):
    return np.column_stack(parts)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (columns(T[:20, 0], HALF[:20]), r"all have input 1 at 0.5.*plain number"),
        (columns(T[:, 0], T[:, 1] > 0.5), "too few values of input 1"),
        (columns(0.49 + 0.02 * T[:, 0], T[:, 1]), "input 0, or too narrow a range"),
        (columns(T[:20, 0], T[:20, 0]), "inputs 0 and 1 independently"),
        (columns(T[:10, 0], 1 - T[:10, 0]), "inputs 0 and 1 independently"),
        (columns(T[:, 0], T[:, 1], T[:, 0] ** 2), "inputs 0 and 2 independently"),
        (one_at_a_time(0.5, 2), "inputs 0 and 1 independently"),
        (one_at_a_time(0.2, 4), "inputs 0, 1, 2 and 3 independently"),
        (columns(*T.T[:3] / T[:, :3].sum(axis=1), T[:, 3]), "inputs 0, 1 and 2 independently"),
    ],
    ids=["fixed", "levels", "narrow", "diagonal", "few", "curve", "cross", "star", "plane"],
)
def test_a_design_that_leaves_the_integral_undetermined(x, message):
    values = np.exp(x[:, 0] + 3 * x[:, 1])
    with pytest.warns(kq.ErrorBarWarning, match=message) as caught:
        found = kq.estimate(x, values)
    assert "Add runs" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert found.error > 0.4 * values.std()


def test_the_bar_of_a_product_along_the_diagonal_holds():
    with pytest.warns(kq.ErrorBarWarning):
        assert_holds(kq.estimate(T[:, [0, 0]], T[:, 0] ** 2), 0.25, 0.5)


def test_inputs_are_numbered_as_given_and_more_runs_are_the_remedy():
    inputs, x = [2.0, stats.uniform(), stats.uniform()], columns(4 * HALF, T[:, 0], HALF)

    def f(x):
        return np.exp(x[:, 1] + 3 * x[:, 2])

    with pytest.warns(kq.ErrorBarWarning, match="input 2 at 0.5"):
        first = kq.estimate(x, f(x), measure=inputs)
    truth = np.expm1(1) * np.expm1(3) / 3
    assert_holds(kq.integrate(f, start=first, rtol=1e-3, rng=0), truth, 0.011)


@pytest.mark.parametrize(
    "inputs",
    [
        [stats.uniform()] * 2,
        [stats.norm(), stats.lognorm(1), stats.expon()] * 3,
        [stats.bernoulli(0.4), stats.poisson(1), stats.norm()],
    ],
    ids=["square", "skewed", "discrete"],
)
def test_ordinary_designs_get_no_warning(inputs):
    measure, rng = kq.Independent(inputs), np.random.default_rng(0)
    designs = [kq.quadrature(n, measure=measure, rng=0).nodes for n in (9, 24)]
    for x in (*designs, *(measure.from_cube(rng.random((48, measure.dim))) for _ in range(4))):
        assert kq.estimate(x, np.sin(x).sum(axis=1), measure=measure).error < 10


def test_samples_on_a_line_are_no_fault_of_the_design():
    samples = np.random.default_rng(0).random((500, 1)) * [1, 2]
    found = kq.estimate(samples[:30], samples[:30].prod(axis=1), measure=kq.Empirical(samples))
    assert_holds(found, samples.prod(axis=1).mean(), 1e-3)
    assert "for the sample's own mean" in str(found)
    assert "sample's own mean" in kq.plot.convergence(found).get_title("left")
    assert "sample" not in str(kq.estimate(T, T[:, 0]))


def test_equal_values_tell_how_large_an_event_could_have_been_missed():
    with pytest.warns(kq.ErrorBarWarning, match="all 64 values are 0.0.*up to 4.6%"):
        found = kq.integrate(lambda x: x.sum(axis=1) > 9, 10, n=64, rng=0)
    assert (found.value, found.error) == (0, 0)
    with pytest.warns(kq.ErrorBarWarning, match=r"equal in the output \[1\], .*up to 7.2%"):
        kq.estimate(T, columns(T[:, 0], T[:, 0] > 2))


def test_a_few_events_are_not_fitted_away():
    rule = kq.quadrature(64, measure=[stats.norm()] * 10, rng=1)
    sums = rule.nodes.sum(axis=1) / 10**0.5
    for limit in np.sort(sums)[-4:-1] + 1e-9:
        assert_holds(kq.estimate(rule, sums > limit), stats.norm.sf(limit), 0.2)


def test_an_exact_sum_of_equal_values_is_no_guess():
    assert kq.integrate(lambda x: 0 * x[:, 0], measure=[stats.randint(0, 5)], n=9).error == 0


def test_limits_given_as_fixed_inputs():
    with pytest.warns(kq.ErrorBarWarning, match=r"every input is fixed.*Lebesgue\(0, 3.14159"):
        kq.integrate(lambda x: np.sin(x[:, 0]), measure=[0, np.pi])
    with pytest.warns(kq.ErrorBarWarning, match=r"Lebesgue\(lower, upper\)"):
        kq.estimate([[1, 2, 3]], [6], measure=[1, 2, 3])


def test_a_warning_that_is_an_error_keeps_the_evaluations():
    with pytest.raises(kq.ErrorBarWarning) as caught:
        kq.integrate(lambda x: np.ones(len(x)), 2, n=32, rng=0)
    assert caught.value.estimate.evaluations == 32


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "mean"),
    [(stats.zipf(2.5), 1.947372), (stats.lognorm(4), np.exp(8)), (stats.yulesimon(1.5), 3)],
    ids=["zipf", "lognormal", "Yule"],
)
def test_the_mean_of_a_heavy_tail(law, mean):
    for seed in range(2):
        found = kq.integrate(lambda x: x[:, 0], measure=[law], rtol=1e-2, rng=seed)
        assert found.status == "converged"
        assert_holds(found, mean, 0.0101 * mean)


def test_the_sum_over_a_table_allows_for_where_that_ends():
    found = kq.integrate(lambda x: x[:, 0], measure=[stats.zipf(2.5)], n=10**5)
    assert_holds(found, special.zeta(1.5) / special.zeta(2.5), 1e-3)


@pytest.mark.parametrize("n", [32, 100])
def test_a_power_of_a_heavy_tail_beside_another_input(n):
    inputs = [stats.pareto(3), stats.norm()]
    found = kq.integrate(lambda x: x[:, 0] ** 2 + x[:, 1], measure=inputs, n=n, rng=0)
    assert abs(found.value - 3) <= min(found.error, 0.2)


@pytest.mark.slow
def test_draws_with_a_heavy_tail(small_fits):
    with warnings.catch_warnings(action="ignore"):  # so few values may take it for heavier
        runs = [kq.integrate(lambda x: x.sum(axis=1) ** -1.2, 2, n=8256, rng=k) for k in range(10)]
    truth = (2**0.8 - 2) / (0.8 * -0.2)
    bars = np.array([abs(found.value - truth) / found.error for found in runs])
    assert np.mean(bars <= 1) >= 0.8  # the variance is infinite, and 95% is not reached
    assert bars.max() < 3
    with warnings.catch_warnings(record=True, action="always") as caught:
        kq.integrate(lambda x: x.sum(axis=1) ** -3, 2, n=8256, rng=0)
    assert ["may be far outside its bar" in str(each.message) for each in caught] == [True]
