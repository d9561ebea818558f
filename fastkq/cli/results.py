"""A file of runs and their results, as `integrate` and `rule --start` read it."""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastkq import files
from fastkq._support.specs import Array
from fastkq.api import estimate
from fastkq.cli.problem_options import measure_from
from fastkq.files import inputs, sheet
from fastkq.files.table import COORDINATE_NAME
from fastkq.files.text import TableError
from fastkq.integration.result import ErrorBarWarning, Estimate, FailedRunsWarning
from fastkq.measures import Measure, Shape
from fastkq.problem import Problem
from fastkq.rule import Rule

# A rule of this many nodes has about half of its weight on either side of each axis's median.
_FEWEST_CHECKED, _MOST_IMBALANCE = 16, 0.3


class Runs(NamedTuple):
    """``results`` holds each chosen column under its name. NaN is a run without a result."""

    table: sheet.Sheet
    nodes: Array
    weights: Array | None
    measure: Measure
    results: dict[str, Array]


def _measure(measure: Measure | None, dim: int | None, table: sheet.Sheet) -> Measure:
    names = table.names
    if measure is None and table.inputs:
        return inputs.measure_of(table.inputs)
    if measure is None and not all(COORDINATE_NAME.fullmatch(name.lower()) for name in names):
        raise TableError(
            f"does not say how {', '.join(names)} are distributed; give each an --input, as in "
            f"--input '{names[0]}=uniform(0, 1)'"
        )
    if dim not in (None, len(names)):
        raise TableError(f"has the inputs {', '.join(names)}, but --dim is {dim}; leave it out")
    return Problem(None, measure, len(names), source=f"the columns {', '.join(names)}").measure


def _check_the_measure(runs: Runs) -> None:
    """A file of x1, x2, ... does not record its measure, and the options are easily forgotten."""
    names, (lower, upper) = runs.table.header.fields, runs.measure.bounds()
    outside = runs.measure.is_out_of_bounds(runs.nodes)
    if isinstance(runs.measure, Shape):
        outside[:] = False
        for i in np.flatnonzero(runs.measure.is_off(runs.nodes))[:1]:
            raise TableError(
                f"line {runs.table.rows[i].number}: {runs.nodes[i].tolist()} is outside the "
                "shape; give the measure that the design was made for"
            )
    for i, k in np.argwhere(outside)[:1]:
        raise TableError(
            f"line {runs.table.rows[i].number}: {names[runs.table.axes[k]]} is {runs.nodes[i, k]}, "
            f"outside [{lower[k]}, {upper[k]}]; give the measure that the design was made for"
        )
    if runs.weights is None or len(runs.weights) < _FEWEST_CHECKED or runs.weights.min() <= 0:
        return
    draws = runs.measure.draws(256, np.random.default_rng(0))
    middle = np.median(draws, axis=0)
    below = np.average(runs.nodes <= middle, axis=0, weights=runs.weights)
    if (gaps := np.abs(below - (draws <= middle).mean(axis=0))).max() > _MOST_IMBALANCE:
        warnings.warn(
            f"the weighted values of {names[runs.table.axes[gaps.argmax()]]} do not follow the "
            "measure; give the options that the design was made with",
            stacklevel=1,
        )


def runs_in(path: Path, content: bytes, args: argparse.Namespace, most: int | None = None) -> Runs:
    """Without --values, every added column of numbers is chosen, unless they are over ``most``."""
    measure = measure_from(args)
    with files.naming(path):
        table = sheet.read(
            content,
            args.decimal,
            inputs.parse(args.input),
            args.values,
            measure.names if measure else (),
        )
        chosen = [table.position(name) for name in args.values] or table.result_columns()
        if not args.values and most is not None and len(chosen) > most:
            chosen = []
        results = {table.header.fields[k]: table.results([k])[:, 0] for k in chosen}
        for name, values in results.items():
            if np.isnan(values).all():
                raise TableError(f"the column {name!r} is empty; enter the results of the runs")
        runs = Runs(
            table,
            table.parsed(table.axes),
            table.weights(),
            _measure(measure, args.dim, table),
            results,
        )
        _check_the_measure(runs)
    return runs


class Start(NamedTuple):
    """What --start names: its nodes, all that `quadrature` can use of it, and its sheet."""

    nodes: Array
    start: Rule | Estimate | Array
    measure: Measure
    table: sheet.Sheet | None = None


def start_from(args: argparse.Namespace) -> Start:
    content = files.read(args.start, args.decimal)
    if not isinstance(content, bytes):
        if args.values:
            raise ValueError(f"{args.start} has no columns of results; leave out --values")
        rule = files.as_rule(args.start, content, args.dim, None, measure_from(args), None)
        return Start(rule.nodes, rule, rule.measure)
    runs = runs_in(args.start, content, args, most=1)
    if not runs.results:
        return Start(runs.nodes, runs.nodes, runs.measure, runs.table)
    with warnings.catch_warnings(action="ignore", category=FailedRunsWarning):
        warnings.simplefilter("ignore", ErrorBarWarning)  # new runs are the remedy
        known = estimate(
            runs.nodes, np.column_stack([*runs.results.values()]), measure=runs.measure
        )
    return Start(runs.nodes, known, runs.measure, runs.table)
