"""The default rule's time, and the spacing of the default points, from 4 to 100 dimensions."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist

import fastkq as kq
from bench.common import Run, best_times, ratio, table
from bench.points import sobol

SIZES = [(4, 64), (4, 1024), (8, 128), (10, 256), (20, 1024), (20, 8192), (50, 128), (100, 1024)]


def _row(dim: int, n: int) -> list[str]:
    calls = (
        lambda: kq.quadrature(n, dim, rng=0),
        lambda: kq.points(n, dim, rng=0),
        lambda: stats.qmc.Sobol(dim, rng=0).random(n),
        lambda: stats.qmc.LatinHypercube(dim, rng=0, optimization="random-cd").random(n),
    )
    rule, points, plain, *optimised = best_times(*calls[: 3 + (n <= 1024)], rounds=3)
    theirs = [pdist(sobol(n, dim, seed)).min() for seed in range(9)]
    ours = min(pdist(kq.points(n, dim, rng=seed)).min() for seed in range(3))
    return [
        *(
            f"{dim}-D, n = {n:,}",
            ratio(ours / np.median(theirs)),
            f"{rule:.1f} s",
            f"{points:.1f} s",
        ),
        *(ratio(points / plain), ratio(points / optimised[0]) if optimised else ""),
    ]


def section(run: Run) -> str:
    for call in (kq.quadrature, kq.points):  # compiles the serial and the threaded loops
        for n in run.pick((8, 300), ()):
            call(n, 30, rng=0)
    header = [
        *("", "least distance over Sobol's", "`quadrature`", "`points`"),
        *("`points` over Sobol'", "over an optimised Latin hypercube"),
    ]
    return table(header, [_row(*size) for size in run.pick(SIZES, [(4, 4)])])
