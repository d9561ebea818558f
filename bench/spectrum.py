"""The power spectrum of points in a square, and their time, beside the package blue-sampler."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import fastkq as kq
from bench.common import Run, ratio, table, timed
from bench.points import sobol
from bench.spacing import least_distance

BANDS = (0, 0.25, 0.5, 0.75)  # of |k| h, in cycles


def power(x: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """|k| h and |Σ exp(2πi k·x)|² / n, which is 1 for random points, over a half-plane of whole
    k.
    """
    top = int(reach * len(x) ** 0.5)
    across, along = np.arange(-top, top + 1), np.arange(top + 1)
    sums = sum(
        np.exp(2j * np.pi * np.outer(across, part[:, 0]))
        @ np.exp(2j * np.pi * np.outer(part[:, 1], along))
        for part in np.array_split(x.astype(np.float64), 1 + len(x) // 8192)
    )
    radii = np.hypot(across[:, None], along) / len(x) ** 0.5
    return radii[radii > 0], np.abs(sums[radii > 0]) ** 2 / len(x)


def _generators(run: Run) -> dict[str, Callable[[int], np.ndarray]]:
    found = {"fastkq": lambda n: kq.points(n, 2, rng=0), "Sobol'": lambda n: sobol(n, 2, 0)}
    if not run.tiny:
        from blue_sampler import sample_points

        found["blue-sampler, rgbn"] = lambda n: sample_points(n, 2, method="rgbn", verbose=0)
        found["blue-sampler, nufft"] = lambda n: sample_points(n, 2, method="nufft", verbose=0)
    return found


def section(run: Run) -> str:
    n, large, rows, times = *run.pick((4096, 150_000), (64, 100)), [], {}
    ax, generators = Figure(figsize=(7, 4), layout="constrained").add_subplot(), _generators(run)
    for name, size in [*((name, n) for name in generators), ("fastkq", large)]:
        if size == n:
            generators[name](size)  # which compiles
        x, times[name, size] = timed(
            lambda name=name, size=size: np.asarray(generators[name](size))
        )
        radii, powers = power(x, 1.5 if size == n else BANDS[-1])
        band = np.digitize(radii, BANDS)
        means = (f"{powers[band == k].mean():.0e}" for k in range(1, len(BANDS)))
        beside = ratio(times[name, n] / times["fastkq", n]) if size == n else ""
        peak = f"{powers[radii < BANDS[-1]].max():.2g}"
        rows.append([name, f"{size:,}", *means, peak, f"{least_distance(x):.2f}", beside])
        if size == n:
            ring = (radii[radii < 1.5] * 40).astype(int)
            counts = np.bincount(ring)
            totals = np.bincount(ring, powers[radii < 1.5])
            ax.semilogy(
                (np.flatnonzero(counts) + 0.5) / 40,
                totals[counts > 0] / counts[counts > 0],
                label=name,
            )
    ax.set(xlabel="frequency, in cycles per spacing", ylabel="power over that of random points")
    ax.legend()
    header = [
        "points",
        "n",
        "power to 0.25",
        "to 0.5",
        "to 0.75",
        "highest peak to 0.75",
        "least distance / h",
        "time over ours",
    ]
    picture = run.save(ax.figure, "spectrum", "The power spectrum, averaged over directions")
    return f"{picture}\n\n{table(header, rows)}"
