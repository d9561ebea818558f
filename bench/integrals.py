"""The default rule on integrals whose values are known."""

import numpy as np

import fastkq as kq
from bench.common import Run, table
from bench.integrands import GENZ, borehole, borehole_mean, median_error
from bench.points import sobol
from tests.exact import tensor_gauss


def _rules(counts: list[int]) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    gauss = tensor_gauss(counts)
    n, dim = gauss[0].shape

    def ours(**settings: object) -> list[tuple[np.ndarray, np.ndarray]]:
        rules = [kq.quadrature(n, dim, rng=seed, **settings) for seed in range(3)]
        return [(rule.nodes, rule.weights) for rule in rules]

    return {
        "default": ours(),
        "paper's kernel": ours(kernel=kq.Gaussian.from_shape(1)),
        "Gaussian, ℓ = 3": ours(kernel=kq.Gaussian(3)),
        "Matérn 3/2, ℓ = 1": ours(kernel=kq.Matern(1.5, 1)),
        "paper's method": ours(method="pwgd"),
        "tensor Gauss": [gauss],
        "Sobol'": [(sobol(n, dim, seed), np.full(n, 1 / n)) for seed in range(9)],
    }


def _row(label: str, errors: list[float]) -> list[str]:
    return [label, *(f"**{e:.0e}**" if e == min(errors) else f"{e:.0e}" for e in errors)]


def section(run: Run) -> str:
    rows = []
    for counts in run.pick(([7, 7], [5, 5, 4], [3] * 5), ([2, 2],)):
        rules = _rules(counts)
        for family in GENZ:
            errors = [
                np.median([median_error(family, *rule) for rule in group])
                for group in rules.values()
            ]
            rows.append(_row(f"{len(counts)}-D, n = {np.prod(counts)}: {family}", errors))
    exact, counts = borehole_mean(), run.pick([2] * 8, [1] * 7 + [2])
    errors = [
        np.median([abs(w @ borehole(x) / exact - 1) for x, w in group])
        for group in _rules(counts).values()
    ]
    rows.append(_row(f"8-D, n = {np.prod(counts)}: borehole (relative)", errors))
    return table(["integrand", *rules], rows)
