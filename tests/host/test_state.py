"""What the host has set stays as it was."""

import pytest

BLAS = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, scipy.linalg
        from threadpoolctl import threadpool_info, threadpool_limits
        import fastkq as kq
        from fastkq._support.blas import one_thread

        def counts():
            return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

        def inside():
            with one_thread():
                return counts()

        def elsewhere(function):
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(function).result()

        def weights():
            x = np.random.default_rng(0).random((700, 2))
            return kq.optimal_weights(x, kernel=kq.Matern(1.5, 0.3)).tobytes()

        with threadpool_limits(1):
            expected = weights()
        threadpool_limits(3).__enter__()  # the host's own setting, from a thread that stays alive
"""


def test_no_global_state_changes(python):
    # The snapshot precedes every import and call that might change something.
    script = """
        import logging, multiprocessing, os, pickle, random, signal, threading, warnings
        import numpy as np

        def state():
            return {
                "environment": dict(os.environ),
                "random": pickle.dumps((random.getstate(), np.random.get_state())),
                "numpy": (np.geterr(), np.get_printoptions()),
                "warnings": [
                    entry for entry in warnings.filters
                    if not entry[2].__module__.startswith(("numba", "scipy"))
                    and "matrix subclass" not in str(entry[1])  # scipy.sparse adds it
                ],
                "logging": (logging.root.level, list(logging.root.handlers)),
                "signal": signal.getsignal(signal.SIGINT),
                "threads": threading.active_count(),
                "start method": multiprocessing.get_start_method(allow_none=True),
                "subnormals": np.float64(1e-320) / 2,
            }

        def libraries():
            settings = {k: repr(v) for k, v in vars(numba.config).items() if k.isupper()}
            return settings, scipy.fft.get_workers()

        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)  # the test runner's own imports set it
        before = state()
        import numba, scipy.fft, scipy.stats
        theirs = libraries()
        import fastkq as kq
        for method in ("auto", "pwgd", "sbq", "relax"):
            kq.quadrature(30, 2, method=method, progress=True).wce
        kq.quadrature(9, measure=[scipy.stats.lognorm(1)])
        kq.ops.riesz_gradient(np.random.default_rng().random((3000, 2)), 0)
        print([name for name, value in state().items() if value != before[name]])
        print(libraries() == theirs)
        multiprocessing.set_start_method("spawn")
    """
    assert python(script).split() == ["[]", "True"]


@pytest.mark.slow
@pytest.mark.parametrize("call", ["ops.riesz_gradient(np.arange(3000), 0)", "points(30_000, 2)"])
@pytest.mark.parametrize("chosen", [None, "spawn"])
def test_the_start_method_and_the_hosts_own_variable_stand(python, call, chosen):
    script = f"""
        import multiprocessing, os
        import numpy as np
        import fastkq as kq
        multiprocessing.set_start_method({chosen!r}, force=True)
        kq.{call}
        print(multiprocessing.get_start_method(allow_none=True), os.environ["KMP_DUPLICATE_LIB_OK"])
    """
    assert python(script, KMP_DUPLICATE_LIB_OK="FALSE") == f"{chosen} FALSE"


def test_a_call_that_ends_in_another_thread_than_the_first_began(python):
    script = f"""{BLAS}
        entered, left = threading.Event(), threading.Event()

        def second():
            with one_thread():
                entered.set(), left.wait()
                return counts()

        with ThreadPoolExecutor(1) as pool:
            with one_thread():
                seen = pool.submit(second)
                entered.wait()
            left.set()
        print(seen.result(), counts())
    """
    assert python(script) == "{1} {3}"


def test_the_limit_holds_in_any_thread_while_the_host_has_its_own(python):
    script = f"""{BLAS}
        print(inside(), elsewhere(inside), counts(), weights() == elsewhere(weights) == expected)
    """
    assert python(script) == "{1} {1} {3} True"


def test_the_hosts_limits_work_in_any_thread_after_a_call(python):
    script = f"""{BLAS.rpartition("threadpool_limits(3)")[0].rstrip(" ")}
        def limited():
            with threadpool_limits(5):
                return counts()

        before = counts()
        weights()
        print(elsewhere(limited), counts() == before)
        with one_thread():
            threadpool_limits(4)
        print(counts())
    """
    assert python(script).split() == ["{5}", "True", "{4}"]
