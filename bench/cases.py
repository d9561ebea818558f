"""The pair loops and their peers: one table, for pytest-benchmark and for the docs.

Each contestant takes the points x and returns a call that gives the result in fastkq's terms.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.spatial.distance import cdist

import fastkq as kq
from fastkq import ops

Call = Callable[[], Any]
Contestant = Callable[[np.ndarray], Call]
KERNEL = kq.Gaussian.from_shape(1)


class Peer(NamedTuple):
    name: str
    make: Contestant
    baseline: bool = False  # needs no package from the bench extra


class Case(NamedTuple):
    name: str
    dim: int
    ours: Callable[[np.ndarray, str], Call]
    peers: list[Peer]
    matrix: bool = False

    def points(self, n: int) -> np.ndarray:
        return np.random.default_rng(n).random((n, self.dim))

    def contestants(self, baselines_only: bool) -> list[Peer]:
        twin = Peer("NumPy twin", lambda x: self.ours(x, "numpy"), baseline=True)
        return [peer for peer in (*self.peers, twin) if peer.baseline or not baselines_only]


def assert_same(ours: Any, theirs: Any, tolerance: float = 1e-11) -> None:
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=tolerance * np.abs(ours).max())


@numba.njit(parallel=True)
def plain_gradient(x: np.ndarray, coulomb: bool) -> np.ndarray:
    """The double loop that one would write first."""
    n, dim = x.shape
    gradient = np.zeros((n, dim))
    for i in numba.prange(n):
        for j in range(n):
            if j != i:
                r2 = 0.0
                for k in range(dim):
                    r2 += (x[i, k] - x[j, k]) ** 2
                factor = 2 / (r2 * math.sqrt(r2)) if coulomb else 2 / r2
                for k in range(dim):
                    gradient[i, k] -= factor * (x[i, k] - x[j, k])
    return gradient


def sources(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points other than x, so that a product cannot visit each pair once, and a vector."""
    return 1 - x, np.cos(np.arange(len(x)))


def differences(x: np.ndarray, y: np.ndarray) -> tuple[Any, Any]:
    from pykeops.numpy import LazyTensor

    delta = LazyTensor(x[:, None, :]) - LazyTensor(y[None, :, :])
    return delta, delta.sqnorm2()


def keops_gradient(s: float) -> Contestant:
    def make(x: np.ndarray) -> Call:
        delta, r2 = differences(x, x)
        r2 = r2 + 1e-100  # the diagonal's difference is 0
        # Its own power is single precision. For s = 0.5, roots are its fastest accurate form.
        terms = delta / r2 if s == 0 else delta * (r2.rsqrt().sqrt() / r2)
        return lambda: -2 * (s or 1) * terms.sum(axis=1)

    return make


def keops_energy(x: np.ndarray) -> Call:
    r2 = differences(x, x)[1]
    terms = r2.sign() * (r2 + 1e-100).rsqrt().sqrt()
    return lambda: terms.sum(axis=1).sum()


def keops_matvec(x: np.ndarray) -> Call:
    y, v = sources(x)
    matrix = (-differences(x, y)[1]).exp()
    return lambda: matrix @ v


def fmm3d_direct(x: np.ndarray) -> Call:
    from fmm3dpy import l3ddir

    s, q = np.asfortranarray(x.T), np.full(len(x), 8 * math.pi)
    return lambda: l3ddir(sources=s, charges=q, targets=s, pgt=2).gradtarg.T


def fmm3d_multipole(x: np.ndarray, eps: float = 1e-6) -> Call:
    from fmm3dpy import lfmm3d

    s, q = np.asfortranarray(x.T), np.full(len(x), 8 * math.pi)
    return lambda: lfmm3d(eps=eps, sources=s, charges=q, pg=2).grad.T


def cdist_exp(x: np.ndarray) -> Call:
    def call() -> np.ndarray:
        matrix = cdist(x, x, "sqeuclidean")
        return np.exp(np.negative(matrix, out=matrix), out=matrix)

    return call


def sklearn_rbf(x: np.ndarray) -> Call:
    from sklearn.metrics.pairwise import rbf_kernel

    return lambda: rbf_kernel(x, gamma=1.0)


def _gradient(s: float) -> Callable[[np.ndarray, str], Call]:
    return lambda x, backend: lambda: ops.riesz_gradient(x, s, backend=backend)


def _matvec(x: np.ndarray, backend: str) -> Call:
    y, v = sources(x)
    return lambda: ops.kernel_matvec(x, y, v, kernel=KERNEL, backend=backend)


def _plain(coulomb: bool) -> Peer:
    return Peer("plain `prange`", lambda x: lambda: plain_gradient(x, coulomb), True)


LOG = Case("2-D log gradient", 2, _gradient(0), [Peer("KeOps", keops_gradient(0)), _plain(False)])
COULOMB = Case(
    "3-D Coulomb gradient",
    3,
    _gradient(1),
    [Peer("FMM3D direct", fmm3d_direct), _plain(True)],
)
MATRIX = Case(
    "3-D Gaussian matrix",
    3,
    lambda x, backend: lambda: ops.gram(x, kernel=KERNEL, backend=backend),
    [Peer("`cdist` + `exp`", cdist_exp, True), Peer("`rbf_kernel`", sklearn_rbf)],
    matrix=True,
)
MATVECS = [
    Case(f"{d}-D Gaussian matvec", d, _matvec, [Peer("KeOps", keops_matvec)]) for d in (2, 3, 8)
]
POWER_ENERGY = Case(
    "5-D Riesz energy, s = 0.5",
    5,
    lambda x, backend: lambda: ops.riesz_energy(x, 0.5, backend=backend),
    [Peer("KeOps", keops_energy)],
)
POWER = Case("5-D Riesz gradient, s = 0.5", 5, _gradient(0.5), [Peer("KeOps", keops_gradient(0.5))])
CASES = [LOG, COULOMB, MATRIX, *MATVECS, POWER_ENERGY, POWER]
