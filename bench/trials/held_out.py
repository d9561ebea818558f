"""Thresholds, PDEs, peaks, solver noise, extremes and roots. x is (dim, n)."""

import numpy as np
from scipy import special

from bench.trials.trial import Trial, normal, registry, skewed, uniform

TRIALS: list[Trial] = []
trial = registry(TRIALS)


@trial("threshold", skewed(3))
def wind_turbine(x):
    """It cuts in, reaches its rated power, and cuts out."""
    wind = 9 * x[0] * x[1] ** 0.3
    return np.minimum(x[2] * (wind / 11) ** 3, 1) * (wind > 5) * (wind < 15)


@trial("threshold", skewed(5))
def pipe_friction(x):
    """The friction jumps where the flow turns turbulent."""
    reynolds = 2500 * x[0] * x[3] / (0.3 + 0.7 * x[1])
    friction = np.where(reynolds < 2300, 64 / reynolds, 0.316 * reynolds**-0.25 * x[4] ** 0.2)
    return friction * x[2] * x[0] ** 2 / x[3]


@trial("threshold", normal(8))
def barrier_option(x):
    prices = np.exp(np.cumsum(0.08 * x, axis=0))
    return np.maximum(prices[-1] - 0.95, 0) * (prices.min(axis=0) > 0.88)


@trial("threshold", uniform(5))
def dike_cost(x):
    overflow = 3 * ((0.3 + x[0]) / (0.6 + x[1])) ** 0.6 + x[2] - 0.5 * x[3] - 2 - 2 * x[4]
    upkeep = 0.2 + 0.8 * np.exp(np.minimum(overflow, 0))
    return np.where(overflow > 0, 2, upkeep) + 0.3 * np.maximum(x[4], 0.5)


def _rod(conductivity, source, decay):
    """-(k u')' + decay u = source on cells of (0, 1), with u = 0 at both ends, by elimination."""
    k = conductivity * len(conductivity) ** 2
    diagonal = k[:-1] + k[1:] + decay
    right = np.broadcast_to(source, diagonal.shape).copy()
    for i in range(1, len(diagonal)):
        ratio = k[i] / diagonal[i - 1]
        diagonal[i] -= ratio * k[i]
        right[i] += ratio * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(diagonal) - 2, -1, -1):
        right[i] = (right[i] + k[i + 1] * right[i + 1]) / diagonal[i]
    return right


def _modes(count, cells=16):
    orders = np.arange(1, count + 1)
    return np.sin(np.pi * np.outer((np.arange(cells) + 0.5) / cells, orders)) / orders


@trial("PDE", normal(8), smooth=True)
def lognormal_diffusion(x):
    return _rod(np.exp(0.6 * _modes(8) @ x), 1.0, 0.0)[7]


@trial("PDE", uniform(12), smooth=True)
def layered_wall(x):
    return _rod(np.repeat(0.5 + x[:8], 2, axis=0), 1 + x[8] + np.outer(_modes(1, 15), x[9]), 0)[4]


@trial("PDE", skewed(5), smooth=True)
def cooling_fin(x):
    heating = np.exp(-((np.arange(1, 16)[:, None] / 16 - 0.4 * x[3]) ** 2) / (0.05 * x[4]))
    return _rod(np.repeat(0.1 + x[:2], 8, axis=0), heating, 10 * x[2]).mean(axis=0)


@trial("PDE", uniform(3), smooth=True)
def Burgers(x):
    """Lax and Friedrichs's scheme on a ring of 16 cells."""
    angles = 2 * np.pi * np.arange(16)[:, None] / 16
    u = 0.5 * x[0] + (0.3 + 0.3 * x[1]) * np.sin(angles + x[2])
    for _ in range(8):
        ahead, behind = np.roll(u, -1, axis=0), np.roll(u, 1, axis=0)
        u = (ahead + behind) / 2 - 0.2 * (ahead**2 - behind**2)
    return u[9]


@trial("peak", uniform(2))
def two_hills(x):
    first = np.exp(-((x[0] - 0.3) ** 2 + (x[1] - 0.65) ** 2) / 0.02)
    return first + 0.7 * np.exp(-((x[0] - 0.75) ** 2 + 3 * (x[1] - 0.4 * x[0]) ** 2) / 0.03)


@trial("peak", skewed(3))
def resonance(x):
    ratio = 1.2 * x[0] / np.sqrt(x[1])
    return ((1 - ratio**2) ** 2 + (0.2 * (0.3 + x[2]) * ratio) ** 2) ** -0.5


@trial("peak", normal(5))
def likelihood(x):
    """Of three observations of a nonlinear model, so that the mean is the evidence."""
    misfits = x[0] + 0.3 * x[1] ** 2 - 0.5, x[1] - x[2] + 0.4 * x[3], x[3] + np.sin(x[4]) - 0.7
    return np.exp(-sum(misfit**2 for misfit in misfits) / 2)


@trial("solver noise", uniform(5))
def stopped_iteration(x):
    """A fixed point, iterated until a step is under 0.01."""
    y, is_running = np.zeros(x.shape[1]), np.ones(x.shape[1], bool)
    for _ in range(40):
        step = x[0] + 0.5 * x[1] * x[2] + (0.3 + 0.5 * x[3]) * np.cos(y + x[4]) - y
        y, is_running = y + is_running * step, is_running & (np.abs(step) > 0.01)
    return y


@trial("solver noise", normal(5))
def printed_to_two_digits(x):
    return np.round(np.sqrt(4 + (1 + 0.4 * x[0] + 0.2 * x[1] * x[2]) ** 2) + 0.1 * x[3] * x[4], 2)


@trial("solver noise", skewed(5))
def remeshing(x):
    """A smooth response, with a saw-toothed error of some percent as its mesh changes."""
    error = (37.3 * x[0] + 51.7 * x[1] * x[3] + 23.1 * x[4]) % 1
    return (x[0] * np.sqrt(x[1]) + x[2] / x[3]) * (1 + 0.05 * error)


@trial("extreme", skewed(5))
def critical_path(x):
    paths = x[0] + x[3], x[1] + x[4], 0.7 * (x[0] + x[2] + x[4])
    return np.max(paths, axis=0)


@trial("extreme", normal(8))
def range_of_eight(x):
    return np.ptp(x, axis=0)


@trial("extreme", uniform(12))
def weakest_link(x):
    return ((1 + x[:6]) / (1 + 0.5 * x[6:])).min(axis=0)


@trial("root", uniform(2), smooth=True)
def Kepler(x):
    anomaly, eccentricity = 0.5 + 2 * x[0], 0.7 * x[1]
    angle = anomaly + eccentricity * np.sin(anomaly)
    for _ in range(7):
        angle -= (angle - eccentricity * np.sin(angle) - anomaly) / (
            1 - eccentricity * np.cos(angle)
        )
    return 1 - eccentricity * np.cos(angle)


@trial("root", skewed(3), smooth=True)
def diode(x):
    """The current through a diode and a resistor, by Lambert's W."""
    return special.wrightomega(4 * x[0] + np.log(0.1 * x[1] * (0.2 + x[2]))).real / (0.2 + x[2])


@trial("root", normal(5), smooth=True)
def lowest_frequency(x):
    """Of two masses between three springs."""
    left, middle, right, first, second = np.exp(0.2 * x)
    a, b = (left + middle) / first, (middle + right) / second
    return np.sqrt((a + b) / 2 - np.sqrt((a - b) ** 2 / 4 + middle**2 / (first * second)))
