"""Predictions, quantiles, probabilities and Sobol' indices, on models that nothing was set on.

``python -m bench.questions`` prints the same for the half on which constants are set.
"""

import multiprocessing
import os
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import stats

import fastkq as kq
from bench import chaos
from bench.common import Run, ratio, table
from bench.error_bars import measure_of, on_one_thread, trials_of
from bench.truths import Truth, truth

SIZES = {64: 2, 128: 2, 256: 1, 512: 1}  # with the number of seeds
DESIGNS = ("default rule", "`integrate`", "random runs")
LEVELS = [0.01, 0.05, 0.5, 0.95, 0.99, 0.999]
COMPARED = LEVELS.index(0.99)
KINDS = ("prediction", "quantile", "probability", "first-order index", "total index")
GOOD = 0.01  # the largest error of the total indices
FEW = (16, 32)  # runs that are tried too, for the fewest that are so good
MOST_SALIB = 2**20  # runs


def _held(found: kq.Uncertain, value: Any, doubt: Any) -> np.ndarray:
    slack = 2 * doubt + 1e-9 * np.abs(value)
    return (found.low <= value + slack) & (value - slack <= found.high)


def _errors(true: Truth, mean: float, total: np.ndarray, quantiles: np.ndarray) -> list[float]:
    """Of the total indices, the 99% quantile and the mean."""
    miss = max(abs(quantiles - true.quantiles.value)[COMPARED], true.quantiles.doubt[COMPARED])
    least = 1e-6 * np.ptp(
        true.quantiles.value
    )  # where the quantile is a value that many runs share
    return [true.total.error(total), max(miss, least), true.mean.error(mean)]


def _ours(answer: kq.Estimate, f: Any, true: Truth) -> dict[str, Any]:
    x = answer.measure.from_cube(np.random.default_rng(7).random((500, answer.measure.dim)))
    quantiles, indices = answer.quantile(LEVELS), answer.sensitivity()
    held = [
        _held(answer.predict(x), f(x), 0),
        _held(quantiles, *true.quantiles),
        _held(answer.probability(above=true.limits), *true.above),
        _held(indices.first, *true.first),
        _held(indices.total, *true.total),
    ]
    errors = _errors(true, answer.value, indices.total.value, quantiles.value)
    return {"held": held, "errors": errors, "bar": indices.total.error.max()}


def _runs(half: str, truths: dict[str, Truth], design: str, n: int, seed: int) -> dict[Any, Any]:
    """For models of one measure, which share a design."""
    warnings.simplefilter("ignore", kq.ErrorBarWarning)
    measure, found = measure_of(half, next(iter(truths))), {}
    x = measure.from_cube(stats.qmc.Sobol(measure.dim, rng=seed).random(1024)[:n])
    if design == "random runs":
        x = measure.from_cube(np.random.default_rng([n, seed]).random((n, measure.dim)))
    given = kq.quadrature(n, measure=measure, rng=seed) if design == "default rule" else x
    for name, true in truths.items():
        f = trials_of(half)[name].model
        if design == "chaos":
            result = {"errors": _errors(true, *chaos.fitted(f.inputs, x, f(x), LEVELS))}
        elif design == "`integrate`":
            result = _ours(kq.integrate(f, measure=measure, n=n, rng=seed), f, true)
        else:
            values = f(getattr(given, "nodes", x))
            result = _ours(kq.estimate(given, values, measure=measure), f, true)
        found[name, design, n, seed] = result
    return found


def _truth(half: str, name: str, log2_points: int) -> Truth:
    return truth(trials_of(half)[name].model, measure_of(half, name), LEVELS, log2_points)


