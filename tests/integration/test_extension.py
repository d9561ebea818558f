"""`quadrature(n, start=...)` with the default method."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastkq as kq
from tests.integration.cases import cosine, ishigami
from tests.measures.test_disc import DISC

PROBLEMS = {
    "interval": {"dim": 1},
    "square": {"dim": 2},
    "cube": {"dim": 7},
    "mixed": {"measure": [stats.lognorm(0.5), stats.poisson(2), 3.0]},
    "samples": {"measure": kq.Empirical(np.random.default_rng(0).normal(size=(300, 2)))},
    "disc": {"measure": DISC},
    "gaussian": {"dim": 2, "kernel": kq.Gaussian(0.4)},
    "matern": {"dim": 3, "kernel": kq.Matern(2.5, 1)},
}


@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_old_node_is_kept_under_any_weights(name):
    first = kq.quadrature(10, rng=0, **PROBLEMS[name])
    for weights in (None, "equal", "nonnegative", "normalized", "optimal"):
        more = kq.quadrature(21, start=first, weights=weights, rng=0)
        assert_array_equal(more.nodes[:10], first.nodes)
        assert len(np.unique(more.nodes, axis=0)) == 21
        assert more.weights.min() >= 0 or weights in ("normalized", "optimal")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weights", [None, "equal"])
def test_doubling_really_improves_the_answer(seed, weights):
    rules = [kq.quadrature(32, 3, weights=weights, rng=seed)]
    for n in (64, 128):
        rules.append(kq.quadrature(n, start=rules[-1], weights=weights, rng=seed))
        assert rules[-1].weights[n // 2 :].sum() > 1 / 3
    first, _, last = (abs(rule.integrate(ishigami) - 3.5) for rule in rules)
    assert last < max(first / 5, 0.02)


def test_an_estimate_as_start_places_the_nodes_for_its_values():
    def f(x):
        return np.exp(3 * x[:, 0] * x[:, 1]) - 2

    first = kq.quadrature(40, 10, rng=0)
    known = kq.estimate(first, f(first.nodes))
    placed, blind = (kq.quadrature(80, start=start, rng=0) for start in (known, first))
    assert_array_equal(placed.nodes[:40], first.nodes)
    assert placed.weights.min() > 0
    assert placed.weights.sum() == pytest.approx(1, abs=1e-15)
    truth = 8.258004617055774 / 3 - 2  # Ei(3) - γ - log 3 is the integral of (e^t - 1) / t
    assert abs(placed.integrate(f) - truth) < abs(blind.integrate(f) - truth) / 5


def test_a_rule_sums_values_that_are_given():
    rule = kq.quadrature(9, 2, rng=0)
    assert rule.integrate(cosine(rule.nodes).tolist()) == rule.integrate(cosine)
    assert_array_equal(rule.integrate(rule.nodes), rule.integrate(lambda x: x))
    for values, message in (([1, 2], r"shape \(9,\)"), ([np.nan] * 9, "estimate"), (3, "function")):
        with pytest.raises(ValueError, match=message):
            rule.integrate(values)
