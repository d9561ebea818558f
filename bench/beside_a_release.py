"""The methods' errors, spacing and times, beside those of an earlier commit.

``python -m bench.beside_a_release COMMIT [WORD ...]`` runs the cases whose names hold a word. Each
side has a process of its own, and they take turns. It writes nothing into the docs.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy
from scipy import stats

import fastkq as kq
from bench.common import ratio, table, timed

ROOT = Path(__file__).parent.parent
SEEDS, SEEDS_OF_A_MILLION = 12, 3
INPUTS = [stats.lognorm(0.3), stats.uniform(1, 2), stats.norm(2, 0.5), stats.gumbel_r(3, 0.4)]
ELL = kq.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


@cache
def _ridges(measure: Any) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """Smooth functions of sixty directions, and their means."""
    rng = np.random.default_rng(0)
    x = measure.draws(2**18, rng)
    centre, scale = x.mean(axis=0), x.std(axis=0) * measure.dim**0.5
    slopes, phases = rng.normal(size=(measure.dim, 60)), 6 * rng.random(60)

    def f(x: np.ndarray) -> np.ndarray:
        return np.cos((x - centre) / scale @ slopes + phases)

    return f, f(x).mean(axis=0)


def _worst_case(n: int, seed: int, **settings: Any) -> tuple[list[float], float]:
    rule, seconds = timed(lambda: kq.quadrature(n, rng=seed, **settings))
    return [rule.wce], seconds


def _on_ridges(n: int, seed: int, measure: Any, **settings: Any) -> tuple[list[float], float]:
    rule, seconds = timed(lambda: kq.quadrature(n, measure=measure, rng=seed, **settings))
    f, means = _ridges(measure)
    return [np.linalg.norm(rule.integrate(f) - means)], seconds


def _points(n: int, seed: int, measure: Any) -> tuple[list[float], float]:
    """1 / least distance, the largest gap at random probes, and the error on kinked functions."""
    x, seconds = timed(lambda: kq.points(n, measure=measure, rng=seed))
    tree, probes = scipy.spatial.KDTree(x), measure.draws(2**19, np.random.default_rng(0))
    figures = [
        1 / tree.query(x, 2, workers=-1)[0][:, 1].min(),
        tree.query(probes, workers=-1)[0].max(),
    ]
    if measure.fills_bounds:
        kinks = np.random.default_rng(0).random((20, measure.dim))
        exact = (2 - np.exp(-3 * kinks) - np.exp(3 * kinks - 3)).prod(axis=1) / 3**measure.dim
        means = [np.exp(-3 * np.abs(x - kink).sum(axis=1)).mean() for kink in kinks]
        figures.append(np.linalg.norm(means - exact))
    return figures, seconds


def _energy(n: int, seed: int, measure: Any) -> tuple[list[float], float]:
    x, seconds = timed(lambda: kq.points(n, measure=measure, energy=kq.RieszEnergy(1), rng=seed))
    return [kq.ops.riesz_energy(x, 1)], seconds


def _cube(dim: int) -> kq.Uniform:
    return kq.Uniform(0, [1] * dim)


SAMPLES = kq.Empirical(np.random.default_rng(0).gamma(3, size=(3000, 3)))
GAUSSIAN, MATERN, ROUND = (
    kq.Gaussian(0.7),
    kq.Matern(2.5, 0.5),
    kq.Normal([0, 0], [[1, 0.5], [0.5, 2]]),
)
CASES: dict[str, Callable[[int], tuple[list[float], float]]] = {
    "fit, square": partial(_worst_case, 30, dim=2),
    "fit, 6-D": partial(_worst_case, 100, dim=6, kernel=GAUSSIAN),
    "fit, normal": partial(_worst_case, 40, measure=ROUND, kernel=kq.Gaussian(1)),
    "fit, polygon": partial(_worst_case, 40, measure=ELL, kernel=GAUSSIAN),
    "fit, sphere": partial(_worst_case, 38, measure=kq.Sphere(), kernel=kq.Gaussian(1.5)),
    "fit, ball": partial(_on_ridges, 40, measure=kq.Ball(3)),
    "descent, Matérn": partial(_worst_case, 100, dim=3, kernel=MATERN),
    "descent, short Gaussian": partial(_worst_case, 60, dim=4, kernel=kq.Gaussian(0.15)),
    "descent, polygon": partial(_worst_case, 40, measure=ELL, kernel=MATERN),
    "descent, equal weights": partial(_worst_case, 200, measure=ROUND, method="relax"),
    "series, 4-D": partial(_on_ridges, 64, measure=kq.Independent(INPUTS)),
    "series, 12-D": partial(_on_ridges, 128, measure=kq.Independent(3 * INPUTS)),
    "series, 2-D": partial(_on_ridges, 12, measure=ROUND),
    "series, equal weights": partial(_on_ridges, 256, measure=_cube(8), weights="equal"),
    "series, samples": partial(_on_ridges, 40, measure=SAMPLES),
    "PWGD": partial(_worst_case, 50, dim=2, method=kq.PWGD(walls="slide")),
    "least energy, ball": partial(_energy, 100, measure=kq.Ball(3)),
    "points, square": partial(_points, 20_000, measure=_cube(2)),
    "points, cube": partial(_points, 20_000, measure=_cube(3)),
    "points, polygon": partial(_points, 20_000, measure=ELL),
    "points, sphere": partial(_points, 20_000, measure=kq.Sphere()),
    "million, square": partial(_points, 10**6, measure=_cube(2)),
    "million, cube": partial(_points, 10**6, measure=_cube(3)),
    "million, polygon": partial(_points, 10**6, measure=ELL),
}


def _serve() -> None:
    warnings.simplefilter("ignore")
    for name, seed in map(json.loads, sys.stdin):
        print(json.dumps(CASES[name](seed)), flush=True)


def _compare(commit: str, words: list[str]) -> None:
    folder = Path(tempfile.gettempdir(), f"fastkq-{commit}")  # kept, for its compiled loops
    if not folder.exists():
        folder.mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "fastkq"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    command, pipes = (
        [sys.executable, "-m", __spec__.name],
        {"stdin": -1, "stdout": -1, "text": True},
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    sides = [subprocess.Popen(command, cwd=cwd, env=environment, **pipes) for cwd in (ROOT, folder)]

    def ask(side: Any, name: str, seed: int) -> list[float]:
        print(json.dumps([name, seed]), file=side.stdin, flush=True)
        figures, seconds = json.loads(side.stdout.readline())
        return [*figures, seconds]

    rows = []
    for name in (name for name in CASES if not words or any(word in name for word in words)):
        seeds = range(SEEDS_OF_A_MILLION if "million" in name else SEEDS)
        found = np.array([[ask(side, name, seed) for side in sides] for seed in seeds])
        figures = (geometric_mean(pair) for pair in (found[:, 0, :-1] / found[:, 1, :-1]).T)
        ours, theirs = np.median(found[1:, :, -1], axis=0)  # the first seed pays for compiling
        rows.append([name, ", ".join(map(ratio, figures)), ratio(ours / theirs), f"{ours:.2f} s"])
    for side in sides:
        side.communicate()
    print(
        table(["case", f"figures over {commit}'s, lower is better", "time over its", "time"], rows)
    )


if __name__ == "__main__":
    _compare(sys.argv[1], sys.argv[2:]) if sys.argv[1:] else _serve()
