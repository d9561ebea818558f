import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq import _numba, _numpy
from fastkq.methods.fit import candidate, mirrors
from fastkq.methods.fit.staged import StagedFit
from fastkq.methods.fit.symmetric import planned
from fastkq.problem import Problem
from tests.exact import Exact, tensor_gauss

SAMPLES = kq.Empirical(np.random.default_rng(0).gamma(3, size=(300, 2)), np.arange(300))
PAPERS = kq.Gaussian.from_shape(1)
MEASURES = [kq.Lebesgue([-1, 5], [1, 9]), kq.Normal([1, -1], [2, 0.5]), SAMPLES]


def assert_sound(rule, n):
    lower, upper = rule.measure.bounds()
    assert rule.nodes.shape[0] == n
    assert rule.weights.min() > 0
    assert ((lower <= rule.nodes) & (rule.nodes <= upper)).all()


@pytest.mark.parametrize("method", ["auto", "refine"])
@pytest.mark.parametrize(
    ("dim", "n", "target"), [(2, 20, 2e-12), (2, 50, 1e-21), (3, 50, 5e-11), (3, 100, 2e-14)]
)
def test_targets_in_high_precision(method, dim, n, target):
    rule = kq.quadrature(n, dim, method=method, rng=n + dim)
    assert_sound(rule, n)
    exact2 = Exact(dim).error2(rule.nodes, rule.weights)
    assert exact2 <= target
    assert rule.wce == pytest.approx(math.sqrt(exact2), rel=0.01, abs=5e-15)


@pytest.mark.parametrize(("dim", "n"), [(2, 23), (2, 37), (3, 21), (3, 64)])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_a_thousand_times_below_the_paper(dim, n):
    paper = np.median([kq.quadrature(n, dim, method="pwgd", rng=seed).wce for seed in range(3)])
    assert kq.quadrature(n, dim, rng=0).wce ** 2 < paper**2 / 1000


