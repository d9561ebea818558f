"""A kernel with a measure: what every method, error and weight is computed for."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fastkq import _backend
from fastkq._support import checks
from fastkq._support.specs import Array, Mean
from fastkq.embeddings import empirical, gaussian_box, gaussian_normal, matern_box, matern_normal
from fastkq.kernels import Gaussian, Kernel, checked_kernel, potential_of
from fastkq.measures import Box, Empirical, Measure, Uniform, checked_measure, mass_of


class Problem:
    """A kernel, a measure and a backend, validated and of one dimension.

    Everything here is for the measure scaled to mass 1; callers apply ``mass``.
    """

    def __init__(
        self,
        kernel: Any,
        measure: Any,
        dim: int | None,
        backend: Any = "numba",
        source: str = "dim",
    ) -> None:
        """``source`` names the argument that ``dim`` came from."""
        named = None if kernel is None else checked_kernel(kernel)
        if dim is None and named is not None and np.ndim(named.lengthscale):
            dim, source = np.size(named.lengthscale), "the kernel"
        if dim is None and measure is None:
            raise ValueError("dim is None, and no measure gives the dimension; pass dim")
        given = Uniform(0.0, 1.0) if measure is None else checked_measure(measure)
        if dim is not None and given.dim not in (None, dim):
            raise ValueError(
                f"{source} gives dimension {dim}, but the measure has dimension {given.dim}; "
                "make them agree"
            )
        self.dim = checks.dimension((given.dim or 1) if dim is None else dim)
        self.measure: Measure = given if given.dim else given._broadcast(self.dim)
        self.mass = mass_of(self.measure)
        self.origin, self.width = self.measure._frame()
        self.support = self.measure._support()
        self.kernel_is_named = named is not None
        self.kernel: Kernel = named or Gaussian(self.width / math.sqrt(2))
        self.potential = potential_of(self.kernel, self.dim)
        self.backend = checks.choice("backend", backend, ("numba", "numpy"))
        gaussian = isinstance(self.kernel, Gaussian)
        pair: Any
        if isinstance(self.measure, Empirical):
            pair = empirical
        elif isinstance(self.measure, Box):
            pair = gaussian_box if gaussian else matern_box
        else:
            pair = gaussian_normal if gaussian else matern_normal
        self._double_integral = pair.double_integral
        self.mean: Mean = pair.describe(self.potential, self.measure)
        self.samples = len(self.measure.samples) if isinstance(self.measure, Empirical) else 0
        self.k0_is_costly = self.samples > 50_000

    @property
    def loops(self) -> Any:
        return _backend.loops(self.backend)

    @cached_property
    def k0(self) -> float:
        """∫∫ k dμ dμ."""
        return float(self._double_integral(self.mean, self.backend))

    def z(self, x: Array) -> Array:
        """∫ k(x, y) dμ(y)."""
        return np.asarray(self.loops.kernel_mean(self.mean, x)[0])

    def z_and_gradient(self, x: Array) -> tuple[Array, Array]:
        z, gradient = self.loops.kernel_mean(self.mean, x, True)
        return z, gradient

    @cached_property
    def standard(self) -> "Problem":
        """The same problem with unit width on every axis, so that steps and tolerances fit it."""
        kernel = replace(self.kernel, lengthscale=self.potential.lengthscale / self.width)
        return Problem(kernel, self.measure._standard(), self.dim, self.backend)

    def to_standard(self, x: Array) -> Array:
        return np.clip((x - self.origin) / self.width, *self.standard.support)

    def from_standard(self, u: Array) -> Array:
        lower, upper = self.support
        x = np.clip(self.origin + u * self.width, lower, upper)
        return np.where(u == self.standard.support[1], upper, x)

    def inside(self, name: str, x: Array) -> None:
        """Refuse points outside the support."""
        lower, upper = self.support
        outside = (x < lower) | (x > upper)
        if outside.any():
            i, k = np.argwhere(outside)[0]
            raise ValueError(
                f"{name}[{i}, {k}] is {x[i, k]}, outside the measure's box, which spans "
                f"[{lower[k]}, {upper[k]}] on axis {k}; move it inside, or widen the measure"
            )
