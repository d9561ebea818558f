"""z, k0 and the worst-case error of radial kernels, against independent integration."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastkq as kq
from fastkq.embeddings import reference
from fastkq.problem import Problem
from tests.embeddings import radial_integrals as exact

X, W = np.array([[0.3, 1.1], [0, 2], [1.2, 0.5]]), np.array([0.5, 0.2, 0.3])
SIDES, COV = [1, 2], np.array([[1, 0.6], [0.6, 2]]) / 12


def stable(r):
    return np.exp(-(r**1.5))


def wendland(r):
    return np.maximum(1 - r, 0) ** 4 * (1 + 4 * r)


MIXTURES = {
    **{f"nu={a}": (partial(kq.RadialMatern, a), exact.matern(a)) for a in (0.1, 0.8, 2.5, 50)},
    **{f"alpha={a}": (partial(kq.RationalQuadratic, a), exact.rational(a)) for a in (0.05, 1e3)},
    "fitted": (partial(kq.Radial, stable), stable),
}


@pytest.mark.parametrize("length", [0.01, 10])
@pytest.mark.parametrize("name", MIXTURES)
def test_closed_forms(name, length):
    (kind, profile), lengthscale = MIXTURES[name], length * np.array([1, 1.5])
    for measure, (z, k0) in (
        (kq.Uniform(0, SIDES), exact.on_box(profile, lengthscale, SIDES, X)),
        (kq.Normal([0, 0], COV), exact.on_normal(profile, lengthscale, COV, X)),
    ):
        problem = Problem(kind(lengthscale), measure, 2)
        assert_allclose([*problem.z(X), problem.k0], [*z, k0], rtol=0, atol=5e-14)


def test_extreme_lengthscales():
    """A short kernel's k0 is its integral over the plane, 2πℓ². Long tails end at r = 1e30."""
    assert Problem(kq.RadialMatern(1.5, 1e-70), None, 2).k0 == pytest.approx(
        2e-140 * np.pi, 1e-14, 0
    )
    assert Problem(kq.RationalQuadratic(2, 1e70), None, 2).k0 == pytest.approx(1, 1e-15, 0)
    alone = kq.worst_case_error([[0.2, 0.3], [0.6, 0.9]], kernel=kq.RadialMatern(0.8, 1e-70))
    assert alone == pytest.approx(0.5**0.5)
    with pytest.raises(ValueError, match="could not be tabulated"):
        kq.worst_case_error(X, kernel=kq.RationalQuadratic(0.8, 1e-70))


@pytest.mark.parametrize("nu", [0.1, 3])
def test_a_normal_in_many_dimensions_and_a_singular_one(nu):
    """Two draws are √2 χ apart, with a degree of freedom for each axis that they span."""
    r, w = exact.graded(16, octaves=50)
    for rank, cov in ((40, np.eye(40)), (1, np.ones((40, 40)) / 40)):
        problem = Problem(kq.RadialMatern(nu, 3), kq.Normal(np.ones(40), cov), 40)
        sums = [w * stats.chi(rank).pdf(r) @ exact.matern(nu)(c * r / 3) for c in (1, 2**0.5)]
        assert_allclose([problem.z(np.ones((1, 40)))[0], problem.k0], sums, rtol=1e-12)


@pytest.mark.parametrize(("name", "tolerance"), [("nu=0.8", 1e-11), ("alpha=0.05", 1e-14)])
def test_independent_axes(name, tolerance):
    (kind, profile), laws = MIXTURES[name], [stats.beta(2, 3), stats.expon(scale=0.3)]
    rules = [(exact.about(a, 0, 1, laws[0].pdf), exact.about(b, 0, 12, laws[1].pdf)) for a, b in X]
    z = [exact.over_axes(profile, [0.5, 0.75], *rule) for rule in rules]
    assert_allclose(Problem(kind([0.5, 0.75]), laws, 2).z(X), z, rtol=0, atol=tolerance)


