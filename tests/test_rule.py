"""Integrands, and work spread over executors."""

import math
import multiprocessing
import os
import pickle
import sys
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from tests.exact import tensor_gauss

RULE = kq.Rule(*tensor_gauss([7, 7]))
COSINE = 2 * math.cos(1) - math.cos(2) - 1
MATERN = kq.Matern(1.5, 0.3)


def cosine(x):
    return np.cos(x.sum(axis=-1))


def is_node(index, x):
    return (np.atleast_2d(x) == RULE.nodes[index]).all(axis=1).any()


def fails_at(index, x):
    if is_node(index, x):
        raise ZeroDivisionError("no luck")
    return cosine(x)


def dies_once(marker, x):
    if is_node(20, x) and not os.path.exists(marker):
        open(marker, "w").close()
        os._exit(1)
    return cosine(x)


def test_kinds_of_integrand():
    assert isinstance(RULE.integrate(cosine), float)
    assert RULE.integrate(cosine) == pytest.approx(COSINE, rel=1e-14)
    assert RULE.integrate(lambda p: math.cos(p[0] + p[1]), vectorized=False) == RULE.integrate(
        cosine
    )
    assert RULE.integrate(lambda x: np.exp(1j * x.sum(axis=1))).real == pytest.approx(COSINE)
    assert RULE.integrate(lambda x: x[:, 0] < 2) == pytest.approx(1)
    moments = [[1 / 3, 1 / 4], [1 / 4, 1 / 3]]
    assert_allclose(RULE.integrate(lambda x: x[:, :, None] * x[:, None]), moments)
    assert_allclose(RULE.integrate(lambda p: np.outer(p, p), vectorized=False), moments)


def test_an_integrand_may_change_its_argument():
    def doubling(x):
        x *= 2
        return x[:, 0]

    assert RULE.integrate(doubling) == RULE.integrate(doubling) == pytest.approx(1)


@pytest.mark.parametrize(
    ("f", "vectorized", "message"),
    [
        (lambda x: 1.0, True, r"shape \(\) .* vectorized=False"),
        (lambda p: math.cos(p[1]), True, "node 0, .*vectorized=False"),
        (lambda x: x.T, True, r"shape \(2, 49\)"),
        (lambda x: None, True, "must return numbers"),
        (lambda x: np.where(x[:, 0] > 0.4, np.nan, 1), True, "node 21, .* not finite"),
        (lambda p: np.ones(1 + (p[1] > 0.4)), False, r"node 3, .* shape \(2,\)"),
        (lambda x: np.array([float(x.item(0))]) if len(x) == 1 else 1 / 0, True, "each work alone"),
    ],
)
def test_bad_results(f, vectorized, message):
    with pytest.raises(kq.IntegrandError, match=message):
        RULE.integrate(f, vectorized=vectorized)


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def process_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("cluster").get_executor()
    else:
        with ThreadPoolExecutor(3) if request.param == "threads" else process_pool() as pool:
            yield pool


@pytest.mark.slow
def test_spread_results_equal_local_ones(executor):
    for vectorized in (True, False):
        assert RULE.integrate(cosine, vectorized=vectorized, executor=executor) == RULE.integrate(
            cosine
        )
    x = np.random.default_rng(0).random((2100, 2))
    assert kq.Rule(x).integrate(cosine, executor=executor) == kq.Rule(x).integrate(cosine)
    for problem in (
        {},
        {"kernel": MATERN},
        {"kernel": MATERN, "measure": kq.Empirical(x[:700] ** 2)},
    ):
        assert kq.worst_case_error(x, executor=executor, **problem) == kq.worst_case_error(
            x, **problem
        )


def assert_keeps_values(error, index):
    assert error.index == index
    assert_array_equal(error.node, RULE.nodes[index])
    assert error.done[:index].all()
    assert not error.done[index]
    assert_array_equal(error.values[error.done], cosine(RULE.nodes)[error.done])
    assert np.isnan(error.values[~error.done]).all()


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_failure_names_the_node_and_keeps_the_values(executor, vectorized):
    for where in (None, executor):
        with pytest.raises(kq.IntegrandError, match=r"node 17, \[.*no luck") as caught:
            RULE.integrate(partial(fails_at, 17), vectorized=vectorized, executor=where)
        assert isinstance(caught.value.__cause__, ZeroDivisionError)
        assert_keeps_values(pickle.loads(pickle.dumps(caught.value)), 17)


