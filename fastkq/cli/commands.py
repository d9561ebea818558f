"""What each command does."""

import argparse
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastkq import files, plot
from fastkq._support.limits import LimitError
from fastkq._support.specs import Array
from fastkq.api import points, quadrature
from fastkq.api.integrals import estimate_named
from fastkq.api.samples import thin_named
from fastkq.cli import interpolate
from fastkq.cli.nodes import rule_in, rule_or_sample_in
from fastkq.cli.output import (
    check_dimension,
    is_standard_output,
    opened,
    picture_format,
    save_figure,
    suffix_of,
    summarise,
    target,
    write_points,
)
from fastkq.cli.precompile import fill_cache
from fastkq.cli.problem_options import kernel_from, measure_from, sample_in
from fastkq.cli.results import of_the_runs_made, runs_in, start_from
from fastkq.energies import RieszEnergy
from fastkq.error import RoundingFloorWarning
from fastkq.files import formats, inputs
from fastkq.files.designs import Design
from fastkq.files.samples.roles import Choice
from fastkq.files.samples.sample import Sample
from fastkq.files.table import Source, writing
from fastkq.integration.result import FailedRunsWarning
from fastkq.rule import Rule
from fastkq.weights import optimal_weights


def _describe_weights(rule: Rule) -> dict[str, object]:
    return {"least weight": f"{rule.weights.min():.6e}", "weight sum": f"{rule.weights.sum():.15g}"}


def _describe(rule: Rule) -> dict[str, object]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RoundingFloorWarning)
        error = f"{rule.wce:.6e}"
    if any(warning.category is RoundingFloorWarning for warning in caught):
        error = f"at most {error}, the rounding floor"
    return {
        "nodes": "{} in {}-D".format(*rule.nodes.shape),
        "worst-case error": error,
    }


def _deliver(
    args: argparse.Namespace,
    rule: Rule,
    path: Path | None,
    more: dict[str, object],
    layout: Design | Sequence[inputs.Input],
) -> None:
    """``layout`` is the design whose rows the rule begins with, or else the named inputs."""
    if path is not None and suffix_of(path) == ".npz":
        files.save(rule, path)
    elif isinstance(layout, Design) and suffix_of(path) != ".geojson":
        with opened(path) as stream:
            layout.write(stream, suffix_of(path), rule.nodes, rule.weights)
    else:
        named = () if isinstance(layout, Design) else layout
        write_points(path, rule.nodes, rule.weights, named, rule.measure.names)
    try:
        lines = _describe(rule)
    except LimitError as error:  # the rule is written, and still good
        lines = {"worst-case error": f"not computed: {error}"}
    summarise(args, lines | _describe_weights(rule) | more, beside_data=is_standard_output(path))


def _draw(rule: Rule, path: Path, names: Sequence[str]) -> None:
    picture_format(path)
    save_figure(plot.nodes(rule, names=names or None).figure, path)


def rule_command(args: argparse.Namespace) -> None:
    path, layout = target(args, ".npz", ".geojson"), inputs.parse(args.input)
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
    seconds, report = time.perf_counter() - began, rule.report
    more: dict[str, object] = {
        "method": f"{report.method} ({report.message})",
        "status": f"{report.status} after {report.iterations} iterations",
        "time": f"{seconds:.2f} s",
    }
    if old is not None:
        if not np.array_equal(rule.nodes[: len(old.nodes)], old.nodes):
            raise ValueError(f"--method {args.method} moves the nodes of --start; use auto or sbq")
        more["new runs"] = f"the last {n - len(old.nodes)} rows"
    if args.plot is not None:
        _draw(rule, args.plot, [each.name for each in layout])
    _deliver(args, rule, path, more, (old and old.design) or layout)


def integrate_command(args: argparse.Namespace) -> None:
    content = formats.read(args.file, args.decimal)
    runs = runs_in(args.file, content, args) if isinstance(content, Source) else None
    if runs is None or not runs.results:
        raise ValueError(f"{args.file} has no results; add them to a design as a named column")
    described = [each.text for each in runs.design.inputs] or [
        *runs.design.names,
        f"under {runs.measure}",
    ]
    lines: dict[str, object] = {"runs": len(runs.nodes), "inputs": " ".join(described)}
    given = (
        runs.nodes if runs.weights is None else Rule(runs.nodes, runs.weights, None, runs.measure)
    )
    for name, (values, _) in runs.results.items():
        with warnings.catch_warnings(record=True, action="always") as doubts:
            warnings.simplefilter("ignore", FailedRunsWarning)
            found = estimate_named(given, values, runs.measure, args.noise, runs.design.names)
        for doubt in doubts:
            warnings.warn(f"{name}: {doubt.message}", doubt.category, stacklevel=1)
        found = of_the_runs_made(found, runs, name)
        what = "mean" if runs.measure.mass == 1 else "integral"
        lines[f"{name} {what}"], lines[f"{name} std"] = found, f"{found.std:.4g}"
        if runs.measure.is_a_sample and (atoms := runs.measure.atoms()):
            lines[f"{name} sampling error"] = (
                f"{found.std * np.linalg.norm(atoms[1]):.2g} (the standard error of the sample's "
                "own mean, if its rows are independent draws)"
            )
    summarise(args, lines | {"±": "is the half-width of a 95% interval"}, beside_data=False)


def points_command(args: argparse.Namespace) -> None:
    path, measure = target(args, ".npy", ".geojson", ".ply"), measure_from(args)
    check_dimension(path, args.dim, measure)
    kernel, began = kernel_from(args, measure, args.dim), time.perf_counter()
    energy = None if args.energy is None else RieszEnergy(args.energy)
    x = points(args.n, args.dim, kernel=kernel, measure=measure, energy=energy, rng=args.seed)
    seconds = time.perf_counter() - began
    write_points(path, x, None, inputs.parse(args.input), measure.names if measure else ())
    lines: dict[str, object] = {"points": "{} in {}-D".format(*x.shape), "time": f"{seconds:.2f} s"}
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
    lines: dict[str, object] = {
        "kept": f"{args.n:,} rows, of which {len(np.unique(rows)):,} are distinct",
        "time": f"{time.perf_counter() - began:.2f} s",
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
    summarise(
        args, _describe(rule) | _describe_weights(rule) | {"weights": kind}, beside_data=False
    )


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
        design or inputs.parse(args.input),
    )


def plot_command(args: argparse.Namespace) -> None:
    (rule, _, names), path = rule_or_sample_in(args), args.output or args.file.with_suffix(".png")
    _draw(rule, path, names)
    summarise(args, {"picture": path}, beside_data=is_standard_output(path))


def interpolate_command(args: argparse.Namespace) -> None:
    interpolate.run(args)


def compile_command(args: argparse.Namespace) -> None:
    fill_cache(args)
