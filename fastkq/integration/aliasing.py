"""What a design leaves undetermined, whatever its values are.

If a polynomial p is 0 at every node, no fit can tell a model f from f + p, and their means differ
by that of p. Every design has such polynomials of high degree. A bad one has them of low degree: an
input that does not vary, two that vary together or never at once, runs on a plane.

For a few polynomials φ_α of mean 0 and variance 1, take the weights w that sum to 1 and minimise
|Σ_j w_j φ(x_j)|² + λ n |w|². The first term is then the square of the largest mean that a
polynomial of variance 1 can have unseen. The second keeps weights from resting on rounding.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.integration.basis import Basis, Sites
from fastkq.methods.series import exactness

_RIDGE = 2e-4  # λ; runs on a third of an input's range are then too narrow
_FLAT = 3e-3  # the variance over the runs, of a combination whose variance should be 1
# Such a mean counts from these sizes, for one input and for two. An event of probability p that no
# run has met has about √p. Chance leaves out rare combinations of two discrete inputs all the time.
_UNDETERMINED = {1: 0.1, 2: 0.45}
_SPARE_RUNS = 2.0  # for each polynomial; with fewer, chance alone leaves one unseen
_MOST_PAIRED = 64  # inputs
_NAMED_SHARE = 0.1  # of the largest coefficient, from which an input is part of a relation
_CHANCE = 6.0  # standard errors, within which nodes' moments count as those of the measure
_MOST_PAIRED_AXES = 30


Degrees: TypeAlias = list[tuple[int, ...]]


class Alias(NamedTuple):
    """The axes concerned, and the unseen mean of a polynomial of them whose variance is 1."""

    axes: tuple[int, ...]
    size: float


def _unseen_means(features: Array) -> Array:
    """Σ_j w_j φ(x_j) for each of many sets of features (sets, count, n)."""
    means = features.mean(axis=2, keepdims=True)
    covariances = (features - means) @ (features - means).swapaxes(1, 2) / features.shape[2]
    ridge = _RIDGE * np.eye(features.shape[1])
    return np.asarray(_RIDGE * np.linalg.solve(covariances + ridge, means)[..., 0])


def _of_products(basis: Basis, sites: Sites, axes: Indices, degrees: Degrees) -> Iterator[Alias]:
    """For each row of ``axes``, with the products of polynomials that ``degrees`` lists."""
    powers = np.array(degrees)
    if not len(axes) or sites.levels.shape[1] < _SPARE_RUNS * len(powers):
        return

    def products(table: Array) -> Array:
        factors = (
            np.where(own[:, None] > 0, table[column[:, None], own - 1], 1.0)
            for column, own in zip(axes.T, powers.T, strict=True)
        )
        return np.asarray(math.prod(factors))

    features = products(sites.table)
    if basis.sample is not None:
        points, weights = basis.coreset
        features -= (products(points.table) @ weights)[..., None]
    sizes = np.linalg.norm(_unseen_means(features), axis=1)
    for row in np.flatnonzero(sizes > _UNDETERMINED[axes.shape[1]]):
        yield Alias(tuple(axes[row].tolist()), float(sizes[row]))


def _of_a_plane(basis: Basis, sites: Sites) -> Iterator[Alias]:
    """A combination of independent inputs that is all but constant over the runs."""
    linear = sites.table[:, 0]
    if basis.sample is None and linear.shape[1] >= _SPARE_RUNS * len(linear) > _SPARE_RUNS:
        variances, directions = np.linalg.eigh(np.cov(linear))
        if variances[0] < _FLAT:
            shares = np.abs(directions[:, 0])
            yield Alias(tuple(np.flatnonzero(shares > _NAMED_SHARE * shares.max()).tolist()), 1.0)


def aliases(basis: Basis, sites: Sites) -> list[Alias]:
    """Those of single inputs, or if there are none of pairs, or else of more."""
    dim, n = sites.levels.shape
    singles = np.arange(dim)[:, None]
    if found := list(_of_products(basis, sites, singles, [(1,), (2,)])):
        return found
    square: Degrees = [(i, j) for i in range(3) for j in range(3) if i + j]
    degrees = square if n >= _SPARE_RUNS * len(square) else [d for d in square if sum(d) < 3]
    for k in range(min(dim, _MOST_PAIRED)):
        pairs = np.column_stack([np.arange(k), np.full(k, k)])
        found += _of_products(basis, sites, pairs, degrees)
    return found or list(_of_a_plane(basis, sites))


def follows_the_measure(basis: Basis, x: Array, w: Array) -> bool:
    """Whether the weighted nodes have its low moments, as nearly as random draws would."""
    unit = np.eye(basis.axes.dim, dtype=np.int64)
    first, second = np.triu_indices(min(len(unit), _MOST_PAIRED_AXES), 1)
    indices: Indices = np.vstack([unit, 2 * unit, 3 * unit, unit[first] + unit[second]])
    sums = exactness.weighted_sums(basis.axes, basis.space.located(x), w, indices)
    return bool(np.abs(sums - basis.space.means(indices)).max() <= _CHANCE * np.linalg.norm(w))
