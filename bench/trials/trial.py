"""A model with its kind, and the inputs that models share, so that they can share rules too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from bench.models import Model

_SKEWED = [  # each has a mean near 1
    stats.lognorm(0.3),
    stats.gamma(6, scale=1 / 6),
    stats.weibull_min(3.5, scale=1.1),
    stats.lognorm(0.15),
    stats.beta(2, 5, 0.6, 1.4),
    stats.gamma(12, scale=1 / 12),
]


def normal(dim: int) -> list:
    return [_NORMAL] * dim


def uniform(dim: int) -> list:
    return [_UNIFORM] * dim


def skewed(dim: int) -> list:
    return [_SKEWED[k % len(_SKEWED)] for k in range(dim)]


_NORMAL, _UNIFORM = stats.norm(), stats.uniform()


class Trial(NamedTuple):
    """``is_smooth`` is said before any run: analytic, with no feature narrower than an input."""

    name: str
    kind: str
    is_smooth: bool
    model: Model
    mean: float | None


def registry(trials: list[Trial]) -> Callable:
    """A decorator that enters a function of the inputs' columns in ``trials``."""

    def trial(kind: str, inputs: list, smooth: bool = False, mean: float | None = None) -> Callable:
        def enter(function: Callable) -> Callable:
            model = Model(lambda x: function(np.ascontiguousarray(x.T)), inputs)
            trials.append(Trial(function.__name__.replace("_", " "), kind, smooth, model, mean))
            return function

        return enter

    return trial


def runge_kutta(slope: Callable, state: np.ndarray, duration: float, steps: int) -> np.ndarray:
    """The state at the end, by the classical method of fourth order."""
    h = duration / steps
    for _ in range(steps):
        a = slope(state)
        b = slope(state + h / 2 * a)
        c = slope(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
    return state
