"""Life inside another program. Each test runs in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

import fastkq

LAYERS = pytest.mark.parametrize("layer", ["workqueue", "default"])
PRELUDE = """
        import numpy as np
        import fastkq as kq
        x = np.random.default_rng(0).random((3000, 2))
        def work(_=None):
            return kq.ops.riesz_gradient(x, 0).tobytes()
"""


def test_import_loads_no_compiler_and_no_optional_package(python):
    script = """
        import sys, fastkq
        heavy = "numba", "scipy.stats", "scipy.optimize", "scipy.linalg", "matplotlib", "tqdm"
        print([name for name in heavy if name in sys.modules])
    """
    assert python(script) == "[]"


def test_a_second_process_compiles_nothing(python):
    script = f"""{PRELUDE}
        from numba.core.event import install_recorder
        with install_recorder("numba:compile") as compiled:
            work(), kq.ops.riesz_gradient(x[:9], 0)
            kq.points(300, 2, rng=0), kq.quadrature(9, 2, rng=0), kq.quadrature(9, 5, rng=0)
            for method in ("pwgd", "sbq"):
                kq.quadrature(9, 2, method=method, rng=0).wce
        print(len(compiled.buffer))
    """
    python(script)
    assert python(script) == "0"


def copy_of_the_package(folder):
    source = Path(fastkq.__file__).parent
    return Path(
        shutil.copytree(source, folder / "fastkq", ignore=shutil.ignore_patterns("__pycache__"))
    )


def test_the_cache_follows_a_change_in_a_callee(python, tmp_path):
    path = copy_of_the_package(tmp_path) / "_numba" / "potentials.py"
    script = "import fastkq as kq; print(kq.ops.riesz_gradient([0, 1], 0)[0, 0])"
    assert python(script) == "2.0"
    path.write_text(path.read_text().replace("1.0 / r2", "3.0 / r2"))
    assert python(script) == "6.0"


def test_a_read_only_install_and_home(python):
    # Python may live where only root can read, so it gives up root after its imports.
    script = """
        import os, sys, numba, numpy, scipy.linalg
        numba.njit(lambda: numpy.ones(1))()
        sys.path.insert(0, sys.argv[1])
        import secrets, zipfile, csv, concurrent.futures, numpy.polynomial, numpy.ma
        if os.geteuid() == 0:
            os.setgroups([]), os.setgid(65534), os.setuid(65534)
        import fastkq as kq
        assert kq.__file__.startswith(sys.argv[1]) and not os.access(sys.argv[1], os.W_OK)
        print(kq.ops.riesz_energy([0, 2], -1))
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_of_the_package(folder)
        before = [folder, *folder.rglob("*")]
        for path in before:
            path.chmod(0o555)
        homes = {"HOME": name, "XDG_CACHE_HOME": name, "NUMBA_CACHE_DIR": ""}
        assert python(script, name, **homes) == "-4.0"
        assert [folder, *folder.rglob("*")] == before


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


def test_the_same_bits_on_any_number_of_threads(python):
    script = f"""{PRELUDE}
        import hashlib
        kernel = kq.Matern(1.5, 0.3)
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
        ]
        print([hashlib.sha256(result).hexdigest() for result in results])
    """
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    assert len({python(script, **dict.fromkeys(names, count)) for count in "123"}) == 1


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


def test_no_global_state_changes(python):
    script = """
        import logging, multiprocessing, os, pickle, random, signal, sys, threading, warnings
        import numba, numpy as np, threadpoolctl
        import scipy.fft, scipy.optimize, scipy.stats

        def state():
            blas = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
            return {
                "environment": dict(os.environ),
                "numba": {k: repr(v) for k, v in vars(numba.config).items() if k.isupper()},
                "random": pickle.dumps((random.getstate(), np.random.get_state())),
                "numpy": (np.geterr(), np.get_printoptions()),
                "warnings": list(warnings.filters),
                "logging": (logging.root.level, list(logging.root.handlers)),
                "signal": signal.getsignal(signal.SIGINT),
                "threads": (threading.active_count(), sorted(map(str, blas))),
                "fft": scipy.fft.get_workers(),
                "start method": multiprocessing.get_start_method(allow_none=True),
                "subnormals": np.float64(1e-320) / 2,
            }

        numba.njit(lambda: 0)(), numba.get_num_threads()
        before = state()
        import fastkq as kq
        for method in ("auto", "pwgd", "sbq", "relax"):
            kq.quadrature(30, 2, method=method, progress=True).wce
        kq.ops.riesz_gradient(np.random.default_rng().random((3000, 2)), 0)
        print([name for name, value in state().items() if value != before[name]])
    """
    assert python(script) == "[]"


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
def test_refusals_under_a_memory_cap(python):
    script = f"""{PRELUDE}
        import resource
        work()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, resource.RLIM_INFINITY))
        many, kernel = np.random.default_rng(1).random((15_000, 2)), kq.Matern(0.5, 1)
        for call in (
            lambda: kq.ops.gram(many, kernel=kernel),
            lambda: kq.optimal_weights(many, kernel=kernel),
            lambda: kq.points(8_000_000, 3),
            lambda: kq.quadrature(6000, 2, method="sbq"),
        ):
            try:
                call()
            except kq.LimitError as error:
                print("GiB is free" in str(error))
        print(kq.ops.riesz_gradient(many, 0).shape)
    """
    assert python(script).splitlines() == ["True"] * 4 + ["(15000, 2)"]
