"""Blocks of a Gaussian or radial kernel matrix in many dimensions, from a matrix product.

For points a and b, centred and in lengthscales, the exponent -r² / 2 is a·b - (|a|² + |b|²) / 2.
That is one operation an axis, where the differences take three. It cancels for a pair that is close
beside its distance from the centre, and such a pair is done again from its differences.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numba.extending import overload

from fastkq._numba.pairs.kinds import Gauss
from fastkq._numba.pairs.potentials import replace_squares
from fastkq._numba.runtime.launch import OPTIONS, Parallel, inline, inner
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.lookups import lanes_below
from fastkq._numba.vectors.matmul import PATCH_ROWS, multiply
from fastkq._numba.vectors.row import A, B, begin_exp, row_room
from fastkq._numba.vectors.simd import (
    LANES,
    fabs,
    fma,
    if_less,
    load,
    pointer,
    prefetch,
    splat,
    store,
    total,
)
from fastkq._support.aligned import aligned_zeros
from fastkq._support.specs import Array

PANEL = 3 * LANES  # points; whole patches of the product, as rows and as columns
_DEPTH = 96  # axes at a time, so that two panels stay in the L1 cache
_CENTRE_POINTS = 256  # whose mean is the centre
# The product errs by about (|a|² + |b|²) / 2 roundings, and the differences by as many as the
# exponent's size, or 1. It may be this many times worse,
_MOST_LOSS = 4.0
# and this many times the exponent itself, so that 1 - k keeps its digits and is 0 for equal points.
_MOST_CANCELLATION = 1024.0


class Centred(NamedTuple):
    """Two sets of points as given, in panels of shape (dim, PANEL), and their |a|² / 2.

    ``scales`` are -1 / 2ℓ² for the whole vectors of axes, and then for the last LANES axes, with 0
    for those that came before.
    """

    x: Array
    y: Array
    left: Array
    right: Array
    left_norms: Array
    right_norms: Array
    scales: Array


@Parallel
def _fill_panels(x: Array, centre: Array, inverses: Array, panels: Array, norms: Array) -> None:
    for panel in prange(len(panels)):
        _fill_panel(x, centre, inverses, np.int64(panel) * PANEL, panels[panel], norms)


@inner
def _fill_panel(
    x: Array, centre: Array, inverses: Array, first: int, panel: Array, norms: Array
) -> None:
    for k in range(len(centre)):
        for j in range(min(PANEL, len(x) - first)):
            panel[k, j] = (x[np.uint64(first + j), k] - centre[k]) * inverses[k]
    for at in range(0, PANEL, LANES):
        squares = splat(0.0)
        for k in range(len(centre)):
            squares = fma(load(panel, k * PANEL + at), load(panel, k * PANEL + at), squares)
        store(norms, first + at, squares * 0.5)


def centred(x: Array, y: Array, lengthscale: Array) -> Centred:
    """x and y are C-contiguous, with at least LANES axes."""
    dim, centre = x.shape[1], y[:: -(-len(y) // _CENTRE_POINTS)].mean(axis=0)
    sets = []
    for points in [x] if x is y else [x, y]:
        count = -(-len(points) // PANEL)
        sets.append((aligned_zeros(count, dim, PANEL), aligned_zeros(count * PANEL)))
        _fill_panels(True, points, centre, 1 / lengthscale, *sets[-1])
    scales, whole = -0.5 / lengthscale**2, dim // LANES * LANES
    last = np.where(np.arange(dim - LANES, dim) < whole, 0.0, scales[-LANES:])
    (left, left_norms), (right, right_norms) = sets[0], sets[-1]
    return Centred(x, y, left, right, left_norms, right_norms, np.append(scales[:whole], last))


@inline
def _from_differences(x: Any, y: Any, dim: int, scales: Any) -> float:
    """The exponent for two points, to which x and y point."""
    delta = load(x, dim - LANES) - load(y, dim - LANES)
    exponent = delta * load(scales, dim // LANES * LANES) * delta
    for k in range(0, dim - LANES + 1, LANES):
        delta = load(x, k) - load(y, k)
        exponent = fma(delta * load(scales, k), delta, exponent)
    return total(exponent)  # type: ignore[no-any-return]


@inner
def _products(left: Any, right: Any, shape: tuple[int, int, int], out: Array) -> None:
    """a·b between two runs of panels, for a ``shape`` (rows, axes, columns).

    Between patches, a little of the next axes is fetched. Past the last axis, that is the start of
    the next panel.
    """
    (height, dim, width), stride = shape, out.shape[1]
    chunks = (dim + _DEPTH - 1) // _DEPTH
    for chunk in range(chunks):
        k, stop = chunk * dim // chunks, (chunk + 1) * dim // chunks
        share = ((stop - k) * PANEL * PATCH_ROWS // max(height, width) + LANES - 1) // LANES * LANES
        for j in range(0, width, PANEL):
            columns = (pointer(right, j * dim + k * PANEL), PANEL)
            for i in range(0, height, PATCH_ROWS):
                panel, row = i // PANEL * PANEL, i % PANEL
                for at in range(0, share if chunks > 1 else 0, LANES):
                    prefetch(
                        left, panel * dim + stop * PANEL + (j + row) // PATCH_ROWS * share + at
                    )
                    prefetch(right, j * dim + stop * PANEL + i // PATCH_ROWS * share + at)
                lines = (pointer(left, panel * dim + k * PANEL + row), 1, PANEL)
                patch = (min(PATCH_ROWS, height - i), stop - k, PANEL)
                multiply((pointer(out, i * stride + j), stride), lines, columns, patch, chunk > 0)


def _trusted(kind: Any, exponent: Any) -> Any:
    """The largest (|a|² + |b|²) / 2 at which the product's exponent will do."""