def _salib_runs(half: str, name: str, true: Truth) -> float:
    """The fewest from which its median error over five seeds stays good, within a factor of two."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    measure, f = measure_of(half, name), trials_of(half)[name].model
    dim = measure.dim
    cube = {"num_vars": dim, "names": [*map(str, range(dim))], "bounds": [[0, 1]] * dim}
    base, was_good = 16, False
    while base * (dim + 2) <= MOST_SALIB:
        errors = []
        for seed in range(5):
            u = sampling.sample(cube, base, calc_second_order=False, seed=seed)
            options = {"calc_second_order": False, "num_resamples": 2}
            errors.append(
                true.total.error(analysis.analyze(cube, f(measure.from_cube(u)), **options)["ST"])
            )
        is_good = np.median(errors) <= GOOD
        if is_good and was_good:
            break
        base, was_good = 2 * base, is_good
    return base // 2 * (dim + 2)


def _coverage(results: dict[Any, Any], sizes: list[int]) -> str:
    def row(label: str, chosen: list[Any]) -> list[str]:
        shares = (np.mean([r["held"][k].mean() for r in chosen]) for k in range(len(KINDS)))
        every = np.mean([r["held"][-1].all() for r in chosen])
        return [label, f"{len(chosen):,}", *(f"{share:.1%}" for share in (*shares, every))]

    ours = {key: r for key, r in results.items() if key[1] in DESIGNS and key[2] in sizes}
    rows = [row(f"n = {n}", [r for key, r in ours.items() if key[2] == n]) for n in sizes]
    for design in DESIGNS:
        if chosen := [r for key, r in ours.items() if key[1] == design]:
            rows.append(row(design, chosen))
    rows.append(row("**all**", [*ours.values()]))
    return table(["runs", "cases", *KINDS, "all total indices at once"], rows)


def _median(results: dict[Any, Any], *key: Any) -> np.ndarray:
    return np.median([r["errors"] for k, r in results.items() if k[:3] == key], axis=0)


def _fewest_runs(results: dict[Any, Any], name: str) -> int | None:
    """From which ours stay good."""
    fewest = None
    for n in sorted([*FEW, *SIZES], reverse=True):
        if _median(results, name, "default rule", n)[0] > GOOD:
            break
        fewest = n
    return fewest


def _beside_peers(results: dict[Any, Any], half: str, salib: dict[str, float]) -> str:
    gains, saved, rows = {}, {}, []
    for name, trial in trials_of(half).items():
        pairs = [[_median(results, name, d, n) for d in ("chaos", "default rule")] for n in SIZES]
        gains[name] = [geometric_mean(ratios) for ratios in np.transpose([a / b for a, b in pairs])]
        if fewest := _fewest_runs(results, name):
            saved[name] = salib[name] / fewest
        held = [
            r["held"] for k, r in results.items() if k[0] == name and "held" in r and k[2] in SIZES
        ]
        worst = min(np.mean([each[k].mean() for each in held]) for k in range(len(KINDS)))
        rows.append([
            name, "smooth" if trial.is_smooth else "rough", f"{worst:.0%}",
            f"{_median(results, name, 'default rule', 128)[0]:.1g}", *map(ratio, gains[name]),
            fewest or f"over {max(SIZES)}", f"{salib[name]:,.0f}",
            ratio(saved[name]) if fewest else "",
        ])  # fmt: skip
    for label, kinds in (("smooth", [True]), ("rough", [False]), ("all", [True, False])):
        names = [name for name, trial in trials_of(half).items() if trial.is_smooth in kinds]
        means = (ratio(geometric_mean(gains[name][k] for name in names)) for k in range(3))
        fewer = [saved[name] for name in names if name in saved]
        rows.append(
            [
                f"**{label}**",
                "",
                "",
                "",
                *means,
                "",
                "",
                ratio(geometric_mean(fewer)) if fewer else "",
            ]
        )
    header = [
        "model",
        "kind",
        "worst bar holds",
        "index error",
        "total indices",
        "99% quantile",
        "mean",
    ]
    return table([*header, "our runs", "SALib's runs", "fewer"], rows)


def section(run: Run, half: str = "held_out") -> str:
    names, sizes = run.pick((list(trials_of(half)), SIZES), (list(trials_of(half))[-3:-2], {32: 1}))
    jobs = [("default rule", n, seed) for n, count in sizes.items() for seed in range(count)]
    if not run.tiny:
        jobs += [("chaos", *job[1:]) for job in jobs] + [
            (DESIGNS[1 + k % 2], n, 0) for k, n in enumerate(sizes)
        ]
        jobs += [("default rule", n, seed) for n in FEW for seed in range(2)]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(run.pick(os.cpu_count(), 1), context, on_one_thread) as pool:
        truths = {name: pool.submit(_truth, half, name, run.pick(17, 8)) for name in names}
        groups: dict[Any, dict[str, Truth]] = defaultdict(dict)
        for name in names:
            groups[measure_of(half, name)][name] = truths[name].result()
        jobs.sort(key=lambda job: -job[1])
        futures = [
            pool.submit(_runs, half, group, *job) for job in jobs for group in groups.values()
        ]
        salib = {
            n: pool.submit(_salib_runs, half, n, truths[n].result()) for n in run.pick(names, [])
        }
        results = {key: r for future in futures for key, r in future.result().items()}
    tables = [_coverage(results, list(sizes))]
    if not run.tiny:
        tables.append(_beside_peers(results, half, {n: each.result() for n, each in salib.items()}))
    return "\n\n".join(tables)


if __name__ == "__main__":
    print(section(Run(False, None), "tuning"))
