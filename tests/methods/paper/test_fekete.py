import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import roots_hermite

import fastkq as kq


def fekete(n, a, measure, **settings):
    rule = kq.quadrature(
        n, kernel=kq.Gaussian.from_shape(a), measure=measure, method="fekete", **settings
    )
    assert rule.report.status == "converged"
    return rule.nodes[:, 0]


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("n", [1, 2, 7, 60, 301])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_hermite_zeros_on_a_wide_interval(backend, n):
    for measure in (kq.Uniform(-97, 103), kq.Normal(3, 1)):
        x = fekete(n, 1.5, measure, backend=backend)
        assert_allclose(x, 3 + roots_hermite(n)[0] / (math.sqrt(2) * 1.5), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("n", "half"), [(2, 0.3), (3, 0.5), (12, 0.5), (12, 2.6), (12, 2.8), (200, 4)]
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_optimality_where_the_ends_may_bind(n, half):
    x = fekete(n, 1, kq.Uniform(-half, half))
    gradient = 2 * x + kq.ops.riesz_gradient(x, 0, backend="numpy")[:, 0] / 2
    assert np.diff(x).min() > 0
    assert np.abs(gradient[np.abs(x) < half]).max(initial=0) < 1e-7
    binds = roots_hermite(n)[0][-1] / math.sqrt(2) > half
    assert (x[-1] == half and gradient[-1] < 0) == binds


def test_the_energy_is_the_truncated_determinant():
    n, a = 6, 1.3

    def half_log_det(x):
        with mpmath.workdps(50):
            features = mpmath.matrix(
                [
                    [
                        mpmath.exp(-((a * t) ** 2))
                        * mpmath.sqrt((2 * a * a) ** m / math.factorial(m))
                        * mpmath.mpf(t) ** m
                        for m in range(n)
                    ]
                    for t in x.tolist()
                ]
            )
            return float(mpmath.log(mpmath.det(features * features.T)) / 2)

    best = fekete(n, a, kq.Uniform(-1, 1))
    rng = np.random.default_rng(0)
    others = [np.clip(best + size * rng.normal(size=n), -1, 1) for size in (1e-3, 1e-2, 0.05)]
    sums = [
        half_log_det(x) + a * a * x @ x + kq.ops.riesz_energy(x, 0) / 2 for x in [best, *others]
    ]
    assert np.ptp(sums) < 1e-12
    assert half_log_det(best) > max(map(half_log_det, others))
