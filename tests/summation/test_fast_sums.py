"""Sums to a tolerance, against the direct ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from bench.clouds import CLOUDS, cloud
from fastkq import _numba, _numpy, ops
from fastkq._support import specs
from fastkq.summation.plan import Plan
from fastkq.summation.splitting import WHOLE_GAUSSIAN
from tests.summation.forced import forced, relative_error

seeds = st.integers(0, 2**32 - 1)
tolerances = st.integers(3, 12).map(lambda digits: 10.0**-digits)
exponents = st.sampled_from([0.0, 1.0, -1.0, 3.0]) | st.floats(-1.999, 8).filter(
    lambda s: abs(s) > 1e-9
)
EVERY_CLOUD = pytest.mark.parametrize("name", CLOUDS)


def problem(name, seed, dim):
    """Targets, sources and charges. The targets are the sources, or like them, or partly both."""
    rng = np.random.default_rng(seed)
    y = cloud(name, rng.integers(600, 1200), dim, seed)
    others = cloud(name, rng.integers(300, 600), dim, seed + 1)
    x = (y, others, np.vstack([others, y[::3]]))[rng.integers(3)]
    normal = rng.normal(size=len(y))
    return x, y, (normal, np.ones(len(y)), np.exp(4 * normal))[rng.integers(3)]


@pytest.mark.slow
@EVERY_CLOUD
@settings(max_examples=12)
@given(seeds, st.integers(1, 3), exponents, tolerances)
def test_riesz_potential_is_within_tol(name, seed, dim, s, tol):
    x, y, charges = problem(name, seed, dim)
    with forced() as plans:
        ours = ops.riesz_potential(x, y, charges, s, gradient=True, tol=tol)
    assert plans or (name, dim) == ("sphere", 1)  # which is two points
    for found, exact in zip(
        ours, ops.riesz_potential(x, y, charges, s, gradient=True), strict=True
    ):
        assert relative_error(found, exact) <= tol


@pytest.mark.slow
@EVERY_CLOUD
@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.floats(-3.5, 2), tolerances)
def test_gaussian_matvec_is_within_tol(name, seed, dim, log_length, tol):
    x, y, v = problem(name, seed, dim)
    kernel = kq.Gaussian(10**log_length * np.random.default_rng(seed).uniform(0.3, 3, dim))
    with forced() as plans:
        ours = ops.kernel_matvec(x, y, v, kernel=kernel, tol=tol)
    exact = ops.kernel_matvec(x, y, v, kernel=kernel)
    assert plans
    assert relative_error(ours, exact) <= tol if exact.any() else not ours.any()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dim", "s"), [("sphere", 3, 1), ("Plummer", 2, 0)])
def test_energy_and_gradient_at_the_real_prices(name, dim, s):
    x, tol = cloud(name, 40_000, dim), 1e-6
    for function in (ops.riesz_energy, ops.riesz_gradient):
        assert 0 < relative_error(np.array(function(x, s, tol=tol)), function(x, s)) <= tol


@pytest.mark.parametrize(
    "potential",
    [
        specs.riesz(1.0, 3),
        specs.riesz(0.0, 2),
        specs.riesz(-0.5, 1),
        kq.Gaussian([0.05, 0.02]).potential(2),
    ],
)
def test_plans_match_their_twins(potential):
    x, y = (cloud("Plummer", n, len(potential.lengthscale), n) for n in (500, 700))
    charges = np.cos(np.arange(700))
    with forced():
        ours, twin = (Plan(loops, potential, x, y, 20.0) for loops in (_numba, _numpy))
        assert_array_equal(ours.tree.sources.keys, twin.tree.sources.keys)
        assert_array_equal(ours.tree.boxes.targets, twin.tree.boxes.targets)
        # The twin keeps a Gaussian's pairs beyond the reach.
        tolerance = 1e-8 if potential.is_kernel else 1e-13
        for a, b in zip(ours(charges, True, True), twin(charges, True, True), strict=True):
            assert relative_error(a, b) < tolerance


def test_close_pairs_allow_a_blunter_plan():
    sharpness = {}
    for name in ("cube", "lattice"):
        x = cloud(name, 12_100, 2)
        with forced() as plans:
            ours = ops.riesz_gradient(x, 3, tol=1e-9)
        assert relative_error(ours, ops.riesz_gradient(x, 3)) <= 1e-9
        sharpness[name] = plans[0].sharpness
    assert sharpness["cube"] < -np.log(1e-9) < sharpness["lattice"]


def test_a_plan_is_sharpened_where_terms_cancel():
    # On the unit circle the log potential of n even points is -log n, from terms near 1.
    n = 3000
    x = np.column_stack([f(2 * np.pi * np.arange(n) / n) for f in (np.cos, np.sin)])
    with forced() as plans:
        energy = ops.riesz_energy(x, 0, tol=1e-6)
    assert plans[-1].sharpness > plans[0].sharpness
    assert energy == pytest.approx(-n * np.log(n), rel=1e-6)


@pytest.mark.parametrize("s", [3, 12, 40])
def test_targets_where_a_steep_potential_has_decayed(s):
    y, charges = cloud("cube", 900, 2), np.ones(900)
    x = cloud("cube", 800, 2, 1) + np.array([1.5, 0])
    with forced():
        ours = ops.riesz_potential(x, y, charges, s, gradient=True, tol=1e-9)[0]
    assert relative_error(ours, ops.riesz_potential(x, y, charges, s, gradient=True)[0]) <= 1e-9


@pytest.mark.parametrize("gap", [5, 9, 30])
def test_a_few_targets_in_the_tail_of_a_gaussian(gap):
    y, kernel = cloud("cube", 2000, 2), kq.Gaussian(1)
    x = np.vstack([1000 + 5000 * cloud("cube", 3000, 2, 1), [[1 + gap, 0.5]]])
    with forced() as plans:
        ours = ops.kernel_matvec(x, y, np.ones(2000), kernel=kernel, tol=1e-6)
    assert relative_error(ours, kernel(x, y).sum(axis=1)) <= 1e-6
    assert gap < 9 or plans[-1].sharpness == WHOLE_GAUSSIAN


@pytest.mark.parametrize("scale", [1e-60, 1e-25, 1e21, 1e60])
def test_any_unit_of_length(scale):
    x, charges = cloud("cube", 900, 3) + 7, np.ones(900)
    exact = ops.riesz_potential(x, x, charges, 1, gradient=True)
    with forced() as plans:
        ours = ops.riesz_potential(x * scale, x * scale, charges, 1, gradient=True, tol=1e-8)
    assert plans
    assert relative_error(ours[0] * scale, exact[0]) < 1e-8
    assert relative_error(ours[1] * scale**2, exact[1]) < 1e-8


def test_points_a_few_roundings_apart():
    x = 1e6 + np.spacing(1e6) * np.random.default_rng(0).integers(300, size=(1500, 2))
    with forced():
        ours = ops.riesz_potential(x, x, x[:, 0], 0, gradient=True, tol=1e-9)[1]
    assert relative_error(ours, ops.riesz_potential(x, x, x[:, 0], 0, gradient=True)[1]) < 1e-9


def test_a_million_copies_of_a_few_points():
    few, copy_of = cloud("cube", 50, 3), np.random.default_rng(0).integers(50, size=10**6)
    exact = ops.riesz_potential(few, few, np.bincount(copy_of), 1)[copy_of]
    x = few[copy_of]
    assert_allclose(ops.riesz_potential(x, x, np.ones(10**6), 1, tol=1e-3), exact, rtol=1e-13)
    with pytest.raises(ValueError, match="coincide"):
        ops.riesz_gradient(x, 1, tol=1e-3)


def test_columns_and_complex_charges():
    x, rng = cloud("cube", 900, 2), np.random.default_rng(0)
    v = rng.normal(size=(900, 2)) + 1j * rng.normal(size=(900, 2))
    kernel = kq.Gaussian(0.03)
    with forced() as plans:
        ours = ops.kernel_matvec(x, x, v, kernel=kernel, tol=1e-7)
    assert plans
    assert relative_error(ours, kernel(x) @ v) < 1e-7


@pytest.mark.parametrize(
    ("n", "dim", "kernel", "tol"),
    [
        (100, 2, kq.Gaussian(0.1), 1e-3),
        (900, 4, kq.Gaussian(0.1), 1e-3),
        (9000, 2, kq.Matern(1.5, 0.1), 1e-3),
        (9000, 2, kq.Gaussian(0.1), 1e-15),
        (9000, 2, kq.Gaussian(0.1), 0),
    ],
)
def test_what_is_small_or_not_covered_is_direct(n, dim, kernel, tol):
    x, v = cloud("cube", n, dim), np.ones(n)
    assert_array_equal(
        ops.kernel_matvec(x, x, v, kernel=kernel, tol=tol),
        ops.kernel_matvec(x, x, v, kernel=kernel),
    )


@pytest.mark.parametrize("tol", [-1e-3, 1, 6, np.nan, "fine", [1e-3]])
def test_a_bad_tolerance(tol):
    with pytest.raises(ValueError, match="tol"):
        ops.riesz_gradient(np.eye(3), 1, tol=tol)


def test_overflow_is_an_error():
    with forced(), pytest.raises(ValueError, match="overflows"):
        ops.riesz_potential(
            *[cloud("cube", 900, 2)] * 2, np.ones(900), 300, gradient=True, tol=1e-6
        )


def test_a_sum_of_hours_points_to_tol():
    x = np.arange(2e7)
    with pytest.raises(ValueError, match="pass tol="):
        ops.kernel_matvec(x, x, x, kernel=kq.Gaussian(1))
