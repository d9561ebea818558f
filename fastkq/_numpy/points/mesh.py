"""Points to a mesh and back, with cubic B-splines. The mesh has ghost cells."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support.specs import GHOSTS, Array, Indices, Stride


def _taps(x: Array, shape: tuple[int, ...]) -> Iterator[tuple[tuple[Indices, ...], Array, Array]]:
    """For each of the 4^dim cells around every point: its index, and each axis's B and B'."""
    spline = scipy.interpolate.BSpline.basis_element(np.arange(-2, 3))
    cells = np.array(shape) - 2 * GHOSTS
    position = x * cells - 0.5
    offsets = [np.floor(position).astype(np.int64) + j for j in range(-1, 3)]
    indices = np.array(offsets) + GHOSTS
    weights = np.array([spline(position - i) for i in offsets])
    slopes = np.array([spline(position - i, 1) * cells for i in offsets])
    axes = np.arange(len(shape))
    for tap in itertools.product(range(4), repeat=len(shape)):
        yield tuple(indices[tap, :, axes]), weights[tap, :, axes], slopes[tap, :, axes]


def spread(x: Array, mesh: NDArray[np.float32]) -> None:
    """Add one unit of mass per point to the mesh."""
    density = np.zeros(mesh.shape)
    for index, weights, _ in _taps(x, mesh.shape):
        np.add.at(density, index, weights.prod(axis=0))
    mesh += density


def _distribution(column: Array, bins: int) -> Array:
    edges = np.arange(bins + 2) / bins
    return np.asarray(
        np.interp(column, edges, np.searchsorted(np.sort(column), edges) / len(column))
    )


def move(x: Array, velocity: Array, mesh: NDArray[np.float32], stride: Stride) -> None:
    """Step in place along the gradient of the mesh's spline. An empty ``velocity`` is 0."""
    gradient = np.zeros(x.shape)
    for index, weights, slopes in _taps(x, mesh.shape):
        for k in range(x.shape[1]):
            gradient[:, k] += mesh[index] * slopes[k] * np.delete(weights, k, axis=0).prod(axis=0)
    levels = np.column_stack([_distribution(column, stride.bins) for column in x.T])
    step = stride.pull * gradient + stride.levelling * (levels - x)
    if len(velocity):
        step += stride.momentum * velocity
        velocity[...] = np.where((x + step < 0) | (x + step > 1), -step, step)
    x[...] = np.clip(1 - np.abs(1 - np.abs(x + step)), 0, 1)
