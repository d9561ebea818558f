"""The unknowns p of a fit: how they give nodes and weights, and how a step changes them.

They are each node's place and the logarithm of its weight, so that no weight can vanish. Under a
symmetry, one node stands for its whole orbit.
"""

from typing import Protocol

import numpy as np

from fastkq._support.specs import Array
from fastkq.embeddings.features import Expansion
from fastkq.measures import Shape
from fastkq.measures.shapes.base import along
from fastkq.methods.fit.mirrors import MirrorOrbits
from fastkq.methods.steps.symmetry import Orbits

EASY_SHARE = 0.7  # features for each unknown, that can be made exact
_NORMAL_HALF_RANGE = 9.0  # deviations, past which a normal has no mass in float64
_STRIDE = 1.5  # spacings, that count as much as a factor e in a weight
# Within this many widths of a wall, polynomials vary with the root of the depth, and so does pace.
_SLOWED_WITHIN = 0.25
_MARGIN = 0.1  # the least depth, in h² / width; a Gauss rule keeps 1.4
_STOPPED_WITHIN, _LEAST_PACE = 3.0, 0.03  # margins
_LEAST_KEPT = 0.3  # of a node's depth, in one step
_BRAKING, _RECOVERY = 0.2, 1.3  # factors on a node's pace, after a step that met a wall or did not


class Unknowns(Protocol):
    """``count`` is how many of them are free, and ``order`` is that of the symmetry."""

    count: int
    order: int

    def exactly(self, fitted: int) -> int:
        """How many of the features to be ``fitted`` are first made exact, a few at a time."""

    def begin(self, x: Array, w: Array) -> Array:
        """p for one node and the total weight of each orbit."""

    def rule(self, p: Array) -> tuple[Array, Array]:
        """Those nodes, in the features' coordinates, and those weights."""

    def jacobian(self, p: Array, slopes: Array) -> Array:
        """From the `Features.slopes` at that rule, which it may overwrite."""

    def moved(self, p: Array, step: Array) -> Array:
        """p after a step in the coordinates of the last `jacobian`."""

    def unfolded(self, p: Array) -> tuple[Array, Array]:
        """All nodes and weights."""


def _weights(logarithms: Array) -> Array:
    return np.asarray(np.exp(np.clip(logarithms, -80, 5)))


class WithinBounds:
    """Coordinate k of node j is half_range_kj sin(rate θ_kj), so it needs no constraint.

    p holds the rows θ_0, ..., θ_{dim-1}, and then the log weights.
    """

    def __init__(self, expansion: Expansion, orbits: MirrorOrbits, inset: float) -> None:
        self._expansion, self._orbits, self._rate = expansion, orbits, 1.0
        self._half_ranges = (1 - 2 * inset) * expansion.spread[:, None] * orbits.free()
        if expansion.normal:  # so that a unit of θ is two deviations, as it is in a box
            self._half_ranges *= _NORMAL_HALF_RANGE
            self._rate = 2 / _NORMAL_HALF_RANGE
        self.count = int(orbits.free().sum()) + len(orbits.orders)
        self.order = 2 ** int(orbits.orders.max())

    def exactly(self, fitted: int) -> int:
        return 0

    def begin(self, x: Array, w: Array) -> Array:
        u = self._expansion.local(x).T
        ratio = np.divide(u, self._half_ranges, out=np.zeros(u.shape), where=self._half_ranges > 0)
        # On a wall the sine is flat, and a node would never leave.
        return np.append(np.arcsin(np.clip(ratio, -0.99, 0.99)) / self._rate, np.log(w))

    def rule(self, p: Array) -> tuple[Array, Array]:
        rows = p.reshape(len(self._half_ranges) + 1, -1)
        return (self._half_ranges * np.sin(self._rate * rows[:-1])).T, _weights(rows[-1])

    def jacobian(self, p: Array, slopes: Array) -> Array:
        angles = self._rate * p.reshape(slopes.shape[1:])[:-1]
        slopes[:, :-1] *= self._rate * self._half_ranges * np.cos(angles)
        return slopes.reshape(len(slopes), -1)

    def moved(self, p: Array, step: Array) -> Array:
        return p + step

    def unfolded(self, p: Array) -> tuple[Array, Array]:
        u, weights = self._orbits.unfold(*self.rule(p))
        return self._expansion.original(u), weights


