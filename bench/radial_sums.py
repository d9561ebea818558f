"""Direct sums and matrices of the radial kernels, beside KeOps and scikit-learn."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.gaussian_process import kernels as theirs

import fastkq as kq
from bench import cases, profiles
from bench.common import Run, best_times, ratio, table
from fastkq import ops


def _matern(nu: float) -> Callable[[Any], Any]:
    def formula(r2: Any) -> Any:
        t = (2 * nu * r2).sqrt()
        return (-t).exp() * {0.5: 1, 1.5: 1 + t, 2.5: 1 + t + t * t / 3}[nu]

    return formula


# Each kernel, and its formula in r² for KeOps, if that has one.
KERNELS: dict[str, tuple[Any, Any]] = {
    **{f"Matérn {nu}": (kq.RadialMatern(nu, 1), _matern(nu)) for nu in (1.5, 0.5, 2.5)},
    "thin plate": (kq.Polyharmonic(2), lambda r2: r2 * (r2 + 1e-300).log() / 2),
    "rational quadratic, α = 1.3": (
        kq.RationalQuadratic(1.3, 1),
        lambda r2: (-1.3 * (1 + r2 / 2.6).log()).exp(),
    ),
    "Matérn 0.8": (kq.RadialMatern(0.8, 1), None),
    "`Radial`: Yukawa": (kq.Radial(profiles.yukawa), None),
    "`Radial`: spherical": (kq.Radial(profiles.spherical, 0.7), None),
}


def _products(run: Run) -> str:
    x = np.random.default_rng(0).random((run.pick(20_000, 30), 3))
    (y, v), rows, closed = cases.sources(x), [], math.nan
    for name, (kernel, formula) in KERNELS.items():
        calls = [partial(ops.kernel_matvec, x, y, v, kernel=kernel)]
        expected = calls[0]()
        if formula and not run.tiny:
            calls.append(partial(formula(cases.differences(x, y)[1]).__matmul__, v))
            cases.assert_same(expected, calls[1](), 1e-6)  # some of its functions keep 8 digits
        mine, *peer = best_times(*calls, rounds=4, budget=2)
        closed = closed if rows else mine
        rows.append([name, f"{mine:.2f} s", ratio(mine / closed), *[ratio(t / mine) for t in peer]])
    header = ["matvec in 3-D", "our time", "over Matérn 1.5's", "KeOps's over ours"]
    return table(header, ([*row, ""][:4] for row in rows))


def _matrices(run: Run) -> str:
    rows = []
    for name, (kernel, _) in KERNELS.items():
        if not isinstance(kernel, kq.RadialMatern | kq.RationalQuadratic):
            continue
        cells = []
        for dim in (3, 50):
            x, y = np.random.default_rng(0).random((2, run.pick(2000, 9), dim))
            length = math.sqrt(dim / 3)
            if isinstance(kernel, kq.RadialMatern):
                peer = theirs.Matern(length, nu=kernel.nu)
            else:
                peer = theirs.RationalQuadratic(length, kernel.alpha)
            ours = partial(ops.gram, x, y, kernel=kernel.with_lengthscale(length))
            cases.assert_same(ours(), peer(x, y))
            mine, other = best_times(ours, partial(peer, x, y), budget=0.5)
            cells.append(ratio(other / mine))
        rows.append([name, *cells])
    return table(["`gram`: scikit-learn's time over ours", "3-D", "50-D"], rows)


def section(run: Run) -> str:
    return f"{_products(run)}\n\n{_matrices(run)}"
