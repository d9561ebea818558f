"""Gaussian matrices and products in many dimensions and with many columns, and very small calls."""

import time
import timeit
from collections.abc import Callable

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel

import fastkq as kq
from bench.cases import assert_same
from bench.common import Run, best_times, ratio, table
from fastkq import ops

_SPIN_SECONDS = 0.2  # for which idle BLAS threads keep a core busy
SMALL_CALLS = [
    "riesz_energy(x, 0)",
    "riesz_gradient(x, 1)",
    "riesz_potential(x, y, v, 1)",
    "gram(x, kernel=kernel)",
    "kernel_matvec(x, y, v, kernel=kernel)",
]


def by_numpy(x: np.ndarray, y: np.ndarray, length: float) -> np.ndarray:
    """In place. If x is y, NumPy computes half of the product."""
    matrix = x @ y.T
    matrix -= np.einsum("ij,ij->i", x, x)[:, None] / 2
    matrix -= np.einsum("ij,ij->i", y, y) / 2
    matrix *= length**-2
    return np.exp(matrix, out=matrix)


def _seconds(run: Run, call: Callable[[], object]) -> float:
    call()
    time.sleep(run.pick(_SPIN_SECONDS, 0))
    return best_times(call, budget=1)[0]


def _rows(run: Run, dim: int) -> tuple[list[str], list[str]]:
    """Between two sets, and between a set and itself."""
    rng, n, length = np.random.default_rng(dim), run.pick(4000, 30), dim**0.5
    (x, other), columns, kernel = (
        rng.normal(size=(2, n, dim)),
        rng.random((n, 32)),
        kq.Gaussian(length),
    )
    v = columns[:, 0].copy()

    def gains(y: np.ndarray) -> tuple[float, list[str]]:
        assert_same(ops.gram(x, y, kernel=kernel), by_numpy(x, y, length))
        gram, matvec, numpy, numpy_matvec, sklearn = (
            _seconds(run, call)
            for call in (
                lambda: ops.gram(x, y, kernel=kernel),
                lambda: ops.kernel_matvec(x, y, v, kernel=kernel),
                lambda: by_numpy(x, y, length),
                lambda: by_numpy(x, y, length) @ v,
                lambda: rbf_kernel(x, y, gamma=0.5 / length**2),
            )
        )
        return matvec, [ratio(numpy / gram), ratio(sklearn / gram), ratio(numpy_matvec / matvec)]

    (seconds, two_sets), (_, one_set) = gains(other), gains(x)
    formed = _seconds(run, lambda: ops.gram(x, other, kernel=kernel) @ columns)
    direct = _seconds(run, lambda: ops.kernel_matvec(x, other, columns, kernel=kernel))
    cells = f"{1e3 * seconds:.0f} ms", *two_sets, ratio(formed / direct)
    return [f"{dim:,}", *cells], [f"{dim:,}", *one_set]


def _small_calls(run: Run) -> str:
    x, y = np.random.default_rng(0).random((2, 20, 3))
    names = {"ops": ops, "x": x, "y": y, "v": np.ones(20), "kernel": kq.Gaussian(0.3)}
    count = run.pick(200, 1)
    times = [
        min(timeit.repeat(f"ops.{call}", globals=names, number=count, repeat=50))
        for call in SMALL_CALLS
    ]
    rows = [
        [f"`{call}`", f"{1e6 * t / count:.0f} µs"]
        for call, t in zip(SMALL_CALLS, times, strict=True)
    ]
    return table(["on 20 points in 3-D", "time"], rows)


def section(run: Run) -> str:
    peers = ["`gram`: NumPy", "`gram`: `rbf_kernel`", "matvec: NumPy"]
    dims = run.pick((3, 12, 13, 25, 50, 100, 200, 400, 784, 1000), (13,))
    two_sets, one_set = zip(*(_rows(run, dim) for dim in dims), strict=True)
    header = ["two sets: dim", "our matvec", *peers, "32 columns: `gram(...) @ v`"]
    parts = table(header, two_sets), table(["one set: dim", *peers], one_set), _small_calls(run)
    return "\n\n".join(parts)
