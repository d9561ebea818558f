"""Interpolating at each target from its nearest points alone, as in a moving window."""

from typing import Any

import numpy as np

from fastkq._support import blas, checks, progress
from fastkq._support.specs import Array, Indices
from fastkq.solving.polynomials import Basis
from fastkq.solving.system import System, rank_error

_NUMBERS = 2**21  # in the matrices, or the neighbours, of one step
_FLAT = 1e-5  # of the values' size: the least range, beside which rounding errors still pass


def _solved(matrices: Array, sides: Array) -> Array:
    """NaN for a matrix that is singular."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, np.nan)
        halves = zip(np.array_split(matrices, 2), np.array_split(sides, 2), strict=True)
        return np.concatenate([_solved(*half) for half in halves])


def _fit(system: System, b: Array, sets: Indices, targets: Array) -> tuple[Array, Basis, Array]:
    """For each set: its weights and then its polynomial's terms, its basis, and the largest misfit
    in each column. Each set is that of one of the ``targets``.
    """
    x, size = system.x[sets], sets.shape[1]
    basis = Basis.over(x, system.degree)
    values, terms = basis(x), len(basis.powers)
    if system.degree > 0 and (ranks := basis.ranks(values)).min() < terms:
        which = f"the {size} neighbours of {checks.brief(targets[ranks.argmin()])}"
        raise rank_error(int(ranks.min()), terms, which, "take more neighbors, ")
    kernel = system.loops.local_grams(system.potential, x)
    system.need_finite(kernel)
    kernel[:, range(size), range(size)] += system.nugget[sets]
    scale = np.abs(kernel[:, :1]).max(axis=2, keepdims=True)
    scale[scale == 0] = 1  # with it, the pivots weigh both parts alike
    matrices = np.zeros((len(sets), size + terms, size + terms))
    matrices[:, :size, :size], matrices[:, :size, size:] = kernel, scale * values
    matrices[:, size:, :size] = matrices[:, :size, size:].swapaxes(1, 2)
    found = _solved(matrices, np.pad(b[sets], [(0, 0), (0, terms), (0, 0)]))
    misfits = np.abs(matrices[:, :size] @ found - b[sets]).max(axis=(0, 1))
    found[:, size:] *= scale
    return found, basis, misfits


def evaluate(
    system: System, b: Array, tree: Any, size: int, x: Array, gradients: bool
) -> tuple[Array, float]:
    """Values (n, columns) or gradients (n, dim, columns), and the largest misfit at a neighbour,
    over the range of its column.

    ``tree`` is SciPy's k-d tree of the points. Targets with the same neighbours share their fit.
    """
    out = np.empty((len(x), *[x.shape[1]] * gradients, b.shape[1]))
    misfits, loops, width = np.zeros(b.shape[1]), system.loops, size + b.shape[1] + x.shape[1]
    step, batch = _NUMBERS // width + 1, _NUMBERS // (size * width) + 1
    with blas.one_thread(), np.errstate(all="ignore"), progress.task("fitting", len(x)) as advance:
        for start in range(0, len(x), step):
            part = x[start : start + step]
            workers = loops.thread_count() if len(part) * size > 10**4 else 1
            near = np.sort(tree.query(part, size, workers=workers)[1].reshape(len(part), size))
            first, which = checks.distinct(near.astype(np.float64))
            for at in range(0, len(first), batch):
                sets, rows = first[at : at + batch], np.flatnonzero(which // batch == at // batch)
                found, basis, missed = _fit(system, b, near[sets], part[sets])
                own, misfits = which[rows] - at, np.maximum(misfits, missed)
                basis = basis._replace(centre=basis.centre[own], radii=basis.radii[own])
                terms = (basis.slopes if gradients else basis)(part[rows, None])[:, 0]
                sums = np.einsum("i...t,itc->i...c", terms, found[own, size:])
                arguments = system.potential, part[rows], system.x[near[rows]]
                for c in range(b.shape[1]):
                    weights = found[own, :size, c]
                    sums[..., c] += loops.local_sums(*arguments, weights, gradients)[gradients]
                out[start + rows] = sums
                advance(len(rows))
    sizes = np.maximum(np.ptp(b, axis=0), _FLAT * np.abs(b).max(axis=0))
    return out, float((misfits / np.where(sizes > 0, sizes, 1)).max(initial=0))
