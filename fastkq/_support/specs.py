"""Plain descriptions of potentials and kernel means, which both backends read."""

from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastkq._support.profile import Profile

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# Row m holds p, lowest power first, of the Matérn kernel p(t) exp(-t) with nu = m + 1/2.
MATERN_POLYNOMIALS = np.array(
    [[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1 / 3, 0], [1, 1, 2 / 5, 1 / 15]], dtype=np.float64
)

# By order: the signs of r, r² log r, r³, r⁴ log r and r⁵ that are conditionally positive definite.
POLYHARMONIC_SIGNS = {1: -1.0, 2: 1.0, 3: 1.0, 4: -1.0, 5: -1.0}


class Potential(NamedTuple):
    """A function of the difference of two points.

    ``parameter`` is s for "riesz" and nu for "matern". ``lengthscale`` has one entry per axis;
    "riesz" reads only its length. ``family`` selects the formula, and only the backends read it.
    ``is_extreme`` says that r² may lie outside the range of single precision. A "radial" one is its
    ``profile`` at the distance in lengthscales.
    """

    family: Literal["riesz", "gaussian", "matern", "radial"]
    parameter: float
    lengthscale: Array
    is_extreme: bool = False
    profile: Profile | None = None

    @property
    def is_kernel(self) -> bool:
        """Whether sums over pairs include the diagonal, with the value `at_zero`."""
        return self.family != "riesz"

    @property
    def at_zero(self) -> float:
        """The term for a pair of coincident points."""
        return self.profile.at_zero if self.profile else float(self.is_kernel)

    @property
    def is_singular(self) -> bool:
        """Whether it is infinite at 0."""
        return self.family == "riesz" and self.parameter >= 0


@lru_cache(maxsize=64)
def riesz(s: float, dim: int) -> Potential:
    """r^-s for s > 0, log(1/r) for s = 0, and -r^-s for s < 0."""
    return Potential("riesz", float(s), np.broadcast_to(1.0, dim))


class GaussianBox(NamedTuple):
    lengthscale: Array
    lower: Array
    upper: Array


class MaternBox(NamedTuple):
    nu: float
    lengthscale: Array
    lower: Array
    upper: Array


class GaussianNormal(NamedTuple):
    """``(x - mean) @ rotation`` has a unit lengthscale and independent axes of ``variance``."""

    mean: Array
    rotation: Array
    variance: Array


class MaternNormal(NamedTuple):
    nu: float
    lengthscale: Array
    mean: Array
    std: Array


class GaussianShells(NamedTuple):
    """A mixture of spheres about one centre. Their ``radii`` are in lengthscales."""

    lengthscale: float
    centre: Array
    radii: Array
    weights: Array


class Samples(NamedTuple):
    potential: Potential
    points: Array
    weights: Array


class Lines(NamedTuple):
    """A product of rules on a line: for each axis, its points and their weights."""

    potential: Potential
    rules: tuple[tuple[Array, Array], ...]

    def axis(self, k: int) -> Samples:
        points, weights = self.rules[k]
        potential = self.potential._replace(lengthscale=self.potential.lengthscale[k : k + 1])
        return Samples(potential, points[:, None], weights)


class Mixture(NamedTuple):
    """Σ_j weights_j z_j, where z_j is the Gaussian's mean at scales_j times its lengthscale."""

    gaussian: GaussianBox | GaussianNormal
    scales: Array
    weights: Array


class MixedLines(NamedTuple):
    """A `Mixture` for a product of rules on a line.

    On axis k, Gaussian j is summed over the ``points`` and ``masses`` from runs[j, k, 0] to
    runs[j, k, 1]. Those points ascend, and both ends are multiples of PADDING.
    """

    lengthscale: Array
    scales: Array
    weights: Array
    points: Array
    masses: Array
    runs: Indices


# The kernel mean z of a probability measure.
Mean: TypeAlias = (
    GaussianBox
    | MaternBox
    | GaussianNormal
    | MaternNormal
    | GaussianShells
    | Samples
    | Lines
    | Mixture
    | MixedLines
)


SERIES_DEGREE = 6  # features of each axis in the default kernel; the loops are unrolled for it


class SeriesPoints(NamedTuple):
    """Points as the series kernel sees them.

    k(x, y) = Π_k (1 + Σ_m f_km(x) f_km(y) + r_k0 - r_k1 q - r_k2 q²), where q = δ (1 - δ) for
    δ = |u_k(x) - u_k(y)|. The loops take r as ``rough``, of shape (dim, 3).

    Attributes
    ----------
    features : f, shape (dim, degree, n).
    levels : u, in [0, 1], shape (dim, n).
    """

    features: Array
    levels: Array


class Field(NamedTuple):
    """The scalar coefficients of an energy that point-wise descent minimises:

    pair Σ_{i≠j} potential(x_i - x_j) - pull Σ z(x_j) + barrier Σ wall(distance to a wall + margin),

    where wall(t) is log(1/t) if ``logarithmic`` and 1/t otherwise.
    """

    pair: float
    pull: float
    barrier: float
    margin: float
    logarithmic: bool


class Descent(NamedTuple):
    """The settings of a sweep. The first ``fixed`` nodes do not move.

    If ``apart``, the potential is singular, and sliding must not merge two nodes in a corner.
    """

    step: float
    tol: float
    slide: bool
    fixed: int
    apart: bool


