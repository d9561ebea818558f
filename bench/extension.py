"""Points that are added to one of our sets: their spacing, or their discrepancy beside Sobol's."""

import numpy as np
from scipy.stats import qmc

import fastkq as kq
from bench import shape_cases as cases
from bench.common import Run, ratio, table, timed
from bench.points import sobol
from bench.spacing import covering_radius, least_distance

GROWTHS = (1.05, 1.25, 1.5, 2, 3, 10)
SIZES_IN_MANY_DIMENSIONS = (
    (100, 105),
    (100, 300),
    (0, 500),
    (600, 750),
    (600, 1024),
    (1500, 2048),
    (600, 3000),
    (5000, 12_000),
)


def _spacing(x: np.ndarray, measure: object) -> tuple[float, float]:
    if measure.fills_bounds:
        return least_distance(x), covering_radius(x)
    probes = measure.draws(min(100 * len(x), 2**19), np.random.default_rng(0))
    return cases.spacing_of(x, probes, cases.mean_spacing(measure, len(x)))


def _few_dimensions(run: Run) -> str:
    measures = {
        "square": kq.Uniform(0, [1, 1]),
        "cube": kq.Uniform(0, [1, 1, 1]),
        "island": kq.Polygon(cases.island(run.pick(2000, 50))),
        "sphere": kq.Sphere(),
        "ball": kq.Ball(),
        "torus": kq.Surface(*cases.torus(run.pick(64, 8))),
    }
    rows, growths = [], run.pick(GROWTHS, (2,))
    for name, measure in measures.items():
        olds = [kq.points(n, measure=measure, rng=n) for n in run.pick((120, 700, 2500), (30,))]
        found = np.array(
            [
                [
                    _spacing(
                        kq.points(round(g * len(old)), measure=measure, start=old, rng=0), measure
                    )
                    for g in growths
                ]
                for old in olds
            ]
        )
        rows.append(
            [f"{name}, least distance / h", *(f"{v:.2f}" for v in found[..., 0].min(axis=0))]
        )
        rows.append(
            [f"{name}, covering radius / h", *(f"{v:.2f}" for v in found[..., 1].max(axis=0))]
        )
    return table(["n over the start's", *growths], rows)


def _large(run: Run) -> str:
    rows = []
    for dim, n in run.pick(((2, 10**5), (2, 10**6), (3, 10**5), (3, 10**6)), ((2, 40),)):
        old, anew = (
            kq.points(4 * n // 5, dim, rng=0),
            timed(lambda n=n, dim=dim: kq.points(n, dim, rng=1))[1],
        )
        x, seconds = timed(lambda n=n, old=old: kq.points(n, start=old, rng=0))
        figures = f"{least_distance(x):.2f}", f"{covering_radius(x):.2f}"
        rows.append([f"{dim}-D, {n:,}", *figures, f"{seconds:.1f} s", ratio(seconds / anew)])
    return table(
        ["from 80% of n", "least distance / h", "covering radius / h", "time", "over a new set's"],
        rows,
    )


def _many_dimensions(run: Run) -> str:
    sizes, rows = run.pick(SIZES_IN_MANY_DIMENSIONS, ((0, 4),)), []
    for dim in run.pick((4, 9, 20), (4,)):
        olds = {
            kept: kq.points(kept, dim, rng=0) if kept else np.empty((0, dim))
            for kept in dict(sizes)
        }
        ours = [qmc.discrepancy(kq.points(n, start=olds[kept], rng=0)) for kept, n in sizes]
        theirs = [
            np.median([qmc.discrepancy(sobol(n, dim, seed)) for seed in range(7)]) for _, n in sizes
        ]
        rows.append([f"{dim}-D", *map(ratio, np.divide(ours, theirs))])
    return table(
        ["squared discrepancy over Sobol's", *(f"{kept:,} to {n:,}" for kept, n in sizes)], rows
    )


def section(run: Run) -> str:
    return "\n\n".join([_few_dimensions(run), _large(run), _many_dimensions(run)])
