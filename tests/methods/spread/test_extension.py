"""Points that are added to a set, and Latin designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial import KDTree
from scipy.stats import qmc

import fastkq as kq
from bench import shape_cases as cases
from bench.common import on_one_thread
from bench.shape_cases import gaps, mean_spacing
from bench.spacing import covering_radius, least_distance
from fastkq import _numba, _numpy
from fastkq.measures.sobol import sobol
from fastkq.methods.spread import latin


def sobol_discrepancy(n, dim):
    return np.median([qmc.discrepancy(sobol(n, dim, np.random.default_rng(s))) for s in range(5)])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [333, 450, 900, 3000])
def test_a_box_stays_even(n, dim):
    old = kq.points(310, dim, rng=n)
    x = kq.points(n, start=old, rng=0)
    assert_array_equal(x[:310], old)
    assert least_distance(x) >= 0.7
    assert covering_radius(x) <= 1.1


def test_a_survey_gets_more_plots_away_from_its_border():
    field = kq.Polygon([[20, 60], [26, 60], [26, 63], [20, 63]], geographic=True)
    old = kq.points(200, measure=field, rng=0)
    x = kq.points(250, measure=field, start=old, rng=0)
    assert_array_equal(x[:200], old)
    ground, h = field.lifted("x", x), mean_spacing(field, 250)
    assert gaps(ground).min() >= 0.7 * h
    assert (field.ground.border(ground[200:]).depth < 0.25 * h).sum() <= 10


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_every_first_part_of_a_sequence_is_even(dim):
    x = kq.points(2000, dim, start=[], rng=0)
    for count in (30, 111, 700, 1500):
        assert least_distance(x[:count]) >= (0.3 if dim == 1 else 0.55)
        assert KDTree(x[:count]).query(sobol(2**14, dim, np.random.default_rng(0)))[
            0
        ].max() < 1.5 * count ** (-1 / dim)


def test_a_line_is_divided_evenly():
    x = kq.points(6, start=[0.1, 0.5], rng=0)
    assert_allclose(np.sort(x[2:, 0]), [0.3, 0.5 + 1 / 7, 0.5 + 2 / 7, 0.5 + 3 / 7], atol=1e-5)


def test_a_crowded_start_is_left_alone():
    old = np.vstack([np.random.default_rng(0).random((60, 2)) / 4, np.zeros((2, 2))])
    new = kq.points(300, start=old, rng=0)[62:]
    assert (new < 0.25).all(axis=1).sum() < 4  # of 15, if they were spread without regard to it
    assert gaps(new).min() > 0.7 / 300**0.5


def test_a_thin_axis_is_filled_too():
    box = kq.Uniform(0, [1, 1e-4, 2])
    x = kq.points(400, measure=box, start=kq.points(150, measure=box, rng=0), rng=0)
    assert gaps(x).min() >= 0.7 * (2 / 400) ** 0.5
    assert stats.kstest(x[:, 1] * 1e4, "uniform").statistic < 0.03


def test_new_points_follow_a_density_and_a_cloud():
    draws = np.random.default_rng(0).beta(2, 1, size=(20_000, 2))
    for measure in (kq.Density(lambda x: x.prod(axis=1), [0, 0], [1, 1]), kq.Empirical(draws)):
        x = kq.points(600, measure=measure, start=kq.points(200, measure=measure, rng=0), rng=0)
        assert_allclose(x.mean(axis=0), 2 / 3, atol=0.015)
        assert gaps(x).min() > 0.2 / 600**0.5


@pytest.mark.parametrize(("dim", "kept", "n"), [(4, 0, 100), (7, 50, 128), (20, 60, 70)])
def test_in_many_dimensions_it_beats_sobol_points(dim, kept, n):
    old = kq.points(kept, dim, rng=0) if kept else np.empty((0, dim))
    x = kq.points(n, start=old, rng=0)
    assert qmc.discrepancy(x) < sobol_discrepancy(n, dim)
    assert_allclose(x.var(axis=0), 1 / 12, rtol=0.1)


@pytest.mark.parametrize("settings", [{"kernel": kq.Gaussian(0.2)}, {"energy": kq.RieszEnergy(4)}])
@pytest.mark.parametrize("kept", [0, 20])
def test_a_kernel_or_an_energy_keeps_the_start(settings, kept):
    shape = kq.Polygon(cases.ELL)
    old = kq.points(20, measure=shape, rng=0)[:kept]
    x = kq.points(40, measure=shape, start=old, rng=0, **settings)
    assert_array_equal(x[:kept], old)
    assert not shape.is_off(x).any()
    if "energy" in settings:
        assert gaps(x).min() > 0.6 * mean_spacing(shape, 40)
    else:
        plain = kq.points(40, measure=shape, start=old, rng=0)
        ours, theirs = (kq.worst_case_error(y, measure=shape, **settings) for y in (x, plain))
        assert ours < 1.5 * theirs


def assert_latin(u):
    middles = (np.arange(len(u)) + 0.5) / len(u)
    assert_allclose(np.sort(u, axis=0).T, [middles] * u.shape[1], atol=1e-9)


@pytest.mark.parametrize(("n", "dim"), [(1, 3), (2, 2), (7, 1), (5, 4)])
def test_small_latin_designs(n, dim):
    assert_latin(kq.points(n, dim, latin=True, rng=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "dim", "record"), [(30, 2, 3.5525e-4), (20, 5, 9.6842e-3), (100, 10, 1.38393e-2)]
)
def test_latin_designs_match_the_records_of_unidoe(n, dim, record):
    assert_latin(x := kq.points(n, dim, latin=True, rng=0))
    assert qmc.discrepancy(x) <= record


def test_a_latin_design_of_inputs():
    inputs = {"a": stats.lognorm(0.5), "k": stats.randint(0, 3), "g": 9.81, "b": stats.norm()}
    x = kq.points(6, measure=inputs, latin=True, rng=0)
    assert_latin(np.column_stack([inputs["a"].cdf(x[:, 0]), inputs["b"].cdf(x[:, 3])]))
    assert sorted(x[:, 1]) == [0, 0, 1, 1, 2, 2]
    assert (x[:, 2] == 9.81).all()
    more = kq.points(9, measure=inputs, start=x, latin=True, rng=0)
    assert sorted(more[:, 1]) == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    strata = np.sort(inputs["b"].cdf(more[:, 3])) * 9 - np.arange(9)
    assert_allclose(strata, 0.5, atol=0.5 + 1e-9)


def test_a_latin_design_has_the_same_bits_on_one_thread():
    def make():
        return kq.points(6, 3, latin=True, rng=0)

    assert_array_equal(make(), on_one_thread(make)())


@pytest.mark.parametrize("most_kept", [2, 100])
def test_swaps_match_the_twin(monkeypatch, most_kept):
    monkeypatch.setattr(latin, "_MOST_KEPT", most_kept)
    u, results = np.random.default_rng(0).random((21, 3)), []
    for loops in (_numba, _numpy):
        chains = latin._chains(u, 4, np.random.default_rng(1))
        change, rises = loops.anneal_swaps(chains, np.array([0.0, 0.05]), 300)
        results.append((change, rises, chains.x, chains.order, chains.own))
    for ours, twin in zip(*results, strict=True):
        assert_allclose(ours, twin, rtol=1e-9)
    after = qmc.discrepancy(chains.x[1, :, :21].T + 0.5)
    assert change[1] / 21**2 == pytest.approx(after - qmc.discrepancy(u))
    assert rises[0] == 0 < rises[1]


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (25, 2), (700, 3)])
def test_the_farthest_order_matches_the_twin(n, dim):
    rng = np.random.default_rng(0)
    arguments = rng.random((n, dim)), rng.random(n), 1 + rng.random(n), n
    assert_array_equal(_numba.farthest_first(*arguments), _numpy.farthest_first(*arguments))


BAD = {
    r"start has 3 nodes, more than n=2": {"n": 2, "start": np.eye(3)},
    r"start\[0, 1\] is 2.0, outside": {"n": 5, "start": [[0, 2]]},
    r"dim is None": {"n": 5, "start": []},
    r"latin=True needs a box or independent inputs": {"n": 5, "measure": kq.Ball(), "latin": True},
    r"latin=True needs.*Normal": {
        "n": 5,
        "measure": kq.Normal([0, 0], [[2, 1], [1, 2]]),
        "latin": True,
    },
    r"latin=True and kernel=": {"n": 5, "dim": 2, "kernel": kq.Gaussian(1), "latin": True},
    r"two points in one of the 5 strata of axis 1": {
        "n": 5,
        "start": [[0.1, 0.5], [0.9, 0.51]],
        "latin": True,
    },
}


@pytest.mark.parametrize("message", BAD)
def test_bad_requests(message):
    with pytest.raises(ValueError, match=message):
        kq.points(**BAD[message])


EXTENDED = {
    "points": lambda n, **given: kq.points(n, measure=kq.Ball(6), **given),
    "latin": lambda n, **given: kq.points(n, 6, latin=True, **given),
    "rule": lambda n, **given: kq.quadrature(n, dim=6, **given).nodes,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXTENDED)
def test_the_seed_of_the_start_does_not_repeat_its_points(name):
    old = EXTENDED[name](20_000, rng=0)
    new = EXTENDED[name](60_000, start=old, rng=0)[20_000:22_000]
    assert np.median(KDTree(old).query(new)[0]) > 0.1  # as between independent sets


@pytest.mark.parametrize("shape", [kq.Ball(5), kq.Simplex(np.eye(6))])
def test_a_solid_of_many_dimensions_makes_up_for_a_lopsided_start(shape):
    draws = shape.draws(2**12, np.random.default_rng(0))
    old = draws[draws[:, 0] > np.median(draws[:, 0])][:40]
    x = kq.points(200, measure=shape, start=old, rng=0)
    assert not shape.is_off(x).any()
    assert abs((x[:, 0] > np.median(draws[:, 0])).mean() - 0.5) < 0.05  # 0.6 without regard to it
