"""Latin hypercube designs of low centred discrepancy, by point-wise descent with swaps.

For coordinates x from the unit cube's centre, that discrepancy is the worst-case error of

    k(x, y) = Π_axes (1 + |x|/2 + |y|/2 - |x - y|/2),  with z(x) = Π_axes (1 + |x|/2 - x²/2).

The start is the ranks of Sobol' points. Two chains then anneal, and the better one is taken.
"""

from typing import Any

import numpy as np

from fastkq._support import checks, costs, limits, progress
from fastkq._support.aligned import aligned_zeros, padded
from fastkq._support.specs import Array, Chains, Indices
from fastkq.measures.sobol import sobol
from fastkq.methods.base import Outcome, Request
from fastkq.rule import Report

_CHAINS, _SECONDS = 2, 1.8
_SWAPS_PER_PAIR, _MOST_CYCLES = 1000, 32  # on each axis; with more, a fresh cycle gains more
_BLOCK = 2**15  # entries of the kernel matrix that are made at a time, and stay in the cache
_MOST_KEPT = 4500  # points whose kernel matrix is kept
# Over a cycle's batches, the share of swaps that are kept although they raise the discrepancy falls
# from the first figure to the second. A design with time for several cycles ends colder.
_HOT, _COLD, _COLD_IF_REPEATED = 0.15, 0.01, 0.003
_ANNEALING_BATCHES, _DESCENDING_BATCHES = 120, 4
_ANNEALED_FROM = 100  # swaps for each coordinate; fewer are all needed for the way down
_ON_AN_EDGE = 1e-6  # of a stratum: a given point this near to its edge may count for either side


def _strata(u: Array, n: int) -> Indices:
    """One of n for each level of a column: all different, and each as near to it as can be."""
    order, ranks = np.argsort(u, kind="stable"), np.arange(len(u))
    spare = np.clip((u[order] * n).astype(np.int64) - ranks, 0, n - len(u))
    lowest, highest = np.minimum.accumulate(spare[::-1])[::-1], np.maximum.accumulate(spare)
    return np.asarray(((lowest + highest) // 2 + ranks)[np.argsort(order)])


def _chains(u: Array, fixed: int, rng: np.random.Generator) -> Chains:
    (n, dim), centred = u.shape, u.T - 0.5
    x = aligned_zeros(_CHAINS, dim, padded(n))
    kernel = aligned_zeros(_CHAINS, n if n <= _MOST_KEPT else 2, padded(n))
    x[..., :n] = centred
    if n <= _MOST_KEPT:
        kernel[0, :, :n] = 1 - np.eye(n)
        for c in centred:
            for rows in np.array_split(np.arange(n), 1 + n * n // _BLOCK):
                a, part = c[rows, None] / 2, kernel[0, rows[0] : rows[-1] + 1, :n]
                part *= (1 + abs(a)) + abs(c / 2) - abs(a - c / 2)
        kernel[1:] = kernel[0]
    own = [(1 + abs(centred)).prod(axis=0), (1 + abs(centred) / 2 - centred**2 / 2).prod(axis=0)]
    order = fixed + np.argsort(centred[:, fixed:], axis=1)
    return Chains(
        x,
        np.array([order] * _CHAINS, order="C"),
        kernel,
        np.array([own] * _CHAINS),
        rng.integers(2**63, size=_CHAINS, dtype=np.uint64),
    )


def _annealed(loops: Any, u: Array, fixed: int, rng: np.random.Generator, seconds: float) -> Array:
    (n, dim), free = u.shape, len(u) - fixed
    pairs = dim * free * (free - 1) / 2
    swaps = min(
        seconds / costs.latin_swap_seconds(n, dim, n <= _MOST_KEPT),
        _MOST_CYCLES * _SWAPS_PER_PAIR * pairs,
    )
    cycles = max(int(swaps / max(_SWAPS_PER_PAIR * pairs, 1)), 1)
    cold = _COLD_IF_REPEATED if cycles > 1 else _COLD
    shares = np.pad(np.geomspace(_HOT, cold, _ANNEALING_BATCHES), (0, _DESCENDING_BATCHES))
    if dim == 1 or not (batch := int(swaps / cycles / len(shares))):
        return u
    chains, changes = _chains(u, fixed, rng), np.zeros(_CHAINS)
    heats, best = np.zeros(_CHAINS), (0.0, u)
    with progress.task("swapping", cycles * len(shares)) as advance:
        for share in np.tile(shares, cycles):
            change, rises = loops.anneal_swaps(chains, heats * (share > 0), batch)
            changes += change
            if share and swaps > _ANNEALED_FROM * free * dim:  # steer each chain to that share
                heats = np.where(heats > 0, heats, abs(change) / (free * dim))
                heats *= np.clip((share * batch / (rises + 1)) ** 0.3, 0.7, 1.4)
            if changes.min() < best[0]:
                best = changes.min(), 0.5 + chains.x[changes.argmin(), :, :n].T
            advance(1)
    return best[1]


def completed(
    loops: Any, given: Array, n: int, rng: np.random.Generator, seconds: float = _SECONDS
) -> Array:
    """The points to add in the unit cube, at the middles of the strata that are left."""
    kept, dim = given.shape
    limits.need_memory(
        costs.latin_bytes(n, dim, _MOST_KEPT), f"a design of {n:,} points", "lower n"
    )
    new = sobol(n - kept, dim, rng)
    for column, taken in zip(new.T, given.T, strict=True):
        column[np.argsort(column)] = (np.delete(np.arange(n), _strata(taken, n)) + 0.5) / n
    return _annealed(loops, np.vstack([given, new]), kept, rng, seconds)[kept:]


def design(request: Request) -> Outcome:
    problem, n, rng, start, _ = request
    if (copula := problem.measure.copula()) is None or copula.mixing is not None:
        raise ValueError(
            f"latin=True needs a box or independent inputs, but the measure is "
            f"{checks.brief(problem.measure)}; leave it out"
        )
    old = np.empty((0, problem.dim)) if start is None else start
    levels = copula.to_cube(old, rng)
    for k, (marginal, column) in enumerate(zip(copula.marginals, levels.T, strict=True)):
        off_centre = np.abs(_strata(column, n) + 0.5 - n * column)
        if not marginal.has_atoms and (off_centre > 0.5 + _ON_AN_EDGE).any():
            raise ValueError(
                f"start has two points in one of the {n:,} strata of axis {k}, so no Latin design "
                "holds it; leave latin out, or change n"
            )
    new = completed(problem.loops, levels, n, rng)
    new = problem.from_standard(new) if problem.measure.fills_bounds else copula.from_cube(new)
    return Outcome(np.vstack([old, new]), Report("latin", "converged", 0, "a Latin design"))
