"""Fitting nodes and weights to the leading features of a Gaussian kernel.

The residual of feature α is scale_α (Σ_j w_j ψ_α(u_j) - ∫ψ_α dμ). With all scales equal, the
squares sum to e² over the features fitted.

Coordinate k of node j is u_jk = half_range_kj sin(rate θ_kj) and its weight is w_j = exp(v_j), so
that neither needs a constraint. The unknowns p are the rows θ_0, ..., θ_{dim-1}, v, flattened.
"""

from typing import NamedTuple

import numpy as np

from fastkq._support.progress import Advance
from fastkq._support.specs import Array
from fastkq.embeddings import features
from fastkq.methods.fit import marquardt
from fastkq.methods.fit.mirrors import MirrorOrbits
from fastkq.problem import Problem

# With U unknowns, about the U largest features can be fitted; call the size of the last one s. A
# stage is (cap, depth, share): scale_α = min(1 / s, cap / size_α) for the features of size at least
# depth × s, for that share of the steps. Under a low cap the landscape is broad; the last stage is
# the true error.
STAGES = ((1.0, 1 / 3, 1.0), (30.0, 1 / 10, 1.0), (1e3, 1 / 30, 0.5), (np.inf, 1 / 30, 0.4))
STEP_SHARES = sum(share for *_, share in STAGES)
STIFF = 1e5  # the range of weights from which normal equations fail
_FEATURES_PER_UNKNOWN = 5
_LEAST_FEATURES = 400
_MOST_LISTED = 3_000_000
_LEAST_SIZE = 3e-16
FLOOR = 2e-16  # of e
_NORMAL_HALF_RANGE = 9.0  # deviations, past which a normal has no mass in float64
_LEAST_VARIANCE_SHARE = 0.6  # of k(x, x), that the features have to carry for a fit to make sense


class FitResult(NamedTuple):
    nodes: Array
    weights: Array
    steps: int
    converged: bool
    residual: float  # e over the features fitted


def _leading(
    expansion: features.Expansion, orbits: MirrorOrbits, most: int
) -> features.FeatureProducts | None:
    """The largest features that the symmetry leaves, up to ``most``."""
    found, least = None, 0.1
    while least > _LEAST_SIZE and (found is None or len(found.size) < most):
        least = max(least / 2, _LEAST_SIZE)
        if np.prod([axis.size[0] for axis in expansion.axes]) < least:
            continue
        listed = features.largest_products(
            expansion.axes, least, _MOST_LISTED // len(expansion.axes) * 8
        )
        if listed is None:
            break
        syndrome = np.zeros(1, dtype=np.int64)
        for (parent, feature), axis, code in zip(
            listed.levels, expansion.axes, orbits.codes, strict=True
        ):
            syndrome = syndrome[parent] ^ (axis.odd[feature] * code)
        found = listed.select(np.flatnonzero(syndrome == 0)[:most])
    return found


class FeatureFit:
    """The least-squares problem of a standard `Problem`, for one node of each orbit."""

    def __init__(
        self,
        problem: Problem,
        expansion: features.Expansion,
        chosen: features.FeatureProducts,
        orbits: MirrorOrbits,
    ) -> None:
        self._expansion, self._all, self._orbits = expansion, chosen, orbits
        self._loops = problem.loops
        self._all_targets = expansion.targets(chosen)
        self._half_ranges = (1 - 2 * problem.inset) * expansion.spread[:, None] * orbits.free()
        self._rate = 1.0
        if expansion.normal:  # so that a unit of θ is two deviations, as it is in a box
            self._half_ranges, self._rate = (
                _NORMAL_HALF_RANGE * self._half_ranges,
                2 / _NORMAL_HALF_RANGE,
            )
        unknowns = int(orbits.free().sum()) + len(orbits.orders)
        self._smallest_fitted_size = float(chosen.size[min(unknowns, len(chosen.size)) - 1])

    @classmethod
    def plan(cls, problem: Problem, orbits: MirrorOrbits) -> "FeatureFit | None":
        """None if the kernel has no features, or too many that matter."""
        expansion = features.typical(problem.mean) if problem.kernel.has_features else None
        if expansion is None:
            return None
        unknowns = len(orbits.orders) * (problem.dim + 1)
        chosen = _leading(expansion, orbits, max(_FEATURES_PER_UNKNOWN * unknowns, _LEAST_FEATURES))
        # Over all features, squared sizes sum to k(x, x) = 1.
        if (
            chosen is None
            or (chosen.size**2).sum() < _LEAST_VARIANCE_SHARE / 2 ** orbits.orders.max()
        ):
            return None
        return cls(problem, expansion, chosen, orbits)

    def _stage(self, cap: float, depth: float) -> None:
        count = int((self._all.size >= depth * self._smallest_fitted_size).sum())
        chosen = self._all.select(np.arange(count))
        self._indices, self._waves = chosen.indices(), self._expansion.waves(chosen.counts())
        self._targets = self._all_targets[:count]
        self._scale = np.minimum(1 / self._smallest_fitted_size, cap / chosen.size)

    def _split(self, p: Array) -> tuple[Array, Array, Array]:
        """Nodes u (orbits, dim), weights (orbits,), and the angles rate × θ (dim, orbits)."""
        rows = p.reshape(len(self._half_ranges) + 1, -1)
        angle = self._rate * rows[:-1]
        return (self._half_ranges * np.sin(angle)).T, np.exp(np.clip(rows[-1], -80, 5)), angle

    def residuals(self, p: Array) -> Array:
        u, weights, _ = self._split(p)
        tables = self._loops.wave_tables(u.T, *self._waves)[0]
        sums = self._loops.product_sums(tables, self._indices, weights)
        return np.asarray(self._scale * (sums - self._targets))

    def jacobian(self, p: Array) -> Array:
        """∂residuals/∂p, shape (features, (dim + 1) × orbits)."""
        u, weights, angle = self._split(p)
        tables, slopes = self._loops.wave_tables(u.T, *self._waves)
        slopes *= (self._rate * self._half_ranges * np.cos(angle))[:, None]
        rows = self._loops.product_jacobian(tables, slopes, self._indices, self._scale, weights)
        return np.asarray(rows.reshape(len(rows), -1))

    def moved(self, p: Array, step: Array) -> Array:
        return p + step

    def run(self, x: Array, weights: Array, steps: int, advance: Advance) -> FitResult:
        """Fit from one node and total weight per orbit, with up to ``steps`` in a full stage."""
        u = self._expansion.local(x).T
        ratio = np.divide(u, self._half_ranges, out=np.zeros(u.shape), where=self._half_ranges > 0)
        # On a wall the sine is flat, and a node would never leave.
        p = np.vstack(
            [np.arcsin(np.clip(ratio, -0.99, 0.99)) / self._rate, np.log(weights)]
        ).ravel()
        total, converged = 0, False
        for cap, depth, share in STAGES:
            self._stage(cap, depth)
            stiff = min(cap, self._all.size[0] / self._smallest_fitted_size) > STIFF
            budget, floor = max(3, int(share * steps)), (FLOOR * self._scale[0]) ** 2
            p, taken, converged = marquardt.minimise(self, p, budget, stiff, floor, advance)
            total += taken
            advance(budget - taken)
        nodes, weights = self._orbits.unfold(*self._split(p)[:2])
        residual = self._smallest_fitted_size * float(np.linalg.norm(self.residuals(p)))
        return FitResult(self._expansion.original(nodes), weights, total, converged, residual)
