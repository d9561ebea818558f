"""Least Riesz energy: the records on the sphere, and pymoo's reference directions."""

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table, timed
from bench.shape_cases import sphere_records

SMALL = 100
DIGITS = {0: 1e-7, 1: 1e-9}  # of the records


def _found(n: int, s: int, by_sweeps: bool = False) -> tuple[float, float]:
    """The energy over i < j, and the seconds."""
    sphere, energy = kq.Sphere(), kq.RieszEnergy(s)
    if by_sweeps:
        method = kq.PWGD(energy)
        x, seconds = timed(
            lambda: kq.quadrature(n, measure=sphere, method=method, weights="equal", rng=0).nodes
        )
    else:
        x, seconds = timed(lambda: kq.points(n, measure=sphere, energy=energy, rng=0))
    return kq.ops.riesz_energy(x, s) / 2, seconds


def _small(run: Run) -> str:
    rows = []
    for by_sweeps in (False, True):
        _found(5, 1, by_sweeps), _found(5, 0, by_sweeps)
        for s, records in sphere_records().items():
            sizes = [n for n in records if n <= run.pick(SMALL, 4)][:: -4 if by_sweeps else -1]
            energies, seconds = np.array([_found(n, s, by_sweeps) for n in sizes]).T
            met = int((energies <= np.array([records[n] for n in sizes]) + DIGITS[s]).sum())
            rows.append(
                [
                    "`PWGD`" if by_sweeps else "`points`",
                    s,
                    f"{met} of {len(sizes)}",
                    f"{seconds.max():.1f} s",
                ]
            )
    return table([f"n ≤ {SMALL}", "s", "records met", "longest time"], rows)


def _large(run: Run) -> str:
    rows = []
    for s, records in sphere_records().items():
        for n in (n for n in records if n > SMALL and not run.tiny):
            energy, seconds = _found(n, s)
            rows.append(
                [s, f"{n:,}", f"{(energy - records[n]) / abs(energy):.1e}", f"{seconds:.0f} s"]
            )
    return table(["s", "n", "above the record, relative", "time"], rows)


def _simplex(run: Run) -> str:
    rows = []
    for dim, n in run.pick(
        ((3, 50), (3, 91), (3, 100), (3, 250), (3, 500), (4, 100), (5, 200), (8, 120), (10, 300)),
        (),
    ):
        from pymoo.util.ref_dirs import get_reference_directions

        def ours(seed: int, dim: int = dim, n: int = n) -> np.ndarray:
            return kq.points(
                n, measure=kq.Simplex(np.eye(dim)), energy=kq.RieszEnergy(2 * dim), rng=seed
            )

        ours(0)
        energies, times = [], []
        for seed in (1, 2, 3):
            x, mine = timed(lambda seed=seed: ours(seed))
            y, theirs = timed(
                lambda seed=seed, dim=dim, n=n: get_reference_directions(
                    "energy", dim, n, seed=seed
                )
            )
            energies.append(kq.ops.riesz_energy(x, 2 * dim) / kq.ops.riesz_energy(y, 2 * dim))
            times.append(theirs / mine)
        savings = (f"{1 - energy:.2%}" for energy in (max(energies), min(energies)))
        rows.append([dim, n, *savings, ratio(np.median(times))])
    return table(["parts", "n", "energy under pymoo's, at least", "at most", "faster by"], rows)


def section(run: Run) -> str:
    return "\n\n".join([_small(run), _large(run), _simplex(run)])
