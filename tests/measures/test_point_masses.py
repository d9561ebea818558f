"""Marginals with point masses and gaps, against closed forms and sums over their levels."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastkq as kq
from fastkq.measures.marginals import Atoms
from fastkq.measures.marginals.quantiles import tabulated
from fastkq.methods.series.space import Space
from fastkq.problem import Problem
from tests.measures.laws import WITH_ATOMS, given_by

each_law = pytest.mark.parametrize("name", WITH_ATOMS)


@cache
def marginal(name):
    return kq.Independent([WITH_ATOMS[name][0]]).marginals[0]


def space_of(*marginals):
    return Space(Problem(None, list(marginals), None), 64, np.random.default_rng(0), 44)


@each_law
def test_the_table(name):
    _, mean, variance, atoms = WITH_ATOMS[name]
    table = marginal(name)
    assert_allclose(table.moments, [mean, variance**0.5], rtol=1e-10, atol=1e-13)
    assert table.flats.values.tolist() == list(atoms)
    assert_allclose(table.flats.masses, list(atoms.values()), rtol=1e-12)
    assert len(table.gaps) == ("gap" in name)
    assert space_of(table, stats.norm()).axes.has_atoms.tolist() == [bool(atoms), False]


@each_law
def test_the_features_of_located_values_are_orthonormal(name):
    space, (x, weights) = space_of(marginal(name)), marginal(name).rule()
    table = space.axes.features(space.located(x[:, None]), 44)[0][0]
    assert_allclose((table * weights) @ table.T, np.eye(45), atol=1e-6)
    assert_allclose(table[1:9] @ weights, 0, atol=1e-11)


@each_law
def test_features_depend_on_the_value_alone(name):
    space = space_of(marginal(name), stats.expon())
    scores = np.tile(np.linspace(-4, 4, 1601) + 1e-3, (2, 1))
    for points in (space.axes.at_scores(scores), space.axes.pinned_at_scores(scores)):
        located = space.located(space.nodes(points))
        assert_allclose(located.scores, points.scores, atol=1e-9)
        found, expected = (space.axes.features(each, 12)[0] for each in (located, points))
        assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@each_law
def test_the_slopes_of_the_features(name):
    axes = space_of(marginal(name)).axes
    points = axes.at_scores(np.linspace(-3, 3, 41)[None] + 0.013)
    below, above = (
        axes.features(axes.moved(points, points.scores + h), 8)[0] for h in (-1e-5, 1e-5)
    )
    assert_allclose(axes.features(points, 8)[1], (above - below) / 2e-5, rtol=1e-4, atol=1e-4)


@each_law
@pytest.mark.parametrize("others", [[], [stats.uniform(), stats.poisson(2), stats.norm()]])
def test_rules(name, others):
    _, mean, variance, atoms = WITH_ATOMS[name]
    rule = kq.quadrature(48, measure=[marginal(name), *others], rng=0)
    x = rule.nodes[:, 0]
    assert rule.weights @ x == pytest.approx(mean, abs=1e-9)
    assert rule.weights @ (x - mean) ** 2 == pytest.approx(variance, rel=1e-8)
    assert len(np.unique(rule.nodes, axis=0)) == 48
    for value, mass in atoms.items():
        assert rule.weights @ (x == value) == pytest.approx(mass, abs=0.02 if others else 1e-5)
    assert not ("gap" in name and ((x > 1) & (x < 2.7)).any())


@each_law
def test_points(name):
    _, mean, _, atoms = WITH_ATOMS[name]
    x = kq.points(300, measure=[marginal(name), stats.uniform()], rng=0)[:, 0]
    assert x.mean() == pytest.approx(mean, abs=1e-9)
    for value, mass in atoms.items():
        assert np.mean(x == value) == pytest.approx(mass, abs=0.01)


@each_law
def test_estimates_from_the_users_own_draws(name):
    given, mean, _, _ = WITH_ATOMS[name]
    x = given.rvs(300, random_state=0)  # by a root search, if it has no ppf
    answer = kq.estimate(x[:, None], x, measure=[marginal(name)])
    assert answer.value == pytest.approx(mean, abs=np.std(x) / 300**0.5)
    assert abs(answer.value - mean) < 3 * answer.error + 1e-12


@pytest.mark.parametrize("name", ["lower end", "mostly zero", "interior", "both ends"])
def test_integrate(name):
    _, mean, variance, _ = WITH_ATOMS[name]
    answer = kq.integrate(lambda x: x ** [1, 2], measure=[marginal(name)], n=48, rng=0)
    assert_allclose(answer.value, [mean, variance + mean**2], atol=1e-3)


def test_an_extension_keeps_the_mass_of_an_atom():
    start = kq.quadrature(12, measure=[marginal("mostly zero"), marginal("lower end")], rng=0)
    rule = kq.quadrature(48, start=start, rng=1)
    assert_array_equal(rule.nodes[:12], start.nodes)
    assert_allclose(rule.weights @ (rule.nodes == 0), [0.9, 0.5], atol=1e-3)


def test_saved_and_pickled(tmp_path):
    rule = kq.quadrature(16, measure=[marginal("several and a gap")], rng=0)
    rule.save(tmp_path / "rule.npz")
    for again in (kq.load(tmp_path / "rule.npz"), pickle.loads(pickle.dumps(rule))):
        assert again.measure == rule.measure
        assert_allclose(again.measure.marginals[0].flats.masses, [0.2, 0.2, 0.1])


def test_a_table_without_cuts_as_in_older_files():
    table = tabulated(lambda s: np.maximum(s, 0.3), -np.inf, np.inf)
    mean = 0.3 * special.ndtr(0.3) + stats.norm.pdf(0.3)
    rule = kq.quadrature(16, measure=[table], rng=0)
    assert rule.weights @ (rule.nodes[:, 0] == 0.3) == pytest.approx(special.ndtr(0.3), abs=1e-6)
    assert kq.estimate(rule, rule.nodes[:, 0]).value == pytest.approx(mean, abs=1e-7)


@pytest.mark.parametrize("method", ["ppf", "cdf"])
@pytest.mark.parametrize(
    "twin", [stats.bernoulli(1e-5), stats.poisson(100), stats.geom(0.1), stats.randint(0, 1000)]
)
def test_steps_are_a_discrete_distribution(method, twin):
    [found] = kq.Independent([given_by(method, getattr(twin, method))(1, 0.5)]).marginals
    assert isinstance(found, Atoms)
    counts = 2 * (found.values - 1)
    assert_array_equal(counts, np.round(counts))
    assert_allclose(found.probabilities, twin.pmf(counts), atol=1e-12)


def test_steps_too_fine_to_list():
    [found] = kq.Independent([given_by("ppf", lambda u: np.floor(1e5 * u))]).marginals
    assert found.moments[0] == pytest.approx(49999.5, rel=1e-6)
    answer = kq.integrate(lambda x: x[:, 0], measure=[found], n=32, rng=0)
    assert answer.value == pytest.approx(49999.5, rel=1e-6)


def test_a_rare_and_far_point_mass_gets_a_node():
    given = given_by("ppf", lambda u: np.where(u > 0.999, 1e6, u))
    answer = kq.integrate(lambda x: x[:, 0], measure=[given], n=64, rng=0)
    assert answer.value == pytest.approx(1000 + 0.999**2 / 2, rel=1e-6)


def test_many_gaps():
    comb = stats.rv_histogram((np.arange(200) % 2, np.arange(201.0)), density=False)
    x = kq.Independent([comb]).from_cube(np.random.default_rng(0).random((10_000, 1)))
    assert (np.floor(x) % 2 == 1).all()


@pytest.mark.parametrize("given", [stats.beta(2, 0.2), stats.gamma(0.1), stats.gumbel_r(1e9, 1e-2)])
def test_rounding_makes_no_point_mass(given):
    [found] = kq.Independent([given]).marginals
    assert len(found.flats.values) == len(found.gaps) == 0
