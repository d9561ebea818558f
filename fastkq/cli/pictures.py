"""``fastkq plot``: the results in a file, or else its nodes."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

from fastkq import plot
from fastkq.cli import output, summary
from fastkq.cli.nodes import rule_or_sample_in
from fastkq.cli.results import Runs, estimate_of, runs_in
from fastkq.files import designs, formats
from fastkq.files.table import Source
from fastkq.plot.answers import summaries
from fastkq.rule import Rule

_MOST_DRAWN = 4  # columns of results


def draw_nodes(rule: Rule, path: Path, names: Sequence[str]) -> None:
    output.save_figure(plot.nodes(rule, names=names or None).figure, path)


def _runs(args: argparse.Namespace, content: formats.Content) -> Runs | None:
    """None unless it has results to draw. Any other table of points can still be drawn as nodes."""
    if args.values and (args.nodes or not isinstance(content, Source)):
        fault = "--nodes draws no results" if args.nodes else f"{args.file} has no results"
        raise ValueError(f"{fault}; leave out --values")
    if args.nodes or not isinstance(content, Source) or (args.columns and not args.samples):
        return None
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            runs = runs_in(args.file, content, args)
    except ValueError as error:
        if args.values:
            raise
        if args.input or designs.describes_inputs(content):
            warnings.warn(f"no results are drawn: {error}", stacklevel=1)
        return None
    for doubt in doubts if runs.results else ():
        warnings.warn(doubt.message, stacklevel=1)
    return runs if runs.results else None


def run(args: argparse.Namespace) -> None:
    path = args.output or args.file.with_suffix(".png")
    content = formats.read(args.file, args.decimal)
    output.picture_format(path)
    lines: dict[str, object] = {"picture": path}
    if (runs := _runs(args, content)) is None:
        rule, _, names = rule_or_sample_in(args, content)
        draw_nodes(rule, path, names)
    else:
        drawn = [*runs.results][: None if args.values else _MOST_DRAWN]
        if len(drawn) < len(runs.results):
            text = f"only the first {len(drawn)} of {len(runs.results)} results are drawn"
            warnings.warn(f"{text}; choose others with --values", stacklevel=1)
        estimates = {name: estimate_of(runs, name, args.noise) for name in drawn}
        output.save_figure(summaries(estimates, runs.design.names), path)
        lines["results"] = summary.Shown(", ".join(drawn), drawn)
    summary.summarise(args, lines, beside_data=output.is_standard_output(path))
