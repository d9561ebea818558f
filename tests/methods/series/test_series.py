"""What the default rule and the default points promise, tried as a user would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import fastkq as kq
from bench.models import mean_and_variance, model, reference
from fastkq.measures.sobol import sobol

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
MIXING = RNG.normal(size=(70, 70))
BOTH = pytest.mark.parametrize("weights", [None, "equal"])


def assert_sound(rule, n):
    x, w, (lower, upper) = rule.nodes, rule.weights, rule.measure.bounds()
    slides = ~rule.measure.discrete_axes() & (lower < upper)
    assert len(np.unique(x, axis=0)) == n
    assert w.min() > 0
    assert w.sum() == pytest.approx(rule.measure.mass, rel=2e-15)
    assert ((lower < x) & (x < upper))[:, slides].all()


def assert_moments(rule, mean, std):
    w, z = rule.weights / rule.measure.mass, (rule.nodes - mean) / std
    assert_allclose(w @ z, 0, atol=2e-12)
    assert len(w) < 64 or np.abs(w @ z**2 - 1).max() < 0.01


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("n", "dim"),
    [
        (1, 1),
        (2, 2),
        (3, 3),
        (7, 3),
        (64, 3),
        (1, 5),
        (2, 9),
        (13, 4),
        (64, 20),
        (70, 150),
        (30_001, 6),
    ],
)
def test_boxes(n, dim, weights):
    lower, width = np.arange(dim) - 2.0, 1 + np.arange(dim) % 3 / 8
    rule = kq.quadrature(n, measure=kq.Lebesgue(lower, lower + width), weights=weights, rng=0)
    assert_sound(rule, n)
    assert_moments(rule, lower + width / 2, width / np.sqrt(12))


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("n", "cov"),
    [
        *(
            (n, np.eye(dim))
            for n, dim in [(1, 2), (3, 1), (300, 1), (64, 2), (20_000, 2), (100, 32)]
        ),
        (64, MIXING @ MIXING.T),
        (64, MIXING[:5, :2] @ MIXING[:5, :2].T),
        (64, np.array([[1e-12, 0.99], [0.99, 1e12]])),
    ],
)
def test_normals(n, cov, weights):
    std = np.sqrt(np.diag(cov))
    rule = kq.quadrature(n, measure=kq.Normal(10 * std, cov), weights=weights, rng=0)
    assert_sound(rule, n)
    assert_moments(rule, 10 * std, std)
    assert np.abs(rule.nodes / std - 10).max() < 5
    assert rule.weights.min() > 9e-4 / n
    assert_allclose(rule.measure.nearest(rule.nodes), rule.nodes, rtol=1e-13)


def test_the_yardstick_and_the_report():
    rule = kq.quadrature(20, 6, rng=0)
    assert rule.kernel == kq.Gaussian(np.full(6, 1 / np.sqrt(2)))
    assert rule.wce == kq.worst_case_error(rule.nodes, rule.weights)
    assert rule.report.method == "series"
    assert "series kernel" in rule.report.message


def test_a_named_kernel_is_obeyed():
    with pytest.warns(kq.WeightsWarning):
        named = kq.quadrature(20, 12, kernel=kq.Gaussian(np.full(12, 1 / np.sqrt(2))), rng=0)
    assert named.wce < kq.quadrature(20, 12, rng=0).wce


@pytest.mark.parametrize(("n", "dim"), [(5, 1), (20, 2), (33, 2), (40, 3)])
def test_small_boxes_pay_little_for_their_exact_means(n, dim):
    named = kq.quadrature(n, dim, kernel=kq.Gaussian(1 / np.sqrt(2)), rng=0)
    rule = kq.quadrature(n, dim, rng=0)
    assert rule.wce < 1.5 * named.wce
    assert np.abs(special.ndtri(rule.nodes)).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize(("n", "dim"), [(9, 4), (128, 8), (100, 40), (700, 5), (20_000, 4)])
def test_points_keep_further_apart_than_sobol(n, dim):
    def least(x):
        return KDTree(x).query(x, 2)[0][:, 1].min() if n > 1000 else pdist(x).min()

    x, rng = kq.points(n, dim, rng=0), np.random.default_rng(1)
    assert 0 < x.min() <= x.max() < 1
    assert least(x) > np.quantile([least(sobol(n, dim, rng)) for _ in range(9)], 0.75)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seeds"), [("Borehole", 1), ("Flood", 1), ("Welch20D", 7), ("Webster2D", 1)]
)
def test_real_models_beat_sobol(name, seeds):
    """On Welch's variance only the median rule wins: three in eight lose to Sobol's median."""
    f, rng = model(name), np.random.default_rng(0)
    exact, dim = reference(name, 15)[0], len(f.inputs)
    rules = [kq.quadrature(90, measure=f.inputs, rng=seed) for seed in range(seeds)]
    assert_sound(rules[0], 90)
    theirs = [mean_and_variance(f.at_levels(sobol(90, dim, rng))) - exact for _ in range(15)]
    ours = [mean_and_variance(f(rule.nodes), rule.weights) - exact for rule in rules]
    assert (np.median(np.abs(ours), axis=0) < np.median(np.abs(theirs), axis=0) / [5, 1]).all()


def test_few_inputs_are_exact_to_a_high_degree():
    rule = kq.quadrature(64, measure=[stats.norm(), stats.uniform()], rng=0)
    assert rule.integrate(lambda x: x[:, 0] ** 4 * x[:, 1] ** 5) == pytest.approx(1 / 2, rel=1e-10)


@BOTH
def test_skewed_and_bounded_marginals(weights):
    inputs = [
        *(stats.lognorm(0.6), stats.gamma(0.5), stats.beta(0.3, 0.3), stats.triang(0.1)),
        *(stats.loguniform(1e-3, 1e3), stats.truncnorm(-0.5, 2), stats.gumbel_r(1e6, 0.1)),
    ]
    rule = kq.quadrature(128, measure=inputs, weights=weights, rng=0)
    assert_sound(rule, 128)
    z = (rule.nodes - [each.mean() for each in inputs]) / [each.std() for each in inputs]
    assert_allclose(rule.weights @ z, 0, atol=1e-7)
    assert_allclose(rule.weights @ z**2, 1, atol=1e-6)
    levels = np.array([each.cdf(x) for each, x in zip(inputs, rule.nodes.T, strict=True)])
    assert np.abs(special.ndtri(levels)).max() < 5


@BOTH
def test_heavy_tails(weights):
    inputs = [stats.cauchy(), stats.pareto(1.2), stats.t(2), stats.lognorm(4)]
    rule = kq.quadrature(100, measure=inputs, weights=weights, rng=0)
    assert_sound(rule, 100)
    levels = np.array([each.cdf(x) for each, x in zip(inputs, rule.nodes.T, strict=True)])
    assert_allclose(levels @ rule.weights, 1 / 2, atol=3e-3)
    assert_allclose((levels < 0.3) @ rule.weights, 0.3, atol=0.04)


def test_a_gap_in_the_support_gets_no_node():
    holed = stats.rv_histogram(([3, 0, 0, 1, 2], np.arange(6.0)), density=False)
    rule = kq.quadrature(40, measure=[holed, stats.norm()], rng=0)
    assert holed.pdf(rule.nodes[:, 0]).min() > 0
    assert rule.integrate(lambda x: x[:, 0]) == pytest.approx(holed.mean(), rel=1e-3)


def test_discrete_axes():
    inputs = [
        stats.poisson(3),
        stats.bernoulli(0.004),
        stats.randint(2, 7),
        stats.uniform(),
        stats.norm(),
    ]
    rule = kq.quadrature(64, measure=inputs, rng=0)
    assert_sound(rule, 64)
    assert all(inputs[k].pmf(rule.nodes[:, k]).min() > 0 for k in range(3))
    assert_allclose(rule.integrate(lambda x: x), [3, 0.004, 4, 0.5, 0], atol=1e-11)
    assert rule.integrate(lambda x: x[:, 0] * x[:, 2] * x[:, 3]) == pytest.approx(6, rel=2e-3)
    x = kq.points(60, measure=inputs, rng=0)
    assert_array_equal(np.bincount(x[:, 2].astype(int))[2:], 12)


@pytest.mark.parametrize("n", [32, 250])
def test_all_axes_discrete(n):
    rule = kq.quadrature(n, measure=[stats.bernoulli(0.3)] * 8, rng=0)
    assert_sound(rule, n)
    assert np.isin(rule.nodes, [0, 1]).all()
    products = rule.nodes.T * rule.weights @ rule.nodes
    assert_allclose(products, 0.09 + 0.21 * np.eye(8), atol=0.03)
    assert_allclose(products.diagonal(), 0.3, atol=1e-12)


def test_enough_nodes_hold_a_discrete_measure_whole():
    rule = kq.quadrature(20, measure=[stats.binom(3, 0.4), stats.bernoulli(0.5)])
    expected = (0.6 + 0.4 * np.e) ** 3 * (1 + np.e) / 2
    assert rule.integrate(lambda x: np.exp(x.sum(axis=1))) == pytest.approx(expected, rel=1e-14)


@BOTH
def test_heavy_tailed_samples(weights):
    samples = np.random.default_rng(1).standard_cauchy((4000, 2))
    rule = kq.quadrature(100, measure=kq.Empirical(samples), weights=weights, rng=0)
    assert_sound(rule, 100)
    assert_allclose(rule.integrate(lambda x: np.abs(x) < 1), 0.5, atol=0.04)
    assert_allclose(rule.integrate(np.arctan), np.arctan(samples).mean(axis=0), atol=3e-3)


def test_many_weighted_dependent_samples():
    rng = np.random.default_rng(2)
    samples, shares = rng.normal(size=(30_000, 5)) @ MIXING[:5, :5], rng.exponential(size=30_000)
    rule = kq.quadrature(60, measure=kq.Empirical(samples, shares), rng=0)
    assert_sound(rule, 60)
    cov = np.cov(rule.nodes.T, aweights=rule.weights, ddof=0)
    assert_allclose(cov, np.cov(samples.T, aweights=shares, ddof=0), atol=1e-6)  # see Axis.table

    def f(x):
        return np.exp(x.sum(axis=1) / 10)

    assert rule.integrate(f) == pytest.approx(np.average(f(samples), weights=shares), rel=2e-4)


@BOTH
def test_samples_past_the_reach_of_descent(weights):
    samples = np.random.default_rng(4).normal(size=(100_000, 2)) @ MIXING[:2, :2]
    rule = kq.quadrature(20_000, measure=kq.Empirical(samples), weights=weights, rng=0)
    assert_sound(rule, 20_000)
    assert rule.report.iterations == 0

    def f(x):
        return np.abs(x[:, 0] - x[:, 1] - 0.1)

    chance = f(samples).std() / np.sqrt(20_000)
    assert rule.integrate(f) == pytest.approx(f(samples).mean(), abs=chance / 10)


@BOTH
def test_categories_in_samples_keep_their_combinations(weights):
    rng = np.random.default_rng(3)
    samples = np.column_stack([np.eye(3)[rng.integers(3, size=900)], rng.normal(size=(900, 2))])
    rule = kq.quadrature(45, measure=kq.Empirical(samples), weights=weights, rng=0)
    assert_array_equal(np.sort(rule.nodes[:, :3]), np.tile([0, 0, 1], (45, 1)))
    assert_allclose(
        rule.weights @ rule.nodes, samples.mean(axis=0), atol=0.03 if weights else 1e-12
    )


@pytest.mark.parametrize(
    "measure",
    [
        kq.Uniform(0, np.ones(12)),
        kq.Normal(3, MIXING[:4] @ MIXING[:4].T),
        kq.Empirical(MIXING[:, :3]),
    ],
)
def test_a_start_is_kept_or_improved(measure):
    first = kq.quadrature(20, measure=measure, rng=0)
    more = kq.quadrature(50, start=first, rng=0)
    assert_sound(more, 50)
    assert_array_equal(more.nodes[:20], first.nodes)
    assert_allclose(more.weights @ more.nodes, first.weights @ first.nodes, atol=1e-10)
    repeated = np.tile(first.nodes[:10], (2, 1))
    assert_sound(kq.quadrature(20, measure=measure, start=repeated, rng=0), 20)


@pytest.mark.parametrize(("dim", "n", "weights"), [(1, 4, None), (2, 20, None), (3, 30, "equal")])
def test_extending_a_small_box(dim, n, weights):
    first = kq.quadrature(n, dim, weights=weights, rng=0)
    more = kq.quadrature(2 * n, start=first, rng=0)
    assert_sound(more, 2 * n)
    assert_array_equal(more.nodes[:n], first.nodes)
    assert_moments(more, 0.5, np.sqrt(1 / 12))
    assert more.weights[n:].sum() > 1 / 4
    # The default kernel's error may rise: the start was placed for that very kernel. Peaks gain.
    centres = np.random.default_rng(0).random((50, dim))
    truth = np.prod((np.arctan(6 * centres) + np.arctan(6 - 6 * centres)) / 6, axis=1)

    def peaks(x):
        return 1 / np.prod(1 + 36 * (x[:, None] - centres) ** 2, axis=2)

    def gain(*rules):
        before, after = (np.linalg.norm(rule.integrate(peaks) - truth) for rule in rules)
        return before / after

    # From seed to seed it runs from 1.5 to 2.3 in 3-D, so the mean of two is taken.
    other = kq.quadrature(n, dim, weights=weights, rng=1)
    assert gain(first, more) + gain(other, kq.quadrature(2 * n, start=other, rng=1)) > 2 * 1.5


def test_a_start_on_the_walls_is_kept():
    corners = np.eye(5)
    rule = kq.quadrature(30, start=corners, rng=0)
    assert_array_equal(rule.nodes[:5], corners)
    assert_moments(rule, 0.5, np.sqrt(1 / 12))


def test_the_twins_run_the_whole_method():
    rule = kq.quadrature(
        12, measure=[stats.uniform(), stats.expon(), stats.poisson(2)], backend="numpy", rng=0
    )
    assert_sound(rule, 12)
    assert_allclose(rule.integrate(lambda x: x), [0.5, 1, 2], rtol=1e-10)
