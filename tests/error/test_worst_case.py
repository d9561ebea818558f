import math

import numpy as np
import pytest
from flint import arb_mat

import fastkq as kq
from tests.exact import Exact, tensor_gauss


def assert_accurate(value, exact2):
    assert abs(value - math.sqrt(exact2)) <= 0.01 * math.sqrt(exact2) + 5e-15


def test_seven_by_seven_gauss():
    assert kq.worst_case_error(*tensor_gauss([7, 7])) ** 2 == pytest.approx(
        1.6e-20, rel=0.02, abs=0
    )


@pytest.mark.parametrize(
    ("counts", "length"),
    [
        *[([q], None) for q in (1, 5, 8, 9, 20)],
        *[([q, q], None) for q in (2, 6, 8, 9, 10)],
        ([6, 5, 6], None),
        ([3, 3, 2, 3, 3], 6.0),
        ([2] * 8, 40.0),
        ([55], 0.05),
        ([240], 0.01),
        ([22, 5], [0.15, 3.0]),
    ],
)
def test_error_matches_high_precision(counts, length):
    x, w = tensor_gauss(counts)
    value = kq.worst_case_error(x, w, kernel=length and kq.Gaussian(length))
    assert_accurate(value, Exact(len(counts), length).error2(x, w))


def test_far_box_and_mass():
    x, w = tensor_gauss([8, 8])
    lower, upper = np.array([1e6, -7]), np.array([1e6 + 2, -3])
    x = lower + x * (upper - lower)
    exact2 = Exact(2, (upper - lower) / math.sqrt(2), lower, upper).error2(x, w)
    assert_accurate(kq.worst_case_error(x, w, measure=kq.Uniform(lower, upper)), exact2)
    assert_accurate(kq.worst_case_error(x, 8 * w, measure=kq.Lebesgue(lower, upper)) / 8, exact2)
    equal = [
        kq.worst_case_error(x, measure=kind(lower, upper)) for kind in (kq.Uniform, kq.Lebesgue)
    ]
    assert equal[1] == pytest.approx(8 * equal[0])


@pytest.mark.parametrize("count", [3, 12, 18])
def test_normal(count):
    x, w = np.polynomial.hermite_e.hermegauss(count)
    value = kq.worst_case_error(x, w / w.sum(), kernel=kq.Gaussian(2), measure=kq.Normal(0, 1))
    assert_accurate(value, Exact(1, 2, std=1).error2(x[:, None], w / w.sum()))


@pytest.mark.parametrize("outlier", [1.5, -40, 1e6])
def test_nodes_outside_the_box(outlier):
    x = np.random.default_rng(0).random((20, 2))
    x[0] = outlier
    assert kq.worst_case_error(x) ** 2 == pytest.approx(Exact(2).error2(x, np.full(20, 0.05)))


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("kernel", [kq.Gaussian(0.8), kq.Matern(1.5, 0.8)])
def test_samples_give_the_discrepancy_of_two_sets(kernel, backend):
    rng = np.random.default_rng(1)
    x, w, y = rng.normal(size=(30, 2)), rng.normal(size=30), rng.normal(size=(700, 2))
    signed = np.concatenate([w, np.full(700, -1 / 700)])
    expected = signed @ kernel(np.concatenate([x, y])) @ signed
    value = kq.worst_case_error(x, w, kernel=kernel, measure=kq.Empirical(y), backend=backend)
    assert value**2 == pytest.approx(expected, rel=1e-12)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-17, reason="no extended precision here")
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_large_weights_do_not_spoil_the_error():
    x = np.random.default_rng(2).random((200, 2))
    w = kq.optimal_weights(x)
    assert np.abs(w).max() > 10
    assert_accurate(kq.worst_case_error(x, w), Exact(2).error2(x, w))


def test_many_nodes_cost_linear_time_and_lose_nothing():
    x, w = tensor_gauss([7, 7])
    many = kq.worst_case_error(np.tile(x, (4096, 1)), np.tile(w, 4096) / 4096)
    assert_accurate(many, Exact(2).error2(x, w))


def test_under_the_floor_it_warns_and_returns_the_floor():
    x, w = tensor_gauss([60])
    with pytest.warns(kq.RoundingFloorWarning, match="upper bound") as caught:
        value = kq.worst_case_error(x, w, kernel=kq.Matern(3.5, 5))
    assert 1e-8 < value < 1e-6
    assert caught[0].filename == __file__


def test_an_exact_rule_is_not_reported_as_zero():
    x = np.random.default_rng(3).random((8, 2))
    assert 0 < kq.worst_case_error(x, measure=kq.Empirical(x)) < 1e-15


@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_the_determinant_formula():
    x, exact = np.random.default_rng(4).random((25, 2)), Exact(2)
    matrix, z = exact.system(x)
    rows = [[z[i, 0], *row] for i, row in enumerate(matrix.tolist())]
    bordered = arb_mat([[exact.k0(), *z.entries()], *rows])
    value = kq.worst_case_error(x, kq.optimal_weights(x))
    assert value**2 == pytest.approx(float(bordered.det() / matrix.det()), rel=1e-8, abs=0)
