"""How often the error bar holds the truth, how wide it is, and how good the estimate is."""

import multiprocessing
import os
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import fastkq as kq
from bench.common import Run, ratio, table
from bench.integrands import GENZ, JUMP, genz
from bench.models import MANY_INPUTS, model, true_mean

GENZ_DIMENSIONS = (2, 10)
REPLICATES = 8


class Case(NamedTuple):
    label: str
    f: Any
    truth: float
    doubt: float  # the uncertainty of the truth


class Result(NamedTuple):
    n: int
    misses: float  # the error in bars
    narrowness: float  # Sobol's bar over ours
    gain: float  # the rule's own error over ours
    sobol_holds: bool


def _key(name: str) -> str | int:
    """Models of uniform inputs share the rules for the cube of their dimension."""
    families = {getattr(getattr(each, "dist", None), "name", None) for each in model(name).inputs}
    return len(model(name).inputs) if families == {"uniform"} else name


@cache
def _measure(key: str | int) -> Any:
    return kq.Independent(model(key).inputs) if isinstance(key, str) else kq.Uniform(0, [1] * key)


def _cases(key: str | int, n: int, seed: int, truths: dict[str, tuple[float, float]]) -> list[Case]:
    cases = [
        Case(name, model(name) if key == name else model(name).at_levels, *truth)
        for name, truth in truths.items()
        if _key(name) == key
    ]
    if key in GENZ_DIMENSIONS:
        rng = np.random.default_rng([key, n, seed])
        cases += [
            Case(f"{family}, {key}-D", *genz(family, key, rng), 0) for family in [*GENZ, JUMP]
        ]
    return cases


def _runs(key: str | int, n: int, seed: int, truths: dict) -> list[tuple[str, Result]]:
    measure, rng, found = _measure(key), np.random.default_rng(seed), []
    rule = kq.quadrature(n, measure=measure, rng=seed)
    engines = (stats.qmc.Sobol(measure.dim, rng=rng, bits=52) for _ in range(REPLICATES))
    sets = [measure.from_cube(engine.random(n // REPLICATES)) for engine in engines]
    for label, f, truth, doubt in _cases(key, n, seed, truths):
        values, means = f(rule.nodes), [f(x).mean() for x in sets]
        ours = kq.estimate(rule, values)
        bar = stats.t.ppf(0.975, REPLICATES - 1) * stats.sem(means)
        floor = max(doubt, 1e-15 * abs(truth))
        error, own = (abs(value - truth) for value in (ours.value, rule.integrate(values)))
        misses = max(error - 2 * doubt, 0) / ours.error if ours.error else np.inf
        # Values that are all equal give a bar of 0, which counts as a miss and has no width.
        narrowness = bar / ours.error if bar and ours.error else np.nan
        gain = max(own, floor) / max(error, floor)
        found.append(
            (label, Result(n, misses, narrowness, gain, abs(np.mean(means) - truth) <= bar))
        )
    return found


def _row(label: str, results: list[Result]) -> list[str]:
    _, misses, narrowness, gain, sobol = np.array(results).T
    shares = f"{np.mean(misses <= 1):.0%}", f"{np.mean(misses > 3):.1%}", f"{sobol.mean():.0%}"
    means = geometric_mean(narrowness[~np.isnan(narrowness)]), geometric_mean(gain)
    return [label, *shares, *map(ratio, means)]


def section(run: Run) -> str:
    names = run.pick([*MANY_INPUTS, "Franke1"], ["Franke1"])
    sizes, seeds = run.pick(((32, 64, 128, 256, 512), 20), ((16,), 1))
    truths = {name: true_mean(name, run.pick(19, 6)) for name in names}
    keys = dict.fromkeys([*map(_key, names), *run.pick(GENZ_DIMENSIONS, ())])
    jobs = [(key, n, seed, truths) for key in keys for n in sizes for seed in range(seeds)]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(run.pick(os.cpu_count(), 1), context, _on_one_thread) as pool:
        results = defaultdict(list)
        for batch in pool.map(_runs, *zip(*jobs, strict=True)):
            for label, result in batch:
                results[label].append(result)
    every = [result for some in results.values() for result in some]
    labels = [
        *names,
        *sorted(
            set(results) - set(names), key=lambda label: (label.split(",")[0], len(label), label)
        ),
    ]
    rows = [_row(label if label in names else f"Genz {label}", results[label]) for label in labels]
    rows.append(_row("**the models**", [result for name in names for result in results[name]]))
    rows += [_row(f"**n = {n}**", [result for result in every if result.n == n]) for n in sizes]
    header = ["integrand", "bar holds", "beyond 3 bars", "Sobol' holds", "narrower", "over the sum"]
    return table(header, [*rows, _row("**all**", every)])


def _on_one_thread() -> None:
    import numba

    numba.set_num_threads(1)
