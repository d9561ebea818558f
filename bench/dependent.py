"""The default rule under correlated inputs, beside Sobol' points, on smooth models.

``python -m bench.dependent`` prints the same for the half on which constants are set.
"""

from statistics import geometric_mean

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table
from bench.error_bars import trials_of
from bench.points import sobol
from bench.real_models import MOST_GAIN
from bench.truths import SETS, known

N = 64
PATTERNS = {  # rank correlations, from the distance between two inputs' positions
    "0.6 to neighbours, falling off": lambda apart: 0.6**apart,
    "0.3 between all": lambda apart: np.where(apart, 0.3, 1),
    "−0.4 to neighbours only": lambda apart: np.select([apart == 0, apart == 1], [1, -0.4]),
}


def _gain(run: Run, f: object, matrix: np.ndarray) -> float:
    """Of the median errors. None can be told to be under the uncertainty of the mean."""
    points, rivals, seeds = run.pick((2**18, 101, 3), (2**6, 2, 1))
    measure = kq.Dependent(f.inputs, rank_correlation=matrix)

    def by_sobol(n: int, seed: int) -> float:
        return f(measure.from_cube(sobol(n, measure.dim, seed))).mean()

    mean, n = known([by_sobol(points, 1000 + seed) for seed in range(SETS)]), run.pick(N, 4)
    ours = [kq.quadrature(n, measure=measure, rng=seed).integrate(f) for seed in range(seeds)]
    theirs = [by_sobol(n, seed) for seed in range(rivals)]
    return min(
        np.median([*map(mean.error, theirs)]) / np.median([*map(mean.error, ours)]), MOST_GAIN
    )


def section(run: Run, half: str = "held_out") -> str:
    trials = [t for t in trials_of(half).values() if t.is_smooth and len(t.model.inputs) > 1]
    rows, gains = [], []
    for trial in run.pick(trials, trials[:1]):
        positions = np.arange(len(trial.model.inputs))
        apart = np.abs(positions[:, None] - positions)
        gains.append([_gain(run, trial.model, pattern(apart)) for pattern in PATTERNS.values()])
        rows.append([trial.name, len(positions), *map(ratio, gains[-1])])
    rows.append(
        ["**geometric mean**", "", *(ratio(geometric_mean(g)) for g in zip(*gains, strict=True))]
    )
    return table(["model", "inputs", *PATTERNS], rows)


if __name__ == "__main__":
    print(section(Run(False, None), "tuning"))
