"""Judging a fit, the answer from random draws, and the fits for radial and oblique models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastkq as kq
from fastkq.integration import surrogate, turn
from fastkq.integration.basis import Basis
from fastkq.problem import Problem
from tests.integration.cases import assert_holds, cosine, cosine_mean, jump

SKEWED = kq.Independent([stats.uniform(), stats.lognorm(0.5), stats.gamma(3)])


def keister(x):
    return np.cos(np.linalg.norm(x, axis=1) / 2**0.5)


def shell(x):
    squares = (x**2).sum(axis=1)
    return 216 * squares * np.exp(-squares) / np.pi**1.5


def test_a_poor_fit_gets_random_draws_and_a_good_one_placed_nodes():
    rough, smooth = (kq.integrate(f, 4, n=128, rng=0) for f in (jump, cosine))
    strata = np.sort((128 * rough.nodes).astype(int), axis=0)
    assert (strata == np.arange(128)[:, None]).all()  # they are one Sobol' net
    assert_holds(rough, 0, 0.1)
    assert_array_equal(smooth.nodes[:16], rough.nodes[:16])
    assert not np.isin(smooth.nodes[32:], rough.nodes).any()
    assert_holds(smooth, cosine_mean(4), 1e-3)


@pytest.mark.slow
def test_draws_have_no_bias_even_from_a_kernel_that_is_quite_wrong(monkeypatch):
    def too_smooth(fit, y):
        free = np.zeros(fit.family.size)
        free[4:6], free[8] = -5, -4  # no kinks, no jumps and no nugget
        return surrogate.factored(fit.basis, fit.family, free, fit.sites, fit.noise)

    monkeypatch.setattr(surrogate, "fitted", too_smooth)
    runs = [kq.integrate(jump, 2, n=64, rng=seed) for seed in range(100)]
    values = np.array([found.value for found in runs])
    assert abs(values.mean()) < 3 * stats.sem(values)
    assert values.std() < 0.47 / 64**0.5  # that of independent draws
    assert np.mean(np.abs(values) <= [found.error for found in runs]) >= 0.95


def test_failed_draws_and_columns_of_both_kinds():
    def f(x):
        return np.where(
            x[:, 2:] > 0.93, np.nan, np.column_stack([jump(x), x[:, 0], 1e-200 * jump(x)])
        )

    with pytest.warns(kq.FailedRunsWarning):
        found = kq.integrate(f, 3, n=100, rng=0)
    assert_holds(found, [0, 0.5, 0], [0.2, 1e-6, 0.2e-200])


@pytest.mark.parametrize(
    "measure",
    [
        kq.Independent([stats.randint(0, 30), stats.binom(40, 0.5), stats.poisson(4)]),
        kq.Empirical(np.random.default_rng(0).normal(size=(400, 3)) * 10),
    ],
    ids=["lattice", "samples"],
)
def test_draws_that_can_repeat(measure):
    def f(x):
        return 1.0 * (np.sin(x @ [1.0, 2.3, 3.1]) > 0.3)

    (points, weights), found = measure.atoms(), kq.integrate(f, measure=measure, n=150, rng=0)
    assert len(np.unique(found.nodes, axis=0)) == found.evaluations == 150
    assert len(found._plan.draws) >= 64
    assert_holds(found, weights @ f(points), 0.15)


def test_draws_on_a_shape():
    found = kq.integrate(lambda x: np.sin(40 * x[:, 0]) > 0, measure=kq.Ball(2), n=96, rng=0)
    assert len(found._plan.draws) >= 48
    assert_holds(found, 0.5, 0.25)


def test_a_very_smooth_model_in_a_small_box_gets_a_whole_rule():
    found = kq.integrate(cosine, 2, n=128, rng=0)
    assert found.value == pytest.approx(cosine_mean(2), rel=1e-13)
    assert found.evaluations == 128


def test_the_radial_waves_have_mean_zero():
    basis = Basis(Problem(None, SKEWED, None), 64)
    means = sum(sites.radial @ shares for sites, shares in basis.reference(1, 2**16))
    assert len(means) > 10
    assert_allclose(means[:12], 0, atol=5e-4)  # the points do not resolve the faster ones
    normal = Basis(Problem(None, kq.Normal(0, 1), 5), 64)
    frequencies, means = normal.waves
    assert_allclose(means, (1 - 2j * frequencies) ** -2.5, atol=1e-9)  # of χ² with five degrees


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "n"), [(9, 256), (9, 32), (5, 64), (14, 128)])
def test_keisters_function(dim, n):
    truth = special.hyp1f1(dim / 2, 0.5, -0.25)
    for seed in range(3):
        assert_holds(kq.integrate(keister, dim, measure=kq.Normal(0, 1), n=n, rng=seed), truth, 0.3)


@pytest.mark.slow
def test_a_shell_between_the_radii_of_a_symmetric_rule():
    box, truth = kq.Uniform(-3, [3] * 3), 1.499274
    runs = [kq.integrate(shell, measure=box, n=32, rng=seed) for seed in range(20)]
    assert sum(abs(found.value - truth) <= found.error for found in runs) >= 18
    rule = kq.quadrature(32, measure=box, rng=0)
    found = kq.estimate(rule, shell(rule.nodes))
    assert abs(found.value - truth) <= found.error


def test_the_direction_of_a_kink_is_found():
    rng = np.random.default_rng(0)
    scores, v = rng.normal(size=(8, 100)), np.arange(8) / np.linalg.norm(np.arange(8))
    found, missed = turn.direction(scores, np.maximum(v @ scores - 0.4, 0))
    assert found @ v > 0.9999
    assert missed < 1e-2


def test_turned_inputs_are_the_same_points_and_still_independent():
    basis, v = Basis(Problem(None, SKEWED, None), 64), np.array([2.0, -1, 2]) / 3
    x = SKEWED.draws(1024, np.random.default_rng(0))
    plain = basis.sites(x)
    turned, sites, rotation = turn.turned(basis, plain, v)
    assert_allclose(rotation.T @ plain.scores, sites.scores, atol=1e-12)
    assert_allclose(sites.scores[0], v @ plain.scores, atol=1e-12)
    assert_allclose(np.cov(sites.scores), np.eye(3), atol=0.02)
    assert_allclose(turned.space.nodes(turned.space.located(x)), x, rtol=1e-9)


@pytest.mark.slow
def test_an_oblique_kink_is_integrated_far_better_than_by_sobol_points():
    v = np.linspace(1, 3, 12) / np.linalg.norm(np.linspace(1, 3, 12))
    truth = np.exp(0.045) * stats.norm.cdf(0.3) - 0.5

    def call(x):
        return np.maximum(np.exp(0.3 * x @ v) - 1, 0)

    measure = kq.Normal(np.zeros(12), 1)
    draws = (measure.draws(256, np.random.default_rng(seed)) for seed in range(50))
    sobol = np.median([abs(call(x).mean() - truth) for x in draws])
    found = kq.integrate(call, measure=measure, n=256, rng=0)
    assert_holds(found, truth, sobol)
    assert abs(found.value - truth) < sobol / 5
