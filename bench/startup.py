"""Import time, compile time, peak memory, and how soon Ctrl-C is heard."""

import tempfile

from bench.common import Run, table
from bench.process import measure

IMPORT = """
import numpy, scipy, numba
t = time.perf_counter(); import fastkq; print(time.perf_counter() - t)
"""
FIRST = """
import numpy as np, fastkq as kq
from numba.core.event import install_recorder
with install_recorder("numba:compile") as compiled:
    t = time.perf_counter(); {call}
print(time.perf_counter() - t, len(compiled.buffer) / 2)
"""
COMPILE = """
import contextlib, io, os, pathlib
from fastkq.cli import main
t = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()):
    assert main({words}) == 0
cache = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
sizes = [path.stat().st_size for path in cache.rglob("*.loop")]
print(time.perf_counter() - t, len(sizes), sum(sizes) / 2**20)
"""
MEMORY = """
import numpy as np, fastkq as kq
x = np.random.default_rng(0).random(({n}, 3))
kq.ops.riesz_gradient(x[:999], 1); before = peak()
kq.ops.riesz_gradient(x, 1); print(peak(), peak() - before)
"""
# A timer's signal is delivered as Ctrl-C's is: between two Python instructions.
DEAF = """
import signal, numpy as np, fastkq as kq
x = np.random.default_rng(0).random(({n}, 3))
def call(n): {call}
call({warm})
heard = [time.perf_counter()]
signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02); call({n}); signal.setitimer(signal.ITIMER_REAL, 0)
print(np.diff(heard + [time.perf_counter()]).max())
"""
LONG_CALLS = {
    "ops.riesz_gradient(x[:n], 1)": 120_000,
    "ops.riesz_gradient(x[:n], 1, tol=1e-6)": 1_000_000,
    "points(n, 2)": 1_000_000,
    "quadrature(n, 5)": 1000,
    "points(n, 20)": 100_000,
    "optimal_weights(x[:n])": 6000,
    "optimal_weights(x[:n], kernel=kq.Matern(1.5, 1))": 6000,
}
FIRST_CALLS = [
    "quadrature(50, 2).wce",
    "quadrature(50, 2, method='pwgd').wce",
    "points(1000, 2)",
    "quadrature(64, 8)",
    "ops.riesz_gradient(np.indices([40] * 3).T.reshape(-1, 3), 1, tol=1e-6)",
    "integrate(lambda x: np.exp(x.sum(-1)), measure=kq.Uniform([0] * 3, [1] * 3), n=64)",
    "thin(np.random.default_rng(0).normal(size=(10_000, 3)), 100)",
]


def _first_calls(run: Run) -> str:
    rows = []
    for call in run.pick(FIRST_CALLS, ["quadrature(2, 1)"]):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                measure(FIRST.format(call=f"kq.{call}"), NUMBA_CACHE_DIR=cache) for _ in "12"
            )
        rows.append([f"`{call}`", f"{cold[0]:.1f} s", f"{warm[0]:.1f} s", f"{warm[1]:.0f}"])
    return table(["call", "first after install", "in a second process", "which compiles"], rows)


def _costs(run: Run) -> str:
    importing = min(measure(IMPORT)[0] for _ in range(run.pick(5, 1)))
    command = run.pick("compile", "compile --only rules --kernel gaussian --dim 1")
    with tempfile.TemporaryDirectory() as cache:
        seconds, loops, size = measure(COMPILE.format(words=command.split()), NUMBA_CACHE_DIR=cache)
    rows = [
        ["`import fastkq` after NumPy, SciPy and Numba", f"{importing:.2f} s"],
        [f"`fastkq {command}`", f"{seconds:.0f} s"],
        ["the loops that it compiles", f"{loops:.0f}"],
        ["their size on disk", f"{size:.0f} MiB"],
    ]
    for n in run.pick((20_000, 200_000), (99,)):
        whole, added = measure(MEMORY.format(n=n))
        rows.append([f"memory before a Coulomb gradient, n = {n:,}", f"{whole - added:.0f} MiB"])
        rows.append(["what the gradient adds at its peak", f"{added:.0f} MiB"])
    return table(["what", "measured"], rows)


def _waits(run: Run) -> str:
    rows = []
    for call, n in run.pick(LONG_CALLS, {"points(n, 1)": 9}).items():
        (gap,) = measure(DEAF.format(call=f"kq.{call}", n=n, warm=min(n // 2, 50_000)))
        rows.append([f"`{call}`", f"{n:,}", f"{gap:.2f} s"])
    return table(["call", "n", "longest wait for Ctrl-C"], rows)


def section(run: Run) -> str:
    return "\n\n".join(part(run) for part in (_first_calls, _costs, _waits))
