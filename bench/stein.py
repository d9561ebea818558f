"""`thin` with scores, against the package stein-thinning."""

from functools import partial

import numpy as np
from stein_thinning.thinning import thin

import fastkq as kq
from bench.common import Run, best_times, ratio, table


def section(run: Run) -> str:
    sizes = [(1000, 2, 50), (10_000, 2, 100), (10_000, 10, 100), (100_000, 4, 100)]
    rows = []
    for count, dim, n in run.pick([*sizes, (100_000, 20, 200), (20_000, 100, 100)], [(50, 2, 5)]):
        scale = np.arange(1, dim + 1)
        u = np.random.default_rng(0).normal(size=(count, dim))
        x, scores = u * scale, -u / scale
        ours, theirs = partial(kq.thin, x, n, scores=scores), partial(thin, x, scores, n)
        same = int(np.sum(ours() == theirs()))
        mine, other = best_times(ours, theirs)
        rows.append([f"{count:,} to {n} in {dim}-D", f"{same} of {n}", ratio(other / mine)])
    return table(["rows", "the same picks", "its time over ours"], rows)
