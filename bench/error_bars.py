"""The error bar and the accuracy of `estimate` and `integrate`, on models that nothing was set on.

``python -m bench.error_bars`` prints the same for the half on which constants are set.
"""

import multiprocessing
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import fastkq as kq
from bench.common import Run, ratio, table
from bench.models import mean_of
from bench.trials.trial import Trial

SEEDS = {32: 10, 64: 10, 128: 10, 256: 10, 512: 3, 1024: 2}  # large fits are slow
SHOWN = 256  # the n of the table by model
TOLERANCES, TOLERANCE_SEEDS, BUDGET = (1e-2, 1e-3), 2, 2**17
REPLICATES, SOBOL_SEEDS = 8, 200
CALLS = ("estimate", "integrate")
LEAST_HELD = 0.8  # of one model's runs at one n


class Result(NamedTuple):
    name: str
    call: str  # one of CALLS, "sum" for the rule's own, or "tolerance"
    size: float  # n, or rtol
    value: float
    bar: float
    is_warned: bool
    evaluations: int


class Peer(NamedTuple):
    """A model's mean with its uncertainty, and the median error and bar of Sobol' points by n."""

    mean: float
    doubt: float
    errors: dict[int, float]
    bars: dict[int, float]


@cache
def trials_of(half: str) -> dict[str, Trial]:
    return {trial.name: trial for trial in import_module(f"bench.trials.{half}").TRIALS}


@cache
def measure_of(half: str, name: str) -> Any:
    return kq.Independent(trials_of(half)[name].model.inputs)


