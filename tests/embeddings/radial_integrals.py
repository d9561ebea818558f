"""Integrals of radial kernels by graded Gauss rules, which share no code with the package."""

import numpy as np
from scipy import special, stats


def matern(nu):
    def profile(r):
        t = np.sqrt(2 * nu) * np.maximum(r, 1e-300)
        with np.errstate(over="ignore", divide="ignore"):
            logs = (1 - nu) * np.log(2) + nu * np.log(t) + np.log(special.kve(nu, t)) - t
        found = np.exp(logs - special.gammaln(nu))
        # Where K_ν overflows, the series in t² has converged.
        return np.where(np.isfinite(found), found, 1 - t**2 / (4 * max(nu - 1, 1)))

    return profile


def rational(alpha):
    return lambda r: np.exp(-alpha * np.log1p(r**2 / (2 * alpha)))


def graded(length, octaves=22):
    """On [0, length], with panels that shrink towards 0."""
    edges = length * np.concatenate([[0], 2.0 ** np.arange(-octaves, -2), np.arange(2, 9) / 8])
    t, w = special.roots_legendre(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + t)).ravel(), (half * w).ravel()


def about(x, lower, upper, density):
    """Offsets from x and weights for a density on [lower, upper], graded towards x."""
    nearest = np.clip(x, lower, upper)
    (left, v), (right, w) = graded(nearest - lower), graded(upper - nearest)
    y = nearest + np.append(-left, right)
    return y - x, np.append(v, w) * density(y)


def over_axes(profile, lengthscale, first, second):
    """The sum of the kernel over the product of two rules of offsets."""
    (a, v), (b, w) = first, second
    return v @ profile(np.hypot(a[:, None] / lengthscale[0], b / lengthscale[1])) @ w


def on_box(profile, lengthscale, sides, x):
    """z at the points x, and k0, for the box from 0 to ``sides``."""
    z = [
        over_axes(
            profile,
            lengthscale,
            *(about(c, 0, s, stats.uniform(0, s).pdf) for c, s in zip(p, sides, strict=True)),
        )
        for p in x
    ]
    differences = [(t, 2 * w * (s - t) / s**2) for s in sides for t, w in [graded(s)]]
    return np.array(z), over_axes(profile, lengthscale, *differences)


def on_normal(profile, lengthscale, cov, x):
    """The same for a centred normal distribution in the plane, in polar coordinates about x."""
    cov, angle = cov / np.outer(lengthscale, lengthscale), np.arange(256) * 2 * np.pi / 256
    r, w = graded(16 * np.sqrt(np.trace(cov)))
    offsets = r[:, None, None] * np.column_stack([np.cos(angle), np.sin(angle)])

    def mean(point, cov):
        density = stats.multivariate_normal(cov=cov).pdf(point + offsets).mean(axis=1)
        return 2 * np.pi * (w * r * profile(r)) @ density

    return np.array([mean(p / lengthscale, cov) for p in x]), mean(0, 2 * cov)


def error(profile, lengthscale, x, w, z, k0):
    r = np.linalg.norm((x[:, None] - x) / lengthscale, axis=2)
    return np.sqrt(k0 - 2 * w @ z + w @ profile(r) @ w)
