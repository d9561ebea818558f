import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import fastkq as kq
from fastkq.energies import energy_value
from fastkq.problem import Problem

BACKENDS = pytest.mark.parametrize("backend", ["numba", "numpy"])


@BACKENDS
@pytest.mark.parametrize("index", range(6))
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_the_authors_runs(data, backend, index):
    run = json.loads((data / "pwgd_runs.json").read_text())[index]
    energy = kq.KernelEnergy()
    if run["energy"] == "tanaka":
        energy = kq.TanakaEnergy(run["power"], run["margin"])
    method = kq.PWGD(energy, step=run["step"], tol=0, max_sweeps=run["sweeps"])
    rule = kq.quadrature(run["n"], start=run["start"], method=method, backend=backend)
    assert_allclose(rule.nodes, run["end"], rtol=0, atol=1e-9)
    assert rule.wce**2 == pytest.approx(run["wce2_optimal"], rel=1e-6, abs=0)
    assert kq.worst_case_error(rule.nodes) ** 2 == pytest.approx(run["wce2_equal"], rel=1e-6)
    assert (rule.report.status, rule.report.iterations) == ("max_iterations", run["sweeps"])


def numerical_gradient(energy, x, kernel=None, measure=None):
    problem = Problem(kernel, measure, x.shape[1], "numpy")
    terms, gradient = energy._terms(problem, len(x)), np.zeros(x.shape)
    for index in np.ndindex(x.shape):
        step = np.zeros(x.shape)
        step[index] = 1e-6
        up, down = (energy_value(problem, *terms, x + s) for s in (step, -step))
        gradient[index] = (up - down) / 2e-6
    return gradient


@BACKENDS
@pytest.mark.parametrize(
    ("energy", "dim", "kernel"),
    [
        *[(kq.TanakaEnergy(), d, None) for d in (1, 2, 3, 5)],
        (kq.KernelEnergy(), 2, kq.Matern(1.5, 0.4)),
    ],
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_a_short_sweep_follows_the_energys_gradient(backend, energy, dim, kernel):
    x = 0.1 + 0.8 * np.random.default_rng(dim).random((11, dim))
    method = kq.PWGD(energy, step=1e-9, tol=0, max_sweeps=1)
    moved = kq.quadrature(11, start=x, kernel=kernel, method=method, backend=backend).nodes
    assert_allclose((x - moved) / 1e-9, numerical_gradient(energy, x, kernel), rtol=1e-5, atol=3e-7)


def test_kernel_energy_is_the_equal_weight_error():
    problem, x = Problem(None, None, 2), np.random.default_rng(0).random((9, 2))
    value = energy_value(problem, *kq.KernelEnergy()._terms(problem, 9), x)
    assert value + problem.k0 == pytest.approx(kq.worst_case_error(x) ** 2, rel=1e-11)


@pytest.mark.parametrize(
    "settings",
    [
        {"n": 1101, "dim": 2, "method": kq.PWGD(max_sweeps=2)},
        {
            "n": 1101,
            "start": np.random.default_rng(0).random((203, 2)),
            "method": kq.PWGD(max_sweeps=2),
        },
        {"n": 13, "dim": 2, "method": kq.PWGD(step=3, max_sweeps=4, walls="slide")},
        {"n": 9, "measure": kq.Normal([0, 1], [[1, 0.5], [0.5, 2]])},
        {"n": 9, "measure": kq.Empirical(np.random.default_rng(1).normal(size=(43, 2)))},
    ],
)
def test_backends_agree(settings):
    settings = {"method": kq.PWGD(kq.KernelEnergy(), max_sweeps=20), "weights": "equal", **settings}
    a, b = (kq.quadrature(**settings, rng=0, backend=backend) for backend in ("numba", "numpy"))
    assert_allclose(a.nodes, b.nodes, atol=1e-10)
    assert a.report == b.report


@BACKENDS
def test_stuck_nodes_are_not_called_converged(backend):
    method = kq.PWGD(kq.TanakaEnergy(0.5, 0.5))
    rule = kq.quadrature(20, 2, method=method, rng=0, backend=backend)
    assert rule.report.status == "stalled"
    assert np.isin(rule.nodes, [0, 1]).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("energy", "n", "dim"),
    [
        (kq.TanakaEnergy(0.5, 0.5), 20, 2),
        (kq.TanakaEnergy(), 20, 3),
        (kq.TanakaEnergy(1, 0.3), 5, 3),
        (kq.TanakaEnergy(), 1, 2),
        (kq.TanakaEnergy(), 3, 2),
        (kq.KernelEnergy(), 10, 2),
    ],
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_sliding_converges_to_a_constrained_minimum(energy, n, dim):
    for seed in range(5):
        rule = kq.quadrature(n, dim, method=kq.PWGD(energy, walls="slide"), rng=seed)
        assert rule.report.status == "converged"
        x, gradient = rule.nodes, numerical_gradient(energy, rule.nodes)
        gradient[((x == 0) & (gradient > 0)) | ((x == 1) & (gradient < 0))] = 0
        assert np.abs(gradient).max() < (3e-5 if dim == 2 else 3e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "dim"), [(7, 1), (25, 5), (70, 13)])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_default_barriers_beat_sobol(n, dim):
    ours = np.median([kq.quadrature(n, dim, method="pwgd", rng=seed).wce for seed in range(3)])
    sets = [qmc.Sobol(dim, rng=seed).random(128)[:n] for seed in range(5)]
    assert ours < np.median([kq.worst_case_error(x, kq.optimal_weights(x)) for x in sets])


def test_adding_nodes_keeps_the_old_ones():
    first = kq.quadrature(15, measure=kq.Uniform([0.1, -3], [0.7, 4]), method="pwgd", rng=0)
    more = kq.quadrature(30, start=first, method="pwgd", rng=0)
    assert_array_equal(more.nodes[:15], first.nodes)
    assert more.measure == first.measure
    assert more.wce < first.wce / 10


def test_a_box_is_the_unit_cube_scaled():
    method, lower, width = kq.PWGD(max_sweeps=30), np.array([-5, 1e6]), np.array([2, 8])
    unit = kq.quadrature(20, 2, method=method, rng=1)
    box = kq.quadrature(20, measure=kq.Lebesgue(lower, lower + width), method=method, rng=1)
    assert_allclose((box.nodes - lower) / width, unit.nodes, atol=1e-10)
    assert box.wce == pytest.approx(16 * unit.wce, rel=1e-5)


@BACKENDS
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_an_overflowing_gradient_stalls_without_nan(backend):
    rule = kq.quadrature(3, start=[[0, 0], [1e-320, 0], [1, 1]], method="pwgd", backend=backend)
    assert rule.report.status == "stalled"
    assert np.isfinite(rule.wce)
