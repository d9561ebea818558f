"""What the processor can do at best, and how near each loop comes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from bench import cases
from bench.common import Run, best_times, table
from fastkq._numba import simd
from fastkq._numba.simd import LANES, fma, splat, total

CHAINS = 6  # independent vectors, enough to hide any latency
sqrt = simd._unary(lambda builder, a: simd._call(builder, "sqrt", a))

# Operations per pair that need a multiplier (multiply, fused multiply-add, maximum, minimum) and
# divisions, counted in fastkq/_numba. Additions have units of their own.
COUNTS = [
    (cases.LOG, 6, 1),
    (cases.COULOMB, 15, 0),
    *[(case, 2 * case.dim + 17, 0) for case in cases.MATVECS],
    (cases.POWER_ENERGY, 34, 1),
    (cases.POWER, 44, 2),
]


def _probe(operation: Callable[..., Any], count: int) -> float:
    """Seconds per operation with every thread busy."""
    step = numba.njit(operation, inline="always")

    @numba.njit(nogil=True, error_model="numpy")
    def spin(s: float) -> float:
        a, b, c = splat(s + 1), splat(s + 2), splat(s + 3)
        d, e, f = splat(s + 4), splat(s + 5), splat(s + 6)
        for _ in range(count):
            a, b, c, d, e, f = (
                step(a, s),
                step(b, s),
                step(c, s),
                step(d, s),
                step(e, s),
                step(f, s),
            )
        return total(a + b + c + d + e + f)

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
        "divide": _probe(lambda v, s: s / v, count),
        "square root": _probe(lambda v, s: sqrt(v + s), count),
    }
    rows = []
    for case, multiplies, divides in COUNTS:
        (call := case.ours(case.points(n), "numba"))()
        pairs = n * n / (1 if case in cases.MATVECS else 2)
        costs = {"multiply-add": multiplies, "divide": divides}
        binding = max(costs, key=lambda name: costs[name] * limits[name])
        share = pairs * costs[binding] * limits[binding] / best_times(call)[0]
        rows.append([case.name, f"{costs[binding]} × {binding}", f"{share:.0%}"])
    (matrix := cases.MATRIX.ours(cases.MATRIX.points(side), "numba"))()
    _fill(np.empty((2, 2)))
    ours, fill = best_times(matrix, lambda: _fill(np.empty((side, side))), rounds=15)
    # The system clears new pages on the cores that do the arithmetic, so the two costs add.
    both = fill + side**2 * 22 * limits["multiply-add"]
    limit = "filling fresh memory (and with its 22 × multiply-add)"
    rows.append([cases.MATRIX.name, limit, f"{fill / ours:.0%} ({both / ours:.0%})"])
    rates = ", ".join(f"{name} {1e-9 / seconds:.1f}" for name, seconds in limits.items())
    return (
        f"Billions of float64 operations a second, on all threads: {rates}, "
        f"filling a fresh matrix {side**2 / fill / 1e9:.1f}.\n\n"
        + table(["loop", "limit that binds, per pair", "share of it reached"], rows)
    )
