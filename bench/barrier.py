"""The default barrier of TanakaEnergy outside 2-D and 3-D, beside a weaker and a stronger one."""

import math

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table
from bench.points import sobol
from fastkq.problem import Problem


def _row(dim: int, n: int, seeds: range) -> list[str]:
    sets = [sobol(n, dim, seed) for seed in seeds]
    theirs = np.median([kq.worst_case_error(x, kq.optimal_weights(x)) for x in sets])
    strength, gains = kq.TanakaEnergy()._terms(Problem(None, None, dim), n)[1].barrier, []
    for factor in (1 / 3, 1, 3):
        method = kq.PWGD(kq.TanakaEnergy(power=-math.log(factor * strength, n)))
        ours = np.median([kq.quadrature(n, dim, method=method, rng=seed).wce for seed in seeds])
        gains.append(ratio((theirs / ours) ** 2))
    return [f"{dim}-D, n = {n}", *gains]


def section(run: Run) -> str:
    cases = [(1, 5), (1, 8), *[(dim, n) for dim in (4, 5, 6, 8, 12, 20) for n in (30, 100)]]
    rows = [_row(dim, n, range(run.pick(5, 1))) for dim, n in run.pick(cases, [(2, 4)])]
    return table(["", "a third as strong", "default", "three times as strong"], rows)
