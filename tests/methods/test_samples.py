"""Points and rules that are made of samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import fastkq as kq
from bench.sample_cases import CLOUDS
from fastkq.methods.spread.cloud import own_dimension
from fastkq.weights.caratheodory import caratheodory


def least_distance(x):
    return KDTree(x).query(x, 2)[0][:, 1].min()


@pytest.mark.parametrize(("count", "n"), [(6000, 200), (50_000, 333)])
@pytest.mark.parametrize("name", CLOUDS)
def test_points_are_evenly_spread_samples(name, count, n):
    cloud = CLOUDS[name]
    samples, h = cloud.draw(count, np.random.default_rng(3)), cloud.spacing(n)
    x = kq.points(n, measure=kq.Empirical(samples), rng=0)
    assert KDTree(samples).query(x)[0].max() == 0
    assert least_distance(x) > 0.75 * h
    assert KDTree(x).query(samples)[0].max() < 1.25 * h
    assert np.abs(x.mean(axis=0) - samples.mean(axis=0)).max() < 0.01 * samples.std()


@pytest.mark.parametrize("scales", [(1, 1), (1e-5, 1e4)])
def test_points_follow_the_density_and_the_weights(scales):
    u = np.random.default_rng(0).uniform(-4.5, 4.5, (40_000, 2))
    measure = kq.Empirical(u * scales, np.exp(-(u**2).sum(axis=1) / 2))
    x = kq.points(300, measure=measure, rng=0) / scales
    levels = np.sort(1 - np.exp(-(x**2).sum(axis=1) / 2))
    assert np.abs(levels - (np.arange(300) + 0.5) / 300).max() < 0.05
    assert least_distance(x) > 0.75 * (2 * np.pi / 300) ** 0.5


def test_points_on_a_skewed_cloud_integrate_well():
    measure = kq.Empirical(np.random.default_rng(1).gamma(2, size=(15_000, 2)))
    # Independent draws would give about 0.03, and the cells' means as they are 0.01.
    assert kq.worst_case_error(kq.points(200, measure=measure, rng=0), measure=measure) < 2.5e-3


@pytest.mark.parametrize("n", [1, 3, 39, 40, 41])
def test_points_up_to_and_past_the_number_of_samples(n):
    samples = np.repeat(np.random.default_rng(0).random((40, 2)), 2, axis=0)
    assert len(np.unique(kq.points(n, measure=kq.Empirical(samples), rng=0), axis=0)) == n


@pytest.mark.parametrize(("own", "dim"), [(1, 1), (1, 5), (2, 3), (3, 12), (4, 4), (5, 9)])
def test_own_dimension(own, dim):
    rng = np.random.default_rng(0)
    frame = np.linalg.qr(rng.normal(size=(dim, dim)))[0][:own]
    assert own_dimension(rng.normal(size=(9000, own)) @ frame, rng) == own


@pytest.mark.parametrize(("count", "n", "rank"), [(2, 1, 1), (300, 120, 120), (250, 130, 9)])
def test_caratheodory_keeps_the_sums(count, n, rank):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(count, rank)) @ rng.normal(size=(rank, n))
    features[:, 0], weights = 1, rng.lognormal(0, 3, count)
    kept = caratheodory(features, weights / weights.sum())
    assert kept.min() >= 0
    assert np.count_nonzero(kept) <= n
    assert_allclose(kept @ features, np.average(features, 0, weights), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 5])
def test_the_nodes_of_a_large_default_rule_count(dim):
    rng = np.random.default_rng(2)
    samples, shares = rng.gamma(3, size=(8000, dim)) * 1e3, rng.random(8000)
    a = rng.normal(size=(dim, 20)) / (2e3 * dim**0.5)

    def error(rule, f):
        return np.abs(rule.integrate(f) - np.average(f(samples), 0, shares)).mean()

    few, many = (kq.quadrature(n, measure=kq.Empirical(samples, shares), rng=0) for n in (60, 800))
    assert many.weights.min() > 0
    assert np.mean(many.weights > 0.01 / 800) > 0.97
    assert len(np.unique(many.nodes, axis=0)) == 800
    assert error(many, lambda x: (x @ a) ** 3) < 1e-11
    assert error(many, lambda x: np.cos(x @ a)) < error(few, lambda x: np.cos(x @ a)) / 10
    assert error(many, lambda x: np.abs(x @ a)) < error(few, lambda x: np.abs(x @ a)) / 3


def test_the_nodes_count_for_a_named_kernel():
    problem = {"kernel": kq.Gaussian(2.5), "rng": 0}
    measure = kq.Empirical(np.random.default_rng(0).normal(size=(4000, 3)))
    few, many = (kq.quadrature(n, measure=measure, **problem) for n in (150, 600))
    assert np.mean(many.weights > 0.01 / 600) > 0.95
    assert many.wce < few.wce / 10


def test_regions_and_integer_columns():
    samples = np.random.default_rng(0).integers(0, [3, 40, 40], (5000, 3))
    rule = kq.quadrature(1101, measure=kq.Empirical(samples), rng=0)
    assert rule.report.method == "recombination"
    assert rule.nodes.shape == (1101, 3)
    assert (rule.nodes % 1 == 0).all()
    assert rule.weights.min() > 0
    assert_allclose(
        rule.integrate(lambda x: x**2 * x[:, :1]), (samples**2 * samples[:, :1]).mean(0), 1e-11
    )
