"""Direct sums in blocks, here and on executors."""

import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq import _backend, ops
from fastkq.summation import direct

RNG = np.random.default_rng(0)
X, Y, V = RNG.random((10_001, 3)), RNG.random((10_001, 3)), RNG.normal(size=(10_001, 2))
GAUSSIAN = kq.Gaussian(0.3)
KERNELS = [
    GAUSSIAN,
    kq.Matern(1.5, 0.3),
    kq.RadialMatern(0.8, 0.3),
    kq.RationalQuadratic(2.0, [0.3, 0.2, 0.5]),
    kq.Polyharmonic(2),
    kq.Radial(lambda r: np.exp(-r) / r, 0.3),
]


class Counting(Executor):
    """Runs a pickled copy of each task at once."""

    def __init__(self):
        self.sizes = []

    def submit(self, function, *arguments):
        sent, future = pickle.dumps((function, arguments)), Future()
        self.sizes.append(len(sent))
        function, arguments = pickle.loads(sent)
        future.set_result(function(*arguments))
        return future


@pytest.fixture(scope="module", params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield pool
        return
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client.get_executor()


def assert_same_bits(call, executor):
    here, there = call(None), call(executor)
    for a, b in zip(*((r if isinstance(r, tuple) else [r]) for r in (here, there)), strict=True):
        assert_array_equal(a, b)


@pytest.mark.parametrize(
    ("kernel", "y", "v", "gradient"),
    [
        (GAUSSIAN, None, V[:, 0], False),
        (GAUSSIAN, None, V, False),
        (GAUSSIAN, None, V, True),
        (GAUSSIAN, Y, V, False),
        (GAUSSIAN, Y, V[:, 0] * 1j, False),
        (KERNELS[-1], None, V[:, 0], True),
    ],
)
def test_a_kernels_sums_have_the_same_bits_elsewhere(executor, kernel, y, v, gradient):
    assert_same_bits(
        lambda on: ops.kernel_matvec(X, y, v, kernel=kernel, gradient=gradient, executor=on),
        executor,
    )


def test_riesz_sums_and_operators_have_the_same_bits_elsewhere(executor):
    assert_same_bits(
        lambda on: ops.riesz_potential(X, None, V, 1, gradient=True, executor=on), executor
    )
    assert_same_bits(
        lambda on: ops.operator(X, Y[:7000], kernel=GAUSSIAN, executor=on).T @ V, executor
    )


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: type(kernel).__name__)
@pytest.mark.parametrize("gradient", [False, True])
def test_every_kernel_travels_and_its_blocks_add_up(monkeypatch, kernel, gradient):
    def call(on):
        settings = {"gradient": gradient, "executor": on, "backend": "numpy"}
        return ops.kernel_matvec(X[:101], None, V[:101], kernel=kernel, **settings)

    whole = call(None)
    monkeypatch.setattr(direct, "_LEAST_SIDE", 30)
    assert_same_bits(call, counting := Counting())
    assert len(counting.sizes) == 6
    for found, expected in zip(call(None), whole, strict=True):
        assert_allclose(found, expected, rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize(("dim", "columns"), [(3, 1), (3, 2), (13, 1)])
@pytest.mark.parametrize(("n", "m"), [(1, 9), (803, 48), (1601, 1595)])
def test_sums_both_ways_match_their_twins(dim, columns, n, m):
    rng = np.random.default_rng(n)
    arrays = [rng.random(shape) for shape in ((n, dim), (n, columns), (m, dim), (m, columns))]
    potential, loops = GAUSSIAN.potential(dim), [*map(_backend.loops, ("numba", "numpy"))]
    found, expected = (each.mutual_products(potential, *arrays) for each in loops)
    for a, b in zip(found, expected, strict=True):
        assert_allclose(a, b, rtol=1e-13)


def test_blocks_with_gradients_match_single_rows():
    found = ops.kernel_matvec(X, None, V, kernel=GAUSSIAN, gradient=True)
    expected = ops.kernel_matvec(X[::97], X, V, kernel=GAUSSIAN, gradient=True, backend="numpy")
    for a, b in zip(found, expected, strict=True):
        assert_allclose(a[::97], b, rtol=0, atol=1e-11)


def test_ten_thousand_points_are_shared_out_and_each_pair_is_sent_once():
    for y, tasks in ((None, 6), (Y, 9)):
        ops.kernel_matvec(X, y, V, kernel=GAUSSIAN, executor=(counting := Counting()))
        assert len(counting.sizes) == tasks


def test_ten_million_points_go_in_small_tasks_and_few_at_a_time():
    class Holding(Executor):
        """Takes tasks until the first result is asked for, and fails that."""

        def submit(self, function, *arguments):
            sent.append(sum(a.nbytes for a in arguments if isinstance(a, np.ndarray)))
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(ConnectionError("the cluster is gone"))
            return futures[-1]

    sent, futures = [], []
    x, v = np.broadcast_to(0.0, (10**7, 3)), np.broadcast_to(0.0, (10**7, 1))
    with pytest.raises(ConnectionError, match="gone"):
        direct.direct_sums(_backend.loops("numpy"), GAUSSIAN.potential(3), x, x, v, True, Holding())
    assert max(sent) < 5e6
    assert 50 < len(sent) < 2**28 / max(sent)
    assert all(future.cancelled() for future in futures[1:])
