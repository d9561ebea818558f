"""Fitting scattered values, beside ferreus_rbf, SciPy and PyKrige."""

import math
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from scipy import interpolate

import fastkq as kq
from bench.common import Run, best_times, ratio, table, timed
from bench.process import PRELUDE, measure
from bench.surveys import CORNER, SIDE, field, survey
from fastkq.interop.scipy import RBFInterpolator

# SciPy's name, ferreus_rbf's, and the dimension.
SPLINES = {
    "r² log r in 2-D": ("thin_plate_spline", "ThinPlateSpline", 2),
    "−r in 3-D": ("linear", "Linear", 3),
    "r³ in 3-D": ("cubic", "Cubic", 3),
}
_LEAST_WAIT, _MOST_RATIO = 30.0, 2.5  # seconds, and times ours, after which the peer is stopped
_WINDOW, _PYKRIGE_POINTS = 32, 10_000
DATA = """
import sys; sys.path.insert(0, {root!r})
from bench.surveys import survey
x, d = survey({layout!r}, {n}, {dim})
"""
OURS = """
from fastkq.interop.scipy import RBFInterpolator
RBFInterpolator(*survey("even", min({n}, 3000), {dim}), kernel={name!r})  # loads the loops
t = time.perf_counter(); fit = RBFInterpolator(x, d, kernel={name!r}, tol=1e-6)
print(time.perf_counter() - t, peak())
"""
THEIRS = """
import numpy as np, ferreus_rbf
from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType
settings, t = InterpolantSettings(RBFKernelType.{peer}), time.perf_counter()
print(flush=True)
fit = ferreus_rbf.RBFInterpolator(x, d[:, None], settings)
print(time.perf_counter() - t, peak())
"""


def _by_ferreus(script: str, wait: float) -> tuple[float, float, bool]:
    """Its seconds, its peak in MiB, and whether it was stopped before it had finished."""
    with subprocess.Popen([sys.executable, "-c", PRELUDE + script], stdout=subprocess.PIPE) as peer:
        peer.stdout.readline()
        try:
            peer.wait(wait)
        except subprocess.TimeoutExpired:
            memory = psutil.Process(peer.pid).memory_info().rss / 2**20
            peer.kill()
            return wait, memory, True
        seconds, memory = map(float, peer.stdout.read().split()[-2:])
        return seconds, memory, False


def _large_fits(run: Run) -> Iterator[list[str]]:
    few, root = run.pick(100_000, 50), str(Path(__file__).parent.parent)
    for title, (name, peer, dim) in list(SPLINES.items())[: run.pick(None, 1)]:
        layouts = ["even", "clusters", "lines", *["heights"] * (dim == 2)]
        cases, first = [*((each, few) for each in layouts), ("even", 10 * few)], math.nan
        if not run.tiny:
            RBFInterpolator(*survey("even", 60_000, dim), kernel=name, tol=1e-3)  # compiles
        for layout, n in cases[: run.pick(None, 1)]:
            fields = {"root": root, "layout": layout, "n": n, "dim": dim, "name": name}
            seconds, memory = measure((DATA + OURS).format(**fields))
            first, cells = seconds if math.isnan(first) else first, ["", ""]
            if not run.tiny:
                wait = max(_LEAST_WAIT, _MOST_RATIO * seconds)
                theirs = _by_ferreus((DATA + THEIRS).format(**fields, peer=peer), wait)
                shares = theirs[0] / seconds, theirs[1] / memory
                cells = ["over " * theirs[2] + ratio(share) for share in shares]
            ours = f"{seconds:.1f} s", ratio(seconds / first), f"{memory / 1024:.2f} GiB"
            yield [title, layout, f"{n:,}", *ours, *cells]


def _fitted_at(kind: type, x: np.ndarray, d: np.ndarray, at: np.ndarray, name: str) -> np.ndarray:
    return kind(x, d, kernel=name)(at)


def _beside_scipy(run: Run) -> Iterator[list[str]]:
    cases = [(title, "even", n) for n in (100, 2000) for title in SPLINES]
    cases += [("r² log r in 2-D", each, 2000) for each in ("clusters", "lines", "heights")]
    for title, layout, n in run.pick([*cases, ("r² log r in 2-D", "heights", 20_000)], cases[:1]):
        name, _, dim = SPLINES[title]
        (x, d), at = survey(layout, n, dim), survey("even", n, dim, 1)[0]
        ours, theirs = (
            partial(_fitted_at, kind, x, d, at, name)
            for kind in (RBFInterpolator, interpolate.RBFInterpolator)
        )
        found, (expected, peer) = ours(), timed(theirs)
        mine, *again = best_times(*[ours, theirs][: 1 + (peer < 1)], rounds=50, budget=1)
        difference = np.abs(found - expected).max() / np.ptp(d)
        cells = f"{1e3 * mine:,.1f} ms", ratio(min([peer, *again]) / mine), f"{difference:.0e}"
        yield [title, layout, f"{n:,}", *cells]


def _kriging(run: Run) -> str:
    n, side, length, nugget = run.pick(100_000, 50), run.pick(1000, 5), SIDE / 3, 0.01
    (x, d), ticks = survey("even", n, 2), np.linspace(0, SIDE, side)
    d = d + math.sqrt(nugget) * np.random.default_rng(0).normal(size=n)
    grid, rows = CORNER[:2] + np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2), []
    for nu in run.pick((0.5, 1.5), (0.5,)):
        call = partial(RBFInterpolator, x, d, smoothing=nugget, kernel=kq.RadialMatern(nu, length))
        found, seconds = min((timed(lambda c=call: c()(grid)) for _ in "12"), key=lambda r: r[1])
        rows.append([f"ours, ν = {nu}", seconds, np.std(found - field(grid))])
    if not run.tiny:
        from pykrige.ok import OrdinaryKriging

        model = {"psill": 1.0, "range": 3 * length, "nugget": nugget}
        peer = OrdinaryKriging(*x[:_PYKRIGE_POINTS].T, d[:_PYKRIGE_POINTS], "exponential", model)
        window = partial(peer.execute, "points", *grid.T, backend="C", n_closest_points=_WINDOW)
        (found, _), seconds = timed(window)
        rows.append(["PyKrige, ν = 0.5", seconds, np.std(found - field(grid))])
    cells = ([name, f"{t:.1f} s", ratio(t / rows[0][1]), f"{error:.3f}"] for name, t, error in rows)
    return table(["kriging", "time", "over the first", "error of the map"], cells)


def section(run: Run) -> str:
    case = ["spline", "points", "n"]
    large = ["our time", "over the first", "our peak", "ferreus_rbf's time over ours", "its peak"]
    small = ["our time", "SciPy's over ours", "largest difference over the range"]
    parts = [table(case + large, _large_fits(run)), table(case + small, _beside_scipy(run))]
    return "\n\n".join([*parts, _kriging(run)])
