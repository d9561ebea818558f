"""`gaussian_kde`: each value by itself, beside SciPy's and beside high precision."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastkq.interop.scipy import gaussian_kde
from fastkq.summation import positive, rounded
from tests.summation.forced import forced

DRAWS = {
    "Student": lambda rng, size: rng.standard_t(2, size),
    "hard edges": lambda rng, size: rng.random(size),
    "counts": lambda rng, size: rng.poisson(2, size),
    "skewed": lambda rng, size: rng.lognormal(0, 2, size),
}


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(list(DRAWS)), st.integers(1, 3), st.floats(-2, 0.5))
def test_each_value_of_a_fast_sum_is_right(seed, name, dim, log_factor):
    rng = np.random.default_rng(seed)
    y, weights = DRAWS[name](rng, (dim, 2000)), rng.lognormal(0, 3, 2000) * (rng.random(2000) < 0.9)
    x = y[:, :800] + y.std() * rng.normal(size=(dim, 800)) * np.geomspace(1e-3, 30, 800)
    with forced() as plans, pytest.MonkeyPatch.context() as patch:
        patch.setattr(rounded, "direct_seconds", lambda potential, pairs: 1e3)
        ours = gaussian_kde(y, 10**log_factor, weights).logpdf(x)
    assert plans
    kept = weights > 0  # SciPy's gives NaN if the first weight is 0
    theirs = stats.gaussian_kde(y[:, kept], 10**log_factor, weights[kept]).logpdf(x)
    assert_allclose(ours, theirs, rtol=1e-13, atol=1e-9)


def test_the_tails_of_fifty_thousand_student_draws():
    y, x = np.random.default_rng(0).standard_t(3, (2, 2, 50_000))
    ours = gaussian_kde(y)(x)
    rows = np.argsort(ours)[np.unique(np.geomspace(1, 49_999, 200).astype(int))]
    assert ours[rows].min() < 1e-100
    assert_allclose(ours[rows], stats.gaussian_kde(y)(x[:, rows]), rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(("offset", "scale"), [(5e6, 1e-3), (0, 1e-120)])
def test_far_from_the_origin_and_where_the_kernel_alone_underflows(offset, scale):
    y = offset + scale * np.random.default_rng(0).normal(size=30)
    density = gaussian_kde(y)
    h = mpmath.mpf(density.cho_cov[0, 0])
    x = y.max() + float(h) * np.array([0, 5, 37, 41, 1000])
    with mpmath.workdps(40):
        exact = [sum(mpmath.npdf(t, mpmath.mpf(each), h) for each in y) / 30 for t in x]
        logs = [float(mpmath.log(value)) for value in exact]
    assert_allclose(density.logpdf(x), logs, rtol=1e-14)
    assert_allclose(density.pdf(x), [*map(float, exact)], rtol=1e-11)


def test_beyond_float64_and_no_points():
    density = gaussian_kde(1e-20 * np.random.default_rng(0).normal(size=(2, 9)))
    far = [[1e300, 1e160], [-1e300, 0]]
    assert_array_equal(density(far), 0)
    assert_array_equal(density.logpdf(far), -np.inf)
    assert density(np.empty((2, 0))).shape == (0,)


def test_many_dimensions_and_the_other_methods(monkeypatch):
    monkeypatch.setattr(positive, "_FEW", 100)
    rng = np.random.default_rng(0)
    y, weights, x = rng.normal(size=(15, 600)), rng.random(600), 4 * rng.normal(size=(15, 300))
    ours, theirs = (kind(y, "silverman", weights) for kind in (gaussian_kde, stats.gaussian_kde))
    assert isinstance(ours, stats.gaussian_kde)
    for factor in (0.05, lambda estimate: 1 / estimate.d, "scott"):
        for each in (ours, theirs):
            each.set_bandwidth(factor)
        assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-12)
    other = stats.gaussian_kde(x, weights=np.arange(300))
    assert ours.integrate_kde(other) == pytest.approx(theirs.integrate_kde(other), rel=1e-11, abs=0)
    assert type(ours.marginal([0, 3])) is gaussian_kde
    assert_allclose(ours.marginal([0, 3])(x[:2]), theirs.marginal([0, 3])(x[:2]), rtol=1e-11)
    assert_array_equal(pickle.loads(pickle.dumps(gaussian_kde(y)))(x), gaussian_kde(y)(x))


def test_bad_input():
    with pytest.raises(ValueError, match=r"points\[1\] is nan"):
        gaussian_kde([0, 1, 3])([0, np.nan])
    with pytest.raises(ValueError, match=r"give them the shape \(1, m\)"):
        gaussian_kde([0, 1, 3])([[0], [1]])
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="positive bw_method"):
        gaussian_kde([0, 1, 3], 0.0)(0)
