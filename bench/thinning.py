"""`thin` with a Gaussian kernel, against Compress++ and twinning."""

from functools import partial

import numpy as np

import fastkq as kq
from bench.common import Run, best_times, on_one_thread, peak_bytes, ratio, table, timed
from bench.sample_cases import every_kth
from fastkq import ops
from fastkq._support.specs import Array, Indices


def _compress(x: Array, length: float) -> Indices:
    from goodpoints.compress import compresspp_kt

    return np.asarray(compresspp_kt(x, b"gaussian", np.array([2.0 * length**2]), g=4, seed=0))


def _twin(x: Array, n: int) -> Indices:
    from twinning import twin

    return np.asarray(twin(x, len(x) // n, u1=0))


def _against_peers(run: Run) -> str:
    rows = []
    sizes = [(2**16, 4, 1), (2**16, 4, 2), (2**16, 20, 2), (2**16, 20, 20**0.5), (2**20, 4, 2)]
    for count, dim, length in run.pick(sizes, [(256, 2, 1)]):
        x, n = np.random.default_rng(0).normal(size=(count, dim)), round(count**0.5)
        kernel = kq.Gaussian(length)
        ours = partial(kq.thin, x, n, kernel=kernel, rng=0)
        chosen, (two, one) = ours(), best_times(ours, on_one_thread(ours), rounds=3)
        placeholder = partial(every_kth, count, n)
        compressed, theirs = timed(run.pick(partial(_compress, x, length), placeholder))
        twins, twinning = timed(run.pick(partial(_twin, x, n), placeholder))
        z = ops.kernel_matvec(x, x, np.full(count, 1 / count), kernel=kernel)
        mine, *others = (
            np.sqrt(z.mean() - 2 * z[i].mean() + kernel(x[i]).mean())
            for i in (chosen, compressed, twins, every_kth(count, n))
        )
        rows.append(
            [
                f"{count:,} to {n:,} in {dim}-D, ℓ = {length:.2g}",
                f"{mine:.2e}",
                *(ratio(error / mine) for error in others),
                ratio(theirs / two),
                ratio(theirs / one),
                ratio(twinning / two),
            ]
        )
    errors = [f"{name}: e over ours" for name in ("Compress++", "twinning", "every k-th")]
    times = ["Compress++: time over ours", "over ours on one thread", "twinning: time over ours"]
    return table(["rows", "our e", *errors, *times], rows)


def _growth(run: Run) -> str:
    rows = []
    for dim in run.pick((4, 20), (2,)):
        for count in run.pick((10**5, 10**6, 4 * 10**6), (500,)):
            x, n = np.random.default_rng(0).normal(size=(count, dim)), run.pick(1000, 10)
            cells = []
            for kernel in (None, kq.Gaussian(dim**0.5)):
                kq.thin(x[:40_000], 10, kernel=kernel)  # compiles
                call = partial(kq.thin, x, n, kernel=kernel, rng=0)
                cells += [f"{timed(call)[1]:.1f}", ratio(peak_bytes(call) / x.nbytes)]
            rows.append([f"{count:,} to {n:,} in {dim}-D", *cells])
    memory = "memory over the sample's"
    return table(["rows", "no kernel: seconds", memory, "Gaussian: seconds", memory], rows)


def section(run: Run) -> str:
    return f"{_against_peers(run)}\n\n{_growth(run)}"
