"""Distributions of a user's own, with their means and variances in closed form."""

import math

import numpy as np
from scipy import special, stats


def given_by(method, formula, **support):
    """An rv_continuous with this one method."""
    kind = type("Own", (stats.rv_continuous,), {f"_{method}": lambda self, x: formula(x)})
    return kind(name="own", **support)


def newer(method, formula, lower=-np.inf, upper=np.inf):
    """The same of the newer kind, which needs SciPy 1.16."""
    members = {
        "__make_distribution_version__": "1.16.0",
        "parameters": {"unused": {"endpoints": (0, 2)}},
        "support": {"endpoints": (lower, upper)},
        method: lambda self, x, unused: formula(x),
    }
    return stats.make_distribution(type("Own", (), members)())(unused=1.0)


def bell(x, mean=0.0, std=1.0):
    return np.exp(-(((x - mean) / std) ** 2) / 2) / (std * math.sqrt(2 * math.pi))


def _rectified(u):
    return np.maximum(special.ndtri(u), 0)


def _mostly_zero(share):
    return lambda u: -np.log(np.minimum((1 - u) / share, 1))


def _inflated(u):
    """0 with probability 0.4, and else normal about 1."""
    below = 0.6 * special.ndtr(-1)
    return np.where(
        u < below,
        1 + special.ndtri(u / 0.6),
        np.maximum(1 - special.ndtri(np.minimum((1 - u) / 0.6, 1)), 0),
    )


def _several(x):
    return 0.5 * np.clip(x, 0, 1) + 0.2 * (x >= 0.3) + 0.2 * (x > 0.7) + 0.1 * (x >= 3)


_PEAK = bell(0.0)
_RECTIFIED = _PEAK, 0.5 - _PEAK**2
_CLIPPED = 0.0, 1 - 2 * bell(1.0)
# name: distribution, mean, variance, {point mass: probability}
WITH_ATOMS = {
    "lower end": (given_by("ppf", _rectified)(), *_RECTIFIED, {0: 0.5}),
    "lower end by cdf": (given_by("cdf", special.ndtr, a=0)(), *_RECTIFIED, {0: 0.5}),
    "upper end": (
        given_by("ppf", lambda u: np.minimum(special.ndtri(u), 0), b=0)(),
        -_PEAK,
        _RECTIFIED[1],
        {0: 0.5},
    ),
    "both ends": (
        given_by("ppf", lambda u: np.clip(special.ndtri(u), -1, 1), a=-1, b=1)(),
        *_CLIPPED,
        {-1: special.ndtr(-1), 1: special.ndtr(-1)},
    ),
    "both ends by cdf, scaled": (
        given_by("cdf", special.ndtr, a=-1, b=1)(loc=0.3, scale=0.3),
        0.3,
        0.09 * _CLIPPED[1],
        {0: special.ndtr(-1), 0.6: special.ndtr(-1)},
    ),
    "mostly zero": (given_by("ppf", _mostly_zero(0.1), a=0)(), 0.1, 0.19, {0: 0.9}),
    "nearly always zero": (given_by("ppf", _mostly_zero(0.01))(5, 2), 5.02, 0.0796, {5: 0.99}),
    "interior": (given_by("ppf", _inflated)(), 0.6, 0.84, {0: 0.4}),
    "interior by cdf": (
        given_by("cdf", lambda x: 0.6 * special.ndtr(x - 1) + 0.4 * (x >= 0))(),
        0.6,
        0.84,
        {0: 0.4},
    ),
    "several and a gap": (
        given_by("cdf", _several)(),
        0.75,
        0.5 / 3 + 0.2 * 0.58 + 0.9 - 0.75**2,
        {0.3: 0.2, 0.7: 0.2, 3: 0.1},
    ),
    "gap alone": (given_by("ppf", lambda u: u + 2 * (u > 0.7))(), 1.1, 1 / 12 + 1.26, {}),
}


def _laplace(x):
    return np.exp(-np.abs(x)) / 2


def _lognormal(x):
    return bell(np.log(x)) / x


def _scalar_exponential(x):
    return math.exp(-x) if x > 0 else 0.0


def _by_pdf(twin, **support):
    return given_by("pdf", twin.pdf, **support)(), twin


# name: distribution, the same with SciPy's closed forms
WITHOUT_PPF = {
    "kink": (given_by("pdf", _laplace)(), stats.laplace()),
    "kink elsewhere": _by_pdf(stats.laplace(0.37, 3)),
    "lognormal": (given_by("pdf", _lognormal, a=0)(), stats.lognorm(1)),
    "many decades": _by_pdf(stats.lognorm(4), a=0),
    "loc and scale": (given_by("pdf", _laplace)(1e6, scale=1e-3), stats.laplace(1e6, 1e-3)),
    "far": _by_pdf(stats.logistic(123456.7, 1)),
    "far and round": _by_pdf(stats.gumbel_r(-2e9, 3)),
    "narrow": _by_pdf(stats.logistic(0, 1e-12)),
    "narrow elsewhere": _by_pdf(stats.logistic(0.7319, 1e-5)),
    "wide": _by_pdf(stats.logistic(1e20, 1e20)),
    "pole at 0": _by_pdf(stats.gamma(0.1), a=0),
    "poles at both ends": _by_pdf(stats.beta(0.5, 0.3), a=0, b=1),
    "no mean": _by_pdf(stats.cauchy()),
    "no variance": _by_pdf(stats.pareto(1.5), a=1),
    "undeclared support": _by_pdf(stats.truncexpon(2, 5.3)),
    "undeclared pole": _by_pdf(stats.gamma(0.5)),
    "not vectorised": (given_by("pdf", _scalar_exponential)(), stats.expon()),
    "overflowing": (given_by("pdf", lambda x: np.exp(x) / (1 + np.exp(x)) ** 2), stats.logistic()),
    "logpdf": (given_by("logpdf", stats.t(5).logpdf)(), stats.t(5)),
    "cdf": (given_by("cdf", special.expit)(), stats.logistic()),
    "cdf, far": (given_by("cdf", stats.laplace(1e7).cdf)(), stats.laplace(1e7)),
    "cdf, not vectorised": (given_by("cdf", lambda x: -math.expm1(-x), a=0)(), stats.expon()),
    "cdf, undeclared support": (given_by("cdf", lambda x: -np.expm1(-x))(), stats.expon()),
    "sf": (given_by("sf", lambda x: x**-3.0, a=1)(), stats.pareto(3)),
}
