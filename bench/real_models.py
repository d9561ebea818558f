"""The default rule and points on published models, beside Sobol' points and other rules."""

import math
from collections.abc import Iterator
from functools import cache

import chaospy
import numpy as np
from scipy import stats

import fastkq as kq
from bench.common import Run, ratio, table
from bench.models import FEW_INPUTS, MANY_INPUTS, mean_and_variance, model, reference
from bench.points import sobol

MOST_GAIN = 1000.0
Rule = tuple[np.ndarray, np.ndarray | None]  # the model's values, and their weights


def _ours(name: str, n: int, seeds: int) -> Iterator[Rule]:
    for seed in range(seeds):
        rule = kq.quadrature(n, measure=model(name).inputs, rng=seed)
        yield model(name)(rule.nodes), rule.weights


def _points(name: str, n: int, seeds: int) -> Iterator[Rule]:
    for seed in range(seeds):
        yield model(name)(kq.points(n, measure=model(name).inputs, rng=seed)), None


def _hypercubes(name: str, n: int, seeds: int) -> Iterator[Rule]:
    f = model(name)
    for seed in range(seeds):
        yield f.at_levels(stats.qmc.LatinHypercube(len(f.inputs), rng=seed).random(n)), None


def _marginal(given: object) -> chaospy.Distribution:
    """A normal or uniform variable, which quantiles then map to the input."""
    family = getattr(getattr(given, "dist", None), "name", None)
    is_unbounded = family in ("norm", "lognorm", "gumbel_r")
    return chaospy.Normal(0, 1) if is_unbounded else chaospy.Uniform(0, 1)


def _sparse_grid(name: str, most: int) -> tuple[int, Rule]:
    """The Gauss sparse grid of the highest order with at most ``most`` nodes, and its size."""
    f = model(name)
    joint = chaospy.J(*map(_marginal, f.inputs))
    found = chaospy.generate_quadrature(0, joint, rule="gaussian", sparse=True)
    for order in range(1, 12):
        if math.comb(order + len(joint), order) > most:  # the least size that it can have
            break
        grid = chaospy.generate_quadrature(order, joint, rule="gaussian", sparse=True)
        found = grid if len(grid[1]) <= most else found
    levels = np.column_stack([axis.fwd(x) for axis, x in zip(joint, found[0], strict=True)])
    return len(found[1]), (f.at_levels(levels), found[1])


def section(run: Run) -> str:
    log2_points, rivals, seeds = run.pick((19, 101, 5), (6, 2, 1))
    small, large, many = run.pick((64, 256, 1024), (2, 3, 4))

    def errors(name: str, rules: Iterator[Rule] | list[Rule]) -> np.ndarray:
        exact = reference(name, log2_points)[0]
        return np.median([np.abs(mean_and_variance(*rule) - exact) for rule in rules], axis=0)

    @cache
    def sobol_errors(name: str, n: int) -> np.ndarray:
        f = model(name)
        return errors(
            name, [(f.at_levels(sobol(n, len(f.inputs), k)), None) for k in range(rivals)]
        )

    def gains(name: str, n: int, rules: Iterator[Rule] | list[Rule]) -> np.ndarray:
        """Of the mean and of the variance."""
        resolved = np.maximum(errors(name, rules), reference(name, log2_points)[1])
        return np.minimum(sobol_errors(name, n) / resolved, MOST_GAIN)

    def row(name: str) -> tuple[list[float], int]:
        # Small rules are cheap, and their gains vary the most.
        counts = {small: run.pick(5 * seeds, 1), large: seeds}
        rules = [gains(name, n, _ours(name, n, count)) for n, count in counts.items()]
        points = [gains(name, n, _points(name, n, seeds))[0] for n in (large, many)]
        size, grid = _sparse_grid(name, large)
        others = gains(name, large, _hypercubes(name, large, rivals)), gains(name, size, [grid])
        return [*np.transpose(rules).ravel(), *points, *(each[0] for each in others)], size

    def lines(names: list[str]) -> tuple[list[list[object]], np.ndarray]:
        found = {name: row(name) for name in names}
        cells = [
            [
                name,
                len(model(name).inputs),
                *map(ratio, values),
                size,
            ]
            for name, (values, size) in found.items()
        ]
        return cells, np.array([values for values, _ in found.values()])

    rows, values = lines(run.pick(MANY_INPUTS, ["Flood"]))
    rows.append(["**geometric mean**", "", *map(ratio, np.exp(np.log(values).mean(axis=0))), ""])
    rows.append(["**models won**", "", *(values > 1).sum(axis=0), ""])
    header = [
        *("model", "inputs", f"mean, n = {small}", f"mean, {large}"),
        *(f"variance, {small}", f"variance, {large}", f"`points`, {large}", f"`points`, {many:,}"),
        *(f"Latin hypercube, {large}", "sparse grid", "its nodes"),
    ]
    return table(header, rows + lines(run.pick(FEW_INPUTS, ["Webster2D"]))[0])
