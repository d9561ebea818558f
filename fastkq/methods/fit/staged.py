"""Fitting the nodes and weights of a rule on a shape to features, by Levenberg-Marquardt.

The unknowns are each node's place and the logarithm of its weight. Nodes never leave the shape: a
node moves along its carrier, and ever more slowly towards the border.

Even points lie too far from the border for high degrees. So the fit climbs: it makes a few features
exact, and then more, until it has used most of its unknowns or fails. The stages of
`fastkq.methods.fit.feature_fit` then trade the last features against each other.
"""

from typing import NamedTuple

import numpy as np

from fastkq._support.progress import Advance
from fastkq._support.specs import Array
from fastkq.measures import Shape
from fastkq.methods.fit import feature_fit, marquardt
from fastkq.methods.fit.features import Features
from fastkq.methods.spread.shape_moments import along

_STRIDE = 1.5  # spacings, that count as much as a factor e in a weight
# Within this many widths of a wall, polynomials vary with the root of the depth, and so does pace.
_SLOWED_WITHIN = 0.25
_MARGIN = 0.1  # the least depth, in h² / width; a Gauss rule keeps 1.4
_STOPPED_WITHIN, _LEAST_PACE = 3.0, 0.03  # margins
_LEAST_KEPT = 0.3  # of a node's depth, in one step
_BRAKING, _RECOVERY = 0.2, 1.3  # factors on a node's pace, after a step that met a wall or did not
EASY_SHARE = 0.7  # features for each unknown, that can be made exact
_FIRST_RUNG, _RUNG = 0.12, 1.35  # features for each unknown, and their ratio between two rungs
_RUNG_STEPS, _EASY_STEPS = 25, 8
_MET = 1e-2  # the residual of a rung, where a miss as large as its feature is 1


class Fitted(NamedTuple):
    """``residual`` is e over all the features."""

    nodes: Array
    weights: Array
    steps: int
    converged: bool
    residual: float


class ShapeFit:
    """For a standard shape. The first ``free`` of the nodes x move.

    ``n`` counts the nodes of the whole rule, for which x may stand.
    """

    def __init__(self, shape: Shape, features: Features, x: Array, free: int, n: int) -> None:
        self._shape, self._features, self._free, self._held = shape, features, free, x[free:]
        h = np.minimum(shape.spacing(x[:free], n), shape.frame()[1].max())
        self._full_strides, self._pace = _STRIDE * h, np.ones(free)
        self._is_blocked = np.zeros(free, bool)
        # In many dimensions all is near the border.
        self._margins = _MARGIN * h * n ** (-1 / shape.own_dim) / max(1, shape.own_dim - 2) ** 2

    def _split(self, p: Array) -> tuple[Array, Array]:
        """The places of the free nodes, and the log weights of all."""
        places, rest = np.split(p, [self._free * self._shape.dim])
        return np.ascontiguousarray(places.reshape(self._shape.dim, -1).T), rest

    def _rule(self, p: Array) -> tuple[Array, Array]:
        x, logs = self._split(p)
        return np.vstack([x, self._held]), np.exp(np.clip(logs, -80, 5))

    def residuals(self, p: Array) -> Array:
        return np.asarray(self._scale * (self._mixing @ self._features.misses(*self._rule(p))))

    def jacobian(self, p: Array) -> Array:
        (x, w), free = self._rule(p), self._free
        # A node that ran into a wall may be in a corner, and slows down in every direction.
        self._pace = np.minimum(self._pace * np.where(self._is_blocked, _BRAKING, _RECOVERY), 1)
        self._strides, self._is_blocked[:] = self._pace * self._full_strides, False
        depth, inward = self._shape.border(x[:free])
        ease = np.clip((depth / self._margins - 1) / _STOPPED_WITHIN, _LEAST_PACE, 1)
        ease *= np.sqrt(np.clip(depth / _SLOWED_WITHIN, 0, 1))
        # Taking off this much along the normal leaves the share ``ease`` of a move across a wall.
        walls = inward * np.sqrt(1 - ease)[:, None]
        self._normals = np.hstack([self._shape.on_carrier(x[:free])[1], walls[:, None]])
        slopes = self._features.slopes(x, w)
        slopes = np.reshape(self._mixing @ slopes.reshape(len(slopes), -1), (-1, *slopes.shape[1:]))
        slopes *= self._scale[:, None, None]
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

    def _solved(
        self, p: Array, scale: Array, steps: int, floor: float, has_root: bool
    ) -> tuple[Array, bool]:
        """Fit as many features as have a scale."""
        self._mixing, self._scale = self._features.mixing[: len(scale)], scale
        sizes = scale * self._features.size[: len(scale)]
        is_stiff = sizes.max() > feature_fit.STIFF
        p, taken, converged = marquardt.minimise(
            self, p, steps, is_stiff, floor, self._advance, has_root
        )
        self._steps += taken
        return p, converged

    def _climbed(self, p: Array, top: int, unknowns: int) -> tuple[Array, int]:
        """The last rung that was met, and its count of features."""
        size, count, met = self._features.size, max(_FIRST_RUNG * unknowns, 4), 0
        while met < top:
            scale = 1 / size[: min(int(count), top)]
            rounding = float(np.sum((feature_fit.FLOOR * scale) ** 2))
            found = self._solved(p, scale, _RUNG_STEPS, rounding + (_MET / 10) ** 2, True)[0]
            if np.sum(self.residuals(found) ** 2) > 10 * rounding + _MET**2:
                break
            p, met, count = found, len(scale), _RUNG * count
        return p, met

    def _staged(self, p: Array, fitted: int, steps: int, depth: float = 0.0) -> Fitted:
        """``depth`` drops the features under that share of the last one fitted."""
        size, converged = self._features.size, False
        last = size[min(fitted, len(size)) - 1]
        for cap, least, share in feature_fit.STAGES:
            scale = np.minimum(1 / last, cap / size[size >= max(least, depth) * last])
            floor = (feature_fit.FLOOR * scale[0]) ** 2
            p, converged = self._solved(p, scale, max(3, int(share * steps)), floor, depth == 1)
        misses = self._features.mixing @ self._features.misses(*self._rule(p))
        return Fitted(*self._rule(p), self._steps, converged, float(np.linalg.norm(misses)))

    def run(
        self,
        x: Array,
        w: Array,
        fitted: int,
        unknowns: int,
        steps: int,
        advance: Advance,
    ) -> Fitted:
        """Try for ``fitted`` features, with up to ``steps`` in a full stage."""
        self._advance, self._steps, fitted = advance, 0, min(fitted, len(self._features.size))
        top = min(fitted, int(EASY_SHARE * unknowns))
        if fitted > top and self._shape.is_convex and not len(self._held):
            top = 0  # no wall is in the way, and the stages alone end in better minima
        p, met = self._climbed(np.append(x[: self._free].T, np.log(w)), top, unknowns)
        found = []
        if met and (fitted == top or met < top):
            found.append(self._staged(p, met, _EASY_STEPS, 1.0))
        if fitted > top or not met:
            found.append(self._staged(p, fitted, steps))
        return min(found, key=lambda each: each.residual)
