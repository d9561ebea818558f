"""The logarithm of a sum of Gaussians, each to rounding however far it has decayed.

The sources come in leaves with bounding boxes. A target takes its most promising leaf first, and
then only the leaves whose bound is not negligible beside the sum so far.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import calls
from fastkq._numba.pairs.tile import pack
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.runtime.workers import queue, rooms, take
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.row import ROW, A, B, C, begin_exp, row_room
from fastkq._numba.vectors.simd import LANES, fma, if_less, load, splat, store, total
from fastkq._support.aligned import padded, plain
from fastkq._support.specs import Array, Indices

_LEAF = ROW // 2 * LANES  # sources
_TASK = 32  # targets
_NEGLIGIBLE = 1e-14  # of the sum: all the leaves that are left out together


@inner
def _add_leaf(point: Array, leaf: Array, shift: float, scaled: float) -> tuple[float, float]:
    """A sum is exp(shift) × scaled, where the shift is its largest exponent."""
    dim, row, largest = len(point), row_room(), splat(shift)
    for b in range(len(leaf)):
        r2 = splat(0.0)
        for k in range(dim):
            delta = load(leaf, (b * (dim + 1) + k) * LANES) - point[k]
            r2 = fma(delta, delta, r2)
        exponent = fma(r2, -0.5, load(leaf, (b * (dim + 1) + dim) * LANES))
        store(row, C + b * LANES, exponent)
        largest = if_less(largest, exponent, exponent, largest)
    store(row, A, largest)
    new = shift
    for lane in range(LANES):
        new = row[A + lane] if row[A + lane] > new else new
    for at in range(0, len(leaf) * LANES, LANES):
        begin_exp(load(row, C + at) - new, row, at)
    vecmath.finish_exp(row, len(leaf))
    sums = splat(0.0)
    for at in range(0, len(leaf) * LANES, LANES):
        sums = fma(load(row, A + at), load(row, B + at), sums)
    return new, scaled * math.exp(shift - new) + total(sums)


@inner
def _some_targets(
    x: Array, leaves: Array, boxes: Array, margin: float, tasks: Indices, out: Array, bounds: Array
) -> None:
    """The rows of ``boxes`` are the leaves' lower corners, upper corners and log masses."""
    dim, stride = x.shape[1], boxes.shape[1]
    while True:
        task = take(tasks)
        if task < 0:
            return
        for i in range(task * _TASK, (task + 1) * _TASK):
            if i >= len(x):
                break
            for at in range(0, stride, LANES):
                r2 = splat(0.0)
                for k in range(dim):
                    below = load(boxes, k * stride + at) - x[i, k]
                    above = x[i, k] - load(boxes, (dim + k) * stride + at)
                    gap = if_less(below, above, above, below)
                    gap = if_less(gap, 0.0, 0.0, gap)
                    r2 = fma(gap, gap, r2)
                store(bounds, at, fma(r2, -0.5, load(boxes, 2 * dim * stride + at)))
            best = 0
            for leaf in range(len(leaves)):
                best = leaf if bounds[leaf] > bounds[best] else best
            shift, scaled = _add_leaf(x[i], leaves[best], -1.7e308, 0.0)
            for leaf in range(len(leaves)):
                if leaf != best and bounds[leaf] >= shift - margin:
                    shift, scaled = _add_leaf(x[i], leaves[leaf], shift, scaled)
            out[i] = shift + math.log(scaled) if scaled else -np.inf


@Parallel
def _all_targets(
    x: Array, leaves: Array, boxes: Array, margin: float, tasks: Indices, out: Array, room: Any
) -> None:
    for worker in prange(len(room)):
        _some_targets(x, leaves, boxes, margin, tasks, out, room[worker])


def log_gaussian_sums(x: Array, y: Array, log_weights: Array) -> Array:
    """log Σ_j exp(log_weights_j - |x_i - y_j|² / 2). It is quick if y is sorted by place."""
    (m, dim), size = y.shape, min(_LEAF, padded(len(y)))
    count = -(-m // size)
    points = y[np.minimum(np.arange(count * size), m - 1)]
    logs = np.append(log_weights, np.full(count * size - m, -np.inf))
    leaves = pack(points, logs).reshape(count, -1, dim + 1, LANES)
    grouped, boxes = points.reshape(count, size, dim), np.zeros((2 * dim + 1, padded(count)))
    boxes[:dim, :count], boxes[dim:-1, :count] = grouped.min(axis=1).T, grouped.max(axis=1).T
    boxes[-1, :count] = logs.reshape(count, size).max(axis=1) + math.log(size)
    arrays, out = (plain(x), leaves, boxes, math.log(count / _NEGLIGIBLE)), np.empty(len(x))
    room = rooms(padded(count))
    for span in calls("kernel sums", -(-len(x) // _TASK), len(x) * m * (dim + 2)):
        _all_targets(True, *arrays, queue(*span), out, room)
    return out
