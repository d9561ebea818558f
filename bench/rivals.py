"""Other libraries' rules on the same kernel and measure."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from sklearn.datasets import load_breast_cancer

import fastkq as kq
from bench.common import Run, ratio, table, timed

LENGTH = 1 / math.sqrt(2)
Nodes = tuple[np.ndarray, np.ndarray | None]


def emukit_loop(n: int, dim: int) -> Nodes:
    """Its acquisition loop, with the kernel held fixed and next to no noise."""
    import GPy
    from emukit.model_wrappers.gpy_quadrature_wrappers import BaseGaussianProcessGPy, RBFGPy
    from emukit.quadrature.kernels import QuadratureRBFLebesgueMeasure
    from emukit.quadrature.loop import VanillaBayesianQuadratureLoop
    from emukit.quadrature.measures import LebesgueMeasure
    from emukit.quadrature.methods import VanillaBayesianQuadrature

    np.random.seed(0)  # noqa: NPY002  # it draws from the global state
    x, y = np.full((1, dim), 0.5), np.zeros((1, 1))
    model = GPy.models.GPRegression(x, y, GPy.kern.RBF(dim, lengthscale=LENGTH))
    kernel = QuadratureRBFLebesgueMeasure(
        RBFGPy(model.kern), LebesgueMeasure.from_bounds([(0, 1)] * dim)
    )
    process = BaseGaussianProcessGPy(kernel, model)
    process.optimize = lambda: None
    method = VanillaBayesianQuadrature(process, x, y)
    VanillaBayesianQuadratureLoop(method).run_loop(lambda x: np.zeros((len(x), 1)), n - 1)
    nodes = np.array(method.X)
    return nodes, process.solve_linear(kernel.qK(nodes).T)[:, 0]


def otkerneldesign(herding: bool, n: int, dim: int) -> Nodes:
    import openturns as ot
    import otkerneldesign as otkd

    settings = {
        "distribution": ot.JointDistribution([ot.Uniform(0, 1)] * dim),
        "candidate_set_size": 4096,
    }
    if herding:
        method = otkd.KernelHerding(ot.SquaredExponential([LENGTH] * dim), **settings)
    else:
        method = otkd.GreedySupportPoints(**settings)
    return np.array(method.select_design(n)), None


def sparse_grid(order: int, dim: int) -> Nodes:
    import chaospy

    joint = chaospy.Iid(chaospy.Uniform(0, 1), dim)
    nodes, weights = chaospy.generate_quadrature(order, joint, rule="gaussian", sparse=True)
    # It can list one node several times, a few ulp apart.
    _, first, group = np.unique(nodes.T.round(12), axis=0, return_index=True, return_inverse=True)
    return nodes.T[first], np.bincount(group.ravel(), weights)


def thinning(samples: np.ndarray, length: float, halvings: int) -> Nodes:
    from goodpoints import kt

    def kernel(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.exp(-((x - y) ** 2).sum(axis=1) / (2 * length**2))

    return samples[kt.thin(samples, halvings, kernel, kernel, seed=0, store_K=True)], None


def _contests(run: Run) -> Iterator[tuple[str, str, Callable[[], Nodes], dict]]:
    if run.tiny:
        yield "random nodes", "2-D", lambda: (np.random.default_rng(0).random((4, 2)), None), {}
        return
    for dim, n in ((2, 20), (2, 50), (3, 100), (5, 100)):
        yield "Emukit", f"{dim}-D", partial(emukit_loop, n, dim), {}
        yield "otkerneldesign herding", f"{dim}-D", partial(otkerneldesign, True, n, dim), {}
        yield (
            "otkerneldesign support points",
            f"{dim}-D",
            partial(otkerneldesign, False, n, dim),
            {},
        )
    for dim, order in ((2, 4), (3, 4), (5, 3), (10, 2)):
        yield "chaospy sparse grid", f"{dim}-D", partial(sparse_grid, order, dim), {}
    data = load_breast_cancer().data[:512]
    data = (data - data.mean(axis=0)) / data.std(axis=0)
    for dim, halvings in ((4, 4), (30, 4), (30, 2)):
        samples, length = np.ascontiguousarray(data[:, :dim]), math.sqrt(dim)
        problem = {"kernel": kq.Gaussian(length), "measure": kq.Empirical(samples)}
        yield (
            "goodpoints thinning",
            f"{dim} features",
            partial(thinning, samples, length, halvings),
            problem,
        )


def section(run: Run) -> str:
    rows, warm = [], set()
    for name, setting, peer, problem in _contests(run):
        if name not in warm:
            warm.add(name)
            peer()
        (x, w), theirs = timed(peer)
        problem = {"kernel": kq.Gaussian.from_shape(1)} | problem
        ours = partial(kq.quadrature, *x.shape, rng=0, **problem)
        ours()
        rule, mine = timed(ours)
        errors = [
            kq.worst_case_error(x, w, **problem),
            kq.worst_case_error(x, kq.optimal_weights(x, **problem), **problem),
            rule.wce,
            ours(weights="equal").wce,
        ]
        rows.append(
            [
                name,
                f"{setting}, n = {len(x)}",
                *(f"{e * e:.1e}" for e in errors),
                ratio(theirs / mine),
            ]
        )
    header = [
        "peer",
        "problem",
        "its e²",
        "its nodes, optimal weights",
        "our e²",
        "ours, equal weights",
    ]
    return table([*header, "its time over ours"], sorted(rows, key=lambda row: row[0]))
