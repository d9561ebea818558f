"""Threads, child processes and Ctrl-C."""

import signal
import subprocess
import sys
import time

import pytest

from tests.host import PRELUDE

LAYERS = pytest.mark.parametrize("layer", ["workqueue", "default"])


def test_import_loads_no_compiler_and_no_optional_package(python):
    script = """
        import sys, fastkq
        heavy = "numba", "scipy.stats", "scipy.optimize", "scipy.linalg", "matplotlib", "tqdm"
        print([name for name in heavy if name in sys.modules])
    """
    assert python(script) == "[]"


@LAYERS
def test_calls_from_several_threads(python, layer):
    script = f"""{PRELUDE}
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as pool:
            gradients = set(pool.map(work, range(40)))
            rules = set(pool.map(lambda _: kq.quadrature(12, 2, rng=0), range(6)))
        print(len(gradients), len(rules))
    """
    assert python(script, NUMBA_THREADING_LAYER=layer) == "1 1"


@pytest.mark.slow
@LAYERS
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_children_after_a_parallel_call(python, layer, start):
    script = f"""{PRELUDE}
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        if __name__ == "__main__":
            here = work()
            with ProcessPoolExecutor(2, multiprocessing.get_context("{start}")) as pool:
                print(set(pool.map(work, range(4))) == {{here}} == {{work()}})
    """
    assert python(script, NUMBA_THREADING_LAYER=layer) == "True"


def test_first_import_in_a_child_of_a_parallel_host(python):
    script = """
        import os, numba, numpy as np
        numba.njit(parallel=True)(lambda x: x.sum())(np.ones(9))
        if os.fork() == 0:
            import fastkq as kq
            kq.ops.riesz_gradient(np.random.default_rng(0).random((3000, 2)), 0)
            os._exit(7)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python(script) == "7"


@pytest.mark.slow
def test_the_same_bits_on_any_number_of_threads(python):
    script = f"""{PRELUDE}
        import hashlib
        kernel, many = kq.Matern(1.5, 0.3), np.random.default_rng(0).normal(size=(60_000, 3))
        wide = many.reshape(-1, 90)
        results = [
            work(),
            kq.ops.kernel_matvec(x, x[1:], x[1:, 0], kernel=kernel),
            kq.quadrature(3000, start=x, method=kq.PWGD(max_sweeps=2), weights="equal").nodes,
            kq.optimal_weights(x[:700], kernel=kernel),
            kq.quadrature(40, 3, rng=0).nodes,
            kq.points(40_001, 2, rng=0),
            kq.points(60, 4, rng=0),
            kq.quadrature(120, 9, rng=0).nodes,
            np.array([kq.worst_case_error(x)]),
            kq.ops.riesz_gradient(many, 1, tol=1e-4),
            kq.ops.kernel_matvec(many, many, many[:, 0], kernel=kq.Gaussian(0.3), tol=1e-6),
            kq.ops.kernel_matvec(wide, wide[1:], wide[1:], kernel=kq.Gaussian(9)),
            kq.ops.kernel_matvec(wide, wide, wide, kernel=kq.Gaussian(9)),
        ]
        print([hashlib.sha256(result).hexdigest() for result in results])
    """
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    assert len({python(script, **dict.fromkeys(names, count)) for count in "123"}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("warm", "long"),
    [
        ("work()", "kq.ops.riesz_gradient(np.random.default_rng(1).random((1_500_000, 2)), 0)"),
        (
            "kq.quadrature(9, 2, method='pwgd')",
            "kq.quadrature(50, 2, method=kq.PWGD(tol=0, max_sweeps=10**8))",
        ),
        ("kq.points(30_000, 2)", "[kq.points(1_000_000, 2) for _ in range(99)]"),
    ],
)
def test_ctrl_c_stops_work_that_would_take_many_minutes(tmp_path, warm, long):
    # bench/startup.py measures how soon.
    script = f"if True:{PRELUDE}\n        {warm}\n        print(flush=True)\n        {long}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, preexec_fn=restore, **pipes
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=8)[1].endswith("KeyboardInterrupt\n")
        finally:
            process.kill()


def test_with_the_jit_disabled(python):
    script = """
        import fastkq as kq
        from fastkq.interop.numba import gaussian
        rule = kq.quadrature(12, 2, method=kq.PWGD(max_sweeps=50), rng=0)
        values = rule.wce, kq.ops.riesz_energy(rule.nodes, 1), kq.points(99, 2, rng=0).mean()
        print(*(f"{v:.6g}" for v in (*values, gaussian(*rule.nodes[:2], 0.5))))
    """
    assert python(script, NUMBA_DISABLE_JIT="1") == python(script)
