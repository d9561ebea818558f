"""The series kernel: its loops against their twins, and its error against its definition."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import fastkq as kq
from fastkq import _numba, _numpy
from fastkq._support.specs import SERIES_DEGREE, SeriesPoints
from fastkq.measures import lines
from fastkq.methods.series.energy import Energy
from fastkq.methods.series.space import Space
from fastkq.methods.series.spectrum import EQUAL_WEIGHTS, FREE_WEIGHTS
from fastkq.problem import Problem
from fastkq.weights.floored import FlooredSolver

SAMPLES = np.random.default_rng(0).gamma(3, size=(200, 2)) @ [[1, 0.5], [0, 1]]
MEASURES = {
    "independent": kq.Independent([stats.uniform(), stats.lognorm(1), stats.poisson(2)]),
    "samples": kq.Empirical(SAMPLES),
}


@pytest.mark.parametrize(("dim", "n", "m"), [(1, 1, 1), (3, 13, 9), (7, 150, 131)])
@pytest.mark.parametrize("crowding", [(0.0, 0.0), (0.8, 3.0)])
def test_loops_match_twins(dim, n, m, crowding):
    rng = np.random.default_rng(0)
    x, slopes, y = (
        SeriesPoints(0.2 * rng.normal(size=(dim, SERIES_DEGREE, k)), rng.random((dim, k)))
        for k in (n, n, m)
    )
    y.levels[:, 0] = x.levels[:, 0]
    rough, recurrence = rng.random((dim, 3)), rng.random((dim, 9, 3))
    for loop, args in (
        ("orthonormal", (x.levels, recurrence)),
        ("series_gram", (x, y, rough)),
        ("series_sums", (x, slopes, y, rng.random(m), rough, crowding)),
    ):
        ours, twin = (getattr(loops, loop)(*args) for loops in (_numba, _numpy))
        for a, b in zip(ours, twin, strict=True):
            assert_allclose(a, b, atol=1e-13 * np.abs(b).max())


def test_recurrences_give_the_classical_polynomials():
    t, degrees = np.linspace(-1, 1, 7), np.arange(9)[:, None]
    legendre = special.eval_legendre(degrees, t) * np.sqrt(2 * degrees + 1)
    hermite = special.eval_hermitenorm(degrees, t) / np.sqrt(special.factorial(degrees))
    for roots, expected in (
        (special.roots_legendre, legendre),
        (special.roots_hermitenorm, hermite),
    ):
        x, w = roots(30)
        recurrence = lines.recurrence(x, w / w.sum(), 8)
        assert_allclose(_numba.orthonormal(t[None], recurrence[None])[0][0], expected, atol=1e-13)


def energy_and_points(measure, spectrum, spacing=0.0):
    rng = np.random.default_rng(1)
    space = Space(Problem(None, measure, None), 12, rng)
    points = space.axes.at_scores(0.8 * rng.normal(size=(measure.dim, 12)))
    return Energy(space.axes, spectrum.on(space.axes), space.sample, spacing), points


@pytest.mark.parametrize("name", MEASURES)
def test_the_error_is_a_sum_over_features(name):
    spectrum = FREE_WEIGHTS
    (energy, points), w = energy_and_points(MEASURES[name], spectrum), np.arange(1, 13) / 78
    axes, square = energy.axes, 0.0
    tables = axes.features(points, spectrum.main_degree)[0]
    targets = axes.features(axes.at_values(SAMPLES.T), 12)[0] if name == "samples" else None
    for index in itertools.product(range(spectrum.main_degree + 1), repeat=axes.dim):
        (active,), index = np.nonzero(index), np.array(index)
        if len(active) == 1:
            variance = spectrum.on(axes).all_main()[active[0], index.max() - 1]
        elif len(active) and index.max() <= SERIES_DEGREE:
            variance = spectrum.on(axes).mixed[active, index[active] - 1].prod()
        else:
            continue
        mean = 0 if targets is None else targets[range(axes.dim), index].prod(axis=0).mean()
        square += variance * (tables[range(axes.dim), index].prod(axis=0) @ w - mean) ** 2
    assert energy.evaluate(points, w, smooth=True).square == pytest.approx(square, rel=1e-10)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("equal", [False, True])
def test_the_gradient_matches_finite_differences(name, equal):
    spectrum, w = (EQUAL_WEIGHTS, np.full(12, 1 / 12)) if equal else (FREE_WEIGHTS, None)
    energy, points = energy_and_points(MEASURES[name], spectrum, 0.4 * equal)
    step = 1e-6 * points.free * np.random.default_rng(2).normal(size=points.free.shape)
    up, down = (
        energy.evaluate(points._replace(scores=points.scores + s), w).square for s in (step, -step)
    )
    slope = (energy.evaluate(points, w).gradient * step).sum()
    assert slope == pytest.approx((up - down) / 2, rel=1e-5)


def test_floored_weights_meet_the_optimality_conditions():
    rng, solver = np.random.default_rng(0), FlooredSolver()
    for _ in range(5):
        root, z = rng.normal(size=(60, 30)), 3 * rng.normal(size=30)
        w = solver.solve(root.T @ root, z, 0.01)
        slope, free = root.T @ root @ w - z, w > 0.01
        assert 0 < free.sum() < 30
        assert w.min() == 0.01
        assert w.sum() == pytest.approx(1, abs=1e-15)
        assert np.ptp(slope[free]) < 1e-10
        assert slope.min() > slope[free].min() - 1e-10
