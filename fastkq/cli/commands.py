"""What each command does."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastkq import files
from fastkq._support.specs import Array
from fastkq.api import points, quadrature
from fastkq.api.samples import thin_named
from fastkq.cli import integrate, interpolate, pictures, reports
from fastkq.cli.named_inputs import inputs_from, ranges
from fastkq.cli.nodes import rule_in
from fastkq.cli.output import (
    check_dimension,
    is_standard_output,
    opened,
    picture_format,
    suffix_of,
    target,
    write_points,
)
from fastkq.cli.precompile import fill_cache
from fastkq.cli.problem_options import kernel_from, measure_from, sample_in
from fastkq.cli.results import points_to_keep, start_from
from fastkq.cli.summary import Shown, seconds, size, summarise
from fastkq.energies import RieszEnergy
from fastkq.files import inputs
from fastkq.files.designs import Design
from fastkq.files.samples.roles import Choice
from fastkq.files.samples.sample import Sample
from fastkq.files.table import writing
from fastkq.problem import Problem
from fastkq.rule import Rule
from fastkq.weights import optimal_weights


def _deliver(
    args: argparse.Namespace,
    rule: Rule,
    path: Path | None,
    more: dict[str, object],
    layout: Design | Sequence[inputs.Input],
    is_error_incidental: bool = False,
) -> None:
    """``layout`` is the design whose rows the rule begins with, or else the named inputs."""
    if path is not None and suffix_of(path) == ".npz":
        files.save(rule, path)
    elif isinstance(layout, Design) and suffix_of(path) != ".geojson":
        with opened(path) as stream:
            layout.write(stream, suffix_of(path), rule.nodes, rule.weights)
    else:
        named = () if isinstance(layout, Design) else layout
        write_points(path, rule.nodes, rule.weights, named, rule.measure)
    lines = {"nodes": size(rule.nodes)} | reports.of_weights(rule) | more
    lines |= ranges(layout.inputs if isinstance(layout, Design) else layout)
    lines |= reports.of_error_if_affordable(rule, is_error_incidental)
    summarise(args, lines, beside_data=is_standard_output(path))


def rule_command(args: argparse.Namespace) -> None:
    path = target(args, ".npz", ".geojson")
    if args.plot is not None:
        picture_format(args.plot)
    if args.start is None and (args.n is None or args.values):
        missing = "--values needs --start" if args.values else "-n is required"
        raise ValueError(f"{missing}; see fastkq rule --help")
    began, old = time.perf_counter(), None if args.start is None else start_from(args)
    n, dim, measure = args.n, args.dim, measure_from(args) if old is None else old.measure
    if old is not None:
        n, dim = 2 * len(old.nodes) if n is None else n, old.nodes.shape[1]
        if n <= len(old.nodes):
            raise ValueError(
                f"-n {n} counts the {len(old.nodes)} rows of {args.start} too; raise it"
            )
    check_dimension(path, dim, measure)
    settings = {"method": args.method, "weights": args.weights, "rng": args.seed}
    kernel = kernel_from(args, measure, dim)
    rule = quadrature(n, dim, kernel=kernel, measure=measure, start=old and old.start, **settings)
    more = reports.of_method(rule.report) | {"time": seconds(time.perf_counter() - began)}
    if old is not None:
        if not np.array_equal(rule.nodes[: len(old.nodes)], old.nodes):
            raise ValueError(f"--method {args.method} moves the nodes of --start; use auto or sbq")
        more["new runs"] = Shown(f"the last {n - len(old.nodes)} rows", n - len(old.nodes))
    if args.plot is not None:
        pictures.draw_nodes(rule, args.plot, ())
    is_default = kernel is None and rule.kernel == Problem(None, rule.measure, dim).kernel
    layout = (old and old.design) or inputs_from(args)
    _deliver(args, rule, path, more, layout, is_default and args.method == "auto")


def integrate_command(args: argparse.Namespace) -> None:
    integrate.run(args)


def points_command(args: argparse.Namespace) -> None:
    path, old = target(args, ".npy", ".geojson", ".ply", ".svg"), points_to_keep(args)
    measure = measure_from(args) if old is None else old.measure
    dim = args.dim if old is None else old.nodes.shape[1]
    if old is not None and args.n < len(old.nodes):
        raise ValueError(
            f"-n {args.n} counts the {len(old.nodes)} rows of {args.start} too; raise it"
        )
    check_dimension(path, dim, measure)
    kernel, began = kernel_from(args, measure, dim), time.perf_counter()
    energy = None if args.energy is None else RieszEnergy(args.energy)
    start = None if old is None else old.nodes
    x = points(
        args.n,
        dim,
        kernel=kernel,
        measure=measure,
        energy=energy,
        start=start,
        latin=args.latin,
        rng=args.seed,
    )
    lines: dict[str, object] = {"points": size(x), "time": seconds(time.perf_counter() - began)}
    design = None if old is None else old.design
    if old is not None:
        added = len(x) - len(old.nodes)
        lines["new points"] = Shown(f"the last {added} rows", added)
    if design is not None and suffix_of(path) not in (".npy", ".geojson", ".ply", ".svg"):
        with opened(path) as stream:
            design.write(stream, suffix_of(path), x, None)
    else:
        write_points(path, x, None, (), measure)
    lines |= ranges(inputs_from(args) if design is None else design.inputs)
    summarise(args, lines, beside_data=is_standard_output(path))


def _scores_from(args: argparse.Namespace, sample: Sample) -> Array | None:
    if not args.scores:
        return None
    scores = Sample(args.scores, args.decimal, Choice((), "none"))
    if len(scores.values) == sample.row_count > len(sample.values):
        scores.values = sample.draws_among(scores.values)
    if scores.values.shape != sample.values.shape:
        raise ValueError(
            "--scores has {:,} rows of {} numbers, but the sample has {:,} of {}; give the "
            "gradient in each coordinate at each row".format(
                *scores.values.shape, *sample.values.shape
            )
        )
    if sample.names and sorted(scores.names) == sorted(sample.names):
        return scores.values[:, [scores.names.index(name) for name in sample.names]]
    return scores.values


def thin_command(args: argparse.Namespace) -> None:
    path = target(args, ".npy", ".tsv", ".gz")
    sample = args.sample = sample_in(args.files, args)
    measure, scores, began = sample.measure(), _scores_from(args, sample), time.perf_counter()
    weights = None if sample.weights is None else measure.weights
    if args.n > len(sample.values) and weights is None and scores is None:
        raise ValueError(
            f"-n {args.n} is more than the sample's {len(sample.values):,} rows; lower it"
        )
    kernel = kernel_from(args, measure, None)
    rows = thin_named(sample.values, args.n, sample.names, kernel, weights, scores, args.seed)
    kept = {"rows": args.n, "distinct": len(np.unique(rows))}
    lines: dict[str, object] = {
        "kept": Shown("{rows:,} rows, of which {distinct:,} are distinct".format(**kept), kept),
        "time": seconds(time.perf_counter() - began),
    }
    if weights is not None:
        lines["note"] = "the kept rows count equally; do not apply their weights again"
    if suffix_of(path) == ".npy":
        write_points(path, sample.values[rows])
    else:
        with opened(path) as stream:
            writing.write(stream, suffix_of(path), sample.records(rows))
    summarise(args, lines, beside_data=is_standard_output(path))


def error_command(args: argparse.Namespace) -> None:
    rule = rule_in(args).rule
    kind = "equal" if np.ptp(rule.weights) == 0 else "from the file"
    lines = {"nodes": size(rule.nodes)} | reports.of_error(rule, is_incidental=False)
    summarise(args, lines | reports.of_weights(rule) | {"weights": kind}, beside_data=False)


def weights_command(args: argparse.Namespace) -> None:
    path, (rule, design, _) = target(args, ".npz", ".geojson"), rule_in(args)
    weights = None
    if args.weights != "equal":
        weights = optimal_weights(
            rule.nodes,
            kernel=rule.kernel,
            measure=rule.measure,
            nonnegative=args.weights == "nonnegative",
            normalized=args.weights == "normalized",
            noise=args.noise,
        )
    elif args.noise:
        raise ValueError(f"--noise {args.noise} cannot change equal weights; leave one of them out")
    _deliver(
        args,
        Rule(rule.nodes, weights, rule.kernel, rule.measure, rule.report),
        path,
        {},
        design or inputs_from(args),
    )


def plot_command(args: argparse.Namespace) -> None:
    pictures.run(args)


def interpolate_command(args: argparse.Namespace) -> None:
    interpolate.run(args)


def compile_command(args: argparse.Namespace) -> None:
    fill_cache(args)
