"""Latin designs beside the records of the UniDOE database, and SciPy's optimised ones."""

from scipy.stats import qmc

import fastkq as kq
from bench.common import Run, ratio, table, timed

# The squared centred discrepancy, with points at (level - 1/2) / n.
RECORDS = {
    (30, 2): 3.5525e-4,
    (20, 5): 9.6842e-3,
    (30, 5): 5.1015e-3,
    (30, 10): 6.5771e-2,
    (100, 5): 7.8513e-4,
    (100, 10): 1.38393e-2,
}


def section(run: Run) -> str:
    kq.points(4, 2, latin=True)
    rows = []
    for n, dim in run.pick([*RECORDS, (300, 3), (1000, 10), (4000, 6), (10_000, 20)], [(4, 2)]):
        x, seconds = timed(lambda n=n, dim=dim: kq.points(n, dim, latin=True, rng=0))
        engine = qmc.LatinHypercube(dim, scramble=False, optimization="random-cd", rng=0)
        y, theirs = timed(lambda n=n, engine=engine: engine.random(n))
        ours, record = qmc.discrepancy(x, workers=-1), RECORDS.get((n, dim))
        figures = (
            f"{1 - ours / record:.1%}" if record else "",
            ratio(ours / qmc.discrepancy(y, workers=-1)),
        )
        rows.append(
            [f"{n:,} × {dim}", f"{ours:.4e}", *figures, f"{seconds:.1f} s", ratio(seconds / theirs)]
        )
    return table(
        [
            "n × dim",
            "squared discrepancy",
            "under UniDOE's by",
            "over SciPy's",
            "time",
            "time over SciPy's",
        ],
        rows,
    )
