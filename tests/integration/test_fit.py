"""The fitted kernel against plain linear algebra and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastkq as kq
from fastkq import _numba, _numpy
from fastkq._support.specs import SeriesPoints
from fastkq.integration import ledger
from fastkq.integration.basis import Basis
from fastkq.integration.kernel import Family
from fastkq.integration.likelihood import Fit, fitted
from fastkq.integration.posterior import Posterior
from fastkq.problem import Problem

INPUTS = kq.Independent([stats.uniform(), stats.lognorm(0.5), stats.poisson(2)])
N = 15


@pytest.fixture
def parts():
    rng, basis = np.random.default_rng(0), Basis(Problem(None, INPUTS, None), N)
    family, sites = Family(basis), basis.sites(INPUTS.draws(N, rng))
    free = 0.5 * rng.normal(size=family.size)
    free[[4, 5, 8, 9]] += 2  # rough terms, a nugget and a radial effect that count

    def fit(change=0.0):
        return Fit(basis, family, free + change, sites, np.full(N, 1e-3))

    return fit, rng.normal(size=N)


@pytest.mark.parametrize(("dim", "degree", "n"), [(1, 6, 5), (3, 14, 21), (7, 6, 130)])
def test_the_loops_equal_their_twins_at_any_degree(dim, degree, n):
    rng = np.random.default_rng(n)
    x = SeriesPoints(0.2 * rng.normal(size=(dim, degree, n)), rng.random((dim, n)))
    rough, matrix, vector = 0.1 * rng.random((dim, 3)), rng.normal(size=(n, n)), rng.normal(size=n)
    for name, arguments in {
        "series_responses": (x, rough, matrix, vector),
        "series_sums": (x, x, x, vector, rough),
        "series_gram": (x, x, rough),
    }.items():
        results = (getattr(loops, name)(*arguments) for loops in (_numba, _numpy))
        for ours, twins in zip(*results, strict=True):
            assert_allclose(ours, twins, rtol=1e-11, atol=1e-11)


def test_the_gradient_of_the_likelihood(parts):
    fit, y = parts
    here = fit()
    alpha = here.solved(y)
    traces, responses = here.responses(alpha)
    gradient = (traces - alpha @ responses) / 2 + here.family.penalty(here.free)[1] * here.free
    steps = 1e-5 * np.eye(here.family.size)
    differences = [(fit(h).cost(y) - fit(-h).cost(y)) / 2e-5 for h in steps]
    assert_allclose(gradient, differences, rtol=1e-5, atol=1e-6)
    assert fitted(here, y).cost(y) < here.cost(y) - 1


def test_the_integral_and_the_misses_are_those_of_kriging(parts):
    fit, y = parts[0](), parts[1]
    posterior = Posterior(fit, y[:, None], np.zeros((N, 1)))
    system = np.pad(fit.smooth + np.diag(fit.diagonal), (0, 1), constant_values=1)
    system[-1, -1] = 0
    assert posterior.integral == pytest.approx(np.linalg.solve(system, [*y, 0])[-1], rel=1e-9)
    for i in range(N):
        rest = np.delete(np.arange(N + 1), i)
        solution = np.linalg.solve(system[np.ix_(rest, rest)], np.append(y, 0)[rest])
        assert posterior.residuals[i] == pytest.approx(y[i] - system[i, rest] @ solution, rel=1e-7)
    mean = sum(shares @ posterior.at(sites) for sites, shares in fit.basis.reference(1))
    assert mean == pytest.approx(posterior.integral, abs=2e-3)


def test_a_fit_without_a_block_is_the_fit_to_the_other_nodes(parts):
    fit, y = parts[0](), parts[1][:, None]
    block, rest = np.arange(4), np.arange(4, N)
    smaller = Fit(fit.basis, fit.family, fit.free, fit.sites.take(rest), fit.noise[rest])
    expected = Posterior(smaller, y[rest], 0 * y[rest]).at(fit.sites)
    found = Posterior(fit, y, 0 * y).without([block])(fit.sites)[:, 0]
    assert_allclose(found, expected, atol=1e-7)


def test_the_ledger_tells_nodes_of_one_hash_apart(monkeypatch):
    monkeypatch.setattr(ledger.checks, "fingerprints", lambda x: (x[:, 0] > 0.5).astype(np.uint64))
    x = np.random.default_rng(0).random((9, 2))
    known = ledger.Ledger(None, x[:6], np.zeros(6))
    assert known.rows(x[::-1]).tolist() == [-1, -1, -1, 5, 4, 3, 2, 1, 0]
