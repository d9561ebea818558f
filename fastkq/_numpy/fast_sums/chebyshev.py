"""From points to the Chebyshev moments of their box, and from a box's series back to its points."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from fastkq._support.specs import Array, Cloud, Indices, Pieces, Sums


def terms_of(row: Array, orders: tuple[int, int, int]) -> Array:
    """A view of a flat, padded series with its three axes."""
    return row.reshape(*orders[:2], -1)[..., : orders[2]]


def _kept(orders: tuple[int, int, int]) -> NDArray[np.bool_]:
    """The entries that are not negligible."""
    a, b, c = np.indices(orders)
    return np.asarray(a**2 + np.maximum(b, c) ** 2 < orders[2] ** 2)


def _in_boxes(cloud: Cloud, pieces: Pieces) -> Iterator[tuple[int, Indices, Array, Array]]:
    """Each piece's row, its points' indices, their three coordinates in the box, and its sides."""
    for start, stop, box, centre, side in zip(*pieces, strict=True):
        index = cloud.order[start:stop]
        t = 2 * (cloud.points[index] - centre) / side
        yield box, index, np.vstack([np.zeros((3 - len(side), len(t))), t.T]), side


def moments(
    cloud: Cloud, charges: Array, pieces: Pieces, orders: tuple[int, int, int], series: Array
) -> None:
    """Write Σ_j charges_j T_a T_b T_c over each piece to the row of ``series`` that it names."""
    for box, index, t, _ in _in_boxes(cloud, pieces):
        tables = [chebyshev.chebvander(u, order - 1) for u, order in zip(t, orders, strict=True)]
        sums = np.einsum("j,ja,jb,jc->abc", charges[index], *tables)
        terms_of(series[box], orders)[:] = sums * _kept(orders)


def evaluate(
    cloud: Cloud, pieces: Pieces, orders: tuple[int, int, int], series: Array, out: Sums
) -> None:
    """Add to ``out``, at each piece's points, the row of ``series`` that it names."""
    for box, index, (a, b, c), side in _in_boxes(cloud, pieces):
        terms = terms_of(series[box], orders) * _kept(orders)
        if len(out.values):
            out.values[index] += chebyshev.chebval3d(a, b, c, terms)
        for k in range(len(side) if len(out.gradients) else 0):
            slope = chebyshev.chebder(terms, scl=2 / side[k], axis=k - len(side))
            out.gradients[index, k] += chebyshev.chebval3d(a, b, c, slope)
