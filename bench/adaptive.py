"""`integrate` beside one rule of the same size, and the time of `estimate`."""

from statistics import geometric_mean

import numpy as np

import fastkq as kq
from bench.common import Run, best_times, ratio, table
from bench.models import MANY_INPUTS, model, true_mean


def _row(run: Run, name: str, n: int) -> tuple[float, float]:
    f, (truth, doubt) = model(name), true_mean(name, run.pick(19, 6))
    measure, errors, holds = kq.Independent(f.inputs), [], []
    for seed in range(run.pick(5, 1)):
        found = kq.integrate(f, measure=measure, n=n, rng=seed)
        values = kq.quadrature(n, measure=measure, rng=seed).integrate(f), found.value
        errors.append(np.maximum(np.abs(np.subtract(values, truth)), max(doubt, 1e-15 * truth)))
        holds.append(abs(found.value - truth) <= found.error + 2 * doubt)
    rule, adaptive = np.median(errors, axis=0)
    return rule / adaptive, np.mean(holds)


def _times(n: int) -> str:
    f = model("WingWeight")
    measure = kq.Independent(f.inputs)
    rule = kq.quadrature(n, measure=measure, rng=0)
    calls = (
        lambda: kq.quadrature(n, measure=measure, rng=0),
        lambda: kq.estimate(rule, f(rule.nodes)),
        lambda: kq.integrate(f, measure=measure, n=n, rng=0),
    )
    for call in calls:
        call()
    making, fitting, whole = best_times(*calls, rounds=3)
    return (
        f"For WingWeight's ten inputs and n = {n}, `estimate` takes {fitting:.2f} s, which is "
        f"{ratio(fitting / making)} the time of\n`quadrature`. `integrate` takes {whole:.1f} s, or "
        f"{ratio(whole / making)}."
    )


def section(run: Run) -> str:
    n = run.pick(256, 9)
    found = {name: _row(run, name, n) for name in run.pick(MANY_INPUTS, ["WingWeight"])}
    gains, holds = zip(*found.values(), strict=True)
    found["**all**"] = geometric_mean(gains), np.mean(holds)
    rows = [[name, ratio(gain), f"{share:.0%}"] for name, (gain, share) in found.items()]
    return table(["model", "gain over `quadrature`", "bar holds"], rows) + "\n\n" + _times(n)
