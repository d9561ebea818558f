"""The default rule on the paper's problem, beside the paper's method and tensor Gauss rules."""

import itertools
import math
from functools import cache

import numpy as np

import fastkq as kq
from bench.common import Run, ratio, table, timed
from tests.exact import Exact, tensor_gauss

SIZES = [(2, 20), (2, 50), (3, 50), (3, 100)]
KERNEL = kq.Gaussian.from_shape(1)
FLOOR = 5e-15  # of e


@cache
def _gauss_error(counts: tuple[int, ...]) -> float:
    """Under optimal weights, which are the product of each axis's own."""
    lines = [kq.optimal_weights(tensor_gauss([count])[0]) for count in counts]
    weights = np.prod(np.meshgrid(*lines, indexing="ij"), axis=0).ravel()
    return kq.worst_case_error(tensor_gauss(counts)[0], weights)


def best_gauss(n: int, dim: int) -> float:
    """The error of the best tensor Gauss-Legendre rule with at most n nodes."""
    base = min(int(n ** (1 / dim) + 1e-9), 12)
    shapes = itertools.combinations_with_replacement((base, base + 1), dim)
    return min(_gauss_error(counts) for counts in shapes if math.prod(counts) <= n)


def _paper(n: int, dim: int, seeds: int = 5) -> float:
    return np.median([kq.quadrature(n, dim, method="pwgd", rng=seed).wce for seed in range(seeds)])


def section(run: Run) -> str:
    rows = []
    for dim, n in run.pick(SIZES, [(2, 4)]):
        made = [
            timed(lambda seed=seed, n=n, dim=dim: kq.quadrature(n, dim, rng=seed))
            for seed in range(run.pick(20, 1))
        ]
        exact = [Exact(dim).error2(rule.nodes, rule.weights) for rule, _ in made]
        values = (
            np.median(exact),
            max(exact),
            _paper(n, dim) ** 2,
            best_gauss(n, dim) ** 2,
        )
        rows.append(
            [
                f"{dim}-D, n = {n}",
                *(f"{v:.1e}" for v in values),
                f"{np.median([t for _, t in made]):.1f} s",
            ]
        )
    header = ["", "median", "worst of 20 seeds", "paper's method", "tensor Gauss", "time"]
    spans = run.pick({2: range(20, 51), 3: range(20, 101)}, {2: [5]})
    over_paper = min(
        (_paper(n, dim) / kq.quadrature(n, dim, rng=n).wce) ** 2
        for dim, ns in spans.items()
        for n in ns
    )
    # Tensor rules are hardest to beat at their own sizes.
    sizes = {
        (math.prod(counts), dim)
        for dim in run.pick(range(1, 7), [1])
        for base in range(1, 12)
        for counts in itertools.combinations_with_replacement((base, base + 1), dim)
        if math.prod(counts) <= run.pick(1100, 2)
    }
    shares = [
        (kq.quadrature(n, dim, kernel=KERNEL, rng=n).wce, best_gauss(n, dim))
        for n, dim in sorted(sizes)
    ]
    worse = sum(ours > max(gauss * (1 + 1e-9), FLOOR) for ours, gauss in shares)
    sweeps = [
        ["least gain in e² over the paper's method", ratio(over_paper)],
        ["sizes at which tensor Gauss is better", f"{worse} of {len(sizes)}"],
    ]
    return f"{table(header, rows)}\n\n{table(['over many sizes', 'measured'], sweeps)}"
