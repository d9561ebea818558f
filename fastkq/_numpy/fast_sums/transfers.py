"""From the series of a box's children to one tensor for the box, and back."""

from collections.abc import Iterator

import numpy as np

from fastkq._numpy.fast_sums.chebyshev import terms_of
from fastkq._support.specs import PADDING, Array, Families, Indices, Transfer


def _children(
    transfer: Transfer, children: Indices, phases: Indices
) -> Iterator[tuple[int, list[Array]]]:
    """Each child's row, and its matrix for each axis."""
    for number, child in enumerate(children):
        halves = np.unravel_index(number, (2, 2, 2))
        axes = zip(phases, halves, transfer.orders, transfer.sizes, strict=True)
        if child >= 0:
            yield child, [transfer.matrices[phase, half, :p, :n] for phase, half, p, n in axes]


def _blank(transfer: Transfer) -> Array:
    return np.zeros((*transfer.sizes[:2], transfer.matrices.shape[3]))


def merge(transfer: Transfer, series: Array, boxes: Families, tensors: Array) -> None:
    """From the moments of each box's children, write its own against the tensor's functions."""
    for row, children, phases in zip(*boxes, strict=True):
        tensor = _blank(transfer)
        for child, matrices in _children(transfer, children, phases):
            terms = terms_of(series[child], transfer.orders)
            part = np.einsum("abc,ai,bj,ck->ijk", terms, *matrices, optimize=True)
            tensor[..., : transfer.sizes[2]] += part
        tensors[row] = tensor.reshape(-1, PADDING)[transfer.kept].ravel()


def split(transfer: Transfer, tensors: Array, boxes: Families, series: Array, add: bool) -> None:
    """Write, or add, the function that each box's tensor stands for to its children's series."""
    for row, children, phases in zip(*boxes, strict=True):
        tensor = _blank(transfer)
        tensor.reshape(-1, PADDING)[transfer.kept] = tensors[row].reshape(-1, PADDING)
        tensor = tensor[..., : transfer.sizes[2]]
        for child, matrices in _children(transfer, children, phases):
            terms = terms_of(series[child], transfer.orders)
            part = np.einsum("ijk,ai,bj,ck->abc", tensor, *matrices, optimize=True)
            terms[:] = terms + part if add else part


def weighted_sums(tensors: Array, rows: Indices, weights: Array, out: Array) -> None:
    """out[i] = weights × the sum of the tensors that rows[i] names, where -1 names none."""
    for i, named in enumerate(rows):
        out[i] = weights * tensors[named[named >= 0]].sum(axis=0)
