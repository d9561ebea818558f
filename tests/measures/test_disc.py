"""A measure from outside the package gets rules, points and errors."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastkq as kq
from tests.measures.disc import Disc

DISC = Disc(2.0)


def test_quadrature():
    rule = kq.quadrature(40, measure=DISC, rng=0)
    assert np.linalg.norm(rule.nodes, axis=1).max() <= 2 + 1e-15
    # The mean of exp(x) over a disc of radius r is 2 I₁(r) / r.
    assert rule.integrate(lambda x: np.exp(x[:, 0])) == pytest.approx(special.i1(2), rel=1e-5)


def test_points():
    x = kq.points(200, measure=DISC, rng=0)
    assert np.linalg.norm(x, axis=1).max() <= 2 + 1e-15
    assert np.exp(x[:, 0]).mean() == pytest.approx(special.i1(2), rel=1e-3)


def test_worst_case_error():
    """For one node at the centre, e² = k0 - 2 z(0) + 1, and z is a noncentral χ² probability."""

    def z(r):
        return stats.ncx2.cdf(4, 2, r * r) / 2

    k0 = integrate.quad(lambda r: z(r) * r / 2, 0, 2, epsabs=1e-14)[0]
    error = kq.worst_case_error([[0, 0]], kernel=kq.Gaussian(1), measure=DISC)
    assert error**2 == pytest.approx(k0 - 2 * z(0) + 1, rel=1e-12)


def test_a_start_outside_the_support_is_refused():
    with pytest.raises(ValueError, match=r"start\[0\] is \[1.9, 1.9\], outside the measure's"):
        kq.quadrature(3, measure=DISC, start=[[1.9, 1.9]])


def test_an_unlisted_measure_cannot_be_saved_by_name(tmp_path):
    with pytest.raises(ValueError, match="Disc is not one of"):
        kq.Rule([[0, 0]], measure=DISC).save(tmp_path / "rule.npz")
    assert not list(tmp_path.iterdir())
