"""What the processor can do at best, and how near each loop comes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from bench import cases
from bench.common import Run, best_times, table
from fastkq._numba.vectors.simd import HAS_AVX512, LANES, fma, load, splat, stack_room, store, total

MIXED = "multiply-add or add"
CHAINS = 12 if HAS_AVX512 else 6  # independent vectors, enough to hide any latency
_chain_room = stack_room(CHAINS)

# Operations per pair, counted in fastkq/_numba: those that need a multiplier (multiply, fused
# multiply-add, maximum, minimum), the other vector operations, and divisions.
COUNTS = [
    (cases.LOG, 10, 5, 0) if HAS_AVX512 else (cases.LOG, 6, 2, 1),
    (cases.COULOMB, 16 if HAS_AVX512 else 15, 6, 0),
    *[(case, 2 * case.dim + 17, case.dim + 2, 0) for case in cases.MATVECS],
    (cases.POWER_ENERGY, 30, 12, 0),
    (cases.POWER, 38, 17, 0),
]


def _probe(operation: Callable[..., Any], count: int) -> float:
    """Seconds per operation with every thread busy."""
    step = numba.njit(operation, inline="always")

    @numba.njit(nogil=True, error_model="numpy")
    def spin(s: float) -> float:
        chains, result = _chain_room(), 0.0
        for c in range(CHAINS):
            store(chains, c * LANES, splat(s + c))
        for _ in range(count):
            for c in range(CHAINS):
                store(chains, c * LANES, step(load(chains, c * LANES), s))
        for c in range(CHAINS):
            result += total(load(chains, c * LANES))
        return result

    spin(0.3)
    threads = numba.get_num_threads()
    with ThreadPoolExecutor(threads) as pool:
        (seconds,) = best_times(lambda: list(pool.map(spin, [0.3] * threads)))
    return seconds / (count * CHAINS * LANES * threads)


@numba.njit(parallel=True)
def _fill(matrix: np.ndarray) -> None:
    for i in numba.prange(len(matrix)):
        matrix[i] = 1.0


def section(run: Run) -> str:
    count, n, side = run.pick((4_000_000, 20_000, 5_000), (9, 60, 60))
    limits = {
        "multiply-add": _probe(lambda v, s: fma(v, s, s), 8 * count),
        MIXED: _probe(lambda v, s: fma(v, s, s) + s, 4 * count) / 2,
        "divide": _probe(lambda v, s: s / v, count),
    }
    # Whether additions have units of their own or not, they are no slower.
    limits[MIXED] = min(limits[MIXED], limits["multiply-add"])
    rows = []
    for case, multiplies, others, divides in COUNTS:
        (call := case.ours(case.points(n), "numba"))()
        pairs = n * n / (1 if case in cases.MATVECS else 2)
        costs = dict(zip(limits, (multiplies, multiplies + others, divides), strict=True))
        binding = max(costs, key=lambda name: costs[name] * limits[name])
        rate = pairs / best_times(call, rounds=15)[0]
        shares = [f"{rate * costs[name] * limits[name]:.0%}" for name in (binding, "multiply-add")]
        rows.append([case.name, f"{costs[binding]} × {binding}", *shares])
    (matrix := cases.MATRIX.ours(cases.MATRIX.points(side), "numba"))()
    _fill(np.empty((2, 2)))
    ours, fill = best_times(matrix, lambda: _fill(np.empty((side, side))), rounds=15)
    # The system clears new pages on the cores that do the arithmetic, so the two costs add.
    both = fill + side**2 * 22 * limits["multiply-add"]
    rows.append([cases.MATRIX.name, "filling fresh memory", f"{fill / ours:.0%}", ""])
    rows.append([cases.MATRIX.name, "that, and 22 × multiply-add", f"{both / ours:.0%}", ""])
    each = limits | {"filling a fresh matrix": fill / side**2}
    rates = [[name, f"{1e-9 / seconds:.1f}"] for name, seconds in each.items()]
    return (
        table(["float64 operation", "billions a second, on all threads"], rates)
        + "\n\n"
        + table(
            [
                "loop",
                "limit that binds, per pair",
                "share of it reached",
                "of the multiplications' alone",
            ],
            rows,
        )
    )
