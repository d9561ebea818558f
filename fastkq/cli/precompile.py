"""``fastkq compile``: filling the cache of compiled loops, by making the calls that need them.

A loop has one build for small work, and for large work one for each dimension. So each call is made
at both sizes.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fastkq import _backend, ops
from fastkq._support.specs import Array
from fastkq.api import integrate, points, quadrature, thin
from fastkq.cli.summary import LEAST_LABEL_WIDTH, summarise
from fastkq.kernels import Gaussian, Kernel, Matern, Polyharmonic, RadialMatern, RationalQuadratic
from fastkq.measures import Normal, Sphere, Uniform

_SMALL, _LARGE = 20, 1200  # points, on either side of the size from which pair loops use threads
_FAST = 60_000  # points, for which a fast sum beats a direct one with any kernel
_SOLVED = 3000  # points, whose system is solved by iteration
_MANY = 30_000  # points or rows, from which spreading and thinning use threads
_RUNS = 600  # of a model, from which the fit to them uses threads in 3-D
_TOLERANCE, _LENGTHSCALE = 1e-4, 0.2

# One of each kind that has code of its own. A number is the s of a Riesz potential.
KERNELS: dict[str, tuple[Kernel | float, ...]] = {
    "gaussian": (Gaussian(_LENGTHSCALE),),
    "matern": (Matern(1.5, _LENGTHSCALE),),
    "radial": (RadialMatern(1.5, _LENGTHSCALE), RationalQuadratic(1.0, _LENGTHSCALE)),
    "polyharmonic": (Polyharmonic(1), Polyharmonic(2)),
    "riesz": (0.0, 1.0, -1.0),
}
DIMENSIONS = (1, 2, 3)
Kinds = list[Kernel | float]


def _cloud(n: int, dim: int) -> Array:
    return np.random.default_rng(n).random((n, dim))


def _sums(kind: Kernel | float, x: Array, tol: float | None) -> None:
    v = np.ones((len(x), 2))
    for y in (x, 1 - x):
        for weights, gradient in ((v[:, 0], False), (v, False), (v[:, 0], True)):
            if isinstance(kind, Kernel):
                ops.kernel_matvec(x, y, weights, kernel=kind, tol=tol, gradient=gradient)
            else:
                ops.riesz_potential(x, y, weights, kind, tol=tol, gradient=gradient)
    if not isinstance(kind, Kernel):
        ops.riesz_energy(x, kind, tol=tol)
        ops.riesz_gradient(x, kind, tol=tol)


def _direct(dim: int, kinds: Kinds) -> None:
    for kind in kinds:
        for x in (_cloud(_SMALL, dim), _cloud(_LARGE, dim)):
            _sums(kind, x, None)
            if isinstance(kind, Kernel):
                ops.gram(x, kernel=kind)


def _fast(dim: int, kinds: Kinds) -> None:
    for kind in kinds:
        if not isinstance(kind, Matern):  # which has no fast sum
            _sums(kind, _cloud(_FAST, dim), _TOLERANCE)


def _solve(dim: int, kinds: Kinds) -> None:
    from fastkq.interop.scipy import RBFInterpolator, gaussian_kde  # which loads scipy.stats

    for n in (_SMALL, _SOLVED):
        x = _cloud(n, dim)
        gaussian_kde(x.T).logpdf(100 * x.T)
        for kind in kinds:
            for neighbors in (None, _SMALL) if isinstance(kind, Kernel) else ():
                fit = RBFInterpolator(x, np.cos(x.sum(axis=1)), neighbors, 1.0, kind)  # type: ignore[arg-type]
                fit(x[:_SMALL])
                fit.gradient(x[:_SMALL])


def _measures(dim: int) -> tuple[Any, ...]:
    return Uniform(np.zeros(dim), np.ones(dim)), Normal(np.zeros(dim), np.eye(dim))


def _rules(dim: int, kinds: Kinds) -> None:
    kernels = [
        kind for kind in kinds if isinstance(kind, Kernel) and not isinstance(kind, Polyharmonic)
    ]
    for measure in _measures(dim):
        for kernel in (None, *kernels):
            _ = quadrature(_SMALL, kernel=kernel, measure=measure, rng=0).wce


def _points(dim: int, _: Kinds) -> None:
    for measure in (*_measures(dim), *([Sphere()] if dim == 3 else [])):
        for n in (_SMALL, _LARGE, _MANY):
            points(n, measure=measure, rng=0)


def _integrate(dim: int, _: Kinds) -> None:
    box, normal = _measures(dim)
    for measure, n in ((box, _SMALL), (normal, _SMALL), (box, _RUNS)):
        integrate(lambda x: np.cos(x.sum(axis=-1)), measure=measure, n=n, rng=0)


def _thin(dim: int, _: Kinds) -> None:
    for rows, n in ((_LARGE // 4, _SMALL), (_MANY, _LARGE)):
        x = np.random.default_rng(0).normal(size=(rows, dim))
        thin(x, n, rng=0)
        thin(x, _SMALL, scores=-x)


GROUPS: dict[str, Callable[[int, Kinds], None]] = {
    "direct": _direct,
    "fast": _fast,
    "solve": _solve,
    "rules": _rules,
    "points": _points,
    "integrate": _integrate,
    "thin": _thin,
}


def _unsaved(fault: object) -> ValueError:
    advice = "set NUMBA_CACHE_DIR to a folder that you can write to, now and when fastkq runs"
    if not isinstance(fault, OSError):
        advice += ", or else install the versions of fastkq and Numba that go together"
    return ValueError(f"the compiled loops cannot be saved ({fault}); {advice}")


def _check_folder(ledger: Any) -> None:
    if ledger.folder is None:
        raise _unsaved(ledger.fault)
    try:
        ledger.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=ledger.folder).close()
    except OSError as error:
        raise _unsaved(OSError(f"no folder for them is writable: {error}")) from None


def fill_cache(args: argparse.Namespace) -> None:
    """Print a line as each group is done, since all of them take minutes."""
    lines: dict[str, object] = {}

    def report(label: str, text: str, data: object) -> None:
        lines[label] = data
        if not args.json:
            print(f"{label:<{LEAST_LABEL_WIDTH}}{text}", flush=True)

    ledger = _backend.cache_ledger()
    _check_folder(ledger)
    ledger.fault = None
    kinds = [kind for name in dict.fromkeys(args.kernel or KERNELS) for kind in KERNELS[name]]
    for name in dict.fromkeys(args.only or GROUPS):
        began, saved, loaded = time.perf_counter(), ledger.saved, ledger.loaded
        for dim in dict.fromkeys(args.dim or DIMENSIONS):
            with warnings.catch_warnings(action="ignore"):  # they are about results that none reads
                GROUPS[name](dim, kinds)
            if ledger.fault is not None:
                raise _unsaved(ledger.fault)
        done = {
            "compiled": ledger.saved - saved,
            "cached": ledger.loaded - loaded,
            "time": time.perf_counter() - began,
        }
        text = "{compiled} loops compiled, {cached} already cached, in {time:.0f} s"
        report(name, text.format(**done), done)
    report("cache", str(ledger.folder), ledger.folder)
    processor = ledger.processor()
    report("processor", f"{processor}; another type compiles again, see --help", processor)
    if args.json:
        summarise(args, lines, beside_data=False)