def test_discrete_fixed_and_equal_axes_far_from_the_origin():
    kernel, count = kq.RationalQuadratic(0.7, [2, 2, 1, 1]), stats.binom(4, 0.3, loc=5e6)
    x = np.array([[5e6 + 1, 5e6, 7, 0.2], [5e6 + 0.5, 5e6 + 2, 7.5, 0.9], [5e6, 5e6 + 3, 7, 0.5]])
    t, w = np.polynomial.legendre.leggauss(20)
    a, b, c = np.indices((5, 5, 20)).reshape(3, -1)
    points = np.column_stack([5e6 + a, 5e6 + b, 7 + 0 * a, (1 + t[c]) / 2])
    masses = count.pmf(5e6 + a) * count.pmf(5e6 + b) * w[c] / 2
    every, signed = np.vstack([x, points]), np.append(W, -masses)
    wanted = exact.error(exact.rational(0.7), kernel.lengthscale, every, signed, 0 * signed, 0)
    measure = [count, count, 7, stats.uniform()]
    assert kq.worst_case_error(x, W, kernel=kernel, measure=measure) == pytest.approx(wanted, 1e-12)


@pytest.mark.parametrize(
    "measure", [kq.Uniform(0, SIDES), kq.Normal([0, 1], COV), [stats.expon(), stats.binom(3, 0.5)]]
)
def test_twins_and_gradients(measure):
    ours, twin = (Problem(kq.RadialMatern(4, [0.5, 1]), measure, 2, b) for b in ("numba", "numpy"))
    for found, wanted in zip(ours.z_and_gradient(X), twin.z_and_gradient(X), strict=True):
        assert_allclose(found, wanted, rtol=0, atol=1e-14)
    steps = [(ours.z(X + step) - ours.z(X - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(ours.z_and_gradient(X)[1], np.transpose(steps), rtol=0, atol=1e-8)


@pytest.fixture
def coarse_rules(monkeypatch):
    """An eighth of the points, for a sixty-fourth of the time."""
    monkeypatch.setattr(reference, "FINE", 2**12)


@pytest.mark.usefixtures("coarse_rules")
@pytest.mark.parametrize(
    ("profile", "measure", "tolerance"),
    [
        (stable, kq.Uniform(0, SIDES), 1e-13),
        (wendland, kq.Uniform(0, SIDES), 1e-6),
        (stable, kq.Polygon([[0, 0], [1, 0], [1, 2], [0, 2]]), 1e-5),
    ],
)
def test_the_error_scales_with_the_root_of_the_value_at_zero(profile, measure, tolerance):
    wanted = exact.error(profile, 0.8, X, W, *exact.on_box(profile, [0.8, 0.8], SIDES, X))
    kernel = kq.Radial(lambda r: 9e-20 * profile(r), 0.8)
    assert kq.Rule(X, W, kernel, measure).wce == pytest.approx(3e-10 * wanted, tolerance, 0)


@pytest.mark.usefixtures("coarse_rules")
def test_an_error_that_the_fine_rule_cannot_resolve_is_a_bound():
    """Midpoints h apart have e² = h² / 6 for the triangle that is 1 - r across their interval."""
    kernel = kq.Radial(lambda r: np.maximum(1 - r, 0))
    found = kq.worst_case_error(np.arange(0.5, 50) / 50, kernel=kernel)
    assert found == pytest.approx(1 / 50 / 6**0.5, 1e-3)
    with pytest.warns(kq.RoundingFloorWarning):
        bound = kq.worst_case_error(np.arange(0.5, 3000) / 3000, kernel=kernel)
    assert 1 < bound * 3000 * 6**0.5 < 10


@pytest.mark.usefixtures("coarse_rules")
def test_a_function_in_single_precision_raises_the_floor():
    kernel = kq.Radial(lambda r: np.exp(-(r**2)).astype(np.float32))
    t, w = np.polynomial.legendre.leggauss(12)
    with pytest.warns(kq.RoundingFloorWarning):
        assert 1e-5 < kq.worst_case_error((1 + t) / 2, w / 2, kernel=kernel) < 1e-2
