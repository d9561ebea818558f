"""Fast sums of the radial kernels, beside our own Coulomb potential and ferreus_bbfmm."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastkq as kq
from bench import profiles
from bench.clouds import cloud
from bench.common import Run, ratio, table, timed
from bench.process import measure
from fastkq import ops

_CHECKED = 500  # targets at which an error is measured
KERNELS = {
    "Matérn 0.5": kq.RadialMatern(0.5, 0.3),
    "Matérn 0.8": kq.RadialMatern(0.8, 0.3),
    "rational quadratic": kq.RationalQuadratic(1, 0.1),
    "thin plate": kq.Polyharmonic(2),
    "−r⁵": kq.Polyharmonic(5),
    "`Radial`: Yukawa": kq.Radial(profiles.yukawa, 0.1),
    "`Radial`: Wendland, ℓ = 0.05": kq.Radial(profiles.wendland, 0.05),
}
# Ours, and its name there. Its exponential is exp(-3r).
FERREUS = {
    "−r": (kq.Polyharmonic(1), "LinearRbf"),
    "r² log r": (kq.Polyharmonic(2), "ThinPlateSplineRbf"),
    "r³": (kq.Polyharmonic(3), "CubicRbf"),
    "exp(−3r)": (kq.RadialMatern(0.5, 1 / 3), "ExponentialRbf"),
}
SCALE = """
import numpy as np, fastkq as kq
x, v = np.random.default_rng(0).random(({n}, 3)), np.random.default_rng(1).normal(size={n})
kq.ops.kernel_matvec(x, None, v, kernel=kq.RadialMatern(0.8, 0.3), tol=1e-6)
print(peak())
"""


def _product(kernel: Any) -> Callable[..., np.ndarray]:
    """None stands for the Coulomb potential."""
    return (
        partial(ops.kernel_matvec, kernel=kernel) if kernel else partial(ops.riesz_potential, s=1)
    )


def _charges(*shape: int) -> np.ndarray:
    return np.random.default_rng(1).normal(size=shape)


def _error_of(kernel: Any, x: np.ndarray) -> Callable[[np.ndarray], float]:
    """The root-mean-square error on a sample, over the result's root mean square on all points."""
    rows = np.random.default_rng(0).permutation(len(x))[:_CHECKED]
    exact = _product(kernel)(x[rows], x, _charges(len(x)))
    return lambda found: float(np.sqrt(((found[rows] - exact) ** 2).mean() / (found**2).mean()))


def _faster_of_two(kernel: Any, x: np.ndarray, tol: float) -> tuple[np.ndarray, float]:
    product, v = _product(kernel), _charges(len(x))
    product(x[:30_000], None, v[:30_000], tol=tol)  # compiles
    runs = (timed(lambda: product(x, None, v, tol=tol)) for _ in range(2))
    return min(runs, key=lambda run: run[1])


def _beside_coulomb(
    cases: dict[str, tuple[Any, np.ndarray]], tols: tuple[float, ...]
) -> Iterator[list[str]]:
    """The first case is the one that the others are compared with."""
    base: dict[float, float] = {}
    for name, (kernel, x) in cases.items():
        error, cells = _error_of(kernel, x), []
        for tol in tols:
            found, seconds = _faster_of_two(kernel, x, tol)
            shown = ratio(seconds / base[tol]) if tol in base else f"{seconds:.1f} s"
            base.setdefault(tol, seconds)
            cells += [shown, f"{error(found) / tol:.2g}"]
        yield [name, *cells]


def _kernels(run: Run, n: int) -> str:
    x, chosen = cloud("cube", n, 3), dict(list(KERNELS.items())[: run.pick(None, 1)])
    cases = {name: (kernel, x) for name, kernel in ({"Coulomb": None} | chosen).items()}
    header = ["kernel", "time at tol = 1e-4", "error over tol", "time at 1e-8", "error over tol"]
    return table(header, _beside_coulomb(cases, (1e-4, 1e-8)))


def _clouds(run: Run, n: int) -> str:
    cube, matern = cloud("cube", n, 3), partial(kq.RadialMatern, 1.5)
    cases = {
        "Coulomb, cube": (None, cube),
        "cube, ℓ = 0.001": (matern(1e-3), cube),
        "cube, ℓ = 0.03": (matern(0.03), cube),
        "cube, ℓ = 10": (matern(10), cube),
        "Plummer cluster, ℓ = 1": (matern(1), cloud("Plummer", n, 3)),
        "line, ℓ = 0.3": (matern(0.3), cloud("line", n, 3)),
        "1 km cube at 5e6, ℓ = (300, 100, 30)": (matern([300, 100, 30]), 5e6 + 1e3 * cube),
    }
    chosen = dict(list(cases.items())[: run.pick(None, 2)])
    header = ["Matérn 1.5", "time at tol = 1e-6", "error over tol"]
    return table(header, _beside_coulomb(chosen, (1e-6,)))


def _by_ferreus(kind: str, x: np.ndarray, order: int) -> np.ndarray:
    import ferreus_bbfmm as peer

    kernel = peer.KernelParams(getattr(peer.FmmKernelType, kind))
    tree, v = peer.FmmTree(x, order, kernel, True), _charges(len(x), 1)
    tree.set_weights(v)
    return np.ravel(tree.evaluate(v, x))


def _beside_ferreus(n: int) -> Iterator[list[str]]:
    for dim in (2, 3):
        x = cloud("cube", n, dim)
        for name, (kernel, kind) in FERREUS.items():
            error = _error_of(kernel, x)
            theirs, seconds = timed(partial(_by_ferreus, kind, x, 7))
            if (tol := error(theirs)) > 1e-2:
                raise AssertionError("ferreus_bbfmm computes something else")
            ours, mine = _faster_of_two(kernel, x, tol)
            errors = f"{tol:.0e}", f"{error(ours):.0e}"
            yield [f"{name} in {dim}-D", *errors, f"{mine:.2f} s", ratio(seconds / mine)]


def _reuse(run: Run, n: int) -> Iterator[list[str]]:
    x, columns = cloud("cube", n, 3), _charges(n, 32)
    for name, kernel in {"Coulomb": None, "Matérn 0.5": KERNELS["Matérn 0.5"]}.items():
        product = _product(kernel)
        product(x[:30_000], None, columns[:30_000, :4], tol=1e-4)
        one, many = (
            _faster_of_two(kernel, x, 1e-4)[1],
            timed(partial(product, x, None, columns, tol=1e-4))[1],
        )
        which = {"kernel": kernel} if kernel else {"s": 1}
        matrix, building = timed(partial(ops.operator, x, tol=1e-4, **which))
        yield [
            name,
            ratio(building / timed(partial(matrix.matvec, columns[:, 0]))[1]),
            ratio(many / one),
        ]


def section(run: Run) -> str:
    n = run.pick(1_000_000, 200)
    header = ["tol = 1e-4", "building an `operator`, over its product", "32 columns, over one"]
    parts = [_kernels(run, n), _clouds(run, n), table(header, _reuse(run, n))]
    if not run.tiny:
        header = ["kernel", "ferreus_bbfmm's error", "ours", "our time", "its time over ours"]
        (peak,) = measure(SCALE.format(n=10 * n))
        memory = (
            f"Ten million points take {peak / 1024:.1f} GiB at the peak, for Matérn 0.8 at 1e-6."
        )
        parts += [table(header, _beside_ferreus(n)), memory]
    return "\n\n".join(parts)
