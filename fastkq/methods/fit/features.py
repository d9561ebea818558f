"""The functions that a rule is fitted to in each domain, sorted by how much each matters."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, GaussianBox, Indices, Samples
from fastkq.embeddings import features as gaussian
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.methods.base import shape_of
from fastkq.methods.spread.sphere import unit
from fastkq.methods.steps.symmetry import Orbits
from fastkq.problem import Problem

LEAST_SIZE = 3e-16
_SAMPLED_PER_FUNCTION = 3
_SCATTER, _EDGE_WEIGHT = 0.15, 0.05  # in widths, and of a draw's weight
_PER_DEGREE = 0.04  # the size of a polynomial over that of one a degree lower
_CHUNK = 8192  # points
_MOST_LISTED = 24_000_000  # products times axes


class Features(NamedTuple):
    """Feature α has the root mean square size[α] under the measure.

    Attributes
    ----------
    residuals : for points (n, dim), weights and a count: so many features' sums less their means.
    slopes : for points, weights and a scale for each of the first features: the scaled residuals'
        derivatives in each coordinate and log weight, as (features, dim + 1, n).
    """

    name: str
    size: Array
    residuals: Callable[[Array, Array, int], Array]
    slopes: Callable[[Array, Array, Array], Array]


def _mixed(
    name: str,
    mixing: Any,
    size: Array,
    residuals: Callable[[Array, Array], Array],
    slopes: Callable[[Array, Array], Array],
) -> Features:
    """The combinations ``mixing`` of functions that have these residuals and slopes."""
    first = cache(lambda count: mixing[:count])

    def mixed_slopes(x: Array, w: Array, scale: Array) -> Array:
        plain = slopes(x, w)
        rows = scale[:, None] * (first(len(scale)) @ plain.reshape(len(plain), -1))
        return np.reshape(rows, (-1, *plain.shape[1:]))

    return Features(name, size, lambda x, w, count: first(count) @ residuals(x, w), mixed_slopes)


def _sorted_on(table: Array) -> tuple[Array, Array]:
    """The rotation that makes functions orthogonal, from their weighted values, and their sizes.

    Functions that suit a box are far from independent on a part of it.
    """
    _, size, rotation = np.linalg.svd(polynomials.triangle_of(table), full_matrices=False)
    return rotation[size > LEAST_SIZE], size[size > LEAST_SIZE]


def _sample(shape: Shape, functions: int) -> tuple[Array, Array]:
    """High degrees live at the border. Gauss rules reach it, and so do draws that are scattered."""
    count = _SAMPLED_PER_FUNCTION * functions + 100
    degree = shape.degree_within(count)
    # A rule tells apart the polynomials of half its degree. Many functions are redundant.
    if (
        shape.dim <= 3
        and polynomials.count(shape.own_dim, degree // 2) * 2 ** (shape.dim - 1) >= functions
    ):
        return shape.reference_rule(degree)
    rng = np.random.default_rng(0)
    x = shape.draws(count, rng)
    edge = shape.nearest(x[: count // 2] + _SCATTER * rng.normal(size=(count // 2, shape.dim)))
    weights = np.append(np.ones(count), np.full(len(edge), _EDGE_WEIGHT))
    return np.vstack([x, edge]), weights / weights.sum()


def leading(
    expansion: gaussian.Expansion, most: int, codes: Indices | None = None
) -> gaussian.FeatureProducts | None:
    """Up to ``most`` of a Gaussian's largest features that the mirrors' ``codes`` leave."""
    axes, found = expansion.axes, None
    least = math.prod(axis.size[0] for axis in axes)
    codes = np.zeros(len(axes), np.int64) if codes is None else codes
    while least > LEAST_SIZE and (found is None or len(found.size) < most):
        least = max(least / 2, LEAST_SIZE)
        if (listed := gaussian.largest_products(axes, least, _MOST_LISTED // len(axes))) is None:
            break
        syndrome = np.zeros(1, dtype=np.int64)
        for (parent, feature), axis, code in zip(listed.levels, axes, codes, strict=True):
            syndrome = syndrome[parent] ^ (axis.odd[feature] * code)
        found = listed.select(np.flatnonzero(syndrome == 0)[:most])
    return found


def of_gaussian(
    loops: Any, expansion: gaussian.Expansion, chosen: gaussian.FeatureProducts, means: Array
) -> Features:
    """For points in the expansion's local coordinates."""

    @cache
    def first(count: int) -> tuple[Indices, tuple[Array, Array]]:
        some = chosen.select(np.arange(count))
        return some.indices(), expansion.waves(some.counts())

    def residuals(u: Array, w: Array, count: int) -> Array:
        indices, waves = first(count)
        return np.asarray(
            loops.product_sums(loops.wave_tables(u.T, *waves)[0], indices, w) - means[:count]
        )

    def slopes(u: Array, w: Array, scale: Array) -> Array:
        indices, waves = first(len(scale))
        return np.asarray(
            loops.product_jacobian(*loops.wave_tables(u.T, *waves), indices, scale, w)
        )

    return Features("the kernel's features", chosen.size, residuals, slopes)


