"""A file of runs and their results, as `integrate`, `plot` and `rule --start` read it."""

import argparse
import itertools
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array
from fastkq.api.integrals import estimate_named
from fastkq.cli.named_inputs import inputs_from
from fastkq.cli.problem_options import measure_from
from fastkq.files import designs, formats, inputs, rules, shapes
from fastkq.files.designs import Design
from fastkq.files.table import Expected, Source, Table, TableError, titles
from fastkq.integration.result import Estimate, FailedRunsWarning
from fastkq.measures import Measure, Shape
from fastkq.problem import Problem
from fastkq.rule import Rule

# A rule of this many nodes has about half of its weight on either side of each axis's median.
_FEWEST_CHECKED, _MOST_IMBALANCE = 16, 0.3
_MOST_LISTED = 8


class Result(NamedTuple):
    """A column of results. NaN is a run without one, which has failed unless it is pending."""

    values: Array
    is_pending: NDArray[np.bool_]


class Runs(NamedTuple):
    """``results`` holds each chosen column under its name."""

    design: Design
    nodes: Array
    weights: Array | None
    measure: Measure
    results: dict[str, Result]


def _measure(measure: Measure | None, dim: int | None, design: Design) -> Measure:
    names = design.names
    if measure is None and design.inputs:
        return inputs.measure_of(design.inputs)
    if measure is None and not all(map(titles.is_code, names)):
        raise TableError(
            f"does not say how {', '.join(names)} are distributed; give each an --input, as in "
            f"--input '{names[0]}=uniform(0, 1)'"
        )
    if dim not in (None, len(names)):
        raise TableError(f"has the inputs {', '.join(names)}, but --dim is {dim}; leave it out")
    return Problem(None, measure, len(names), source=f"the columns {', '.join(names)}").measure


def _check_the_measure(runs: Runs) -> None:
    """A file of x1, x2, ... does not record its measure, and the options are easily forgotten."""
    names, (lower, upper) = runs.design.table.names, runs.measure.bounds()
    outside = runs.measure.is_out_of_bounds(runs.nodes)
    if isinstance(runs.measure, Shape):
        outside[:] = False
        if runs.design.names == ["lon", "lat"] and runs.measure.ground is runs.measure:
            remedy = "if the design was made with --geographic, give that again"
            warnings.warn(f"lon and lat are taken as flat; {remedy}", stacklevel=1)
        for i in np.flatnonzero(runs.measure.is_off(runs.nodes))[:1]:
            raise TableError(
                f"line {runs.design.rows[i].number}: {runs.nodes[i].tolist()} is outside the "
                "shape; give the measure that the design was made for"
            )
    for i, k in np.argwhere(outside)[:1]:
        raise TableError(
            f"line {runs.design.rows[i].number}: {names[runs.design.axes[k]]} is "
            f"{runs.nodes[i, k]}, outside [{lower[k]}, {upper[k]}]; give the measure that the "
            "design was made for"
        )
    if runs.weights is None or len(runs.weights) < _FEWEST_CHECKED or runs.weights.min() <= 0:
        return
    draws = runs.measure.draws(256, np.random.default_rng(0))
    middle = np.median(draws, axis=0)
    below = np.average(runs.nodes <= middle, axis=0, weights=runs.weights)
    if (gaps := np.abs(below - (draws <= middle).mean(axis=0))).max() > _MOST_IMBALANCE:
        warnings.warn(
            f"the weighted values of {names[runs.design.axes[gaps.argmax()]]} do not follow the "
            "measure; give the options that the design was made with",
            stacklevel=1,
        )


def runs_in(path: Path, source: Source, args: argparse.Namespace, only_one: bool = False) -> Runs:
    """Without --values, every added column of numbers or of TRUE and FALSE is chosen. With
    ``only_one``, none is if there are several; numbers then come first.
    """
    with formats.naming(path):
        measure = measure_from(args, source)
        design = designs.read(
            source,
            args.decimal,
            inputs_from(args, source),
            args.values,
            measure.names if measure else (),
        )
        chosen = [design.position(name) for name in args.values]
        if not chosen:
            numeric, truths = design.result_columns(), design.truth_columns()
            chosen = (numeric or truths) if only_one else sorted(numeric + truths)
            chosen = [] if only_one and len(chosen) > 1 else chosen
        names = [design.table.names[k] for k in chosen]
        counts = Counter(names)
        results = {
            f"{name} (column {k + 1})" if counts[name] > 1 else name: Result(
                design.results(k), design.not_yet_run(k)
            )
            for k, name in zip(chosen, names, strict=True)
        }
        for name, (values, _) in results.items():
            if np.isnan(values).all():
                raise TableError(f"the column {name!r} is empty; enter the results of the runs")
        runs = Runs(
            design,
            design.parsed(design.axes),
            design.weights(),
            _measure(measure, args.dim, design),
            results,
        )
        _check_the_measure(runs)
    return runs


