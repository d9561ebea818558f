"""What `Dependent` does beyond the contract of every measure."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastkq as kq

NAMED = {"load": stats.gumbel_r(10, 2), "gap": stats.uniform(1, 2), "count": stats.poisson(2)}
MATRIX = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])


def draws(measure):
    return measure.draws(2**16, np.random.default_rng(0))


def test_draws_have_the_correlation_that_was_asked_for():
    assert_allclose(
        np.corrcoef(draws(kq.Dependent(NAMED, correlation=MATRIX)).T), MATRIX, atol=1e-3
    )
    x = draws(kq.Dependent(NAMED, rank_correlation=MATRIX))
    assert_allclose(stats.spearmanr(x).statistic, MATRIX, atol=1e-3)
    assert_allclose(x.mean(axis=0), [each.mean() for each in NAMED.values()], rtol=1e-3)


def test_lognormal_inputs_have_a_closed_form():
    found = kq.Dependent([stats.lognorm(0.5), stats.lognorm(1)], correlation=0.6)
    expected = np.log1p(0.6 * np.sqrt(np.expm1(0.25) * np.expm1(1))) / 0.5
    assert found.normal_correlation[0, 1] == pytest.approx(expected, rel=1e-9)


def test_pairs_and_data_frames_are_matched_by_name():
    expected = kq.Dependent(NAMED, rank_correlation=MATRIX)
    pairs = {("gap", "load"): 0.5, ("load", "count"): -0.3, (1, 2): 0.2}
    frame = pd.DataFrame(MATRIX, [*NAMED], [*NAMED]).iloc[[2, 0, 1], [1, 2, 0]]
    for given in (pairs, frame):
        assert kq.Dependent(NAMED, rank_correlation=given) == expected


@pytest.mark.parametrize("second", [stats.lognorm(0.3), stats.uniform(1, 1), stats.binom(5, 0.4)])
def test_the_default_rule_integrates_a_product(second):
    first = stats.lognorm(0.4)
    rule = kq.quadrature(
        24, measure=kq.Dependent([first, second, 2.0], correlation={(0, 1): 0.7}), rng=0
    )
    exact = 2 * (first.mean() * second.mean() + 0.7 * first.std() * second.std())
    assert rule.integrate(lambda x: x.prod(axis=1)) == pytest.approx(exact, rel=5e-4)


def test_names_reach_tables_and_saved_rules(tmp_path):
    for measure in (kq.Independent(NAMED), kq.Dependent(NAMED, rank_correlation=MATRIX)):
        rule = kq.Rule(measure.draws(4, np.random.default_rng(0)), measure=measure)
        rule.save(tmp_path / "rule.csv")
        rule.save(tmp_path / "rule.npz")
        assert list(pd.read_csv(tmp_path / "rule.csv")) == [*NAMED, "weight"]
        assert kq.load(tmp_path / "rule.npz").measure.names == tuple(NAMED)


WIDE = {"a": stats.lognorm(1.5), "b": stats.lognorm(1.5)}
BAD = {
    r"one of rank_correlation and correlation; got neither": (NAMED, {}),
    r"got both": (NAMED, {"correlation": MATRIX, "rank_correlation": MATRIX}),
    r"shape \(2, 2\), but there are 3 inputs": (NAMED, {"correlation": np.eye(2)}),
    r"of 'load' and 'load' is 2; put 1": (NAMED, {"correlation": 2 * np.eye(3)}),
    r"of 'load' and 'gap' is 0.5, but .* symmetric": (NAMED, {"correlation": np.triu(MATRIX)}),
    r"of 'a' and 'b' is 1, so .* not positive definite": (WIDE, {"rank_correlation": 1}),
    r"not positive definite: the rank_correlation of 'gap' and 'count' is -0.95": (
        NAMED,
        {"rank_correlation": {(0, 1): 0.8, (0, 2): 0.8, (1, 2): -0.95}},
    ),
    r"of 'a' and 'b' is -0.5, but .* only -0.1054 to 1": (WIDE, {"correlation": -0.5}),
    r"names the input 'mass'": (NAMED, {"correlation": {("load", "mass"): 0.1}}),
    r"input 1 is fixed": ([stats.norm(), 3], {"rank_correlation": 0.2}),
    r"input 0 has no finite variance": ([stats.cauchy(), stats.norm()], {"correlation": 0.2}),
    r"correlation.* finite": (WIDE, {"correlation": np.nan}),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_correlations(message):
    with pytest.raises(ValueError, match=message):
        kq.Dependent(BAD[message][0], **BAD[message][1])
