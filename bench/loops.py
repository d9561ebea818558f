"""Sweeps, threads, SBQ and the Emukit kernel, each against its own reference."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fastkq as kq
from bench import cases
from bench.common import Run, best_times, on_one_thread, ratio, table, timed
from fastkq.problem import Problem

Row = list[str]


def _sweeps(run: Run) -> Iterator[Row]:
    for case in (cases.LOG, cases.COULOMB):
        for n in run.pick((10_000, 20_011, 50_000), (60,)):
            x, method = case.points(n), kq.PWGD(step=1e-3, tol=0, max_sweeps=4)
            calls = (
                lambda x=x, method=method: kq.quadrature(
                    len(x), start=x, method=method, weights="equal"
                ),
                case.ours(x, "numba"),
            )
            for call in calls:
                call()
            sweeps, gradient = best_times(*calls)
            what = f"one {case.dim}-D sweep's time over the full gradient's, n = {n:,}"
            yield [what, ratio(sweeps / 4 / gradient)]


def _threads(run: Run) -> Iterator[Row]:
    for case in (cases.LOG, cases.COULOMB, cases.MATRIX, cases.MATVECS[1], cases.POWER):
        (call := case.ours(case.points(run.pick(5000 if case.matrix else 20_000, 60)), "numba"))()
        one, two = best_times(on_one_thread(call), call, rounds=11)
        yield [f"all threads against one: {case.name}", ratio(one / two)]


def _small_sweeps(run: Run) -> Row:
    method = kq.PWGD(tol=0, max_sweeps=run.pick(1000, 2))
    calls = [
        lambda backend=backend: kq.quadrature(50, 2, method=method, rng=0, backend=backend)
        for backend in ("numba", "numpy")
    ]
    calls[0]()
    ours, twin = best_times(*calls)
    return ["1,000 sweeps at n = 50 against the NumPy twin", ratio(twin / ours)]


def _sbq(run: Run) -> Row:
    n, count, sample = run.pick((100, 8000, 40), (5, 50, 3))
    pool = np.random.default_rng(0).random((count, 3))
    problem = Problem(None, None, 3)

    def ours() -> kq.Rule:
        return kq.quadrature(n, 3, method=kq.SBQ(pool))

    nodes, resolving = ours().nodes, 0.0
    for i in range(n):
        # Only the solves are timed: the matrices and the means are given.
        sets = [np.vstack([nodes[:i], 0.999 * candidate]) for candidate in pool[:sample]]
        systems = [(problem.kernel(x), problem.z(x)) for x in sets]
        resolving += timed(lambda s=systems: [z @ np.linalg.solve(k, z) for k, z in s])[1]
    what = "SBQ, 100 of 8,000 in 3-D, against a solve per candidate (extrapolated from 40)"
    return [what, ratio(resolving * count / sample / best_times(ours)[0])]


def _on_copies(method: Callable[..., np.ndarray], x: np.ndarray, count: int) -> np.ndarray:
    """A fresh array, or GPy answers from its cache."""
    return method(*[x + 0] * count)


def _emukit(run: Run) -> Iterator[Row]:
    import GPy
    from emukit.model_wrappers.gpy_quadrature_wrappers import ProductMatern32GPy, RBFGPy
    from emukit.quadrature import kernels
    from emukit.quadrature.measures import LebesgueMeasure

    from fastkq.interop.emukit import QuadratureKernel

    measure = LebesgueMeasure.from_bounds([(0, 1)] * 3)
    pairs = {
        "RBF": (RBFGPy(GPy.kern.RBF(3)), kernels.QuadratureRBFLebesgueMeasure),
        "Matérn 3/2": (
            ProductMatern32GPy(lengthscales=np.ones(3)),
            kernels.QuadratureProductMatern32LebesgueMeasure,
        ),
    }
    for name, (kern, theirs) in pairs.items():
        both = QuadratureKernel(kern, measure), theirs(kern, measure)
        for n in run.pick((20, 2000), (5,)):
            x, gains = np.random.default_rng(0).random((n, 3)), []
            for method, count in (("K", 2), ("qK", 1), ("dqK_dx", 1)):
                calls = [partial(_on_copies, getattr(k, method), x, count) for k in both]
                cases.assert_same(*(call() for call in calls), 1e-10)
                mine, other = best_times(*calls, rounds=30, budget=1)
                gains.append(ratio(other / mine))
            yield [name, f"{n:,}", *gains]


def section(run: Run) -> str:
    rows = [*_sweeps(run), *_threads(run), _small_sweeps(run), _sbq(run)]
    header = ["Emukit's time over ours", "n", "`K`", "`qK`", "`dqK_dx`"]
    return f"{table(['comparison', 'measured'], rows)}\n\n{table(header, _emukit(run))}"