def of_gaussian_on_a_shape(problem: Problem, most: int) -> Features | None:
    """From up to ``most`` of the kernel's features on the shape's box."""
    shape, lengthscale = shape_of(problem), problem.potential.lengthscale
    expansion = gaussian.typical(
        GaussianBox(lengthscale, shape.middle - shape.half_sides, shape.middle + shape.half_sides)
    )
    chosen = expansion and leading(expansion, most)
    if not (expansion and chosen and isinstance(rule := problem.mean, Samples)):
        return None
    count, local, units = len(chosen.size), expansion.local, np.append(lengthscale, 1)[:, None]
    name, _, sums, slopes = of_gaussian(problem.loops, expansion, chosen, np.zeros(count))
    parts = (slice(first, first + _CHUNK) for first in range(0, len(rule.points), _CHUNK))
    means = sum(sums(local(rule.points[part]), rule.weights[part], count) for part in parts)
    x, w = _sample(shape, count)
    table = chosen.of(expansion.tables(local(x), chosen.counts())) * np.sqrt(w)
    return _mixed(
        name,
        *_sorted_on(table),
        lambda x, w: sums(local(x), w, count) - means,
        lambda x, w: slopes(local(x), w, np.ones(count)) / units,
    )


def of_polynomials(shape: Shape, degree: int, only_even: bool) -> Features:
    """All up to a total degree, each degree far smaller than the one before."""
    powers = polynomials.up_to(shape.dim, degree)
    powers = powers[powers.sum(axis=1) % (1 + only_even) == 0]
    means, sizes = shape.polynomial_means(powers), _PER_DEGREE ** powers.sum(axis=1)

    def residuals(x: Array, w: Array) -> Array:
        table = polynomials.values(shape.cube_coordinates(x), powers)
        return np.asarray(sizes * (table @ w - means))

    def slopes(x: Array, w: Array) -> Array:
        t = shape.cube_coordinates(x)
        parts = (
            polynomials.gradients(t, powers) / shape.half_sides[:, None],
            polynomials.values(t, powers)[:, None],
        )
        return np.asarray(np.concatenate(parts, axis=1) * np.outer(sizes, w)[:, None])

    x, w = _sample(shape, len(powers))
    table = polynomials.values(shape.cube_coordinates(x), powers) * np.outer(sizes, np.sqrt(w))
    return _mixed("polynomials", *_sorted_on(table), residuals, slopes)


def harmonic_sizes(lengthscale: float, degree: int) -> Array:
    """On the unit sphere the Gaussian is Σ size_l² Y_lm(x) Y_lm(y), with size_l² = e^-κ i_l(κ) for
    κ = 1 / ℓ² and the modified spherical Bessel function i_l.
    """
    kappa = lengthscale**-2
    bessel = scipy.special.ive(np.arange(degree + 1) + 0.5, kappa)
    return np.asarray(np.sqrt(bessel * math.sqrt(math.pi / 2 / kappa)))


def _invariants(loops: Any, orbits: Orbits, degree: int) -> list[Array]:
    """For each degree, the orthonormal combinations of harmonics that the group leaves alone."""
    if len(orbits.group) == 1:
        return [np.eye(2 * ell + 1) for ell in range(degree + 1)]
    count = 8 + 4 * degree // len(orbits.group) + 2 * degree // len(orbits.group) ** 2
    x = unit(np.random.default_rng(0).normal(size=(count, 3)))
    sums = np.array([loops.harmonic_sums(point @ orbits.group, degree) for point in x])
    found = []
    for ell in range(degree + 1):
        _, size, rows = np.linalg.svd(sums[:, ell**2 : (ell + 1) ** 2], full_matrices=False)
        found.append(rows[size > 1e-6])
    return found


def of_harmonics(loops: Any, shape: Shape, orbits: Orbits, sizes: Array) -> Features:
    """For one point of each orbit, on a sphere about the origin."""
    degree, radius = len(sizes) - 1, shape.half_sides[0]
    blocks = _invariants(loops, orbits, degree)
    scaled = [size * block for size, block in zip(sizes, blocks, strict=True)]

    def residuals(x: Array, w: Array) -> Array:
        sums = loops.harmonic_tables(x / radius, degree)[:, 0] @ w
        sums[0] -= 1
        return np.asarray(sums)

    def slopes(x: Array, w: Array) -> Array:
        tables = loops.harmonic_tables(x / radius, degree)[:, [1, 2, 3, 0]]
        return np.asarray(tables * np.outer([1 / radius] * 3 + [1], w))

    mixing = scipy.sparse.block_diag(scaled, format="csr")
    size = np.repeat(sizes, [len(block) for block in blocks])
    return _mixed("harmonics", mixing, size, residuals, slopes)
