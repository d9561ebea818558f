"""`thin` without a kernel, against keeping every k-th row."""

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, tables
from bench.sample_cases import FIGURES, SAMPLES, Judge


def section(run: Run) -> str:
    rows, (count, n, seeds) = [], run.pick((100_000, 200, 5), (400, 20, 1))
    for dim in run.pick((4, 20), (2,)):
        for name, draw in SAMPLES.items():
            gains = []
            for seed in range(100, 100 + seeds):
                judge = Judge(draw(count, dim, np.random.default_rng(seed)))
                gains.append(judge.usual_errors(n) / judge.errors(kq.thin(judge.x, n, rng=seed)))
            pairs = zip(np.median(gains, axis=0), np.min(gains, axis=0), strict=True)
            rows.append([name, dim, *((ratio(usual), ratio(least)) for usual, least in pairs)])
    return tables(["median gain", "least gain"], ["dim", *FIGURES], rows)
