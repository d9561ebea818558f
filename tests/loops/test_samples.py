"""The loops that choose rows, against their twins and against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq import _numba, _numpy
from fastkq._support.specs import Assignment, Pool
from fastkq.measures.empirical import neighbourly_order
from fastkq.thinning.halving import coreset

KERNELS = [kq.Gaussian(1.5), kq.Matern(0.5, 3), kq.Matern(2.5, 2)]


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize(("count", "dim"), [(2, 1), (202, 3), (150, 17)])
def test_signs_match_the_twin(kernel, count, dim):
    x = np.random.default_rng(0).normal(size=(count, dim)) / dim**0.5
    signs = _numba.balanced_signs(kernel.potential(dim), x, 24, 3)
    assert_array_equal(np.abs(signs), 1)
    assert_array_equal(signs, _numpy.balanced_signs(kernel.potential(dim), x, 24, 3))


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize(
    ("n", "features", "allowed"), [(1, 0, -1e-9), (13, 3, -1e-9), (16, 0, 0.02)]
)
def test_swaps_match_the_twin(kernel, n, features, allowed):
    rng = np.random.default_rng(1)
    x, f = rng.normal(size=(300, 3)), rng.normal(size=(300, features)) / 5
    matrix, offered, results = kernel(x) + f @ f.T, rng.permutation(300), []
    targets = n * matrix.mean(axis=1)
    for loops in (_numba, _numpy):
        pool = Pool(x, f, targets, matrix.diagonal().copy(), 1 * (np.arange(300) >= n))
        chosen = np.arange(n)
        loops.offer_swaps(kernel.potential(3), pool, offered, allowed, 40, chosen)
        assert_array_equal(np.flatnonzero(pool.room == 0), np.sort(chosen))
        results.append(chosen)
    assert_array_equal(*results)
    before, after = (matrix[np.ix_(c, c)].sum() - 2 * targets[c].sum() for c in (range(n), chosen))
    assert after < before


@pytest.mark.parametrize("count", [1, 8, 5003, 20_000])
def test_stein_picks_match_the_twin(count):
    x, scores = np.random.default_rng(2).normal(size=(2, 3, count))
    assert_array_equal(_numba.stein_picks(x, scores, 30), _numpy.stein_picks(x, scores, 30))


def test_the_assignment_matches_the_twin():
    rng = np.random.default_rng(3)
    x, neighbours = rng.random((200, 2)), (np.arange(30)[:, None] + [1, 2, 7]) % 30
    options = rng.integers(200, size=(30, 9))
    assignment = Assignment(x, x / 9, options, rng.random((30, 9)) / 50, neighbours, rng.random(30))
    results = []
    for loops in (_numba, _numpy):
        chosen, owed = np.arange(30), np.ones(2)
        loops.reassign(assignment, chosen, owed)
        assert_allclose(owed, 1 + (x[:30].sum(axis=0) - x[chosen].sum(axis=0)) / 9, atol=1e-14)
        results.append(chosen)
    assert_array_equal(*results)
    assert len(set(chosen)) == 30
    assert (chosen != np.arange(30)).any()


@pytest.mark.parametrize("spread", [0, 2])
def test_a_coreset_is_far_better_than_a_draw(spread):
    rng, kernel = np.random.default_rng(4), kq.Gaussian(1)
    x, w = rng.normal(size=(9001, 3)), rng.lognormal(0, spread, 9001)
    x, w = x[neighbourly_order(x)], w / w.sum()
    rows, shares = coreset(_numba, kernel.potential(3), x, w, 500, rng)
    assert 300 < len(rows) < 1000
    problem = {"kernel": kernel, "measure": kq.Empirical(x, w)}
    drawn = kq.worst_case_error(x[rng.choice(9001, len(rows), p=w)], **problem)
    assert kq.worst_case_error(x[rows], shares, **problem) < drawn / 3
