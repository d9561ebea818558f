"""Equal-weight points for a named kernel, beside Sobol' points."""

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table
from bench.points import sobol

CASES = [
    *[(dim, kq.Gaussian(length)) for dim in (2, 3) for length in (0.1, 0.3, 1.0)],
    *[(dim, kq.Gaussian(length)) for dim in (5, 10) for length in (0.7, 2.0)],
    *[(dim, kq.Matern(1.5, 0.2)) for dim in (2, 3)],
]


def _gain(n: int, dim: int, kernel: kq.Gaussian | kq.Matern) -> str:
    theirs = np.median(
        [kq.worst_case_error(sobol(n, dim, seed), kernel=kernel) for seed in range(9)]
    )
    gain = (
        theirs / kq.worst_case_error(kq.points(n, dim, kernel=kernel, rng=0), kernel=kernel)
    ) ** 2
    return ratio(gain) if gain < 1e5 else f"{gain:.0e}×"


def section(run: Run) -> str:
    sizes = run.pick((1024, 4096), (8,))
    rows = [
        [dim, f"`{kernel}`", *(_gain(n, dim, kernel) for n in sizes)]
        for dim, kernel in run.pick(CASES, CASES[:1])
    ]
    return table(["dim", "kernel", *(f"n = {n:,}" for n in sizes)], rows)
