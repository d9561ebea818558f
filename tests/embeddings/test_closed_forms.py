"""z, its gradient and k0 against numerical integration of their definitions."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastkq as kq
from fastkq.problem import Problem

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
POLYNOMIALS = {0.5: [1], 1.5: [1, 1], 2.5: [1, 1, 1 / 3], 3.5: [1, 1, 2 / 5, 1 / 15]}
FAMILIES = pytest.mark.parametrize("nu", [None, *POLYNOMIALS])
LENGTHS = [1e-3, 1e-2, 0.1, 0.5, 1, 10, 1e2, 1e3]
BACKENDS = pytest.mark.parametrize("backend", ["numba", "numpy"])


def kernel_for(nu, length):
    return kq.Matern(nu, length) if nu else kq.Gaussian(length)


def profile(nu, length, delta):
    """k and dk/dΔ."""
    u = delta / length
    if nu is None:
        return np.exp(-u * u / 2), -u * np.exp(-u * u / 2) / length
    p, c = np.polynomial.Polynomial(POLYNOMIALS[nu]), math.sqrt(2 * nu)
    t = c * np.abs(u)
    return p(t) * np.exp(-t), (p.deriv() - p)(t) * np.exp(-t) * np.sign(u) * c / length


def panels(low, high, kink, length):
    """A composite Gauss rule that resolves both the interval and the kernel around its kink."""
    near = np.clip(kink, low, high) + length * np.linspace(-60, 60, 481)
    edges = np.unique(np.clip([*np.linspace(low, high, 120), *near], low, high))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()


def check_mean(problem, nu, length, x, y, mass):
    value, slope = profile(nu, length, x - y)
    z, gradient = problem.z_and_gradient(np.array([[x]]))
    assert z[0] == pytest.approx(mass @ value, rel=1e-9, abs=1e-200)
    assert gradient[0, 0] == pytest.approx(
        mass @ slope, rel=1e-9, abs=1e-12 * mass @ np.abs(slope) + 1e-200
    )


@BACKENDS
@FAMILIES
def test_box(backend, nu):
    low, high = -1.0, 2.0
    for length in 3 * np.array(LENGTHS):
        problem = Problem(kernel_for(nu, length), kq.Uniform(low, high), 1, backend)
        for x in (
            low,
            low + 0.3 * min(length, 1),
            0.1,
            0.5,
            high,
            low - 0.01 * length,
            high + length,
            high + 9 * length,
        ):
            y, w = panels(low, high, x, length)
            check_mean(problem, nu, length, x, y, w / 3)
        gap, w = panels(0, 3, 0, length)
        assert problem.k0 == pytest.approx(
            2 * w @ ((3 - gap) * profile(nu, length, gap)[0]) / 9, rel=1e-11
        )


@BACKENDS
@FAMILIES
def test_normal(backend, nu):
    centre, std = 1.0, 2.0

    def density(y, std):
        return np.exp(-((y / std) ** 2) / 2) / (std * math.sqrt(2 * math.pi))

    for length in std * np.array(LENGTHS):
        problem = Problem(kernel_for(nu, length), kq.Normal(centre, std**2), 1, backend)
        for x in centre + std * np.array([0, 0.3, -1, 2.5, -6, 12]):
            y, w = panels(centre - 30 * std, centre + 30 * std, x, length)
            check_mean(problem, nu, length, x, y, w * density(y - centre, std))
        gap, w = panels(-30 * std, 30 * std, 0, length)
        expected = (w * density(gap, math.sqrt(2) * std)) @ profile(nu, length, gap)[0]
        assert problem.k0 == pytest.approx(expected, rel=1e-11)


def assert_same_embedding(problem, points, mass, x, tolerance):
    """Against plain sums over a discrete measure."""
    nu, lengths = getattr(problem.kernel, "nu", None), problem.potential.lengthscale
    value, slope = profile(nu, lengths, x[:, None] - points)
    z, gradient = problem.z_and_gradient(x)
    assert_allclose(z, value.prod(axis=2) @ mass, rtol=tolerance)
    expected = np.einsum("ijk,j->ik", slope * value[..., ::-1], mass)
    assert_allclose(gradient, expected, atol=tolerance * np.abs(expected).max())
    assert problem.k0 == pytest.approx(mass @ problem.z(points), rel=tolerance)


@BACKENDS
def test_full_covariance(backend):
    mean, cov = np.array([1, -2]), np.array([[2, -0.9], [-0.9, 0.6]])
    t, w = np.polynomial.hermite_e.hermegauss(90)
    points = mean + np.array(list(itertools.product(t, t))) @ np.linalg.cholesky(cov).T
    problem = Problem(kq.Gaussian([1.5, 0.8]), kq.Normal(mean, cov), None, backend)
    x = mean + np.random.default_rng(0).normal(size=(9, 2))
    assert_same_embedding(problem, points, np.outer(w, w).ravel() / w.sum() ** 2, x, 1e-11)


@BACKENDS
@FAMILIES
def test_samples(backend, nu):
    rng = np.random.default_rng(1)
    points, mass = rng.normal(size=(45, 2)), rng.random(45)
    mass[3] = 0
    problem = Problem(kernel_for(nu, [0.7, 2]), kq.Empirical(points, mass), None, backend)
    assert_same_embedding(problem, points, mass / mass.sum(), rng.normal(size=(9, 2)), 1e-13)


@BACKENDS
@FAMILIES
def test_axes_multiply(backend, nu):
    x = np.array([[0.3, 2.5], [-1, 1.2]])
    for kind, a, b in ((kq.Uniform, [0, 1], [1, 4]), (kq.Normal, [0, 1], [1, 4])):
        both = Problem(kernel_for(nu, [0.5, 2]), kind(a, b), 2, backend)
        axes = [Problem(kernel_for(nu, [0.5, 2][k]), kind(a[k], b[k]), 1, backend) for k in (0, 1)]
        (z0, g0), (z1, g1) = (axes[k].z_and_gradient(x[:, [k]]) for k in (0, 1))
        z, gradient = both.z_and_gradient(x)
        assert_allclose(z, z0 * z1, rtol=1e-13)
        assert_allclose(gradient, np.column_stack([g0[:, 0] * z1, z0 * g1[:, 0]]), rtol=1e-12)
        assert both.k0 == pytest.approx(axes[0].k0 * axes[1].k0, rel=1e-13)
