import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.spatial.distance import cdist, pdist
from scipy.stats import chi, ncx2

import fastkq as kq
from fastkq import bounds

DIMS = pytest.mark.parametrize("dim", [2, 3, 4, 7])


def integral(f, *edges):
    return sum(
        quad(f, a, b, epsabs=0, epsrel=1e-11, limit=200)[0] for a, b in itertools.pairwise(edges)
    )


def heat_by_definition(r, t, dim):
    return integral(lambda s: (4 * math.pi * s) ** (-dim / 2) * math.exp(-r * r / (4 * s)), 0, t)


def smoothed_by_definition(r, t, dim):
    """The mean of G between two points that have each diffused for t/2: their gap is normal."""
    std = math.sqrt(2 * t)

    def density(u):
        return chi.pdf(u, dim) if r == 0 else 2 * u * ncx2.pdf(u * u, dim, (r / std) ** 2)

    return integral(
        lambda u: bounds.fundamental_solution(std * u, dim) * density(u), 0, 1 / std, 25
    )


@DIMS
def test_the_fundamental_solution_has_unit_flux(dim):
    r, area = 0.7, 2 * math.pi ** (dim / 2) / math.gamma(dim / 2)
    inner, outer = bounds.fundamental_solution([r - 1e-6, r + 1e-6], dim)
    assert (outer - inner) / 2e-6 * area * r ** (dim - 1) == pytest.approx(1, rel=1e-8)


@DIMS
def test_each_term_and_the_identity_by_integration(dim):
    n, t = 3, 0.4
    x = np.random.default_rng(dim).random((n, dim))
    heat = [heat_by_definition(r, t, dim) for r in pdist(x)]
    constant = smoothed_by_definition(0, t, dim)
    smoothed = (n * constant + 2 * sum(smoothed_by_definition(r, t, dim) for r in pdist(x))) / n**2
    assert bounds.heat_integral(pdist(x), t, dim) == pytest.approx(heat, rel=1e-9)
    assert bounds.heat_constant(t, dim) == pytest.approx(constant, rel=1e-9)
    assert bounds.smoothed_energy(x, t) == pytest.approx(smoothed, rel=1e-9)
    green = 2 * bounds.fundamental_solution(pdist(x), dim).sum() / n**2
    assert 2 * sum(heat) / n**2 == pytest.approx(smoothed - constant / n - green, rel=1e-8)


@DIMS
def test_smoothed_energy_is_continuous_at_zero(dim):
    x = np.outer([0, 1e-9], np.ones(dim))
    assert bounds.smoothed_energy(x, 2) == pytest.approx(bounds.heat_constant(2, dim), rel=1e-13)


@DIMS
def test_the_tail_is_its_integral(dim):
    expected = math.exp(-dim / 4) * integral(lambda s: s ** (-dim / 2), 1.5**2 / dim, 9)
    assert bounds.heat_tail(9, dim, 1.5) == pytest.approx(expected, rel=1e-10)


@given(
    st.integers(0, 999), st.integers(1, 30), st.integers(2, 6), st.floats(1, 5), st.floats(1, 1e3)
)
def test_the_inequalities(seed, n, dim, sharper, later):
    x, diameter = 2 * np.random.default_rng(seed).random((n, dim)), 2 * math.sqrt(dim)
    a, t = sharper * math.sqrt(dim) / (2 * diameter), later * diameter**2 / dim
    energy = (np.exp(-a * a * cdist(x, x, "sqeuclidean")).sum() - n) / n**2
    assert energy <= bounds.gaussian_energy_bound(x, a, diameter, t)
    problem = {"kernel": kq.Gaussian.from_shape(a), "measure": kq.Lebesgue(0, 2)}
    assert kq.worst_case_error(x, **problem) <= bounds.error_bound(x, t=t, **problem) * (1 + 1e-12)


def test_the_constant_of_the_bound():
    # On the unit square the paper has Ĉ = 8π, and h(1) = 0.
    expected = 8 * math.pi * 2 * heat_by_definition(0.5, 1, 2) / 4
    assert bounds.gaussian_energy_bound([[0, 0], [0.3, 0.4]], 1, math.sqrt(2), 1) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: bounds.fundamental_solution(1, 1), "dim must be"),
        (lambda x: bounds.fundamental_solution(0, 2), "r must be positive"),
        (lambda x: bounds.fundamental_solution(1e-70, 9), "overflows"),
        (lambda x: bounds.heat_integral(1, 0, 2), "t must be greater"),
        (lambda x: bounds.heat_tail(0.4, 2, 1), "t >= diameter"),
        (lambda x: bounds.gaussian_energy_bound(x, 0.1, 2), "a >= sqrt"),
        (lambda x: bounds.gaussian_energy_bound(x, 9, 0.1), "over diameter"),
        (lambda x: bounds.gaussian_energy_bound(x[[0, 0]], 1, 2), "coincide"),
        (lambda x: bounds.error_bound(x + 1), "outside"),
        (lambda x: bounds.error_bound(x, kernel=kq.Gaussian([1, 2])), "one lengthscale"),
        (lambda x: bounds.error_bound(x, kernel=kq.Matern(0.5, 1)), "Gaussian"),
        (lambda x: bounds.error_bound(x, measure=kq.Normal(0, 1)), "Uniform or Lebesgue"),
    ],
)
def test_conditions_are_enforced(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.array([[0.1, 0.2], [0.9, 0.6]]))
