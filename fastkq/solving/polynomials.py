"""The monomials that stand beside a kernel."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from fastkq._support.specs import Array, Indices

# Of a coordinate: some roundings, within which points count as lying on a line or a plane.
_NOISE = 4e-15


def count_of(dim: int, degree: int) -> int:
    return math.comb(degree + dim, dim) if degree >= 0 else 0


@lru_cache(maxsize=32)
def powers_of(dim: int, degree: int) -> Indices:
    """The exponents of the monomials up to a total degree, (terms, dim), from the lowest."""
    axes = (c for k in range(degree + 1) for c in combinations_with_replacement(range(dim), k))
    powers = np.zeros((count_of(dim, degree), dim), np.int64)
    for row, chosen in zip(powers, axes, strict=True):
        np.add.at(row, list(chosen), 1)
    powers.flags.writeable = False
    return powers


def monomials(u: Array, powers: Indices) -> Array:
    """At points of shape (..., dim), as (..., terms)."""
    found = np.ones((*u.shape[:-1], len(powers)))
    for term, row in enumerate(powers.tolist()):
        for axis, power in enumerate(row):
            for _ in range(power):
                found[..., term] *= u[..., axis]
    return found


class Basis(NamedTuple):
    """Monomials in coordinates that run from -1 to 1 over some points, or over each of a stack."""

    powers: Indices
    centre: Array
    radii: Array

    @classmethod
    def over(cls, x: Array, degree: int) -> "Basis":
        powers = powers_of(x.shape[-1], degree)
        if degree < 1:
            return cls(powers, x[..., :1, :], np.ones(x[..., :1, :].shape))
        low, high = x.min(axis=-2, keepdims=True), x.max(axis=-2, keepdims=True)
        radii, sizes = (high - low) / 2, np.abs(high)
        return cls(powers, low + radii, np.where(radii > _NOISE * sizes, radii, 1 + sizes))

    def __call__(self, x: Array) -> Array:
        return monomials((x - self.centre) / self.radii, self.powers)

    def ranks(self, values: Array) -> Indices:
        """Of its ``values`` at the points, or of their triangular factor."""
        singular = np.linalg.svd(values, compute_uv=False)
        noise = _NOISE * (1 + (np.abs(self.centre) / self.radii).max(axis=-1))
        least = np.minimum(noise, 0.5) * singular[..., :1]
        return np.asarray((singular > least).sum(axis=-1))

    def slopes(self, x: Array) -> Array:
        """The gradients, as (..., dim, terms)."""
        u, parts = (x - self.centre) / self.radii, []
        for axis, step in enumerate(np.eye(x.shape[-1], dtype=np.int64)):
            parts.append(monomials(u, np.maximum(self.powers - step, 0)) * self.powers[:, axis])
        return np.asarray(np.stack(parts, axis=-2) / self.radii[..., None])