@pytest.mark.parametrize(
    "counts",
    [
        [1],
        [2],
        [7],
        [1, 1],
        [1, 2],
        [2, 2],
        [3, 3],
        [9, 9],
        [2, 2, 2],
        [3, 3, 3],
        [1, 1, 2, 2],
        [2] * 4,
        [2] * 5,
        [2] * 6,
    ],
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_never_worse_than_tensor_gauss(counts):
    x, _ = tensor_gauss(counts)
    rule = kq.quadrature(*x.shape, kernel=PAPERS, rng=0)
    assert_sound(rule, len(x))
    assert rule.wce <= kq.worst_case_error(x, kq.optimal_weights(x)) * (1 + 1e-9) + 5e-15


@pytest.mark.parametrize(("n", "dim"), [(1009, 1), (137, 2), (50_021, 2), (457, 3), (1999, 3)])
def test_large_rules_sit_at_the_floor_with_n_distinct_nodes(n, dim):
    rule = kq.quadrature(n, dim, rng=0)
    assert_sound(rule, n)
    assert len(np.unique(rule.nodes, axis=0)) == n
    assert rule.wce < 5e-15


def test_symmetry_carries_the_gain_to_larger_rules():
    errors = [kq.quadrature(n, 5, kernel=PAPERS, rng=0).wce for n in (101, 243, 405)]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[1] < kq.worst_case_error(*tensor_gauss([3] * 5)) / 30


@pytest.mark.parametrize(("n", "dim", "order"), [(5, 2, 0), (23, 3, 2), (61, 6, 4)])
def test_orbits_make_n_distinct_nodes(n, dim, order):
    layout = mirrors.orbit_layout(n, dim, order)
    count = mirrors.orbit_count(n, order)
    u = (1 + np.random.default_rng(0).random((count, dim))) * layout.free().T
    nodes, weights = layout.unfold(u, np.ones(count))
    assert len(np.unique(nodes + 0.0, axis=0)) == n
    assert weights.sum() == pytest.approx(count)
    assert order == 0 or np.abs(weights @ nodes).max() < 1e-13


@pytest.mark.parametrize(("dim", "n", "count"), [(1, 3, 2), (3, 21, 40), (5, 130, 333)])
def test_product_loops_match_twins(dim, n, count):
    rng = np.random.default_rng(0)
    u, steps, rotations = (
        rng.normal(size=(dim, n)),
        rng.random(dim),
        rng.normal(size=(dim, 6, 9, 2)),
    )
    tables, slopes = _numpy.wave_tables(u, steps, rotations)
    assert_allclose(_numba.wave_tables(u, steps, rotations), (tables, slopes), atol=1e-12)
    indices, scales, w = rng.integers(6, size=(count, dim)), rng.random(count), rng.random(n)
    for loop, args in (
        ("product_sums", (tables, indices, w)),
        ("product_jacobian", (tables, slopes, indices, scales, w)),
    ):
        ours, twin = (getattr(loops, loop)(*args) for loops in (_numba, _numpy))
        assert_allclose(ours, twin, atol=1e-14 * np.abs(twin).max())


@pytest.mark.parametrize("measure", MEASURES)
def test_the_jacobian_matches_finite_differences(measure):
    fit = StagedFit(*planned(Problem(None, measure, 2).standard, mirrors.orbit_layout(6, 2, 0)))
    fit.scale = np.geomspace(1, 100, 30)
    p, direction = np.random.default_rng(1).normal(size=(2, 18))
    expected = (fit.residuals(p + 1e-6 * direction) - fit.residuals(p - 1e-6 * direction)) / 2e-6
    assert_allclose(fit.jacobian(p) @ direction, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "measure"), list(itertools.product([None, kq.Matern(2.5, 2)], MEASURES))
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_every_method_serves_every_pair(kernel, measure):
    problem = {"kernel": Problem(kernel, measure, None).kernel, "measure": measure, "rng": 0}
    methods = ["sbq", "herding", "relax", kq.PWGD(kq.KernelEnergy(), max_sweeps=50)]
    others = [kq.quadrature(16, method=method, **problem) for method in methods]
    for method in ("refine", "auto"):
        rule = kq.quadrature(16, method=method, **problem)
        assert_sound(rule, 16)
        assert rule.wce < min(other.wce for other in others)


@pytest.mark.parametrize("kernel", [None, kq.Matern(1.5, 0.3)])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_never_worse_than_the_start(kernel):
    rule = kq.quadrature(25, 2, kernel=kernel, method="pwgd", rng=0)
    for n in (25, 25, 28):
        better = kq.quadrature(n, start=rule, method="refine", rng=0)
        assert_sound(better, n)
        assert better.wce <= rule.wce * (1 + 1e-9)
        rule = better


@pytest.mark.parametrize("lengths", [0.7, [0.5, 0.7, 0.9]])
def test_padding_costs_no_accuracy(lengths):
    rule = kq.quadrature(12, 3, kernel=kq.Gaussian(lengths), rng=0)
    problem = Problem(rule.kernel, None, 3)
    given = candidate.Candidate(rule.nodes, rule.weights, rule.wce, rule.report)
    x, w, _, _ = candidate.padded(problem, given, 41, np.random.default_rng(0))
    assert_sound(more := kq.Rule(x, w, rule.kernel), 41)
    assert more.wce < rule.wce * (0.9 if lengths == 0.7 else 1.001)


@pytest.mark.parametrize("method", ["refine", "relax"])
def test_degenerate_starts_and_supports(method):
    rule = kq.quadrature(4, start=np.full((4, 2), 0.5), method=method, rng=0)
    assert len(np.unique(rule.nodes, axis=0)) == 4
    assert rule.wce < kq.worst_case_error([[0.5, 0.5]]) / 3
    point = kq.quadrature(3, measure=kq.Empirical([[1, 2]]), method=method, rng=0)
    assert_array_equal(point.nodes, [[1, 2]] * 3)


def test_an_unbeatable_start_comes_back():
    given = kq.quadrature(
        4, measure=kq.Empirical([[0, 0], [1, 0], [0, 1], [1, 2]]), kernel=kq.Gaussian(0.2)
    )
    assert given.report.method == "samples"
    assert kq.quadrature(4, start=given, method="refine").wce < 1e-15


def test_auto_follows_the_weights_and_the_start():
    equal = kq.quadrature(30, 2, weights="equal", rng=0)
    assert equal.report.method == "relax"
    assert_array_equal(equal.weights, 1 / 30)
    assert kq.quadrature(30, start=equal, rng=0).wce < equal.wce / 100
    assert_array_equal(kq.quadrature(40, start=equal, rng=0).nodes[:30], equal.nodes)


@pytest.mark.parametrize(
    "problem",
    [
        {
            "measure": kq.Normal([1, 2], [[2, 1], [1, 1]]),
            "kernel": kq.Gaussian([3.5, 2.5]),
            "n": 400,
        },
        {"measure": kq.Normal(0, 1), "kernel": kq.Gaussian(2.5), "n": 700},
        {"measure": kq.Uniform(0, [1, 1]), "kernel": kq.Gaussian([0.05, 9]), "n": 700},
    ],
)
def test_tensor_rules_fit_the_problem(problem):
    rule = kq.quadrature(**problem)
    assert rule.report.method == "gauss"
    assert_sound(rule, problem["n"])
    assert rule.wce < 1e-14


def test_a_large_sample_is_fitted_without_its_quadratic_constant(monkeypatch):
    monkeypatch.setattr("fastkq.embeddings.reference.double_integral", None)
    samples = np.random.default_rng(2).normal(size=(60_000, 1))
    rule = kq.quadrature(8, measure=kq.Empirical(samples), kernel=kq.Matern(2.5, 2), rng=0)
    assert rule.integrate(lambda x: np.cos(x[:, 0])) == pytest.approx(
        np.cos(samples).mean(), abs=5e-3
    )
