"""The sum wᵀKw: by a plan where one pays, or else in blocks that an executor can share."""

import math
from concurrent.futures import Executor

import numpy as np

from fastkq import _backend
from fastkq._support.executors import in_order
from fastkq._support.specs import Array, Potential
from fastkq.summation import rounded


def _block(backend: str, potential: Potential, x: Array, v: Array, *other: Array) -> float:
    """One block's share. Off the diagonal, ``other`` is the columns' points and weights."""
    loops = _backend.loops(backend)
    if other:
        return 2 * float((v * loops.cross_sums(potential, x, *other)[0]).sum())
    return float((v * loops.self_sums(potential, x, v)[0]).sum())


def quadratic_form(
    backend: str, potential: Potential, x: Array, w: Array, executor: Executor | None = None
) -> float:
    return quadratic_forms(backend, potential, x, [w], executor)[0]


def quadratic_forms(
    backend: str, potential: Potential, x: Array, weights: list[Array], executor: Executor | None
) -> list[float]:
    """They share any plan. The blocks depend on n alone, so any executor gives the same bits."""
    if (plan := rounded.plan_for(_backend.loops(backend), potential, x, x)) is not None:
        return [float((w * plan(w, True, False).values).sum()) for w in weights]
    return [_in_blocks(backend, potential, x, w, executor) for w in weights]


def _in_blocks(
    backend: str, potential: Potential, x: Array, w: Array, executor: Executor | None
) -> float:
    size = int(np.clip(len(x) // 12, 512, 32_768))
    parts = [(x[i : i + size], w[i : i + size]) for i in range(0, len(x), size)]
    calls = [
        (backend, potential, *parts[a], *(parts[b] if b > a else ()))
        for a in range(len(parts))
        for b in range(a, len(parts))
    ]
    return math.fsum(in_order("error", _block, calls, executor))
