"""Nodes that only rounding puts outside the support, in Python and on the command line."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastkq as kq

LOW, HIGH = 0.1 + 0.2, 0.7 + 0.1  # just over 0.3, and just under 0.8
LEVELS = stats.rv_discrete(values=([LOW, 0.5, HIGH], [0.3, 0.3, 0.4]))()
FAR = stats.rv_discrete(values=(1e9 + np.array([1, 2, 4]) / 3, [0.3, 0.3, 0.4]))()

# The first input, a value that rounding has carried off it, and one that is really outside.
CASES = {
    "sum": (stats.uniform(0.7, 0.1), 0.8, 0.8 + 1e-12),
    "cancellation": (stats.uniform(-LOW, 0.3), 0.0, 1e-12),
    "15 digits": (stats.uniform(1, 1 / 3 + 3e-15), 1.33333333333334, 1.333333333334),
    "beta": (stats.beta(0.5, 0.5, 0.7, 0.1), 0.8, 0.8 + 1e-12),
    "log-uniform": (stats.loguniform(LOW, 9), 0.3, 0.3 - 1e-12),
    "log-normal": (stats.lognorm(1, LOW), 0.3, 0.3 - 1e-12),
    "half line": (stats.truncnorm(-0.3, np.inf, LOW, 1), 0.0, -1e-12),
    "fixed": (LOW, 0.3, 0.3 - 1e-12),
    "discrete": (LEVELS, 0.8, 0.8 + 1e-12),
    "large discrete": (FAR, 1000000000.66667, 1000000000.667),
}


def model(x):
    return np.cos(x[:, 1]) + np.tanh(x[:, 0])


def design(name):
    first, rounded, _ = CASES[name]
    measure = kq.Independent([first, stats.uniform()])
    x = measure.from_cube(np.random.default_rng(0).random((8, 2)))
    x[0, 0] = rounded
    assert (measure.nearest(x) != x).any()
    return measure, x


@pytest.mark.parametrize("name", CASES)
def test_a_rounded_node_counts_as_the_exact_one(name):
    measure, x = design(name)
    answer, exact = (kq.estimate(at, model(x), measure=measure) for at in (x, measure.nearest(x)))
    assert_array_equal(answer.nodes, x)
    assert abs(answer.value - exact.value) <= 1e-3 * exact.error
    more = kq.integrate(model, start=answer, n=12, rng=0)
    assert_array_equal(more.nodes[:8], x)
    assert np.isfinite([more.value, more.error]).all()
    rules = [kq.Rule(at, measure=measure) for at in (x, measure.nearest(x))]
    assert_allclose(rules[0].wce, rules[1].wce, rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_a_rule_keeps_a_rounded_start(name):
    measure, x = design(name)
    rule = kq.quadrature(12, measure=measure, start=x, rng=0)
    assert np.isfinite(rule.weights).all()
    assert_array_equal(rule.nodes[:8], x)


@pytest.mark.parametrize("name", CASES)
def test_a_node_that_is_really_outside_is_refused(name):
    measure, x = design(name)
    x[0, 0] = CASES[name][2]
    with pytest.raises(ValueError, match=r"nodes\[0.* outside the measure's (box|support)"):
        kq.estimate(x, model(x), measure=measure)


def test_a_heavy_tail_does_not_widen_the_allowance():
    with pytest.raises(ValueError, match="outside the measure's box"):
        kq.estimate([-1e-12, 1, 2], [0, 1, 2], measure=[stats.lognorm(6)])


def test_the_command_line_shares_the_check(run):
    line = f"integrate runs.csv --lower 0.7 --upper {HIGH!r}"
    Path("runs.csv").write_text("x1,f\n0.7,1\n0.73,1.3\n0.77,1.7\n0.8,2\n")
    assert not run(line).err
    Path("nodes.csv").write_text("x1\n0.7\n0.8\n")
    assert not run(f"error nodes.csv --lower 0.7 --upper {HIGH!r}").err
    Path("runs.csv").write_text("x1,f\n0.7,1\n0.73,1.3\n0.77,1.7\n0.800000001,2\n")
    assert "line 5: x1 is 0.800000001, outside [0.7, " in run(line, status=2).err
