"""The pair loops beside their peers, and how their time grows."""

import time

import numpy as np
from matplotlib.figure import Figure

from bench import cases
from bench.cases import CASES, Case, Peer, assert_same
from bench.common import Run, best_times, ratio, table, timed
from fastkq import ops

SIZES, MATRIX_SIZES = (10_000, 20_011, 50_000), (2_000, 4_999, 5_000)
FAST = "fastkq, tol = 1e-8"


def _row(case: Case, peer: Peer, sizes: tuple[int, ...]) -> list[str]:
    cells, busy = [], 0.0
    for n in sizes:
        if cells and peer.name == "NumPy twin":
            cells.append("")
            continue
        x = case.points(n)
        ours, theirs = case.ours(x, "numba"), peer.make(x)
        peer.make(x[:50].copy())()
        expected, cpu = ours(), time.process_time()
        result, seconds = timed(theirs)
        busy = (time.process_time() - cpu) / seconds
        assert_same(expected, result)
        del expected, result
        # A slow peer has just had its one run.
        mine, *rest = best_times(ours, *[theirs] * (seconds < 3))
        cells.append(ratio(min([seconds, *rest]) / mine))
    return [case.name, peer.name, f"{busy:.0f}", *cells]


def _growth(run: Run) -> str:
    sizes = run.pick([1_000, 3_000, 10_000, 30_000, 100_000, 300_000], [50, 99])
    ours = {
        "fastkq": (lambda x: cases.COULOMB.ours(x, "numba"), np.inf, 1e-11),
        FAST: (lambda x: lambda: ops.riesz_gradient(x, 1, tol=1e-8), np.inf, 1e-7),
    }
    peers = {
        "FMM3D direct": (cases.fmm3d_direct, 30_000, 1e-11),
        "FMM3D multipole, eps = 1e-6": (cases.fmm3d_multipole, np.inf, 1e-5),
    }
    ours[FAST][0](cases.COULOMB.points(sizes[-1]))()
    contestants = ours | run.pick(peers, {})
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for n in sizes:
        x, expected = cases.COULOMB.points(n), None
        for name, (make, most, tolerance) in contestants.items():
            if n <= most:
                result, seconds = timed(call := make(x))
                expected = result if expected is None else expected
                assert_same(expected, result, tolerance)
                times[name].append(seconds if seconds > 3 else best_times(call, budget=1)[0])
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.add_subplot(xlabel="points n", ylabel="seconds", title="3-D Coulomb gradient")
    for name, seconds in times.items():
        ax.loglog(sizes[: len(seconds)], seconds, marker="o", markersize=3, label=name)
    ax.legend()
    ax.grid(alpha=0.3)
    multipole, direct, fast = times[list(times)[-1]], times["fastkq"], times[FAST]
    pairs = {
        "FMM3D's multipole (eps = 1e-6) over our direct sum": (multipole, direct),
        "FMM3D's multipole over our fast sum (tol = 1e-8)": (multipole, fast),
        "our direct sum over our fast sum": (direct, fast),
    }
    rows = [[name, *map(ratio, np.divide(*pair))] for name, pair in pairs.items()]
    losses = table(["ratio of times, at n =", *(f"{n:,}" for n in sizes)], rows)
    return f"{losses}\n\n{run.save(figure, 'coulomb_time', 'Time against n')}"


def section(run: Run) -> str:
    rows = [
        _row(case, peer, run.pick(MATRIX_SIZES if case.matrix else SIZES, (60, 61, 62)))
        for case in CASES
        for peer in case.contestants(baselines_only=run.tiny)
    ]
    sizes = [f"n = {n:,}" for n in SIZES]
    return table(["work", "peer", "its threads", *sizes], rows) + "\n\n" + _growth(run)
