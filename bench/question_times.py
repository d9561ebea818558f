"""How long each question to an estimate takes, beside the estimate itself and a sparse chaos."""

from dataclasses import replace

import numpy as np

import fastkq as kq
from bench import chaos
from bench.common import Run, best_times, ratio, table
from bench.models import model


def section(run: Run) -> str:
    f, n, rows = model("WingWeight"), run.pick(256, 16), []
    apart = np.abs(np.arange(len(f.inputs))[:, None] - np.arange(len(f.inputs)))
    measures = {"independent": kq.Independent(f.inputs)}
    if not run.tiny:
        measures["dependent"] = kq.Dependent(f.inputs, rank_correlation=0.6**apart)
    x = measures["independent"].draws(n, np.random.default_rng(0))
    peer = run.pick(lambda: chaos.fitted(f.inputs, x, f(x), [0.99]), lambda: f(x))
    for name, measure in measures.items():
        rule = kq.quadrature(n, measure=measure, rng=0)
        values, new = f(rule.nodes), measure.draws(10_000, np.random.default_rng(1))
        answer = kq.estimate(rule, values)
        # A copy has no fit yet, so each question pays for its own.
        calls = {
            "`estimate`": lambda r=rule, y=values: kq.estimate(r, y),
            "`predict`, 10,000 points": lambda a=answer, at=new: replace(a).predict(at),
            "`quantile`": lambda a=answer: replace(a).quantile([0.05, 0.5, 0.95]),
            "`probability`": lambda a=answer: replace(a).probability(above=a.value + a.std),
            "`sensitivity`": lambda a=answer: replace(a).sensitivity(),
        }
        *ours, theirs = best_times(*calls.values(), peer, rounds=run.pick(3, 1))
        rows += [
            [call, name, f"{seconds:.2f} s", ratio(theirs / seconds)]
            for call, seconds in zip(calls, ours, strict=True)
        ]
    return table(["call", "inputs", "time", "speed beside the chaos"], rows)