class WithinAShape:
    """A node moves along the carrier of a standard shape, ever more slowly towards the border."""

    def __init__(self, shape: Shape, orbits: Orbits) -> None:
        self._shape = shape
        self._orbits = orbits
        self._free = orbits.free
        self.order = len(orbits.group)
        # A sphere can be turned, which uses up three unknowns.
        turns = 3 * (shape.is_sphere and self.order == 1 and orbits.free > 2)
        self.count = orbits.free * (shape.own_dim + 1) + len(orbits.held) - turns

    def exactly(self, fitted: int) -> int:
        """Even points lie too far from the border for high degrees. But where no wall is in the
        way, a hard fit ends in better minima without that climb.
        """
        most = int(EASY_SHARE * self.count)
        is_unhindered = self._shape.is_convex and not self._orbits.held
        return 0 if fitted > most and is_unhindered else min(fitted, most)

    def begin(self, x: Array, w: Array) -> Array:
        shape, free, n = self._shape, self._free, self._orbits.n
        h = np.minimum(shape.spacing(x[:free], n), shape.frame()[1].max())
        self._full_strides, self._pace = _STRIDE * h, np.ones(free)
        self._is_blocked = np.zeros(free, bool)
        # In many dimensions all is near the border.
        self._margins = _MARGIN * h * n ** (-1 / shape.own_dim) / max(1, shape.own_dim - 2) ** 2
        self._held = x[free:]
        return np.append(x[:free].T, np.log(w))

    def _split(self, p: Array) -> tuple[Array, Array]:
        """The places of the free nodes, and the log weights of all."""
        places, rest = np.split(p, [self._free * self._shape.dim])
        return np.ascontiguousarray(places.reshape(self._shape.dim, -1).T), rest

    def rule(self, p: Array) -> tuple[Array, Array]:
        x, logs = self._split(p)
        return np.vstack([x, self._held]), _weights(logs)

    def jacobian(self, p: Array, slopes: Array) -> Array:
        x, free = self._split(p)[0], self._free
        # A node that ran into a wall may be in a corner, and slows down in every direction.
        self._pace = np.minimum(self._pace * np.where(self._is_blocked, _BRAKING, _RECOVERY), 1)
        self._strides, self._is_blocked[:] = self._pace * self._full_strides, False
        depth, inward = self._shape.border(x)
        ease = np.clip((depth / self._margins - 1) / _STOPPED_WITHIN, _LEAST_PACE, 1)
        ease *= np.sqrt(np.clip(depth / _SLOWED_WITHIN, 0, 1))
        # Taking off this much along the normal leaves the share ``ease`` of a move across a wall.
        walls = inward * np.sqrt(1 - ease)[:, None]
        self._normals = np.hstack([self._shape.on_carrier(x)[1], walls[:, None]])
        moves = along(self._normals, slopes[:, :-1, :free]) * self._strides
        return np.hstack([moves.reshape(len(slopes), -1), slopes[:, -1]])

    def moved(self, p: Array, step: Array) -> Array:
        shape, (x, logs), (moves, changes) = self._shape, self._split(p), self._split(step)
        moves = along(self._normals[:, ::-1], (moves.T * self._strides)[None])[0].T
        new, before = shape.on_carrier(x + moves)[0], shape.border(x).depth
        least = np.maximum(_LEAST_KEPT * before, np.minimum(self._margins, before))
        depth, inward = shape.border(new)
        if (close := np.flatnonzero(depth < least)).size:
            lifted = new[close] + (least[close] - depth[close])[:, None] * inward[close]
            lifted = shape.on_carrier(lifted)[0]
            enough = np.minimum(before, np.maximum(least, self._margins) / 2)
            is_clear = shape.border(lifted).depth >= np.minimum(enough, least)[close]
            self._is_blocked[close] = True
            new[close] = np.where(is_clear[:, None], lifted, x[close])
        return np.append(new.T, logs + changes)

    def unfolded(self, p: Array) -> tuple[Array, Array]:
        (x, logs), sizes = self._split(p), self._orbits.sizes
        return self._orbits.unfolded(x), np.repeat(_weights(logs) / sizes, sizes)