def _finish(kind: Any, line: Any, count: int, row: Any) -> None:
    """Replace ``count`` vectors of exponents by the kernel's values."""


@overload(_trusted, jit_options={**OPTIONS, "forceinline": True})
def _choose_trusted(kind: Any, exponent: Any) -> Any:
    def gaussian(kind: Any, exponent: Any) -> Any:
        loss = if_less(exponent, -1.0, exponent, -1.0) * -_MOST_LOSS
        cancellation = exponent * -_MOST_CANCELLATION
        return if_less(loss, cancellation, loss, cancellation)

    def radial(kind: Any, exponent: Any) -> Any:
        # It may be steep or singular at 0, so r² must keep its digits however small it is.
        return exponent * -_MOST_LOSS

    return gaussian if kind.instance_class is Gauss else radial


@overload(_finish, jit_options={**OPTIONS, "forceinline": True})
def _choose_finish(kind: Any, line: Any, count: int, row: Any) -> Any:
    def gaussian(kind: Any, line: Any, count: int, row: Any) -> Any:
        for at in range(0, count * LANES, LANES):
            begin_exp(load(line, at), row, at)
        vecmath.finish_exp(row, count)
        for at in range(0, count * LANES, LANES):
            store(line, at, load(row, A + at) * load(row, B + at))

    def radial(kind: Any, line: Any, count: int, row: Any) -> Any:
        for at in range(0, count * LANES, LANES):
            store(line, at, fabs(load(line, at)) * 2.0)
        replace_squares(kind, line, count, row)

    return gaussian if kind.instance_class is Gauss else radial


@inner
def product_block(
    kind: Any, points: Centred, rows: tuple[int, int], columns: tuple[int, int], out: Array
) -> None:
    """k for these rows and at most ROW vectors of columns, both starting on a panel."""
    dim, stride, row = points.x.shape[1], out.shape[1], row_room()
    height, width = rows[1] - rows[0], columns[1] - columns[0]
    left, right = pointer(points.left, rows[0] * dim), pointer(points.right, columns[0] * dim)
    _products(left, right, (height, dim, width), out)
    scales, y = pointer(points.scales, 0), pointer(points.y, columns[0] * dim)
    norms = pointer(points.right_norms, columns[0])
    for i in range(height):
        line, x = pointer(out, i * stride), pointer(points.x, (rows[0] + i) * dim)
        own = points.left_norms[rows[0] + i]
        for at in range(0, width, LANES):
            sizes = load(norms, at) + own
            exponent = load(line, at) - sizes
            store(line, at, exponent)
            unsound = lanes_below(_trusted(kind, exponent), sizes)
            if unsound:
                for j in range(at, min(at + LANES, width)):
                    if unsound >> j - at & 1:
                        line[j] = _from_differences(x, pointer(y, j * dim), dim, scales)
        _finish(kind, line, (width + LANES - 1) // LANES, row)
