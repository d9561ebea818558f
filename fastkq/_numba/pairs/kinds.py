"""Potentials as the loops take them.

A potential is a `kind`, whose type selects the code, and `scales`, one number per axis. Passing
`scales` as a tuple makes the dimension a compile-time constant; an array serves any dimension.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fastkq._numba.pairs import tables
from fastkq._numba.runtime.launch import OPTIONS
from fastkq._numba.vectors import vecmath
from fastkq._support.profile import Profile
from fastkq._support.specs import MATERN_POLYNOMIALS, POLYHARMONIC_SIGNS, Array, Potential

MOST_UNROLLED_AXES = 12
# Past this, Matérn's polynomial factors can outweigh an exponential that has underflowed.
_MOST_PLAIN_MATERN_AXES = 1000


class Log(NamedTuple):
    s: float


class Coulomb(NamedTuple):
    s: float


class Power(NamedTuple):
    """`vecmath.power_table` of r^-s as a power of r², or of r^-(s + 2) if ``is_slope``."""

    table: Array
    squarings: int
    is_slope: bool


class Gauss(NamedTuple):
    unused: float


class Matern(NamedTuple):
    p1: float
    p2: float
    p3: float


class WideMatern(NamedTuple):
    p1: float
    p2: float
    p3: float


class RootExp(NamedTuple):
    """(1 + p1 u + p2 u² + p3 u³) exp(-κu), for u = rate × r and κ = `vecmath.SIXTEENTH`."""

    rate: float
    p1: float
    p2: float
    p3: float


class OddPower(NamedTuple):
    """a1 r + a3 r³ + a5 r⁵."""

    a1: float
    a3: float
    a5: float


class EvenPower(NamedTuple):
    """(a2 r² + a4 r⁴) log r."""

    a2: float
    a4: float


class Tabled(NamedTuple):
    """`tables.table_of` a profile. That of the gradient's factor is empty if it is not wanted."""

    values: Array
    factors: Array


class Charged(NamedTuple):
    """A Riesz kind whose sources have weights, and whose coincident pairs give 0."""

    bare: Any


class Screened(NamedTuple):
    """A `Charged` or radial kind less a polynomial in t = 2 r² / reach² - 1, and 0 from t = 1 on.

    ``values`` and ``slopes`` point to that polynomial's terms, highest first, for the value and
    for the gradient's factor. ``sizes`` counts them, and is 0 for a part that is not wanted.
    """

    bare: Any
    squared_reach: float
    values: Any
    slopes: Any
    sizes: tuple[int, int]


class Compiled(NamedTuple):
    """A potential as the loops take it.

    The loops leave constant factors out: their values and gradients are to be multiplied by
    ``value_factor`` and ``gradient_factor``.
    """

    kind: Any
    scales: Any
    value_factor: float
    gradient_factor: Any


def compile_potential(potential: Potential, unroll: bool, gradients: bool = True) -> Compiled:
    """Unrolling the axes is faster, but costs one compilation per dimension.

    Without ``gradients`` the result serves for values alone.
    """
    family, s, lengthscale, is_extreme, profile = potential
    lengths = np.asarray(lengthscale, np.float64).tobytes()
    return _compiled(family, s, lengths, is_extreme, profile, unroll, gradients)


def _radial(profile: Profile, gradients: bool) -> Any:
    form, order = profile.form or ("", 0)
    if form == "matern":
        terms = (MATERN_POLYNOMIALS[order] * vecmath.SIXTEENTH ** np.arange(4)).tolist()
        return RootExp((2 * order + 1) ** 0.5 / vecmath.SIXTEENTH, *terms[1:])
    if form == "polyharmonic":
        terms = [POLYHARMONIC_SIGNS[order] * (power == order) for power in range(6)]
        return OddPower(*terms[1::2]) if order % 2 else EvenPower(*terms[2::2])
    factors = tables.table_of(profile, True) if gradients else np.empty(0)
    return Tabled(tables.table_of(profile, False), factors)


@lru_cache(maxsize=64)
def _compiled(
    family: str,
    s: float,
    lengths: bytes,
    is_extreme: bool,
    profile: Profile | None,
    unroll: bool,
    gradients: bool,
) -> Compiled:
    scales: Any = np.frombuffer(lengths)
    value, gradient = 1.0, np.ones(len(scales))
    kind: Any
    if profile is not None:
        kind, scales, gradient = _radial(profile, gradients), 1 / scales**2, 1 / scales**2
    elif family == "gaussian":
        kind, scales, gradient = Gauss(0.0), -0.5 / scales**2, -1 / scales**2
    elif family == "matern":
        form = Matern if len(scales) <= _MOST_PLAIN_MATERN_AXES else WideMatern
        kind = form(*MATERN_POLYNOMIALS[int(s), 1:].tolist())
        scales = np.sqrt(2 * s) / scales
        gradient = -scales
    elif s == 0:
        kind, value, gradient = Log(s), -0.5, -gradient
    else:
        kind = (
            Coulomb(s)
            if s == 1 and not is_extreme
            else Power(*vecmath.power_table(-s / 2 - gradients), gradients)
        )
        value, gradient = np.sign(s), -abs(s) * gradient
    if unroll and len(scales) <= MOST_UNROLLED_AXES:
        return Compiled(kind, tuple(scales.tolist()), value, gradient)
    return Compiled(kind, np.array(scales), value, gradient)


def type_test(*classes: type) -> Any:
    """A jitted ``isinstance`` for named tuples, which is a constant once compiled."""

    def typer(_: Any, value: Any) -> Any:
        answer = value.instance_class in classes
        return types.boolean(value), lambda context, *_: context.get_constant(types.boolean, answer)

    return intrinsic(typer)


is_log = type_test(Log)
RIESZ, RADIAL = (Log, Coulomb, Power), (RootExp, OddPower, EvenPower, Tabled)
is_radial = type_test(*RADIAL)
is_weighted = type_test(Gauss, Matern, WideMatern, Charged, Screened, *RADIAL)


def weighted(kind: Any) -> Any:
    """The kind for a sum over weighted sources. A nested tuple cannot enter a ``prange`` loop."""


@overload(weighted, jit_options={**OPTIONS, "forceinline": True})
def _choose_weighted(kind):  # type: ignore[no-untyped-def]  # the signatures must match
    return (lambda kind: Charged(kind)) if kind.instance_class in RIESZ else (lambda kind: kind)