GHOSTS = 2  # cells that a mesh has beyond each wall, which is as far as a cubic B-spline reaches


class Stride(NamedTuple):
    """One heavy-ball step of points in the unit cube, which bounce off its walls:

    velocity = momentum velocity + pull gradient + levelling (F(x) - x),

    where F is each axis's distribution over ``bins``. ``pull`` has an entry for each axis.
    """

    pull: Array
    momentum: float = 0.0
    levelling: float = 0.0
    bins: int = 1


class BoxTree(NamedTuple):
    """Pieces of a shape in a complete binary tree of boxes. There are always three axes.

    Attributes
    ----------
    boxes : (2 leaves, 2, 3), lower and upper corners. Box b has the children 2b and 2b + 1, the
        root is box 1, and box leaves + i holds piece i.
    triangles : (leaves, 4, 3), each piece's corners and its unit normal, which is 0 for a segment.
        If there are no rows, each piece is its box.
    """

    boxes: Array
    triangles: Array


class Springs(NamedTuple):
    """Two points under ``least`` apart are each pushed half of the way to ``length``.

    Both are in local spacings. A point's push towards a neighbour whose spacing is shorter is
    eased in proportion to ``own_dim``, which balances the greater pressure from that side.
    """

    least: float
    length: float
    own_dim: int


class Chains(NamedTuple):
    """Designs of n points that swaps improve. Every array has a first axis for the chain.

    Attributes
    ----------
    x : (dim, padded n), coordinates from the cube's centre.
    order : (dim, free points), the points that may be swapped, by their rank on each axis.
    kernel : (n, padded n), the centred discrepancy's kernel, with 0 on the diagonal. If it has only
        two rows, they are room in which rows are computed as they are needed.
    own : (2, n), that diagonal, and the kernel's mean z at each point.
    state : of the random numbers, an unsigned integer.
    """

    x: Array
    order: Indices
    kernel: Array
    own: Array
    state: Any


# How a run of sweeps ended.
RUNNING, CONVERGED, STUCK, SINGULAR = range(4)


# The fast sums. A series or a set of waves always has three axes, of which the points' own come
# last and the others have one entry. The last axis is padded to a multiple of PADDING.
PADDING = 8


class Cloud(NamedTuple):
    """Points in the order of a tree's boxes.

    Place i holds ``points[order[i]]``. Its key is its cell along a Z-shaped curve, above the bits
    of order[i]. Keys rise within each leaf.
    """

    points: Array
    order: Indices
    keys: Indices


class Pieces(NamedTuple):
    """Runs of places in a cloud, each within one box: its number, centre and side on each axis."""

    starts: Indices
    stops: Indices
    boxes: Indices
    centres: Array
    sides: Array


class Transfer(NamedTuple):
    """A map, axis by axis, between the series of a box's children and one tensor for the box.

    Attributes
    ----------
    matrices : shape (phases, 2, padded order, padded size). Entry [phase, half, m, j] is the
        coefficient of T_m, on that half of the box, in the tensor's function j.
    transposes : the same with the last two axes swapped.
    orders, sizes : the three axes of a series and of the tensor, unpadded.
    kept : which runs of PADDING numbers of the flat, padded tensor are stored.
    """

    matrices: Array
    transposes: Array
    orders: tuple[int, int, int]
    sizes: tuple[int, int, int]
    kept: Indices


class Families(NamedTuple):
    """Boxes, with the row of each one's tensor, its children's series or -1, and its 3 phases."""

    rows: Indices
    children: Indices
    phases: Indices


MOST_SHARED = 32  # columns that take each value of the near field at once


class NearField(NamedTuple):
    """Which boxes meet directly, and how.

    Attributes
    ----------
    sources : the sources' coordinates by place, shape (dim, n + PADDING).
    ranges : each box's first and last-plus-one place among them.
    partners : each box's partners, or -1. Its targets also meet those of the box ``above``.
    levels : each box's row in the next three.
    reach : per axis, the half-axes of the ellipsoid outside which pairs may be dropped.
    values, slopes : polynomials in t = 2 r² / reach² - 1, highest term first, to take off r^-s (or
        log r²) and off r^-(s + 2); or off a radial kernel's φ and φ'(r) / r. A Gaussian has none.
    pairs : how many there are between partners, within reach or not.
    """

    sources: Array
    ranges: Indices
    partners: Indices
    above: Indices
    levels: Indices
    reach: Array
    values: Array
    slopes: Array
    pairs: int


class Sums(NamedTuple):
    """Values, shape (n,), and gradients, shape (n, dim). One that is not wanted has no rows."""

    values: Array
    gradients: Array


class Pool(NamedTuple):
    """Rows to choose from, under K(i, j) = k(points_i, points_j) + features_i·features_j.

    The energy of a choice is Σ_ij K(i, j) - 2 Σ_i targets_i. ``norms`` is K(i, i), and ``room``
    says how many more times a row may be chosen.
    """

    points: Array
    features: Array
    targets: Array
    norms: Array
    room: Indices


class Assignment(NamedTuple):
    """Samples (count, dim) to which n points are assigned.

    Sample options[i, s] costs point i costs[i, s], plus (1 - r / reach)⁶ for each of its
    ``neighbours`` nearer than the mean of their ``reach``, plus the squared sums of the
    ``features`` that are then still owed.
    """

    points: Array
    features: Array
    options: Indices
    costs: Array
    neighbours: Indices
    reach: Array
