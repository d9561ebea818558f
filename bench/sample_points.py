"""`points` on clouds of samples: the least distance, and the covering radius."""

import numpy as np
from scipy.spatial import KDTree

import fastkq as kq
from bench.common import Run, tables
from bench.sample_cases import CLOUDS


def section(run: Run) -> str:
    sizes, rows = run.pick([(2000, 200), (20_000, 200), (200_000, 5000)], [(300, 20)]), []
    for name, cloud in CLOUDS.items():
        cells = []
        for count, n in sizes:
            samples, h = cloud.draw(count, np.random.default_rng(1)), cloud.spacing(n)
            tree = KDTree(kq.points(n, measure=kq.Empirical(samples), rng=1))
            least, covering = tree.query(tree.data, 2)[0][:, 1].min(), tree.query(samples)[0].max()
            cells.append((f"{least / h:.2f}", f"{covering / h:.2f}"))
        rows.append([name, *cells])
    header = [f"{n:,} of {count:,}" for count, n in sizes]
    return tables(["least distance / h", "covering radius / h"], header, rows)