def _of_the_runs_made(found: Estimate, runs: Runs, name: str) -> Estimate:
    """Warn of the rows without a result, and leave those out that are not yet run."""
    is_pending = runs.results[name].is_pending
    left_out = {
        f"the runs without a {name}": found.failed[~is_pending[found.failed]],
        f"the rows that are not yet run, and have no {name}": np.flatnonzero(is_pending),
    }
    for what, rows in left_out.items():
        if len(rows):
            listed = ", ".join(str(runs.design.rows[i].number) for i in rows[:_MOST_LISTED])
            more = ", ..." * (len(rows) > _MOST_LISTED)
            warnings.warn(f"left out {what}, on lines {listed}{more}", stacklevel=1)
    return replace(found, nodes=found.nodes[~is_pending], values=found.values[~is_pending])


def estimate_of(runs: Runs, name: str, noise: float | None) -> Estimate:
    """For one column of results. Its warnings name that, and the file's lines."""
    given = (
        runs.nodes if runs.weights is None else Rule(runs.nodes, runs.weights, None, runs.measure)
    )
    values = runs.results[name].values
    with warnings.catch_warnings(record=True, action="always") as doubts:
        warnings.simplefilter("ignore", FailedRunsWarning)
        found = estimate_named(given, values, runs.measure, noise, runs.design.names)
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt.message}", doubt.category, stacklevel=1)
    return _of_the_runs_made(found, runs, name)


class Start(NamedTuple):
    """What --start names: its nodes, all that `quadrature` can use of it, and its design."""

    nodes: Array
    start: Rule | Estimate | Array
    measure: Measure
    design: Design | None = None


def start_from(args: argparse.Namespace) -> Start:
    content = formats.read(args.start, args.decimal)
    if not isinstance(content, Source):
        if args.values:
            raise ValueError(f"{args.start} has no columns of results; leave out --values")
        found = rules.read(content, None)
        rule = rules.as_rule(found, str(args.start), args.dim, None, measure_from(args))
        return Start(rule.nodes, rule, rule.measure)
    runs = runs_in(args.start, content, args, only_one=True)
    if not runs.results:
        return Start(runs.nodes, runs.nodes, runs.measure, runs.design)
    values = np.column_stack([result.values for result in runs.results.values()])
    # It only carries the values: `quadrature` makes the fit.
    known = Estimate(np.nan, np.inf, np.nan, "interrupted", runs.nodes, values, runs.measure, ())
    return Start(runs.nodes, known, runs.measure, runs.design)


def points_to_keep(args: argparse.Namespace) -> Start | None:
    """What `points --start` names. A table with a header keeps its other columns."""
    if args.start is None:
        return None
    if shapes.is_cloud(args.start):
        measure = measure_from(args)
        nodes = shapes.cloud(args.start, args.dim or (measure.dim if measure else None))
        return Start(nodes, nodes, Problem(None, measure, nodes.shape[1]).measure)
    content = formats.read(args.start, args.decimal)
    measure, given = measure_from(args, content), inputs_from(args, content)
    with formats.naming(args.start):
        if design := _with_a_header(content, args, given, measure):
            nodes = design.parsed(design.axes)
            measure = _measure(measure, args.dim, design)
            _check_the_measure(Runs(design, nodes, None, measure, {}))
            return Start(nodes, nodes, measure, design)
        found = rules.read(content, args.decimal)
        rule = rules.as_rule(found, str(args.start), args.dim, None, measure)
    return Start(rule.nodes, rule.nodes, rule.measure)


def _with_a_header(
    source: formats.Content,
    args: argparse.Namespace,
    given: list[inputs.Input],
    measure: Measure | None,
) -> Design | None:
    if not isinstance(source, Source):
        return None
    names = measure.names if measure else ()
    table = Table(source, args.decimal, Expected(names))
    if not (given or table.layout.names):
        return None
    dim = args.dim or (measure.dim if measure else None)
    return designs.read(source, args.decimal, given, (), _coordinates(table.names, names, dim))


def _coordinates(header: Sequence[str], names: Sequence[str], dim: int | None) -> Sequence[str]:
    """What the header calls the measure's axes, in the measure's order; or else its ``names``."""
    options: list[tuple[str, ...]]
    if tuple(names) == ("lon", "lat"):
        options = list(itertools.product(shapes.LONGITUDE, shapes.LATITUDE))
    else:
        options = [] if names else [tuple("xyz"[:k]) for k in (3, 2) if dim in (None, k)]
    return next((option for option in options if designs.has_all(header, option)), names)
