"""The energies that point-wise gradient descent minimises. docs/algorithms.md has the formulas."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fastkq._support import checks, specs
from fastkq._support.specs import Array, Field, Potential
from fastkq.problem import Problem

__all__ = ["KernelEnergy", "RieszEnergy", "TanakaEnergy"]

_MOST_TANAKA_DIM = 100  # r^(2-d) and its coefficient leave float64 soon after
# (P, M): the paper's in 2-D and 3-D. bench/barrier.py measures the defaults elsewhere.
_BARRIERS = {1: (1.0, 0.4), 2: (0.6, 0.35), 3: (1.25, 0.12)}
_HIGH_DIM_MARGIN = 0.3
_STEEPEST = 200


@dataclass(frozen=True)
class TanakaEnergy:
    """The paper's I + R, for `PWGD`: Coulomb repulsion, the kernel mean's pull, and a barrier.

    Parameters
    ----------
    power : float, optional
        The paper's P: the barrier has strength n^-P. The default depends on the dimension.
    margin : float, optional
        The paper's M: the barrier's poles lie so many sides outside the box. Likewise.

    Examples
    --------
    >>> import fastkq as kq
    >>> method = kq.PWGD(kq.TanakaEnergy(power=0.5, margin=0.5))
    >>> kq.quadrature(10, dim=2, method=method, rng=0).wce < 0.1
    True
    """

    power: float | None = None
    margin: float | None = None

    def __post_init__(self) -> None:
        if self.power is not None:
            object.__setattr__(self, "power", checks.real("power", self.power, least=-15))
        if self.margin is not None:
            object.__setattr__(self, "margin", checks.real("margin", self.margin, above=0))

    def _refusal(self, problem: Problem) -> str | None:
        if problem.measure.fills_bounds and problem.dim <= _MOST_TANAKA_DIM:
            return None
        return (
            f"TanakaEnergy needs a box of at most {_MOST_TANAKA_DIM} dimensions, but the measure "
            f"is {type(problem.measure).__name__} in {problem.dim}; use method='refine' or "
            "PWGD(energy=KernelEnergy())"
        )

    def _terms(self, problem: Problem, n: int) -> tuple[Potential, Field]:
        dim = problem.dim
        power, margin = _BARRIERS.get(dim, (None, _HIGH_DIM_MARGIN))
        power = power if self.power is None else self.power
        # The repulsion grows about e-fold with each dimension, and the barrier has to match it.
        strength = 0.13 * math.exp(dim) / (n * math.sqrt(dim)) if power is None else n**-power
        margin = margin if self.margin is None else self.margin
        # (4π)^(d/2) over |d - 2| times the area of the unit sphere.
        pair = 4.0 if dim == 2 else 2 ** (dim - 1) * math.gamma(dim / 2) / abs(dim - 2)
        field = Field(pair / n**2, 2 / n, strength, margin, dim <= 2)
        return specs.riesz(float(dim - 2), dim), field

    def _step(self, dim: int, field: Field) -> float:
        """The paper's 1 up to 3-D. Above, a step that the stiffer barrier does not bounce back."""
        near_wall = field.margin + 0.1
        return 1.0 if dim <= 3 else 1 / max(1.0, 4 * field.barrier / near_wall**3)


@dataclass(frozen=True)
class KernelEnergy:
    """For `PWGD`, the squared worst-case error under equal weights: the paper's baseline M2.

    Examples
    --------
    >>> import fastkq as kq
    >>> method = kq.PWGD(kq.KernelEnergy())
    >>> kq.quadrature(10, measure=kq.Normal([0, 0], 1), method=method, rng=0).wce < 0.1
    True
    """

    def _refusal(self, problem: Problem) -> str | None:
        return None

    def _terms(self, problem: Problem, n: int) -> tuple[Potential, Field]:
        return problem.potential, Field(1 / n**2, 2 / n, 0.0, 0.0, False)

    def _step(self, dim: int, field: Field) -> float:
        return 0.1


@dataclass(frozen=True)
class RieszEnergy:
    """That of `fastkq.ops.riesz_energy`, for `points` or `PWGD` in a box or a shape.

    Only the measure's support counts. For s under its dimension, points crowd towards its border.

    Parameters
    ----------
    s : float
        Above -2, and at most 200. 1 is Thomson's problem, 0 the logarithmic energy, and a large s
        nears best packing.

    Examples
    --------
    >>> import fastkq as kq
    >>> tetrahedron = kq.points(4, measure=kq.Sphere(), energy=kq.RieszEnergy(1), rng=0)
    >>> round(kq.ops.riesz_energy(tetrahedron, 1) / 2, 4)
    3.6742
    """

    s: float

    def __post_init__(self) -> None:
        s = checks.real("s", self.s, above=-2)
        if s > _STEEPEST:
            raise ValueError(f"s must be at most {_STEEPEST}, or the energy overflows; got {s}")
        object.__setattr__(self, "s", s)

    def _refusal(self, problem: Problem) -> str | None:
        if problem.shape is not None or problem.measure.fills_bounds:
            return None
        return (
            "RieszEnergy needs a box or a shape, but the measure is "
            f"{type(problem.measure).__name__}; leave the energy out, or give one of those"
        )


Energy: TypeAlias = TanakaEnergy | KernelEnergy | RieszEnergy


def energy_value(problem: Problem, potential: Potential, field: Field, x: Array) -> float:
    """The energy at x, up to a constant."""
    if potential.is_kernel:
        pairs = problem.loops.self_sums(potential, x, np.ones(len(x)))[0].sum()
    else:
        pairs = problem.loops.pair_energy(potential, x)
    value = field.pair * pairs - field.pull * problem.z(x).sum()
    if field.barrier:
        gaps = np.array([x - problem.bounds[0], problem.bounds[1] - x]) + field.margin
        value += field.barrier * (-np.log(gaps) if field.logarithmic else 1 / gaps).sum()
    return float(value)
