"""The error and descent for a Gaussian, where fast sums stand in for the direct ones."""

import math

import numpy as np
import pytest

import fastkq as kq
from bench.clouds import cloud
from fastkq import _numba
from fastkq.problem import Problem
from fastkq.summation import rounded
from fastkq.summation.plan import Plan
from fastkq.summation.splitting import SHARPEST

EPS = np.finfo(float).eps


@pytest.mark.parametrize("name", ["cube", "Plummer", "lattice"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_sharpest_plan_is_within_its_floor(name, dim):
    x, w = cloud(name, 12_000, dim), np.ones(12_000)
    for length in (2, 0.3, 0.1, 0.01):
        potential = kq.Gaussian(length).potential(dim)
        direct = _numba.self_sums(potential, x, w)[0]
        planned = Plan(_numba, potential, x, x, SHARPEST)(w, True, False).values
        # The terms of e² add up to four times this sum.
        assert abs(math.fsum(planned - direct)) <= 2 * rounded.ROUNDINGS * EPS * direct.sum()


@pytest.mark.slow
def test_the_error_of_nine_million_nodes_is_that_of_their_axes():
    # A direct sum would be refused. A product rule's three terms are squares of those on a line.
    kernel, line = kq.Gaussian(0.002), np.random.default_rng(0).random((3000, 1))
    problem = Problem(kernel, None, 1)
    square = problem.k0**2 - 2 * problem.z(line).mean() ** 2 + kernel(line).mean() ** 2
    nodes = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    assert kq.worst_case_error(nodes, kernel=kernel) == pytest.approx(math.sqrt(square), rel=1e-10)


def test_samples_and_signed_weights(monkeypatch):
    samples, x = cloud("Plummer", 30_000, 2), cloud("Plummer", 26_000, 2, 1)
    w = np.random.default_rng(0).normal(1, 2, len(x)) / len(x)
    options = {"kernel": kq.Gaussian([0.01, 0.02]), "measure": kq.Empirical(samples)}
    planned = kq.worst_case_error(x, w, **options)
    monkeypatch.setattr(rounded, "_LEAST_SECONDS", math.inf)
    assert planned == pytest.approx(kq.worst_case_error(x, w, **options), rel=1e-11)


@pytest.mark.slow
def test_descent_on_many_points():
    n, kernel = 40_000, kq.Gaussian(0.004)
    assert rounded.seconds(kernel.potential(2), np.ones(2), n, n) < 0.1
    plain, fitted = (kq.points(n, 2, kernel=k, rng=0) for k in (None, kernel))
    assert (
        kq.worst_case_error(fitted, kernel=kernel) < kq.worst_case_error(plain, kernel=kernel) / 2
    )
