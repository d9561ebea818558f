"""Default rules for samples, against a random choice of as many."""

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table
from fastkq._support.specs import Array


def _gains(rule: kq.Rule, samples: Array) -> list[str]:
    dim = samples.shape[1]
    ridges = np.random.default_rng(1).normal(size=(dim, 20)) / dim**0.5
    cells = []
    for f in (lambda x: np.cos(x @ ridges + 1), lambda x: np.abs(x @ ridges - 0.3)):
        values = f(samples)
        error = np.mean((rule.integrate(f) - values.mean(axis=0)) ** 2)
        cells.append(ratio(np.sqrt(values.var(axis=0).mean() / len(rule.nodes) / error)))
    return cells


def section(run: Run) -> str:
    rows = []
    for dim in run.pick((2, 4, 10), (2,)):
        samples = np.random.default_rng(0).gamma(4, 0.5, (run.pick(20_000, 200), dim)) - 2
        for n in run.pick((250, 1000), (10,)):
            rule = kq.quadrature(n, measure=kq.Empirical(samples), rng=0)
            idle = int(np.sum(rule.weights < 0.01 / n))
            rows.append([dim, n, rule.report.method, idle, *_gains(rule, samples)])
    return table(["dim", "n", "method", "weights under 0.01/n", "smooth", "kinked"], rows)
