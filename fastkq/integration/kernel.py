"""The kernel that is fitted to a model's values, and what is expected of its parameters.

    k(x, y) = Σ_k Σ_m α_km φ_m(x_k) φ_m(y_k) + Σ_m ρ_m ψ_m(x) ψ_m(y)
            + s (Π_k (1 + Σ_m θ_km φ_m(x_k) φ_m(y_k) + j_k (1 - 6q_k) + c_k (1 - 30q_k²)) - 1)

The first line holds the main effects and the effect of the radius, and the second the interactions.
q = δ(1 - δ) for the gap δ between two levels, so that j_k allows for jumps and c_k for kinks. Every
term has mean 0. What none of them resolves is a nugget on the diagonal.

A function of the radius is a great many small interactions of one sign. The product takes their
signs for independent, and so would trust nodes that leave out a range of radii.

Each spectrum is log α_km = log α_k - a_k (m - 1) - b log m!, and likewise θ_km. So an axis has its
own size and its own rate of decay, which plays the part of a lengthscale. That of the radius's
waves is a Matérn kernel's, ρ_m = ρ (1 + a (m - 1)²)^-3.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fastkq._support.specs import Array, SeriesPoints
from fastkq.integration.basis import Basis, Sites
from fastkq.methods.series.spectrum import Variances

# The logarithms of an axis's parameters. Each is a shared value plus the axis's own departure.
MAIN, MAIN_DECAY, MIXED, MIXED_DECAY, JUMP, KINK = range(6)
_PER_AXIS = 6
# The others are only shared: the logarithms of b, s, the nugget, ρ_1 and the rate of decay of ρ_m.
_SHARED = _PER_AXIS + 5
BEND, SCALE, NUGGET, RADIAL, RADIAL_DECAY = range(_PER_AXIS, _SHARED)

# The prior's centre and spread of each shared logarithm. Those of α and θ are for their sums over
# the axes. They were tuned on bench/models.py and Genz's families, where their optimum is broad,
# and those of the radius on bench/trials/tuning.py.
_PRIOR = {
    MAIN: (-0.7, 2.0),
    MAIN_DECAY: (0.0, 0.6),
    MIXED: (-1.4, 1.5),
    MIXED_DECAY: (0.0, 0.6),
    JUMP: (-9.0, 3.0),  # over θ
    KINK: (-6.0, 3.0),  # over θ
    BEND: (-1.0, 1.0),
    SCALE: (0.0, 2.0),
    NUGGET: (-10.0, 3.0),
    RADIAL: (-5.0, 3.0),
    RADIAL_DECAY: (-2.0, 1.5),
}
# Row i is how an axis's i-th free number, of size about 1, moves its logarithms. An input that
# matters by itself is likely to matter in interactions, and to be about as smooth there.
_DEPARTURES = np.array(
    [
        [2.0, 0.0, 2.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 1.5, 0.0, 0.0, 0.0],
        [0.0, 0.5, 0.0, 0.5, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.3, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 1.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    ]
)
# Far out, the prior pulls a logarithm back no harder than a few values push it, so that an idle
# input can vanish.
_TAIL_SLOPE = 0.5
_DECAY_STRIDE = 0.6  # a rate of decay moves all degrees at once, so it takes shorter steps
_RADIAL_POWER = 3.0  # as for Matérn 5/2; a smoother effect would be extrapolated wildly
_PAST_THE_WAVES = 1e-4  # of ρ; without it, a few waves would have to pass through every value
_EXTREME = 60.0  # no logarithm goes beyond it
_CHUNK = 2**20  # entries of a kernel matrix that is not kept


@dataclass(frozen=True, kw_only=True)
class Covariance(Variances):
    """The kernel at sites. α is ``main``, θ ``mixed``, j and c ``rough``, and ρ ``radial``."""

    radial: Array

    def at(self, sites: Sites) -> SeriesPoints:
        return self.product_points(sites.table, sites.levels)

    def main_features(self, sites: Sites) -> Array:
        """Those of the first line: the main effects', and then the radius's."""
        main = np.reshape(sites.table * self.main[..., None] ** 0.5, (self.main.size, -1))
        return np.vstack([main, sites.radial * self.radial[:, None] ** 0.5])

    def matrix(self, basis: Basis, x: Sites, y: Sites) -> Array:
        """k(x_i, y_j), without the nugget."""
        points = self.at(x), self.at(y)
        product = self.scale * basis.loops.series_gram(*points, self.rough_terms)
        return np.asarray(product + self.main_features(x).T @ self.main_features(y))

    def diagonal(self, x: Sites) -> Array:
        """k(x_i, x_i), without the nugget."""
        terms = (self.at(x).features ** 2).sum(axis=1) + self.rough_terms[:, :1]
        product = self.scale * np.expm1(np.log1p(terms).sum(axis=0))
        return np.asarray(product + (self.main_features(x) ** 2).sum(axis=0))

    def sums(self, basis: Basis, x: Sites, y: Sites, weights: Array) -> Array:
        """Σ_j k(x_i, y_j) weights_j, without the nugget."""
        others, pulls = self.at(y), self.main_features(y) @ weights
        step, parts = max(1, _CHUNK // len(weights)), []
        for first in range(0, x.levels.shape[1], step):
            some = x.take(slice(first, first + step))
            product = basis.loops.series_gram(self.at(some), others, self.rough_terms)
            parts.append(self.scale * (product @ weights) + self.main_features(some).T @ pulls)
        return np.concatenate(parts)


class Family:
    """The kernels for a basis, by a vector of free numbers whose prior is centred on 0.

    Attributes
    ----------
    size : of that vector.
    stride : for each free number, a step that changes a variance by about a factor e.
    """

    def __init__(self, basis: Basis) -> None:
        dim = basis.axes.dim
        self._dim, self._degree = dim, basis.degree
        self._is_continuous = ~basis.axes.has_atoms[:, None]
        self._radial_steps = np.repeat(np.arange(len(basis.waves[0]), dtype=np.float64), 2)
        self._steps = np.arange(basis.main_degree, dtype=np.float64)
        self._factorials = scipy.special.gammaln(self._steps + 2)
        self._centre, self._spread = np.array([_PRIOR[k] for k in range(_SHARED)]).T.copy()
        self._centre[[MAIN, MIXED]] -= np.log(dim)
        spreads = np.concatenate([self._spread, np.tile(_DEPARTURES.max(axis=1), dim)])
        self.size = len(spreads)
        self._tail = np.maximum(_TAIL_SLOPE * spreads, 1.0)
        self.stride: Array = np.where(spreads < 1, _DECAY_STRIDE, 1 / spreads)

    def _logarithms(self, free: Array) -> tuple[Array, Array]:
        shared = self._centre + self._spread * free[:_SHARED]
        axes = shared[:_PER_AXIS] + free[_SHARED:].reshape(self._dim, -1) @ _DEPARTURES
        return np.clip(shared, -_EXTREME, _EXTREME), np.clip(axes, -_EXTREME, _EXTREME)

    def _nuggets(self, shared: Array) -> Array:
        """Its own part, and that for what the radius's waves do not resolve."""
        return np.exp(shared[[NUGGET, RADIAL]]) * [
            1,
            _PAST_THE_WAVES * bool(len(self._radial_steps)),
        ]

    def variances(self, free: Array) -> Covariance:
        shared, axes = self._logarithms(free)

        def spectrum(size: int, decay: int) -> Array:
            falls = np.exp(axes[:, [decay]]) * self._steps + np.exp(shared[BEND]) * self._factorials
            return np.asarray(np.exp(axes[:, [size]] - np.minimum(falls, 3 * _EXTREME)))

        rough = np.exp(axes[:, [MIXED]] + axes[:, [JUMP, KINK]]) * self._is_continuous
        mixed = spectrum(MIXED, MIXED_DECAY)[:, : self._degree]
        falls = _RADIAL_POWER * np.log1p(np.exp(shared[RADIAL_DECAY]) * self._radial_steps**2)
        radial, scale = np.exp(shared[RADIAL] - falls), np.exp(shared[SCALE])
        nugget = self._nuggets(shared).sum()
        return Covariance(spectrum(MAIN, MAIN_DECAY), mixed, rough, nugget, scale, radial=radial)

    def pulled_back(
        self, free: Array, features: Array, product: Array, scale: Array, nugget: Array
    ) -> Array:
        """Derivatives in the free numbers, (count, size), from those in the log variances.

        ``features`` has a column for each of `Covariance.main_features`. ``product`` is
        (count, dim, degree + 2), for θ, j and c.
        """
        shared, axes = self._logarithms(free)
        main, radial = np.split(features, [self._dim * len(self._steps)], axis=1)
        main = main.reshape(len(main), self._dim, -1)
        mixed, degree = product[..., :-2], self._degree
        by_axis = np.empty((len(main), self._dim, _PER_AXIS))
        by_axis[..., MAIN], by_axis[..., MIXED] = main.sum(axis=2), product.sum(axis=2)
        by_axis[..., MAIN_DECAY] = -np.exp(axes[:, MAIN_DECAY]) * (main @ self._steps)
        by_axis[..., MIXED_DECAY] = -np.exp(axes[:, MIXED_DECAY]) * (mixed @ self._steps[:degree])
        by_axis[..., [JUMP, KINK]] = product[..., -2:]
        bent = main @ self._factorials + mixed @ self._factorials[:degree]
        bend = -np.exp(shared[BEND]) * bent.sum(axis=1)
        squares = np.exp(shared[RADIAL_DECAY]) * self._radial_steps**2
        nuggets = self._nuggets(shared)
        nugget, past = np.outer(nuggets / nuggets.sum(), nugget)
        of_radius = radial.sum(axis=1) + past, -_RADIAL_POWER * radial @ (squares / (1 + squares))
        by_shared = np.column_stack([by_axis.sum(axis=1), bend, scale, nugget, *of_radius])
        by_shared *= self._spread
        return np.hstack([by_shared, (by_axis @ _DEPARTURES.T).reshape(len(main), -1)])

    def penalty(self, free: Array) -> tuple[float, Array]:
        """-log prior = Σ t² (√(1 + (z/t)²) - 1), and its gradient divided by the free numbers z."""
        root = np.sqrt(1 + (free / self._tail) ** 2)
        return float(self._tail**2 @ (root - 1)), 1 / root
