"""A kernel with a measure: what every method, error and weight is computed for."""

import copy
import math
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from fastkq import _backend
from fastkq._support import checks
from fastkq._support.specs import Array, Mean, MixedLines, Samples
from fastkq.embeddings import mixed_lines, radial
from fastkq.embeddings.base import Embedding, Separation
from fastkq.embeddings.table import embed
from fastkq.kernels import Gaussian, Kernel, RadialKernel, checked_kernel
from fastkq.measures import Measure, Shape, Uniform, checked_measure
from fastkq.summation import rounded
from fastkq.summation.quadratic import quadratic_form

_COSTLY_TERMS = 50_000  # from here the O(terms²) sum for k0 takes longer than placing a small rule


class Problem:
    """A kernel, a measure and a backend, validated and of one dimension.

    Everything here is for the measure scaled to mass 1, and the kernel scaled to 1 at 0. Callers
    apply ``mass`` and ``variance``.

    Attributes
    ----------
    origin, width, bounds : the measure's frame and bounding box.
    inset : the widths by which `bounds` lie inside the measure's own.
    varying : the axes that are not held fixed.
    variance : k(x, x).
    potential : the kernel over its variance, as the hot loops take it.
    shape : the measure, if it is a `Shape`.
    is_lifted : whether the shape has a `Shape.ground` apart from itself. The kernel then acts
        there, so z, k0, errors, weights and methods are those of the problem `on_the_ground`.
    """

    inset = 0.0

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
        self.dim = (given.dim or 1) if dim is None else dim
        if given.dim is None or given.atoms() is None:  # sums over samples work in any dimension
            self.dim = checks.dimension(self.dim)
        self.measure: Measure = given if given.dim else given.in_dimension(self.dim)
        self.mass = self.measure.mass
        self.origin, self.width = self.measure.frame()
        self.bounds = self.measure.bounds()
        self.shape = self.measure if isinstance(self.measure, Shape) else None
        self.is_lifted = self.shape is not None and self.shape.ground is not self.shape
        self.kernel_is_named = named is not None
        self.kernel: Kernel = named or self._default_kernel()
        self.potential = self.kernel._unit_potential(self.dim)
        self.variance = self.kernel.potential(self.dim).at_zero
        self.backend = checks.choice("backend", backend, ("numba", "numpy"))
        self.varying, self._plainest = self.measure.essential()
        if self.is_lifted and np.ptp(self.potential.lengthscale):
            raise ValueError(
                f"the kernel's lengthscale is {checks.brief(self.kernel.lengthscale)}, but a "
                "geographic polygon has the same for all directions; give one number, in km"
            )
        if isinstance(self.kernel, RadialKernel):
            self.on_the_ground()._need_values(np.empty((0, self.dim)))
        elif self.shape is None and self.measure.has_exact_rules:  # a fine rule takes any kernel
            self._embedding = embed(self.kernel, self.measure, self._plainest)

    def _need_values(self, x: Array) -> None:
        """Refuse a kernel that lacks a value at some distance within the measure and x."""
        if isinstance(self.kernel, RadialKernel):
            corners = radial.farthest_pair(self.measure, x, self.potential.lengthscale)
            self.kernel._need_values(corners)

    @cached_property
    def _embedding(self) -> Embedding:
        assert not self.is_lifted
        return embed(self.kernel, self.measure, self._plainest)

    @property
    def mean(self) -> Mean:
        """The kernel mean z, as the hot loops take it."""
        return self._embedding.mean

    @property
    def mean_terms(self) -> int:
        """The points of the rule that z is a sum over; 0 for a closed form."""
        return self._embedding.terms

    @property
    def mean_cost(self) -> int:
        """The kernel values that take as long as z at one point."""
        return max(self._embedding.terms, self._embedding.cost)

    @property
    def kernel_error(self) -> float:
        """A bound on the error, beyond rounding, of each entry of K and z, and of k0."""
        own = self.kernel._table_error() if isinstance(self.kernel, RadialKernel) else 0.0
        return own + self._embedding.error

    @property
    def k0_is_costly(self) -> bool:
        return self.mean_terms > _COSTLY_TERMS

    @cached_property
    def mean_doubt(self) -> float:
        """A bound on the error e of the rule that z is a sum over; 0 if that is at rounding."""
        if self._embedding.rival is None:
            return 0.0
        coarser = self._embedding.rival()
        if isinstance(coarser, MixedLines):
            return mixed_lines.distance(self.mean, coarser, self.k0, self.backend)
        cross = float(coarser.weights @ self.z(coarser.points))
        return math.sqrt(max(self.k0 - 2 * cross + quadratic_form(self.backend, *coarser), 0))

    def _default_kernel(self) -> Kernel:
        if self.shape is not None and self.is_lifted:
            return Gaussian(self.shape.ground.frame()[1][0] / math.sqrt(2))
        return Gaussian(self.width / math.sqrt(2))

    @property
    def has_default_kernel(self) -> bool:
        return self.kernel == self._default_kernel()

    @property
    def loops(self) -> Any:
        return _backend.loops(self.backend)

    @cached_property
    def k0(self) -> float:
        """∫∫ k dμ dμ."""
        return float(self._embedding.double_integral(self.mean, self.backend))

    def k0_on(self, executor: Executor | None) -> float:
        """`k0`, spread over the executor if it is a sum."""
        if executor is None or not self.mean_terms:
            return self.k0
        return self._embedding.double_integral(self.mean, self.backend, executor)

    def z(self, x: Array) -> Array:
        """∫ k(x, y) dμ(y)."""
        return self.z_and_gradient(x, False)[0]

    def z_and_gradient(self, x: Array, wanted: bool = True) -> tuple[Array, Array]:
        if isinstance(mean := self.mean, Samples):
            return rounded.kernel_sums(
                self.loops, mean.potential, x, mean.points, mean.weights, wanted
            )
        z, gradient = self.loops.kernel_mean(mean, x, wanted)
        return z, gradient

    def fast_sum_seconds(self, n: int, m: int) -> float:
        """The time of a sum between so many points by a plan; infinite if there is none."""
        return rounded.seconds(self.potential, self.width, n, m)

    @cached_property
    def standard(self) -> "Problem":
        """The same problem with unit width on every axis, so that steps and tolerances fit it."""
        kernel = self.kernel.with_lengthscale(self.potential.lengthscale / self.width)
        standard = Problem(kernel, self.measure.standard(), self.dim, self.backend)
        return standard.kept_off_walls(self.inset) if self.inset else standard

    def kept_off_walls(self, inset: float) -> "Problem":
        """The same problem, with `bounds` for the nodes ``inset`` widths inside the box."""
        inner = copy.copy(self)
        vars(inner).pop("standard", None)
        lower, upper = self.measure.bounds()
        inner.inset, inner.bounds = inset, (lower + inset * self.width, upper - inset * self.width)
        return inner

    def on_the_ground(self) -> "Problem":
        """The problem on the shape's ground, if it `is_lifted`, and otherwise itself."""
        if self.shape is None or not self.is_lifted:
            return self
        kernel = self.kernel.with_lengthscale(self.potential.lengthscale[0])
        return Problem(
            kernel if self.kernel_is_named else None, self.shape.ground, None, self.backend
        )

    def lifted(self, name: str, x: Array) -> Array:
        """Points of the measure, for the problem `on_the_ground`."""
        return x if self.shape is None else self.shape.lifted(name, x)

    def reduced(self) -> "Problem":
        """The problem on the `varying` axes alone, for the plainest equivalent measure.

        An axis on which two points agree does not count in any kernel, so nodes that hold the other
        axes at their values have the same error and the same best weights in both problems.
        """
        if self._plainest is None or self._plainest is self.measure:
            return self
        lengthscale = self.potential.lengthscale[self.varying]
        kernel = self.kernel.with_lengthscale(lengthscale) if self.kernel_is_named else None
        return Problem(kernel, self._plainest, None, self.backend)

    def reduced_for(self, x: Array) -> "tuple[Problem, Array]":
        """The problem and x `on_the_ground`; or `reduced`, if x holds the fixed axes' values."""
        if self.is_lifted:
            return self.on_the_ground().reduced_for(self.lifted("nodes", x))
        self._need_values(x)
        if 0 < len(self.varying) < self.dim and (self.completed(x[:, self.varying]) == x).all():
            return self.reduced(), x[:, self.varying]
        return self, x

    def completed(self, x: Array) -> Array:
        """Points on the `varying` axes, with the values of the others put in."""
        if len(self.varying) == self.dim:
            return x
        whole = np.tile(self.origin, (len(x), 1))
        whole[:, self.varying] = x
        return whole

    def separation(self) -> Separation | None:
        """A standard problem as a product of symmetric ones on a line, if it is one."""
        separate = self._embedding.separate
        return None if separate is None else separate(self.mean)

    def to_standard(self, x: Array) -> Array:
        return self.standard.measure.nearest((x - self.origin) / self.width)

    def from_standard(self, u: Array) -> Array:
        # origin + width may round to just short of the upper wall.
        on_wall = u == self.standard.bounds[1]
        return self.measure.nearest(np.where(on_wall, self.bounds[1], self.origin + u * self.width))

    def inside(self, name: str, x: Array) -> None:
        """Refuse points outside the support by more than rounding."""
        lower, upper = self.measure.bounds()
        if self.shape is None and (outside := self.measure.is_out_of_bounds(x)).any():
            i, k = np.argwhere(outside)[0]
            raise ValueError(
                f"{name}[{i}, {k}] is {x[i, k]}, outside the measure's box, which spans "
                f"[{lower[k]}, {upper[k]}] on axis {k}; move it inside, or widen the measure"
            )
        self.lifted(name, x)  # which refuses what cannot be coordinates
        if (off := self.measure.is_off(x)).any():
            i = off.argmax()
            nearest = self.measure.nearest(x[i : i + 1])[0]
            raise ValueError(
                f"{name}[{i}] is {checks.brief(x[i])}, outside the measure's support; move it "
                f"inside, for instance to {checks.brief(nearest)}"
            )
