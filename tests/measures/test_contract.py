"""What every measure has to do. A new one needs only a line in `examples`."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq.api import METHODS
from fastkq.measures import MEASURES, Shape
from fastkq.problem import Problem
from tests.measures.examples import EXAMPLES

LISTED = [
    name for name, each in EXAMPLES.items() if isinstance(each.measure, (*MEASURES.values(),))
]
EVERY_METHOD = {name: kind() for name, kind in METHODS.items()}
EVERY_METHOD["pwgd on the error"] = kq.PWGD(kq.KernelEnergy(), max_sweeps=200)
SERVED = [
    (name, method)
    for name, method in itertools.product(EXAMPLES, EVERY_METHOD)
    if EVERY_METHOD[method]._refusal(Problem(None, EXAMPLES[name].measure, None).reduced()) is None
]


@pytest.fixture(params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param]


def on_the_ground(example):
    """In the coordinates in which kernels and distances are taken."""
    problem = Problem(None, example.measure, None)
    points = problem.lifted("points", example.points)
    return example._replace(measure=problem.on_the_ground().measure, points=points)


def spread(example):
    """The mean and the deviation of each axis; 1 stands in for a deviation of 0."""
    mean = example.weights @ example.points
    std = np.sqrt(example.weights @ (example.points - mean) ** 2)
    return mean, np.where(std > 1e-12, std, 1.0)


def assert_inside(measure, x):
    lower, upper = measure.bounds()
    assert ((lower <= x) & (x <= upper)).all()
    assert_allclose(measure.nearest(x), x, rtol=1e-14, atol=1e-14)


def test_every_listed_measure_has_an_example():
    assert {MEASURES.name_of(EXAMPLES[name].measure) for name in LISTED} == set(MEASURES)


def test_mass(example):
    assert example.measure.mass == pytest.approx(example.mass, rel=1e-15)
    rule = kq.Rule(example.points[:7], measure=example.measure)
    assert rule.weights.sum() == pytest.approx(example.mass, rel=1e-15)


def test_draws_follow_the_measure_inside_its_support(example):
    x, (mean, std) = example.measure.draws(3000, np.random.default_rng(0)), spread(example)
    assert x.shape == (3000, example.measure.dim)
    assert_inside(example.measure, x)
    u, exact = (x - mean) / std, (example.points - mean) / std
    assert_allclose(u.mean(axis=0), 0, atol=0.01)
    assert_allclose(u.T @ u / len(u), exact.T * example.weights @ exact, atol=0.03)


def test_the_way_back_leads_to_the_nearest_place(example):
    example = on_the_ground(example)
    mean, std = spread(example)
    x = mean + 5 * std * np.random.default_rng(0).normal(size=(50, len(mean)))
    std = 1.0 if isinstance(example.measure, Shape) else std
    back, support = example.measure.nearest(x), example.points[example.weights > 0]
    assert_inside(example.measure, back)
    least = np.linalg.norm((x[:, None] - support) / std, axis=2).min(axis=1)
    assert (
        np.linalg.norm((back - x) / std, axis=1)
        <= least + 1e-12 + 2e-9 * isinstance(example.measure, kq.Density)
    ).all()


def test_the_reference_rule_has_its_degree(example):
    (points, weights), (mean, std) = example.measure.reference_rule(6), spread(example)
    assert weights.min() >= 0
    direction = np.random.default_rng(0).normal(size=len(mean)) / std
    for power in range(7):
        expected = example.weights @ ((example.points - mean) @ direction) ** power
        found = weights @ ((points - mean) @ direction) ** power
        assert found == pytest.approx(expected, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_z_its_gradient_and_k0(example, backend):
    has_one_lengthscale = Problem(None, example.measure, None).is_lifted
    example = on_the_ground(example)
    mean, std = spread(example)
    std = std.max() if has_one_lengthscale else std
    length, x = 1.5 * std, mean + std * np.random.default_rng(0).normal(size=(9, len(mean)))
    problem = Problem(kq.Gaussian(length), example.measure, None, backend)
    u = (x[:, None] - example.points) / length
    terms = np.exp(-(u**2).sum(axis=2) / 2) * example.weights
    z, gradient = problem.z_and_gradient(x)
    assert_allclose(z, terms.sum(axis=1), rtol=1e-11)
    assert_allclose(gradient, -np.einsum("ij,ijk->ik", terms, u / length), atol=1e-11)
    assert problem.k0 == pytest.approx(example.weights @ problem.z(example.points), rel=1e-11)


def test_the_standard_measure_is_the_same_one_rescaled(example):
    example = on_the_ground(example)
    problem = Problem(None, example.measure, None)
    x = example.measure.draws(9, np.random.default_rng(0))
    assert_allclose(problem.standard.z(problem.to_standard(x)), problem.z(x), rtol=1e-12)
    assert_allclose(problem.from_standard(problem.to_standard(x)), x, atol=1e-14)


def test_pickling(example):
    copy = pickle.loads(pickle.dumps(example.measure))
    assert copy == example.measure
    assert hash(copy) == hash(example.measure)


@pytest.mark.parametrize("name", LISTED)
def test_saving(name, tmp_path):
    measure = EXAMPLES[name].measure
    rule = kq.Rule(measure.draws(5, np.random.default_rng(0)), measure=measure)
    rule.save(tmp_path / "rule.npz")
    assert kq.load(tmp_path / "rule.npz") == rule


@pytest.mark.parametrize(("name", "method"), SERVED)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_every_method_that_serves_it_beats_chance(name, method):
    example, n = EXAMPLES[name], 20
    rule = kq.quadrature(n, measure=example.measure, method=EVERY_METHOD[method], rng=0)
    assert rule.nodes.shape == (n, example.measure.dim)
    assert_inside(example.measure, rule.nodes)
    # n independent draws have a mean e² of (1 - k0) / n.
    chance = example.mass * np.sqrt(
        (1 - Problem(None, on_the_ground(example).measure, None).k0) / n
    )
    assert rule.wce < chance / 2


def test_points_repeat_by_seed(example):
    x = kq.points(50, measure=example.measure, rng=0)
    assert_inside(example.measure, x)
    assert_array_equal(x, kq.points(50, measure=example.measure, rng=0))


@pytest.mark.slow
def test_integrate_with_an_error_bar(example):
    mean, std = spread(example)

    def f(x):
        # With equal slopes it would be constant on a simplex.
        return np.cos(np.average((x - mean) / std, axis=1, weights=1 + np.arange(len(mean))))

    found = kq.integrate(f, measure=example.measure, n=50, rng=0)
    assert_inside(example.measure, found.nodes)
    truth = example.mass * example.weights @ f(example.points)
    assert abs(found.value - truth) <= found.error + 1e-13 < 0.05 * example.mass


@pytest.mark.parametrize("kept", [0, 25])
def test_points_are_added_to_a_start(example, kept):
    start = example.measure.draws(25, np.random.default_rng(1))[:kept]
    x, (mean, std) = kq.points(60, measure=example.measure, start=start, rng=0), spread(example)
    assert x.shape == (60, example.measure.dim)
    assert_array_equal(x[:kept], start)
    assert_inside(example.measure, x)
    assert_allclose(((x - mean) / std).mean(axis=0), 0, atol=0.25)
