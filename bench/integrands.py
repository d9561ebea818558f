"""Integrands on the unit cube whose integrals are known: Genz's families, and the borehole."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import erf

Integrand = Callable[[np.ndarray], np.ndarray]

# The sum of each family's difficulty parameters.
GENZ = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "gaussian": 7.03,
    "kinks": 20.4,
}


def genz(family: str, dim: int, rng: np.random.Generator) -> tuple[Integrand, float]:
    """A random member of the family, and its integral."""
    a, u = 0.1 + rng.random(dim), rng.random(dim)
    a *= GENZ[family] / a.sum()
    if family == "oscillatory":
        phase = 2 * math.pi * u[0]
        value = math.cos(phase + a.sum() / 2) * np.prod(np.sin(a / 2) / (a / 2))
        return lambda x: np.cos(phase + x @ a), value
    if family == "product peak":
        value = np.prod((np.arctan(a * (1 - u)) + np.arctan(a * u)) / a)
        return lambda x: 1 / np.prod(1 + (a * (x - u)) ** 2, axis=1), value
    if family == "corner peak":
        corners = np.array(list(itertools.product((0, 1), repeat=dim)))
        value = math.fsum((-1.0) ** corners.sum(axis=1) / (1 + corners @ a))
        return lambda x: (1 + x @ a) ** -(dim + 1), value / (math.factorial(dim) * a.prod())
    if family == "gaussian":
        value = np.prod(math.sqrt(math.pi) / (2 * a) * (erf(a * (1 - u)) + erf(a * u)))
        return lambda x: np.exp(-((a * (x - u)) ** 2).sum(axis=1)), value
    value = np.prod((2 - np.exp(-a * u) - np.exp(-a * (1 - u))) / a)
    return lambda x: np.exp(-np.abs(x - u) @ a), value


def median_error(
    family: str, nodes: np.ndarray, weights: np.ndarray | None = None, members: int = 40
) -> float:
    """The median absolute error over a fixed set of members."""
    rng = np.random.default_rng(0)
    cases = [genz(family, nodes.shape[1], rng) for _ in range(members)]
    weights = np.full(len(nodes), 1 / len(nodes)) if weights is None else weights
    return float(np.median([abs(weights @ f(nodes) - value) for f, value in cases]))


_BOREHOLE_LOW = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
_BOREHOLE_HIGH = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])


def borehole(x: np.ndarray) -> np.ndarray:
    """Water flow through a borehole in m³ a year, with its eight inputs uniform on their ranges."""
    rw, r, tu, hu, tl, hl, length, kw = (_BOREHOLE_LOW + x * (_BOREHOLE_HIGH - _BOREHOLE_LOW)).T
    log = np.log(r / rw)
    return (
        2 * math.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))
    )


def borehole_mean() -> float:
    """By a tensor Gauss rule, in log r. The function is linear in the two heads."""
    rules = [np.polynomial.legendre.leggauss(q) for q in (10, 24, 5, 1, 7, 1, 7, 6)]
    axes = [((t + 1) / 2, w / 2) for t, w in rules]
    ratio = _BOREHOLE_HIGH[1] / _BOREHOLE_LOW[1]
    t, w = axes[1]
    axes[1] = (ratio**t - 1) / (ratio - 1), w * math.log(ratio) * ratio**t / (ratio - 1)
    nodes = np.stack(np.meshgrid(*[t for t, _ in axes], indexing="ij"), axis=-1).reshape(-1, 8)
    weights = np.prod(np.meshgrid(*[w for _, w in axes], indexing="ij"), axis=0).ravel()
    return float(weights @ borehole(nodes))
