"""Radial functions, oblique kinks, indicators, ODEs, formulas and heavy tails. x is (dim, n)."""

import numpy as np
from scipy import special, stats

from bench.trials.trial import Trial, normal, registry, runge_kutta, skewed, uniform

TRIALS: list[Trial] = []
trial = registry(TRIALS)


@trial("radial", normal(9), mean=np.pi**4.5 * special.hyp1f1(4.5, 0.5, -0.25))
def Keister(x):
    return np.pi**4.5 * np.cos(np.sqrt((x**2).sum(axis=0) / 2))


@trial("radial", uniform(3))
def shell(x):
    r2 = ((6 * x - 3) ** 2).sum(axis=0)
    return 6**3 * np.pi**-1.5 * r2 * np.exp(-r2)


@trial("radial", skewed(6))
def distance_to_a_target(x):
    return np.sqrt(((x - 1.1) ** 2).sum(axis=0))


@trial("radial", normal(4))
def softened_gravity(x):
    return (0.5 + (x[0] - 1) ** 2 + (x[1] + 0.5 * x[2]) ** 2 + x[2] ** 2 + x[3] ** 2) ** -0.5


@trial("radial", normal(2))
def ripples(x):
    return np.sinc(np.hypot(x[0] - 0.3, x[1]))


@trial("oblique kink", normal(16))
def Asian_call(x):
    prices = 100 * np.exp(np.cumsum(0.005 / 16 + 0.075 * x, axis=0))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=0) - 100, 0)


@trial("oblique kink", skewed(6))
def stop_loss(x):
    return np.maximum(np.array([3, 2, 1, 1, 2, 1]) @ x - 11, 0)


@trial("oblique kink", uniform(6))
def two_creases(x):
    return np.abs(x[0] + x[1] - 0.7 * x[2] - 0.5) + np.abs(x[3] * x[4] - 0.5 * x[5] - 0.1 * x[0])


@trial("oblique kink", normal(4))
def spread_option(x):
    first, second = np.exp(0.3 * x[0] + 0.1 * x[2]), np.exp(0.2 * x[0] + 0.25 * x[1])
    return np.exp(0.05 * x[3]) * np.maximum(first - second - 0.1, 0)


@trial("oblique kink", uniform(2))
def folded_sheet(x):
    return np.exp(x[0]) * np.abs(x[1] - 0.6 * x[0] ** 2 - 0.25)


@trial("indicator", normal(10), mean=stats.norm.sf(2))
def rare_exceedance(x):
    return 1.0 * (x.sum(axis=0) > 2 * np.sqrt(10))


@trial("indicator", uniform(3), mean=4 / 3 * np.pi * 0.4**3)
def ball(x):
    return 1.0 * (((x - [[0.45], [0.5], [0.55]]) ** 2).sum(axis=0) < 0.4**2)


@trial("indicator", skewed(6))
def overload(x):
    return 1.0 * (x[0] * x[3] + 0.5 * x[1] > 2 * x[2] * x[5] * np.sqrt(x[4]))


@trial("indicator", normal(2))
def four_branches(x):
    along, across = (x[0] + x[1]) / np.sqrt(2), (x[0] - x[1]) / np.sqrt(2)
    return 1.0 * ((np.abs(along) > 1.5 + 0.2 * across**2) | (np.abs(across) > 1.8))


@trial("ODE", skewed(3), smooth=True)
def epidemic(x):
    def slope(y):
        infections = 0.5 * x[0] * y[0] * y[1]
        return np.array([-infections, infections - 0.2 * x[1] * y[1]])

    return 1 - runge_kutta(slope, np.array([1 - 0.01 * x[2], 0.01 * x[2]]), 20, 20)[0]


@trial("ODE", uniform(6), smooth=True)
def predators(x):
    a, b, c, d, prey, hunters = 0.8 + 0.4 * x

    def slope(y):
        return np.array([y[0] * (a - b * y[1]), y[1] * (c * y[0] - d)])

    return runge_kutta(slope, np.array([2 * prey, hunters]), 6, 24)[0]


@trial("ODE", normal(4), smooth=True)
def pendulum(x):
    def slope(y):
        return np.array(
            [y[1], -np.exp(0.1 * x[0]) * np.sin(y[0]) - 0.2 * np.exp(0.3 * x[1]) * y[1]]
        )

    return runge_kutta(slope, np.array([1 + 0.2 * x[2], 0.2 * x[3]]), 7, 20)[0]


@trial("ODE", uniform(2), smooth=True)
def reactor(x):
    def slope(y):
        return -(0.5 + x[0]) * y * np.exp((1 + x[1]) * (1 - y))

    return runge_kutta(slope, np.ones(x.shape[1]), 1, 16)


_BEAM = [
    *(stats.gumbel_r(1000, 150), stats.uniform(1.9, 0.2), stats.lognorm(0.05, scale=2.1e11)),
    *(stats.norm(0.05, 0.001), stats.norm(0.1, 0.003), stats.triang(0.5, -10, 60)),
]


@trial("formula", _BEAM, smooth=True, mean=3.343329850397)
def cantilever(x):
    load, length, modulus, width, height, temperature = x
    expansion = 1 + 2e-4 * (temperature - 20)
    return 4000 * expansion * load * (length / height) ** 3 / (modulus * width)


@trial("formula", skewed(6), smooth=True)
def resistor_bridge(x):
    return x[5] * (x[1] / (x[0] + x[1]) - x[3] / (x[2] + x[3] + 0.2 * x[4]))


@trial("formula", normal(10), smooth=True)
def portfolio(x):
    return np.log(np.exp(0.3 * np.cumsum(x, axis=0) / np.arange(1, 11)[:, None] ** 0.5).sum(axis=0))


@trial("heavy tail", normal(4), mean=np.exp(0.82) + np.exp(0.25))
def two_lognormals(x):
    return np.exp(x[0] + 0.8 * x[1]) - np.exp(0.5 * x[2] + 0.5 * x[3]) * (x[0] - 1)


@trial("heavy tail", uniform(3))
def singular_corner(x):
    return x[2] / np.sqrt(x[0] + x[1]) + np.log(x[2] + x[0])


@trial("heavy tail", skewed(3))
def fatigue_damage(x):
    return (x[0] + 0.5 * x[1]) ** 5 / (0.3 + x[2]) ** 2
