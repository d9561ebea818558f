"""Marginals that are given by a density or a cdf alone, against SciPy's closed forms."""

import math

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import special, stats

import fastkq as kq
from tests.measures.laws import WITHOUT_PPF, bell, given_by, newer

SCORES = np.array([-7, -6, -4, -2, -0.5, 0.3, 1, 3, 4, 6, 7])
needs_custom_classes = pytest.mark.skipif(
    scipy.__version__.startswith("1.15"), reason="make_distribution takes a class from SciPy 1.16"
)


def table(given):
    return kq.Independent([given]).marginals[0]


def assert_same_quantiles(given, twin):
    tail = special.ndtr(-np.abs(SCORES))
    expected, found = np.where(SCORES < 0, twin.ppf(tail), twin.isf(tail)), table(given)
    errors = np.abs(found.quantile(SCORES) - expected) - 4 * np.spacing(np.abs(expected))
    relative = errors / np.abs(expected - twin.median())
    assert relative[2:-2].max() < 1e-10
    assert relative.max() < 1e-5  # 1 - cdf has four digits at a score of 7
    return found


@pytest.mark.parametrize("name", WITHOUT_PPF)
def test_quantiles_and_moments(name):
    given, twin = WITHOUT_PPF[name]
    found = assert_same_quantiles(given, twin)
    assert len(found.flats.values) == 0
    if name not in ("many decades", "no mean", "no variance", "sf"):
        assert_allclose(
            found.moments, [twin.mean(), twin.std()], rtol=1e-8, atol=1e-12 * twin.std()
        )


@needs_custom_classes
def test_the_newer_kind():
    laplace = newer("pdf", lambda x: np.exp(-np.abs(x)) / 2)
    for given, twin in (
        (laplace, stats.laplace()),
        (1e5 - 2 * laplace, stats.laplace(1e5, 2)),
        (abs(laplace), stats.expon()),
        (stats.exp(laplace), stats.loglaplace(1)),
        (stats.truncate(laplace, 0, 1), stats.truncexpon(1)),
        (newer("pdf", lambda x: math.exp(-abs(x)) / 2), stats.laplace()),
        (newer("cdf", special.expit), stats.logistic()),
    ):
        assert_same_quantiles(given, twin)
    mixture = table(stats.Mixture([laplace, laplace + 1000], weights=[0.7, 0.3]))
    assert_allclose(mixture.moments, [300, math.sqrt(2 + 0.21e6)], rtol=1e-11)


@pytest.mark.parametrize(
    ("share", "mean", "std"), [(0.3, 5432.1, 1), (1e-3, 0.4321, 1e-4), (1e-5, -7e8, 2)]
)
def test_a_second_mode(share, mean, std):
    found = table(given_by("pdf", lambda x: (1 - share) * bell(x) + share * bell(x, mean, std)))
    variance = 1 - share + share * std**2 + share * (1 - share) * mean**2
    assert_allclose(found.moments, [share * mean, variance**0.5], rtol=1e-7)


def test_array_parameters():
    class Power(stats.rv_continuous):
        def _pdf(self, x, k):
            return k * x ** (k - 1)

    found = kq.Independent(Power(a=0, b=1)([2, 3], scale=[1, 4])).marginals
    assert_allclose([each.moments[0] for each in found], [2 / 3, 3], rtol=1e-12)


def test_a_cdf_shows_the_point_mass_that_its_density_lacks():
    class Censored(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _cdf(self, x):
            return -np.expm1(-x)

    found = table(Censored(a=0, b=9))
    assert_allclose(found.flats.masses, [math.exp(-9)], rtol=1e-10)
    assert found.moments[0] == pytest.approx(-math.expm1(-9), rel=1e-12)


@pytest.mark.slow
def test_a_stable_law_keeps_its_tails():
    found = table(stats.levy_stable(1.8, 0))
    x, weights = found.rule(0.5)
    assert weights @ np.cos(x) == pytest.approx(math.exp(-1), abs=1e-5)
    size = special.gamma(1.8) * math.sin(0.9 * math.pi) / math.pi
    scores = np.array([5.0, 6.0, 7.0])
    assert_allclose(found.quantile(scores), (size / special.ndtr(-scores)) ** (1 / 1.8), rtol=1e-3)


BAD = {
    "integrates to 2.50662827.* divide it by": given_by("pdf", lambda x: np.exp(-x * x / 2)),
    "integrates to 0.5,.* give its cdf too": given_by("pdf", lambda x: bell(x) / 2),
    "integrates to 0,": given_by("pdf", lambda x: bell(x, 123456789.123, 1e-3)),
    "integrates to inf.* declare its support": given_by("pdf", lambda x: np.exp(-x)),
    "integrates to inf": given_by("pdf", lambda x: 1 / x, a=0, b=1),
    "negative density": given_by("pdf", lambda x: 2 * x),
    "rises from 0 to 2;": given_by("cdf", lambda x: 2 * special.ndtr(x)),
    "rises from 0 to 0.5;": given_by("cdf", lambda x: special.ndtr(x) / 2),
    "rises from 0.5 to 0.5;": given_by("cdf", lambda x: special.ndtr(-x)),
    "rises from nan": given_by("cdf", lambda x: x * np.nan),
    "no pdf, cdf or ppf": stats.rv_continuous(name="own"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_formulas(message):
    with pytest.raises(ValueError, match=r"marginals\[0\], own, has .*" + message):
        table(BAD[message])


def test_tabulating_shows_progress(capsys):
    kq.quadrature(4, measure=[WITHOUT_PPF["kink"][0]], progress=True)
    assert "tabulating marginals[0]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "mean", "lost"),
    [
        (stats.zipf(2.5), special.zeta(1.5) / special.zeta(2.5), 2e-5),
        (stats.zipf(3.5), special.zeta(2.5) / special.zeta(3.5), 1e-8),
        (stats.yulesimon(1.5), 3.0, 2e-5),
        (stats.lognorm(4), math.exp(8), 4e-5),
    ],
)
def test_the_share_of_a_mean_that_lies_beyond_the_table(given, mean, lost):
    x, weights = table(given).rule()
    assert weights @ x == pytest.approx(mean, rel=lost)
