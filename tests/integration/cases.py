"""Integrands on the unit cube, with their integrals."""

import numpy as np


def cosine(x):
    return np.cos(x.sum(axis=-1))


def cosine_mean(dim):
    return (((np.exp(1j) - 1) / 1j) ** dim).real


def ishigami(u):
    x = np.pi * (2 * u.T - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def kinks(x):
    return np.abs(x - 0.3).sum(axis=-1) - 0.29 * x.shape[-1]


def jump(x):
    return 1.0 * (x[..., 0] + x[..., 1] > 1.2) - 0.32


def assert_holds(found, truth, widest):
    assert np.all(np.abs(found.value - truth) <= found.error)
    assert np.all(found.error < widest)