def _peer(half: str, name: str, sizes: list[int], log2_points: int) -> Peer:
    trial, measure = trials_of(half)[name], measure_of(half, name)
    known = None if trial.mean is None else (trial.mean, 0.0)
    mean, doubt = known or mean_of(trial.model, log2_points, trial.is_smooth)
    engines = (stats.qmc.Sobol(measure.dim, rng=seed, bits=52) for seed in range(SOBOL_SEEDS))
    y = np.array([trial.model(measure.from_cube(each.random(max(sizes)))) for each in engines])
    errors = {n: np.median(np.abs(y[:, :n].mean(axis=1) - mean)) for n in sizes}
    sets = {n: y[:, : n // REPLICATES].mean(axis=1).reshape(-1, REPLICATES) for n in sizes}
    student = stats.t.ppf(0.975, REPLICATES - 1)
    return Peer(mean, doubt, errors, {n: student * np.median(stats.sem(sets[n], 1)) for n in sizes})


def _result(name: str, call: str, size: float, function: Any, *args: Any, **options: Any) -> Result:
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = function(*args, **options)
    is_warned = any(each.category is kq.ErrorBarWarning for each in caught)
    return Result(name, call, size, found.value, found.error, is_warned, found.evaluations)


def _runs(half: str, names: list[str], size: float, seed: int) -> list[Result]:
    """For models of one measure, which share a rule. A size under 1 is a tolerance."""
    measure, found = measure_of(half, names[0]), []
    rule = kq.quadrature(size, measure=measure, rng=seed) if size >= 1 else None
    for name in names:
        f, options = trials_of(half)[name].model, {"measure": measure, "rng": seed}
        if rule is None:
            options |= {"rtol": size, "max_evaluations": BUDGET}
            found.append(_result(name, "tolerance", size, kq.integrate, f, **options))
            continue
        found.append(Result(name, "sum", size, rule.integrate(f), np.nan, False, size))
        found.append(_result(name, "estimate", size, kq.estimate, rule, f(rule.nodes)))
        found.append(_result(name, "integrate", size, kq.integrate, f, n=size, **options))
    return found


class Figures:
    """Each is over the results that have the given ``name``, ``call`` or ``size``."""

    def __init__(self, trials: list[Trial], peers: dict[str, Peer], results: list[Result]) -> None:
        self.trials, self.peers, self.results = trials, peers, results
        self.smooth = [trial.name for trial in trials if trial.is_smooth]
        self.rough = [trial.name for trial in trials if not trial.is_smooth]

    def some(self, **wanted: Any) -> list[Result]:
        return [r for r in self.results if all(getattr(r, k) == v for k, v in wanted.items())]

    def _past_doubt(self, result: Result) -> float:
        peer = self.peers[result.name]
        return max(abs(result.value - peer.mean) - 2 * peer.doubt, 0)

    def within(self, bars: float, **wanted: Any) -> float:
        """The share of runs whose error is at most so many bars. A warning is no excuse."""
        return np.mean([self._past_doubt(r) <= bars * r.bar for r in self.some(**wanted)])

    def error(self, name: str, call: str, n: int) -> float:
        peer, found = self.peers[name], self.some(name=name, call=call, size=n)
        middle = np.median([abs(r.value - peer.mean) for r in found])
        return max(middle, peer.doubt, 1e-15 * abs(peer.mean))

    def narrower(self, names: Iterable[str], call: str, sizes: Iterable[int]) -> float:
        bars = {
            (name, n): [r.bar for r in self.some(name=name, call=call, size=n) if r.bar]
            for name in names
            for n in sizes
        }
        return geometric_mean(self.peers[a].bars[n] / np.median(b) for (a, n), b in bars.items())

    def over_sobol(self, names: Iterable[str], call: str) -> float:
        return geometric_mean(
            self.peers[a].errors[SHOWN] / self.error(a, call, SHOWN) for a in names
        )

    def over_the_sum(self, names: Iterable[str], call: str) -> float:
        return geometric_mean(
            self.error(a, "sum", SHOWN) / self.error(a, call, SHOWN) for a in names
        )


def _by_size(figures: Figures, sizes: list[int]) -> str:
    rows = []
    for call in CALLS:
        for some in (*([n] for n in sizes), sizes):
            wanted = {"call": call} | ({} if some is sizes else {"size": some[0]})
            cells = [
                figures.within(1, name=trial.name, call=call, size=n)
                for trial in figures.trials
                for n in some
            ]
            groups = figures.smooth, figures.rough
            rows.append([
                f"`{call}`",
                "**all**" if some is sizes else f"{some[0]:,}",
                f"{len(figures.some(**wanted)):,}",
                f"{figures.within(1, **wanted):.1%}",
                f"{1 - figures.within(3, **wanted):.1%}",
                f"{sum(cell < LEAST_HELD for cell in cells)} of {len(cells)}",
                *(ratio(figures.narrower(names, call, some)) for names in groups),
            ])  # fmt: skip
    header = ["call", "n", "runs", "bar holds", "beyond 3 bars", f"under {LEAST_HELD:.0%}"]
    return table([*header, "narrower, smooth", "narrower, rough"], rows)


def _by_model(figures: Figures, sizes: list[int]) -> str:
    def gains(names: list[str]) -> list[str]:
        over_sobol = (figures.over_sobol(names, call) for call in CALLS)
        return [*map(ratio, over_sobol), ratio(figures.over_the_sum(names, "integrate"))]

    rows = []
    for trial in figures.trials:
        cells = [[figures.within(1, name=trial.name, call=c, size=n) for n in sizes] for c in CALLS]
        held = (
            f"{share:.0%}"
            for call, shares in zip(CALLS, cells, strict=True)
            for share in (figures.within(1, name=trial.name, call=call), min(shares))
        )
        kind = trial.kind + ", smooth" * trial.is_smooth
        rows.append([trial.name, kind, len(trial.model.inputs), *held, *gains([trial.name])])
    groups = {"smooth": figures.smooth, "rough": figures.rough}
    for label, names in (groups | {"all": figures.smooth + figures.rough}).items():
        rows.append([f"**{label}**", *[""] * 6, *gains(names)])
    header = [
        "model",
        "kind",
        "inputs",
        *(t for call in CALLS for t in (f"`{call}` holds", "at worst")),
    ]
    return table([*header, *(f"`{call}` over Sobol'" for call in CALLS), "over the sum"], rows)


def _by_tolerance(figures: Figures, tolerances: Iterable[float]) -> str:
    rows = []
    for rtol in tolerances:
        wanted = {"call": "tolerance", "size": rtol}
        found = figures.some(**wanted)
        met = [r.bar <= rtol * abs(r.value) for r in found]
        right = [abs(r.value / figures.peers[r.name].mean - 1) <= rtol for r in found]
        counts = (
            f"{geometric_mean(r.evaluations for r in found if r.name in names):,.0f}"
            for names in (figures.smooth, figures.rough)
        )
        shares = figures.within(1, **wanted), np.mean(met), np.mean(np.compress(met, right))
        rows.append([f"{rtol:g}", len(found), *(f"{share:.1%}" for share in shares), *counts])
    header = ["rtol", "runs", "bar holds", "converged", "of those, within rtol"]
    return table([*header, "evaluations, smooth", "evaluations, rough"], rows)


def section(run: Run, half: str = "held_out") -> str:
    trials = run.pick(list(trials_of(half).values()), list(trials_of(half).values())[7:9])
    seeds = run.pick(SEEDS, {SHOWN: 1})
    tolerances = dict.fromkeys(*run.pick((TOLERANCES, TOLERANCE_SEEDS), ((0.1,), 1)))
    groups = defaultdict(list)
    for trial in trials:
        groups[measure_of(half, trial.name)].append(trial.name)
    jobs = [
        (half, names, size, seed)
        for size, count in reversed((tolerances | seeds).items())
        for names in groups.values()
        for seed in range(count)
    ]
    context, sizes = multiprocessing.get_context("spawn"), list(seeds)
    with ProcessPoolExecutor(run.pick(os.cpu_count(), 1), context, on_one_thread) as pool:
        peers = {t.name: pool.submit(_peer, half, t.name, sizes, run.pick(18, 6)) for t in trials}
        results = [result for some in pool.map(_runs, *zip(*jobs, strict=True)) for result in some]
    figures = Figures(trials, {name: peer.result() for name, peer in peers.items()}, results)
    tables = _by_size(figures, sizes), _by_model(figures, sizes), _by_tolerance(figures, tolerances)
    warned = f"Runs that gave an `ErrorBarWarning`: {len(figures.some(is_warned=True))}."
    return "\n\n".join([*tables, warned])


def on_one_thread() -> None:
    import numba

    numba.set_num_threads(1)


if __name__ == "__main__":
    print(section(Run(False, None), "tuning"))
