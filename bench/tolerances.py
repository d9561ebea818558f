"""Evaluations and time to reach a relative tolerance, beside other libraries' stopping rules."""

from collections.abc import Callable
from functools import cache
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

import fastkq as kq
from bench import stopping_rules
from bench.common import Run, ratio, table, timed
from bench.models import mean_of
from bench.trials.held_out import TRIALS
from bench.trials.trial import Trial

SMOOTH = [trial for trial in TRIALS if trial.is_smooth]
# Each peer with its seeds. Cubature is deterministic, and Emukit slow.
PEERS = {
    "`CubQMCSobolG`": (stopping_rules.sobol, 3),
    "`CubBayesLatticeG`": (stopping_rules.lattice, 3),
    "`cubature`": (stopping_rules.cubature, 1),
    "Emukit": (stopping_rules.emukit, 1),
}
_OFF_THE_WALLS = 1e-15  # where quantiles are infinite


class Attempt(NamedTuple):
    evaluations: int
    seconds: float
    is_met: bool  # it says so, and is right


def _attempt(
    trial: Trial, rtol: float, truth: tuple[float, float], peer: Callable | None, seed: int
) -> Attempt:
    f, counts = trial.model, []

    def counted(u: np.ndarray) -> np.ndarray:
        counts.append(len(u))
        return f.at_levels(np.clip(u, _OFF_THE_WALLS, 1 - _OFF_THE_WALLS))

    def call() -> tuple[float, bool]:
        if peer is None:
            found = kq.integrate(f, measure=f.inputs, rtol=rtol, rng=seed)
            counts.append(found.evaluations)
            return found.value, found.status == "converged"
        try:
            return peer(counted, len(f.inputs), rtol, seed)
        except np.linalg.LinAlgError:  # Emukit's fit can break down
            return np.nan, False

    (value, claims), seconds = timed(call)
    is_right = abs(value - truth[0]) <= rtol * abs(truth[0]) + 2 * truth[1]
    return Attempt(sum(counts), seconds, bool(claims and is_right))


@cache
def _truth(name: str, log2_points: int) -> tuple[float, float]:
    return mean_of(next(trial.model for trial in SMOOTH if trial.name == name), log2_points)


def _typical(attempts: list[Attempt]) -> Attempt:
    evaluations, seconds, met = zip(*attempts, strict=True)
    return Attempt(round(median(evaluations)), median(seconds), 2 * sum(met) > len(met))


def _rows(run: Run, rtol: float) -> list[list[object]]:
    rows, gains, times, met = [], [], [], []
    for trial in run.pick(SMOOTH, SMOOTH[-1:]):
        truth = _truth(trial.name, run.pick(18, 10))
        _attempt(trial, 0.1, truth, None, 0)  # compiles
        runs = [_attempt(trial, rtol, truth, None, seed) for seed in range(run.pick(5, 1))]
        peers = [
            _typical([_attempt(trial, rtol, truth, peer, seed) for seed in range(seeds)])
            for peer, seeds in run.pick(list(PEERS.values()), [(stopping_rules.sobol, 1)])
        ]
        ours, good = _typical(runs), [peer for peer in peers if peer.is_met]
        met += [attempt.is_met for attempt in runs]
        cells = [f"{peer.evaluations:,}" if peer.is_met else "not met" for peer in peers]
        rows.append(
            [
                trial.name,
                f"{rtol:.0e}",
                f"{ours.evaluations:,}",
                f"{np.mean(met[-len(runs) :]):.0%}",
                *cells,
            ]
        )
        if good:
            gains.append(min(peer.evaluations for peer in good) / ours.evaluations)
            times.append(ours.seconds / min(peer.seconds for peer in good))
        rows[-1] += [ratio(gains[-1]), ratio(times[-1])] if good else ["", ""]
    means = ratio(geometric_mean(gains)), ratio(geometric_mean(times))
    return [
        *rows,
        ["**all**", f"{rtol:.0e}", "", f"{np.mean(met):.0%}", *[""] * len(peers), *means],
    ]


def section(run: Run) -> str:
    rows = [row for rtol in run.pick((1e-3, 1e-5), (1e-2,)) for row in _rows(run, rtol)]
    return table(["model", "rtol", "ours", "met", *PEERS, "fewer", "slower"], rows)