def test_dask_outlives_a_worker(cluster, tmp_path):
    f = partial(dies_once, str(tmp_path / "died"))
    assert RULE.integrate(f, executor=cluster.get_executor()) == RULE.integrate(cosine)
    assert (tmp_path / "died").exists()


def run_or_die_once(marker, function, *args):
    if not os.path.exists(marker):
        open(marker, "w").close()
        os._exit(1)
    return function(*args)


def test_the_error_outlives_a_dask_worker(cluster, tmp_path):
    class Fatal:
        executor, calls = cluster.get_executor(), 0

        def submit(self, *call):
            self.calls += 1
            if self.calls == 5:
                call = (run_or_die_once, str(tmp_path / "died"), *call)
            return self.executor.submit(*call)

    x = np.random.default_rng(1).random((2100, 2))
    assert kq.worst_case_error(x, kernel=MATERN, executor=Fatal()) == kq.worst_case_error(
        x, kernel=MATERN
    )
    assert (tmp_path / "died").exists()


def test_a_broken_pool_keeps_the_values(tmp_path):
    with (
        process_pool() as pool,
        pytest.raises(kq.IntegrandError, match="BrokenProcessPool") as caught,
    ):
        RULE.integrate(partial(dies_once, str(tmp_path / "died")), executor=pool)
    assert caught.value.done.any()
    assert_keeps_values(caught.value, caught.value.index)


def number_in(path, x):
    return np.full(len(x), float(Path(path).read_text()))


def noise(point):
    return int.from_bytes(os.urandom(6))


def test_every_evaluation_is_a_new_one(executor, tmp_path):
    path, held = tmp_path / "number", []

    class Holding:  # as a busy scheduler does, for a moment
        def submit(self, *call):
            held.append(executor.submit(*call))
            return held[-1]

    rule, f = kq.Rule(np.linspace(0, 1, 8)), partial(number_in, str(path))
    for number in range(1, 9):
        path.write_text(str(number))
        assert rule.integrate(f, executor=Holding()) == number
    held.clear()
    kq.Rule(np.zeros(20)).integrate(noise, vectorized=False, executor=Holding())
    assert len({future.result().values[0].item() for future in held}) == 20


class HoldsALockError(Exception):
    def __init__(self):
        super().__init__("no luck")
        self.lock = threading.Lock()


class NeedsTwoError(Exception):
    def __init__(self, code, text):
        super().__init__(text)


def the_users_solver(kind, x):
    if is_node(17, x):
        if kind == "exit":
            sys.exit("no luck")
        raise {
            "lock": HoldsALockError(),
            "arguments": NeedsTwoError(1, "no luck"),
            "plain": KeyError("no luck"),
        }[kind]
    return cosine(x)


@pytest.mark.parametrize("kind", ["lock", "arguments", "plain", "exit"])
def test_any_exception_comes_back_with_its_traceback(executor, kind):
    with pytest.raises(kq.IntegrandError, match=r"node 17, \[.*no luck") as caught:
        RULE.integrate(partial(the_users_solver, kind), executor=executor)
    assert_keeps_values(caught.value, 17)
    assert "in the_users_solver" in "".join(traceback.format_exception(caught.value))
    assert RULE.integrate(cosine, executor=executor) == RULE.integrate(cosine)


def fails_while_others_run(folder, point):
    """Node 0 fails once another evaluation is under way, which then goes on for a while."""
    folder = Path(folder)
    if point[0] == 0:
        for _ in range(3000):
            if any(folder.iterdir()):
                break
            time.sleep(0.01)
        raise ZeroDivisionError
    (folder / str(int(point[0]))).touch()
    time.sleep(0.5)
    return point[0]


def test_a_failure_keeps_the_evaluations_under_way_and_spares_the_rest(executor, tmp_path):
    f = partial(fails_while_others_run, str(tmp_path))
    with pytest.raises(kq.IntegrandError, match="node 0") as caught:
        kq.Rule(np.arange(200)).integrate(f, vectorized=False, executor=executor)
    begun = sorted(int(path.name) for path in tmp_path.iterdir())
    assert 1 <= len(begun) < 100
    assert caught.value.values[caught.value.done].tolist() == begun


def test_masked_results_are_refused():
    rows = list(np.ma.masked_greater(RULE.nodes, 0.9))
    with pytest.raises(kq.IntegrandError, match="unmasked"):
        RULE.integrate(lambda x: rows)
