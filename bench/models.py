"""Published engineering models, from uqtestfuns, with their own input distributions."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import uqtestfuns
from scipy import stats

MANY_INPUTS = [
    *("Borehole", "WingWeight", "OTLCircuit", "Piston", "Friedman10D", "Sulfur", "Flood"),
    *("DampedOscillator", "SobolG", "RobotArm", "Welch20D", "RSSpeedReducerShaft"),
]
FEW_INPUTS = ["Ishigami", "Franke1", "Webster2D"]
_SOBOL_G_INPUTS = 8  # it takes any number
_MOST_GAUSS_INPUTS = 7


def _distribution(marginal: Any) -> Any:
    """The SciPy distribution of one of the package's marginals."""
    p = marginal.parameters
    match marginal.distribution:
        case "uniform":
            return stats.uniform(p[0], p[1] - p[0])
        case "normal":
            return stats.norm(*p)
        case "lognormal":
            return stats.lognorm(p[1], scale=np.exp(p[0]))
        case "gumbel":
            return stats.gumbel_r(*p)
        case "triangular":
            return stats.triang((p[2] - p[0]) / (p[1] - p[0]), p[0], p[1] - p[0])
        case "trunc-normal":
            return stats.truncnorm(*(p[2:] - p[0]) / p[1], p[0], p[1])
        case "trunc-gumbel":
            return stats.truncate(stats.make_distribution(stats.gumbel_r)() * p[1] + p[0], *p[2:])
    raise ValueError(marginal.distribution)


class Model(NamedTuple):
    function: Any
    inputs: list[Any]

    def at_levels(self, u: np.ndarray) -> np.ndarray:
        """The model at points of the unit cube, mapped by SciPy's quantile functions."""
        quantiles = (getattr(each, "ppf", None) or each.icdf for each in self.inputs)
        return self(np.column_stack([f(column) for f, column in zip(quantiles, u.T, strict=True)]))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.ravel(self.function(np.array(x)))


@cache
def model(name: str) -> Model:
    settings = {"input_dimension": _SOBOL_G_INPUTS} if name == "SobolG" else {}
    function = getattr(uqtestfuns, name)(**settings)
    return Model(function, [_distribution(each) for each in function.prob_input.marginals])


def mean_and_variance(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    mean = np.average(values, weights=weights)
    return np.array([mean, np.average((values - mean) ** 2, weights=weights)])


@cache
def reference(name: str, log2_points: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance from scrambled Sobol' sets, and the standard error of each."""
    return _by_sobol(model(name), log2_points)


def _by_sobol(f: Model, log2_points: int, sets: int = 8) -> tuple[np.ndarray, np.ndarray]:
    engines = (stats.qmc.Sobol(len(f.inputs), rng=1000 + k, bits=52) for k in range(sets))
    found = np.array([mean_and_variance(f.at_levels(e.random_base2(log2_points))) for e in engines])
    return found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(sets)


def _gauss_mean(f: Model, count: int) -> float:
    """By a tensor rule: Gauss-Legendre on a uniform input, and Gauss-Hermite in other scores."""
    t, v = np.polynomial.legendre.leggauss(count)
    s, w = np.polynomial.hermite_e.hermegauss(count)
    rules = [
        (each.ppf((t + 1) / 2), v / 2)
        if each.dist.name == "uniform"
        else (np.where(s < 0, each.ppf(stats.norm.cdf(s)), each.isf(stats.norm.sf(s))), w / w.sum())
        for each in f.inputs
    ]
    nodes, weights = (np.meshgrid(*part, indexing="ij") for part in zip(*rules, strict=True))
    return math.fsum(
        np.prod(weights, axis=0).ravel() * f(np.stack(nodes, -1).reshape(-1, len(rules)))
    )


def mean_of(f: Model, log2_points: int, is_smooth: bool = True) -> tuple[float, float]:
    """The mean and its uncertainty: from Sobol' sets, or from tensor rules if those are better."""
    (mean, _), (error, _) = _by_sobol(f, log2_points)
    count = min(
        int(2 ** ((log2_points + 3) / len(f.inputs))), 20
    )  # more leave the package's domain
    if is_smooth and len(f.inputs) <= _MOST_GAUSS_INPUTS and count > 1:
        fine, coarse = _gauss_mean(f, count), _gauss_mean(f, count - 1)
        if (gap := abs(fine - coarse) + 1e-15 * abs(fine)) < error:
            return fine, gap
    return mean, error
