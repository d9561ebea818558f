"""Equal-weight points for a named kernel, beside Sobol' points."""

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table, timed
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
    return ratio(gain)


def _million(run: Run, dim: int) -> list[str]:
    n, kernel = run.pick(1_000_000, 30), kq.Gaussian(0.01)
    x, seconds = timed(lambda: kq.points(n, dim, kernel=kernel, rng=0))
    error, error_seconds = timed(lambda: kq.worst_case_error(x, kernel=kernel))
    gain = (kq.worst_case_error(sobol(n, dim, 0), kernel=kernel) / error) ** 2
    return [str(dim), ratio(gain), f"{seconds:.0f} s", f"{error_seconds:.1f} s"]


def section(run: Run) -> str:
    sizes = run.pick((1024, 4096), (8,))
    rows = [
        [dim, f"`{kernel}`", *(_gain(n, dim, kernel) for n in sizes)]
        for dim, kernel in run.pick(CASES, CASES[:1])
    ]
    header = [
        "a million points for `Gaussian(0.01)`: dim",
        "against one Sobol' set",
        "`points`",
        "`worst_case_error`",
    ]
    million = table(header, [_million(run, dim) for dim in (2, 3)])
    return table(["dim", "kernel", *(f"n = {n:,}" for n in sizes)], rows) + f"\n\n{million}"
