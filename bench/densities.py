"""`gaussian_kde` beside SciPy's, scikit-learn's `KernelDensity` and KDEpy's `FFTKDE`."""

import math
from functools import partial

import numpy as np
from scipy import interpolate, stats

from bench.common import Run, best_times, ratio, table, timed
from fastkq.interop.scipy import gaussian_kde

_CHECKED = 400  # targets, at which errors are measured, and from which slow peers are extrapolated
_GRID_SIDES = {1: 2**14, 2: 2**10, 3: 2**7}


def _by_fft(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Of unit bandwidth, on a grid round all the points, and then linearly at x."""
    from KDEpy import FFTKDE

    both, side = np.vstack([x, y]), _GRID_SIDES[x.shape[1]]
    ticks = np.linspace(both.min(axis=0) - 5, both.max(axis=0) + 5, side).T
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, len(ticks))
    values = FFTKDE(bw=1).fit(y).evaluate(grid).reshape([side] * len(ticks))
    return interpolate.interpn(ticks, values, x)


def _worst(logs: np.ndarray, exact: np.ndarray) -> str:
    """The largest relative error, where the density does not underflow."""
    with np.errstate(over="ignore"):
        error = np.abs(np.expm1((logs - exact)[exact > -700])).max()
    return f"{error:.0e}" if error < 10 else "over 10"


def _row(run: Run, kind: str, dim: int, n: int) -> list[str]:
    rng = np.random.default_rng(dim)
    y, x = rng.normal(size=(2, dim, n)) if kind == "normal" else rng.standard_t(3, (2, dim, n))
    density = gaussian_kde(y)
    logs = density.logpdf(x)
    rows = np.argsort(logs)[np.unique(np.geomspace(1, n, _CHECKED).astype(int)) - 1]
    some = x[:, :_CHECKED]
    calls = [lambda: gaussian_kde(y)(x), lambda: stats.gaussian_kde(y)(some)]
    mine, theirs = best_times(*calls, rounds=50, budget=0.5)
    exact = stats.gaussian_kde(y).logpdf(x[:, rows])
    cells = [f"{dim}-D {kind}", f"{n:,}", f"{1e3 * mine:,.1f} ms", _worst(logs[rows], exact)]
    cells.append(ratio(theirs * n / some.shape[1] / mine))
    if not run.tiny and n > _CHECKED:
        from sklearn.neighbors import KernelDensity

        u, v = (np.linalg.solve(density.cho_cov, each).T for each in (x, y))
        scale = np.log(np.diag(density.cho_cov)).sum()
        tree, fitting = timed(partial(KernelDensity(rtol=1e-9).fit, v))
        seconds = fitting + timed(partial(tree.score_samples, u[:_CHECKED]))[1] * n / _CHECKED
        cells += [ratio(seconds / mine), _worst(tree.score_samples(u[rows]) - scale, exact)]
        if dim in _GRID_SIDES:
            values, seconds = min((timed(partial(_by_fft, v, u)) for _ in "12"), key=lambda r: r[1])
            found = np.log(np.maximum(values[rows], math.ulp(0))) - scale
            cells += [ratio(seconds / mine), _worst(found, exact)]
    return [*cells, *[""] * 4][:9]


def section(run: Run) -> str:
    large = [("normal", dim) for dim in (1, 2, 3, 6)] + [("Student", dim) for dim in (1, 2, 3)]
    cases = [(*case, 100_000) for case in large] + [("normal", dim, 100) for dim in (1, 2, 6)]
    header = ["draws", "n = m", "our time", "our error", "SciPy's time", "scikit-learn's"]
    header += ["its error", "KDEpy's", "its error"]
    return table(header, (_row(run, *case) for case in run.pick(cases, cases[-1:])))
