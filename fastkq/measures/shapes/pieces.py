"""Triangles, segments or boxes in up to 3-D, and the search for the closest of them."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from fastkq import _backend
from fastkq._support.specs import Array, BoxTree, Flags, Indices
from fastkq.measures.shapes.base import Border

_SHORT_ROW = 128
_NEEDLE = 1e-14  # a triangle's height over its length, under which its normal is rounding


def in_space(x: Array) -> Array:
    """With zeros for the coordinates that are missing from three."""
    if x.shape[-1] == 3:
        return x
    padded = np.zeros((*x.shape[:-1], 3))
    padded[..., : x.shape[-1]] = x
    return padded


def areas_and_normals(triangles: Array) -> tuple[Array, Array]:
    """For corners (count, 3, dim). A needle's unit normal is given as 0."""
    sides = in_space(triangles[:, 1:] - triangles[:, :1])
    across = np.cross(sides[:, 0], sides[:, 1])
    size = np.sqrt(np.einsum("ij,ij->i", across, across))
    is_needle = size <= _NEEDLE * np.einsum("ijk,ijk->i", sides, sides)
    return size / 2, across / np.where(is_needle, np.inf, size)[:, None]


def _widest(columns: Array) -> Indices:
    """The axis of each group (dim, groups, size). NumPy is slow to reduce along short rows."""
    if columns.shape[2] > _SHORT_ROW:
        return np.asarray(np.ptp(columns, axis=2).argmax(axis=0))
    return np.asarray(
        np.ptp(np.ascontiguousarray(columns.transpose(2, 0, 1)), axis=0).argmax(axis=0)
    )


def _tree_order(centres: Array) -> Indices:
    """Every piece, some twice to fill a power of two, halved again and again on the widest axis."""
    levels = (len(centres) - 1).bit_length()
    order = np.arange(2**levels) * len(centres) >> levels
    axes = np.ascontiguousarray(centres.T)
    for level in range(levels - 1):  # the order within a pair does not matter
        groups = order.reshape(2**level, -1)
        columns = axes.take(groups, axis=1)
        keys = columns[_widest(columns), np.arange(len(groups))]
        order = np.take_along_axis(
            groups, np.argpartition(keys, keys.shape[1] // 2, axis=1), axis=1
        ).ravel()
    return np.asarray(order)


class Pieces:
    """``corners`` is (count, 3, dim) for triangles, or (count, 2, dim) for boxes.

    Attributes
    ----------
    order : the piece in each leaf of the tree. Neighbours in it are near each other.
    """

    def __init__(self, corners: Array) -> None:
        self.order = _tree_order(corners.mean(axis=1))
        leaves = in_space(corners[self.order])
        by_corner = leaves.transpose(1, 0, 2)
        levels = [np.stack([reduce(np.minimum, by_corner), reduce(np.maximum, by_corner)], axis=1)]
        while len(below := levels[-1]) > 1:
            lower = np.minimum(below[::2, 0], below[1::2, 0])
            upper = np.maximum(below[::2, 1], below[1::2, 1])
            levels.append(np.stack([lower, upper], axis=1))
        triangles = np.empty((0, 4, 3))
        if corners.shape[1] == 3:
            triangles = np.concatenate([leaves, areas_and_normals(leaves)[1][:, None]], axis=1)
        self._tree = BoxTree(np.concatenate([levels[-1], *levels[::-1]]), triangles)

    def closest(self, x: Array, reach: float = math.inf) -> tuple[Array, Indices]:
        """The closest place to each point, and its piece; or the point and -1, beyond ``reach``."""
        feet, leaves = _backend.loops("numba").closest_pieces(self._tree, in_space(x), float(reach))
        return np.ascontiguousarray(feet[:, : x.shape[1]]), np.where(
            leaves < 0, -1, self.order[leaves]
        )


class Walls:
    """The border of a shape, as `Pieces`. Each has a place ``behind`` it, inside the shape."""

    def __init__(self, corners: Array, behind: Array, contains: Callable[[Array], Flags]) -> None:
        self.corners, self._behind, self._contains = corners, behind, contains
        self._pieces = Pieces(corners)

    def border(self, x: Array, reach: float) -> Border:
        """Points beyond ``reach`` are taken to be inside."""
        feet, piece = self._pieces.closest(x, reach)
        depth, inward, near = np.full(len(x), np.inf), np.zeros(x.shape), piece >= 0
        arms = (x - feet)[near]
        depth[near] = np.linalg.norm(arms, axis=1) * np.where(self._contains(x[near]), 1, -1)
        # On a wall, rounding decides the arm's direction.
        is_on = np.abs(depth[near, None]) <= 16 * np.spacing(
            np.abs(x[near]).max(axis=1, keepdims=True)
        )
        arms = np.where(
            is_on, self._behind[piece[near]] - feet[near], arms * np.sign(depth[near, None])
        )
        inward[near] = arms / np.maximum(np.linalg.norm(arms, axis=1, keepdims=True), 1e-300)
        return Border(depth, inward)

    def nearest(self, x: Array, least_share: float) -> Array:
        """Points from outside go to a wall, and at least this share of the way to the place behind
        it: as far as it takes for rounding to leave them inside.
        """
        result, outside = x.copy(), np.flatnonzero(~self._contains(x))
        feet, piece = self._pieces.closest(x[outside])
        way, share = self._behind[piece] - feet, least_share
        while len(outside) and share < 8:
            result[outside] = feet + min(share, 1) * way
            still = ~self._contains(result[outside])
            outside, feet, way, share = outside[still], feet[still], way[still], 8 * share
        return result
