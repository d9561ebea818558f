import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq import _numba, _numpy
from tests.exact import Exact

BACKENDS = pytest.mark.parametrize("backend", ["numba", "numpy"])
CANDIDATES = np.random.default_rng(0).random((45, 2))


@BACKENDS
@pytest.mark.parametrize(("method", "n"), [(kq.SBQ, 22), (kq.Herding, 12)])
@pytest.mark.parametrize("kept", [0, 4])
def test_each_choice_is_the_best_in_high_precision(backend, method, n, kept):
    start = np.random.default_rng(1).random((kept, 2)) if kept else None
    x = kq.quadrature(n, 2, method=method(CANDIDATES), start=start, backend=backend).nodes
    exact = Exact(2)

    def error2(nodes):
        if method is kq.SBQ:
            return exact.optimum2(nodes)
        return exact.error2(nodes, np.full(len(nodes), 1 / len(nodes)))

    if kept:
        assert_array_equal(x[:kept], start)
    for i in range(kept, n):
        left = [c for c in CANDIDATES if not (x[:i] == c).all(axis=1).any()]
        assert_array_equal(x[i], min(left, key=lambda c, i=i: error2(np.vstack([x[:i], c]))))


@pytest.mark.parametrize("method", [kq.SBQ, kq.Herding])
def test_extending_continues_the_same_sequence(method):
    whole = kq.quadrature(20, 2, method=method(CANDIDATES))
    part = kq.quadrature(8, 2, method=method(CANDIDATES))
    assert_array_equal(kq.quadrature(20, start=part, method=method(CANDIDATES)).nodes, whole.nodes)


@pytest.mark.parametrize(("n", "dim"), [(40, 1), (150, 2)])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_a_singular_kernel_matrix_is_reported(n, dim):
    rule = kq.quadrature(n, dim, method="sbq")
    assert rule.report.status == "stalled"
    assert rule.report.iterations < n == len(np.unique(rule.nodes, axis=0))
    assert rule.wce < 1e-10


def test_a_start_may_repeat_nodes():
    start = CANDIDATES[[0, 1, 0]]
    rule = kq.quadrature(12, start=start, method="sbq")
    assert_array_equal(rule.nodes[:3], start)
    assert rule.wce < 1e-2


@pytest.mark.parametrize("method", ["sbq", "herding"])
def test_thinning_picks_samples_and_beats_chance(method):
    rng = np.random.default_rng(2)
    samples = rng.normal(size=(3000, 3))
    measure = kq.Empirical(samples)
    rule = kq.quadrature(40, measure=measure, method=method)
    assert (rule.nodes[:, None] == samples).all(axis=2).any(axis=1).all()
    chance = [kq.worst_case_error(rng.choice(samples, 40), measure=measure) for _ in range(5)]
    assert rule.wce < np.median(chance) / 3


def test_herding_repeats_heavy_samples():
    rule = kq.quadrature(
        10, measure=kq.Empirical([0, 5, 10], [7, 2, 1]), kernel=kq.Gaussian(1), method="herding"
    )
    assert np.unique(rule.nodes, return_counts=True)[1].tolist() == [7, 2, 1]


def test_threaded_rows_match_twin():
    rng = np.random.default_rng(3)
    pool, factor = rng.random((20_003, 3)), rng.normal(size=(131, 20_003))
    potential, twin = kq.Gaussian(0.5).potential(3), factor.copy()
    _numba.residual_rows(potential, pool)(factor, 130, 77)
    _numpy.residual_rows(potential, pool)(twin, 130, 77)
    assert_allclose(factor, twin, atol=1e-12)
