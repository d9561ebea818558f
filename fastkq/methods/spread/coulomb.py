"""The Coulomb energy of points against the uniform measure on a box, evaluated on a mesh.

Points are in the unit cube. ``sides`` are the box's own, in units of the mean spacing h. With the
Laplacian's Neumann Green's function, a step of 1 cancels a wave of density whatever its length,
so the number of steps does not grow with n.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import GHOSTS, Array, Stride

_CELLS_PER_SPACING = 1.8  # at 1.6 a point's nearest neighbour is 2% to 4% closer; 2 gains 0.6%
_SMOOTHING = 0.45  # in h: the deviation of the heat kernel that softens close encounters
_LONG_WAVES = 2.0  # |κ| h below which nothing is softened
_MODES_PER_POINT = 0.25  # in each ellipse; more would fight the spacing
_FEW_MODES = 5.0
_FFT_THREADS_FROM = 2**17  # cells


def _mirrored(mesh: Any) -> Iterator[tuple[Any, Any]]:
    """Each layer of ghost cells, and the layer inside the walls that it is the image of."""
    for axis, size in enumerate(mesh.shape):
        layers, cells = np.moveaxis(mesh, axis, 0), size - 2 * GHOSTS
        for i in (*range(-GHOSTS, 0), *range(cells, cells + GHOSTS)):
            yield layers[GHOSTS + i], layers[GHOSTS + min(i % (2 * cells), (-1 - i) % (2 * cells))]


class Field:
    """The displacement that cancels the waves in the points' density, through a filter."""

    def __init__(
        self, loops: Any, n: int, sides: Array, cells: Array, gain: Callable[[Any, Any], Any]
    ) -> None:
        """``gain`` takes the mode numbers of each axis, and |κ|²."""
        shape = [scipy.fft.next_fast_len(math.ceil(count), real=True) for count in cells]
        ticks = (np.arange(count, dtype=np.float32) for count in shape)
        modes = np.meshgrid(*ticks, sparse=True, indexing="ij")
        k2: Any = sum((float(math.pi / s) * m) ** 2 for m, s in zip(modes, sides, strict=True))
        self._green = gain(modes, k2)
        k2.flat[0] = np.inf
        self._green *= -math.prod(shape) / n / k2
        self._loops = loops
        self._workers = loops.thread_count() if k2.size >= _FFT_THREADS_FROM else 1
        self._scale = 1 / sides**2

    def pull(self, x: Array, velocity: Array, stride: Stride) -> None:
        """Move x in place. The stride's ``pull`` multiplies the displacement."""
        mesh = np.zeros([count + 2 * GHOSTS for count in self._green.shape], np.float32)
        ghosts = list(_mirrored(mesh))
        self._loops.spread(x, mesh)
        for ghost, image in ghosts:
            image += ghost
        inside = mesh[(slice(GHOSTS, -GHOSTS),) * mesh.ndim]
        waves = scipy.fft.dctn(inside, overwrite_x=True, workers=self._workers)
        waves *= self._green
        potential = scipy.fft.idctn(waves, overwrite_x=True, workers=self._workers)
        if not np.may_share_memory(potential, inside):
            inside[...] = potential
        for ghost, image in ghosts:
            ghost[...] = image
        self._loops.move(x, velocity, mesh, stride._replace(pull=stride.pull * self._scale))


def _bell(u: Any) -> Any:
    """exp(-u²), held above 1e-21: subnormal numbers would slow the transforms."""
    return np.exp(-np.minimum(u * u, 48))


def repulsion(loops: Any, n: int, sides: Array) -> Field:
    """The whole energy, softened at short range."""

    def gain(modes: Any, k2: Any) -> Any:
        heat = np.float32(1)
        for m, side in zip(modes, sides.tolist(), strict=True):
            # Spreading and gathering each add a variance of a third of a cell squared.
            variance = _SMOOTHING**2 - 2 / 3 * (side / m.size) ** 2
            heat = heat * np.exp(-variance / 2 * (math.pi / side * m) ** 2)
        return heat + (1 - heat) * _bell(k2 / _LONG_WAVES**2)

    return Field(loops, n, sides, _CELLS_PER_SPACING * sides, gain)


def _ellipse(loops: Any, n: int, sides: Array, limits: Array) -> Field:
    def gain(modes: Any, k2: Any) -> Any:
        radius2 = sum((m / limit) ** 2 for m, limit in zip(modes, limits.tolist(), strict=True))
        splines = reduce(np.multiply, (np.sinc(m / (2 * m.size)) ** 4 for m in modes))
        return _bell(radius2) / splines

    return Field(loops, n, sides, 1.75 * limits + 1, gain)


def hyperbolic_cross(loops: Any, n: int, sides: Array, has_ball: bool) -> list[Field]:
    """Ellipses of modes that are fine on one axis and coarse on the rest, and maybe a ball.

    An integrand with kinks has its weight in these modes, and cancelling them barely moves a point.
    """
    dim, limits = len(sides), []
    few = np.minimum(_FEW_MODES, 0.3 * sides)
    many = np.maximum(few, sides * (_MODES_PER_POINT / 1.5) ** (1 / (dim - 1)))
    rungs = np.geomspace(few, many, 3 if dim == 2 else 2)
    for fine in range(dim):
        for coarse in itertools.product(*np.delete(rungs, fine, axis=1).T):
            limits.append(np.insert(coarse, fine, _MODES_PER_POINT * n / math.prod(coarse)))
    limits += [sides * (2 * _MODES_PER_POINT) ** (1 / dim)] * has_ball
    return [_ellipse(loops, n, sides, ellipse) for ellipse in limits]
