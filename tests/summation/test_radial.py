"""Radial kernels to a tolerance, several columns, and the reasons for a direct sum."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastkq as kq
from bench import profiles
from bench.clouds import cloud
from fastkq import _numba, _numpy, ops
from fastkq._support import specs
from fastkq.summation import forecast, reasons, smoothing
from fastkq.summation.plan import Plan
from tests.summation.forced import forced, relative_error
from tests.summation.test_fast_sums import EVERY_CLOUD, problem, seeds, tolerances

OWN = [
    profiles.wendland,
    profiles.spherical,
    profiles.yukawa,
    profiles.multiquadric,
    lambda r: r < 1,
]
KERNELS = [
    *(kq.RadialMatern(nu, 1) for nu in (0.5, 2.5, 0.2, 12)),
    *(kq.RationalQuadratic(alpha, 1) for alpha in (0.1, 20)),
    *map(kq.Radial, OWN),
    kq.Gaussian(1),
]
SPLINES = [kq.Polyharmonic(order) for order in range(1, 6)]


@pytest.mark.slow
@EVERY_CLOUD
@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.sampled_from(KERNELS + SPLINES), st.floats(-3, 1), tolerances)
def test_within_tol(name, seed, dim, kernel, log_length, tol):
    x, y, v = problem(name, seed, dim)
    if kernel not in SPLINES:
        kernel = kernel.with_lengthscale(
            10**log_length * np.random.default_rng(seed).uniform(0.3, 3, dim)
        )
    with forced():
        ours = ops.kernel_matvec(x, y, v, kernel=kernel, tol=tol, gradient=True)
    exact = ops.kernel_matvec(x, y, v, kernel=kernel, gradient=True)
    for found, right in zip(ours, exact, strict=True):
        assert relative_error(found, right) <= tol if right.any() else not found.any()


@pytest.mark.parametrize("length", [1e-3, 0.03, 0.3, 10])
@pytest.mark.parametrize("kernel", [KERNELS[2], KERNELS[4], KERNELS[8], KERNELS[9]], ids=repr)
def test_a_smooth_kernel_has_a_plan_at_map_coordinates(kernel, length):
    x, v = 5e6 + 1e3 * cloud("cube", 3000, 2), np.random.default_rng(0).normal(size=3000)
    kernel = kernel.with_lengthscale([1e3 * length, 700 * length])
    with forced() as plans:
        ours = ops.kernel_matvec(x, None, v, kernel=kernel, tol=1e-7)
    assert 0 < relative_error(ours, ops.kernel_matvec(x, None, v, kernel=kernel)) <= 1e-7
    assert plans[-1].near_pairs < 0.2 * 3000**2


@pytest.mark.parametrize("function", [profiles.spherical, OWN[-1]])
def test_a_kink_at_the_end_of_the_support_takes_only_neighbours(function):
    x, v, kernel = cloud("cube", 6000, 2), np.ones(6000), kq.Radial(function, 0.05)
    with forced() as plans:
        ours = ops.kernel_matvec(x, None, v, kernel=kernel, tol=1e-10)
    assert relative_error(ours, ops.kernel_matvec(x, None, v, kernel=kernel)) < 1e-13
    assert plans[-1].near_pairs < 0.1 * 6000**2


def test_a_narrow_feature_between_the_fitted_distances_is_seen():
    ring = kq.Radial(lambda r: 1 + np.exp(-(((r - 0.002) / 3e-4) ** 2)) + np.exp(-r / 1e-3) * r)
    assert smoothing.smoothed(ring._profile, 1.0, 12.0, 10, whole=True).residual > 0.5


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_gradients_in_the_tail_whatever_the_unit(unit):
    y, kernel = unit * cloud("cube", 1500, 2), kq.Gaussian(unit * 0.01)
    x = unit * (cloud("cube", 600, 2, 1) + np.array([1.05, 0]))
    with forced():
        ours = ops.kernel_matvec(x, y, np.ones(1500), kernel=kernel, tol=1e-6, gradient=True)[1]
    exact = ops.kernel_matvec(x, y, np.ones(1500), kernel=kernel, gradient=True)[1]
    assert relative_error(ours, exact) <= 1e-6


def test_a_kernel_that_leaves_no_rest_meets_no_pairs():
    x, v, kernel = cloud("cube", 3000, 2), np.ones(3000), kq.RationalQuadratic(1, 2)
    with forced() as plans:
        ours = ops.kernel_matvec(x, None, v, kernel=kernel, tol=1e-6)
    assert relative_error(ours, ops.kernel_matvec(x, None, v, kernel=kernel)) <= 1e-6
    assert plans[-1].near_pairs == 0


@pytest.mark.parametrize(
    "potential", [specs.riesz(0.0, 2), kq.RadialMatern(0.8, [0.5, 1]).potential(2)]
)
def test_plans_match_their_twins_and_their_own_columns(potential):
    x, y = (cloud("Plummer", n, 2, n) for n in (500, 700))
    charges = np.cos(np.outer(np.arange(700), np.arange(1, 12)))
    with forced():
        ours, twin = (Plan(loops, potential, x, y, 18.0) for loops in (_numba, _numpy))
    first = charges[:, 0].copy()
    for a, b in zip(ours(first, True, True), twin(first, True, True), strict=True):
        assert relative_error(a, b) < 1e-12
    each = np.column_stack([ours(column, True, True).values for column in charges.T])
    assert relative_error(ours.products(charges), each) < 1e-13
    assert relative_error(twin.products(charges[:, :3]), each[:, :3]) < 1e-12


def test_each_of_many_columns_meets_tol():
    x, rng = cloud("repeated", 4000, 2), np.random.default_rng(0)
    v = rng.normal(size=(4000, 40)) * 10.0 ** rng.integers(-9, 9, 40)
    with forced() as plans:
        ours = ops.riesz_potential(x, None, v, 0, tol=1e-6)
    exact = ops.riesz_potential(x, None, v, 0)
    assert plans
    assert max(map(relative_error, ours.T, exact.T)) <= 1e-6


def test_a_pilot_spares_accuracy_that_nobody_asked_for(monkeypatch):
    monkeypatch.setattr(forecast, "_LEAST_PILOT", 500)
    x, v, kernel = cloud("cube", 30_000, 2), np.ones(30_000), kq.RadialMatern(0.8, 0.5)
    with forced() as plans:
        ours = ops.kernel_matvec(x, None, v, kernel=kernel, tol=1e-8)
    assert relative_error(ours[:500], ops.kernel_matvec(x[:500], x, v, kernel=kernel)) <= 1e-8
    assert [len(plan.tree.targets.points) < 2000 for plan in plans] == [True, False]
    assert plans[1].sharpness < plans[0].sharpness - 2


@pytest.mark.parametrize("kernel", [kq.RadialMatern(1.5, 0.01), kq.Radial(profiles.wendland, 0.02)])
def test_a_patch_forecasts_for_a_kernel_of_short_reach(monkeypatch, kernel):
    monkeypatch.setattr(forecast, "_LEAST_PILOT", 500)
    x, v = cloud("cube", 30_000, 2), np.random.default_rng(0).normal(size=30_000)
    with forced() as plans:
        ours = ops.kernel_matvec(x, None, v, kernel=kernel, tol=1e-4)
    assert relative_error(ours[:500], ops.kernel_matvec(x[:500], x, v, kernel=kernel)) <= 1e-4
    patch, _ = plans
    assert np.ptp(patch.tree.sources.points, axis=0).max() < 0.4


def test_a_plan_gives_the_same_sums_at_a_few_targets_alone():
    x, v = cloud("Plummer", 3000, 3), np.random.default_rng(0).normal(size=3000)
    places = np.array([0, 17, 17, 1500, 2999])
    with forced():
        plan = Plan(_numba, kq.RadialMatern(0.5, 1).potential(3), x, x, 12)
        whole, some = plan(v, True, False).values, plan(v, True, False, places).values
    rows = plan.tree.targets.order[places]
    np.testing.assert_allclose(some[rows], whole[rows], rtol=1e-12)
    assert relative_error(some, whole) > 1e-4


def test_an_operator_is_settled_by_one_trial_for_both_kinds_of_charge():
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])  # where equal charges cancel
    for x, products in ((cloud("cube", 2000, 2), 1), (circle, 3)):
        with forced() as plans:
            matrix = ops.operator(x, s=0, tol=1e-5)
        assert len(plans) <= products
        for v in (np.ones(2000), np.random.default_rng(1).normal(size=2000)):
            assert relative_error(matrix @ v, ops.riesz_potential(x, None, v, 0)) <= 1e-5


@pytest.mark.parametrize(
    ("dim", "kernel", "tol", "reason"),
    [
        (2, kq.Matern(1.5, 0.1), 1e-3, "a product over axes.*RadialMatern"),
        (4, kq.Gaussian(0.1), 1e-3, "in 4-D"),
        (2, kq.Gaussian(0.1), 1e-15, "reach tol = 1e-13"),
        (2, kq.Radial(profiles.spherical, 2), 1e-9, "a kink.* between r = "),
    ],
)
def test_a_direct_sum_says_why(monkeypatch, dim, kernel, tol, reason):
    x, v = cloud("cube", 300, dim), np.ones(300)
    with forced(), warnings.catch_warnings(action="error"):
        ops.kernel_matvec(x, None, v, kernel=kernel, tol=tol)  # too small to matter
        monkeypatch.setattr(reasons, "_MANY_PAIRS", 1e4)
        ops.kernel_matvec(x, None, v, kernel=kernel)
        with pytest.raises(kq.DirectSumWarning, match=f"300 × 300 pairs.*{reason}"):
            ops.kernel_matvec(x, None, v, kernel=kernel, tol=tol)
        with pytest.raises(kq.DirectSumWarning, match=reason):
            ops.operator(x, kernel=kernel, tol=tol)
