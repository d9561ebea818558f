"""SciPy's distributions as marginals, against SciPy's own quantiles and moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import fastkq as kq
from fastkq.problem import Problem


class Parabola(stats.rv_continuous):
    def _cdf(self, x):
        return x**3


HOLED = stats.rv_histogram(([3, 0, 0, 1, 2], np.arange(6.0)), density=False)
CONTINUOUS = {
    "lognormal": stats.lognorm(1.5, scale=3),
    "kink": stats.triang(0.3, 5, 2),
    "singular at 0": stats.gamma(0.1),
    "singular at both ends": stats.beta(0.5, 0.5),
    "truncated": stats.truncnorm(-1, np.inf),
    "no mean": stats.cauchy(2, 3),
    "no variance": stats.pareto(1.8),
    "far and narrow": stats.gumbel_r(1e9, 1e-2),
    "with a gap": HOLED,
    "of the user's own": Parabola(a=0, b=1)(),
    "newer": 3 * stats.make_distribution(stats.weibull_min)(c=2.0) + 1,
    "transformed": stats.exp(stats.Normal()),
    "mixture": stats.Mixture([stats.Normal(mu=-3, sigma=0.5), stats.Normal(mu=4, sigma=1)]),
}
DISCRETE = {
    "coin": stats.bernoulli(0.3),
    "poisson": stats.poisson(4),
    "shifted by a fraction": stats.poisson(3, loc=0.1),
    "two-sided": stats.skellam(3, 5),
    "listed": stats.rv_discrete(values=([-1.5, 0.25, 8], [0.2, 0.5, 0.3])),
    "wide": stats.randint(0, 10**9),
    "far": stats.poisson(1e9),
}
if hasattr(stats, "Binomial"):
    DISCRETE["newer"] = stats.Binomial(n=10, p=0.3)
LEVELS = np.concatenate([[1e-6], np.linspace(0.003, 0.996, 57), [1 - 1e-6]])


@pytest.mark.parametrize("name", CONTINUOUS)
def test_quantiles(name):
    given = CONTINUOUS[name]
    expected = (getattr(given, "ppf", None) or given.icdf)(LEVELS)
    found = kq.Independent([given]).from_cube(LEVELS[:, None])[:, 0]
    assert_allclose(found, expected, rtol=1e-8)
    assert_allclose(found[1:-1], expected[1:-1], rtol=1e-11)


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_values_and_means(name):
    given = DISCRETE[name]
    values, probabilities = kq.Independent([given]).atoms()
    some = values[:: 1 + len(values) // 50, 0]
    assert (given.cdf(some + 0.01) > given.cdf(some - 0.01))[given.cdf(some) < 0.999].all()
    assert probabilities @ values[:, 0] == pytest.approx(given.mean(), rel=1e-11)


def test_a_heavy_discrete_tail():
    values, probabilities = kq.Independent([stats.zipf(1.5)]).atoms()
    assert probabilities[0] == pytest.approx(stats.zipf(1.5).pmf(1), rel=1e-6)
    assert_array_equal(values, np.round(values))


@pytest.mark.parametrize(
    ("kernel", "tolerance"), [(kq.Gaussian(0.7), 1e-12), (kq.Matern(0.5, 1), 1e-7)]
)
@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_z_against_adaptive_quadrature(kernel, tolerance, backend):
    first, second, x = stats.lognorm(0.5), stats.t(3), np.array([[1.3, -0.4, 2.5]])
    problem = Problem(kernel, [first, second, 2], None, backend)

    def factor(given, at):
        def f(y):
            return kernel([y], [at]) * given.pdf(y)

        ends = max(given.support()[0], at - 40), at, at + 40
        return sum(integrate.quad(f, *ends[k : k + 2], epsabs=1e-14)[0] for k in (0, 1))

    expected = factor(first, 1.3) * factor(second, -0.4) * kernel([2.0], [2.5])
    assert problem.z(x)[0] == pytest.approx(expected, rel=tolerance)


def test_the_default_kernel_follows_the_deviation_or_else_the_quartiles():
    lengths = kq.Rule([[1, 1]], measure=[stats.expon(scale=2), stats.cauchy()]).kernel.lengthscale
    assert_allclose(lengths, np.sqrt(6) * np.array([2, 1 / stats.norm.ppf(0.75)]), rtol=1e-9)


def test_array_parameters_and_lone_distributions():
    assert kq.Independent(stats.gamma([1, 2])) == kq.Independent([stats.gamma(1), stats.gamma(2)])
    assert kq.Rule([1.0], measure=stats.expon()).measure == kq.Independent([stats.expon()])


@pytest.mark.parametrize("method", ["pwgd", "sbq", "herding", "relax", "refine"])
@pytest.mark.parametrize("kernel", [None, kq.Matern(1.5, 0.7)])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_a_fixed_input_changes_nothing_else(method, kernel):
    settings = {"method": method, "kernel": kernel, "rng": 0}
    plain = kq.quadrature(9, measure=kq.Uniform([0, 1], [1, 3]), **settings)
    for measure in (
        kq.Uniform([0, 9.81, 1], [1, 9.81, 3]),
        [stats.uniform(), 9.81, stats.uniform(1, 2)],
    ):
        rule = kq.quadrature(9, measure=measure, **settings)
        assert_array_equal(rule.nodes, np.insert(plain.nodes, 1, 9.81, axis=1))
        assert_array_equal(rule.weights, plain.weights)
        assert rule.wce == plain.wce


def test_candidates_with_a_fixed_input():
    candidates = np.column_stack([np.linspace(0, 1, 30), np.full(30, 2)])
    rule = kq.quadrature(4, measure=[stats.uniform(), 2], method=kq.SBQ(candidates))
    assert_array_equal(
        rule.nodes[:, :1], kq.quadrature(4, 1, method=kq.SBQ(candidates[:, 0])).nodes
    )


def test_every_input_fixed():
    rule = kq.quadrature(3, measure=[1.5, 2])
    assert rule.integrate(lambda x: x.prod(axis=1)) == pytest.approx(3, rel=1e-15)
    assert rule.wce < 1e-15


@pytest.mark.parametrize("kernel", [None, kq.Gaussian(2)])
def test_a_column_that_is_constant_up_to_rounding(kernel):
    samples = np.random.default_rng(0).random((500, 2))
    ones = np.sin(samples[:, 0]) ** 2 + np.cos(samples[:, 0]) ** 2
    assert np.ptp(ones) > 0
    plain, wider = (
        kq.quadrature(20, measure=kq.Empirical(each), kernel=kernel, rng=0)
        for each in (samples, np.column_stack([samples, ones]))
    )
    assert_allclose(wider.nodes, np.column_stack([plain.nodes, np.ones(20)]), rtol=1e-15)
    assert wider.wce == pytest.approx(plain.wce, rel=1e-6)


BAD = {
    r"marginals\[1\] is gamma without its parameters": [1, stats.gamma],
    r"marginals\[0\] is norm\(0, -1\).* valid parameters": [stats.norm(0, -1)],
    r"marginals\[0\] is norm\(5, 0\).* plain number": [stats.norm(5, 0)],
    r"marginals\[1\] must be a SciPy distribution.* got 'x'": [stats.norm(), "x"],
    r"marginals\[0\] must be a SciPy distribution.* got \(0, 1\)": [(0, 1)],
    r"dependent inputs use Dependent": [stats.multivariate_normal([0, 0])],
    r"marginals\[0\] is nan": [np.nan],
    r"pareto\(0.01\), has no quantile below": [stats.pareto(0.01)],
    r"number of marginals .* got 0": [],
    r"marginals must be a list": 3,
}


@pytest.mark.parametrize("message", BAD)
def test_bad_marginals(message):
    with pytest.raises(ValueError, match=message):
        kq.Independent(BAD[message])


def test_lebesgue_measure_has_no_fixed_axis():
    with pytest.raises(ValueError, match="Only Uniform can hold an axis fixed"):
        kq.Lebesgue([0, 1], [1, 1])
