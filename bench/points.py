"""Evenly spread points beside SciPy's generators: quality, time and memory."""

import warnings
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import qmc

import fastkq as kq
from bench import cases
from bench.common import Run, best_times, ratio, table, timed
from bench.integrands import GENZ, median_error
from bench.process import measure
from bench.spacing import covering_radius, least_distance

Generator = Callable[[int, int, int], np.ndarray]


def sobol(n: int, dim: int, seed: int, **settings: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return qmc.Sobol(dim, rng=seed, **settings).random(n)


def poisson_disk(n: int, dim: int, seed: int) -> np.ndarray:
    """It takes a radius, not a count: these radii fill the cube with about n points."""
    return qmc.PoissonDisk(
        dim, radius={2: 0.8, 3: 0.85}[dim] * n ** (-1 / dim), rng=seed
    ).fill_space()


GENERATORS: dict[str, tuple[Generator, int]] = {  # and how many seeds
    "fastkq": (lambda n, dim, seed: kq.points(n, dim, rng=seed), 3),
    "Sobol'": (sobol, 7),
    "Halton": (lambda n, dim, seed: qmc.Halton(dim, rng=seed).random(n), 3),
    "PoissonDisk": (poisson_disk, 1),
    "Sobol' + Lloyd": (lambda n, dim, seed: sobol(n, dim, seed, optimization="lloyd"), 1),
}
SCALE = """
import numpy as np, fastkq as kq
kq.points({warm}, {dim}, rng=0)
t = time.perf_counter(); x = kq.points({n}, {dim}, rng=1); print(time.perf_counter() - t, peak())
from bench.spacing import *
print(least_distance(x), covering_radius(x), kq.worst_case_error(x) ** 2)
"""


def _quality(make: Generator, n: int, dim: int, seed: int) -> list[float]:
    x, seconds = timed(lambda: make(n, dim, seed))
    errors = [kq.worst_case_error(x, kernel=k) ** 2 for k in (None, kq.Gaussian(0.05))]
    genz = [median_error(family, x, members=100) for family in GENZ]
    return [least_distance(x), covering_radius(x), *errors, *genz, seconds]


def _comparison(run: Run) -> str:
    rows = []
    for dim in (2, 3):
        for n in run.pick((16_384, 23_000, 131_072), (64,)):
            kq.points(n, dim, rng=0)
            names = list(GENERATORS)[: 5 if n <= 16_384 else 2]
            found = {
                name: np.median(
                    [
                        _quality(GENERATORS[name][0], n, dim, seed)
                        for seed in range(run.pick(GENERATORS[name][1], 1))
                    ],
                    axis=0,
                )
                for name in names
            }
            for name, values in found.items():
                relative = values / found["Sobol'"]
                genz = [ratio(relative[4:8].max()), ratio(relative[8]), ratio(relative[9])]
                rows.append(
                    [
                        f"{dim}-D, {n:,}",
                        name,
                        *(f"{v:.2f}" for v in values[:2]),
                        *(f"{v:.0e}" for v in values[2:4]),
                        *genz,
                    ]
                )
    header = [
        "n",
        "points",
        "least distance / h",
        "covering radius / h",
        "e², a = 1",
        "e², ℓ = 0.05",
    ]
    return table([*header, "worst smooth Genz", "Genz with kinks", "time"], rows)


def scale_row(n: int, dim: int) -> tuple[float, list[str]]:
    seconds, peak, least, covering, error = measure(SCALE.format(n=n, dim=dim, warm=min(n, 30_000)))
    cells = [
        f"{least:.3f}",
        f"{covering:.3f}",
        f"{error:.0e}",
        f"{seconds:.1f} s",
        f"{peak:,.0f} MiB",
    ]
    return seconds, [f"{dim}-D, {n:,}", *cells]


SCALE_HEADER = [
    "n",
    "least distance / h",
    "covering radius / h",
    "e², a = 1",
    "time",
    "peak memory",
]


def _scale(run: Run) -> str:
    rows, notes = [], []
    for dim in (2, 3):
        times, more = zip(
            *(scale_row(n, dim) for n in run.pick((1000, 10_000, 100_000, 1_000_000), (40, 50))),
            strict=True,
        )
        rows += more
        notes.append(f"{ratio(times[-1] / times[-2])} in {dim}-D")
    text = f"From 100,000 to 1,000,000 points the time grows {' and '.join(notes)}."
    if not run.tiny:
        multipole = cases.fmm3d_multipole(cases.COULOMB.points(100_000))
        ours, theirs = best_times(
            lambda: kq.points(100_000, 3, rng=0), multipole, rounds=2, budget=20
        )
        text += (
            f" All of 100,000 points in 3-D take {ratio(ours / theirs)} the time of one "
            "`lfmm3d` gradient at eps = 1e-6."
        )
    return f"{table(SCALE_HEADER, rows)}\n\n{text}"


def _picture(run: Run) -> str:
    figure = Figure(figsize=(11, 2.5), layout="constrained")
    for ax, (name, (make, _)) in zip(figure.subplots(1, 5), GENERATORS.items(), strict=True):
        ax.scatter(*make(run.pick(1024, 32), 2, 0).T, s=3, linewidths=0, color="#1f5fa8")
        ax.set(title=name, xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect="equal")
    return run.save(figure, "points", "About 1,024 points from each generator")


def section(run: Run) -> str:
    return "\n\n".join([_picture(run), _comparison(run), _scale(run)])
