"""The functions that a rule on a shape is fitted to, sorted by how much each matters."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, GaussianBox, Samples
from fastkq.embeddings import features as gaussian
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.methods.spread import sphere
from fastkq.methods.steps.symmetry import Orbits
from fastkq.problem import Problem

LEAST_SIZE = 3e-16
_SAMPLED_PER_FUNCTION = 3
_SCATTER, _EDGE_WEIGHT = 0.15, 0.05  # in widths, and of a draw's weight
_PER_DEGREE = 0.04  # the size of a polynomial over that of one a degree lower
_CHUNK = 8192  # points


class Features(NamedTuple):
    """Combinations of P plain functions. Feature α has the root mean square size[α] on the shape.

    Attributes
    ----------
    misses : for points (n, dim) and weights, each function's sum less its mean.
    slopes : (P, dim + 1, n), the derivatives of those in each coordinate and log weight.
    mixing : (features, P).
    """

    misses: Callable[[Array, Array], Array]
    slopes: Callable[[Array, Array], Array]
    mixing: Any
    size: Array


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


def _largest(expansion: gaussian.Expansion, most: int) -> gaussian.FeatureProducts | None:
    found, least = None, math.prod(axis.size[0] for axis in expansion.axes)
    while least > LEAST_SIZE and (found is None or len(found.size) < most):
        least = max(least / 2, LEAST_SIZE)
        if (listed := gaussian.largest_products(expansion.axes, least, 50 * most)) is None:
            break
        found = listed
    return found and found.select(np.arange(min(most, len(found.size))))


def of_gaussian(problem: Problem, most: int) -> Features | None:
    """From up to ``most`` of the kernel's features on the shape's box."""
    shape, lengthscale, loops = problem.shape, problem.potential.lengthscale, problem.loops
    assert shape is not None
    box = GaussianBox(lengthscale, shape.middle - shape.half_sides, shape.middle + shape.half_sides)
    expansion = gaussian.typical(box)
    chosen = expansion and _largest(expansion, most)
    if not (expansion and chosen and isinstance(rule := problem.mean, Samples)):
        return None
    indices, waves = chosen.indices(), expansion.waves(chosen.counts())

    def sums(x: Array, w: Array) -> Array:
        tables = loops.wave_tables(expansion.local(x).T, *waves)[0]
        return np.asarray(loops.product_sums(tables, indices, w))

    def slopes(x: Array, w: Array) -> Array:
        tables, derived = loops.wave_tables(expansion.local(x).T, *waves)
        derived /= lengthscale[:, None, None]
        return np.asarray(
            loops.product_jacobian(tables, derived, indices, np.ones(len(indices)), w)
        )

    parts = (slice(first, first + _CHUNK) for first in range(0, len(rule.points), _CHUNK))
    means = sum(sums(rule.points[part], rule.weights[part]) for part in parts)
    x, w = _sample(shape, len(indices))
    table = chosen.of(expansion.tables(expansion.local(x), chosen.counts())) * np.sqrt(w)
    return Features(lambda x, w: np.asarray(sums(x, w) - means), slopes, *_sorted_on(table))


def of_polynomials(shape: Shape, degree: int, only_even: bool) -> Features:
    """All up to a total degree, each degree far smaller than the one before."""
    powers = polynomials.up_to(shape.dim, degree)
    powers = powers[powers.sum(axis=1) % (1 + only_even) == 0]
    means, sizes = shape.polynomial_means(powers), _PER_DEGREE ** powers.sum(axis=1)

    def misses(x: Array, w: Array) -> Array:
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
    return Features(misses, slopes, *_sorted_on(table))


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
    x = sphere.unit(np.random.default_rng(0).normal(size=(count, 3)))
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

    def misses(x: Array, w: Array) -> Array:
        sums = loops.harmonic_tables(x / radius, degree)[:, 0] @ w
        sums[0] -= 1
        return np.asarray(sums)

    def slopes(x: Array, w: Array) -> Array:
        tables = loops.harmonic_tables(x / radius, degree)[:, [1, 2, 3, 0]]
        return np.asarray(tables * np.outer([1 / radius] * 3 + [1], w))

    mixing = scipy.sparse.block_diag(scaled, format="csr")
    return Features(misses, slopes, mixing, np.repeat(sizes, [len(block) for block in blocks]))
