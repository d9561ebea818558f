"""What each command does."""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from fastkq import files, plot
from fastkq._support.limits import LimitError
from fastkq._support.optional import require
from fastkq.api import points, quadrature
from fastkq.cli.problem_options import kernel_from, measure_from
from fastkq.error import RoundingFloorWarning
from fastkq.files import atomic
from fastkq.rule import Rule
from fastkq.weights import optimal_weights


def _output(args: argparse.Namespace, binary: str) -> Path | None:
    """The checked output file; None for standard output."""
    if args.output is None or str(args.output) == "-":
        return None
    files.check_suffix(args.output, binary)
    atomic.check_writable(args.output)
    return Path(args.output)


def _is_standard_output(path: Path | None) -> bool:
    return path is None or atomic.is_standard_output(path)


def _summarise(lines: dict[str, object], beside_data: bool) -> None:
    """The summary keeps out of the way of a table on standard output."""
    for label, value in lines.items():
        print(f"{label:<14}{value}", file=sys.stderr if beside_data else sys.stdout)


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
        "error": error,
    }


def _deliver(rule: Rule, path: Path | None, more: dict[str, object]) -> None:
    if path is None:
        files.write_csv(sys.stdout.buffer, rule.nodes, rule.weights)
        sys.stdout.buffer.flush()
    else:
        files.save(rule, path, default=".csv")
    try:
        lines = _describe(rule)
    except LimitError as error:  # the rule is written, and still good
        lines = {"error": f"not computed: {error}"}
    _summarise(lines | _describe_weights(rule) | more, beside_data=_is_standard_output(path))


def _picture_format(path: Path) -> str:
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    kind, valid = path.suffix.lower()[1:], sorted(set(canvas.get_supported_filetypes()) - {"pgf"})
    if kind not in valid:
        raise ValueError(f"cannot draw to {path}; end its name in one of {', '.join(valid)}")
    atomic.check_writable(path)
    return kind


def _draw(rule: Rule, path: Path) -> None:
    kind, figure = _picture_format(path), plot.nodes(rule).figure
    with atomic.replacing(path) as stream:
        figure.savefig(stream, format=kind, dpi=150)


def _loaded(args: argparse.Namespace) -> Rule:
    measure = measure_from(args)
    rule = files.load(args.file, dim=args.dim, measure=measure, decimal=args.decimal)
    kernel = kernel_from(args, rule.measure, rule.nodes.shape[1], rule.kernel)
    lower, upper = rule.measure.bounds()
    outside = int(((rule.nodes < lower) | (rule.nodes > upper)).any(axis=1).sum())
    if outside:
        warnings.warn(
            f"{outside} nodes lie outside the measure's box; check --lower and --upper",
            stacklevel=1,
        )
    return Rule(rule.nodes, rule.weights, kernel, rule.measure, rule.report)


def rule_command(args: argparse.Namespace) -> None:
    path, measure = _output(args, ".npz"), measure_from(args)
    if args.plot is not None:
        _picture_format(args.plot)
    kernel, began = kernel_from(args, measure, args.dim), time.perf_counter()
    settings = {"method": args.method, "weights": args.weights, "rng": args.seed}
    rule = quadrature(args.n, args.dim, kernel=kernel, measure=measure, **settings)
    seconds, report = time.perf_counter() - began, rule.report
    if args.plot is not None:
        _draw(rule, args.plot)
    more: dict[str, object] = {
        "method": f"{report.method} ({report.message})",
        "status": f"{report.status} after {report.iterations} iterations",
        "time": f"{seconds:.2f} s",
    }
    _deliver(rule, path, more)


def points_command(args: argparse.Namespace) -> None:
    path, measure = _output(args, ".npy"), measure_from(args)
    kernel, began = kernel_from(args, measure, args.dim), time.perf_counter()
    x = points(args.n, args.dim, kernel=kernel, measure=measure, rng=args.seed)
    seconds = time.perf_counter() - began
    if path is None:
        files.write_csv(sys.stdout.buffer, x, None)
        sys.stdout.buffer.flush()
    else:
        files.save_points(x, path)
    lines: dict[str, object] = {"points": "{} in {}-D".format(*x.shape), "time": f"{seconds:.2f} s"}
    _summarise(lines, beside_data=_is_standard_output(path))


def error_command(args: argparse.Namespace) -> None:
    rule = _loaded(args)
    kind = "equal" if np.ptp(rule.weights) == 0 else "from the file"
    _summarise(_describe(rule) | _describe_weights(rule) | {"weights": kind}, beside_data=False)


def weights_command(args: argparse.Namespace) -> None:
    path, rule = _output(args, ".npz"), _loaded(args)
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
    _deliver(Rule(rule.nodes, weights, rule.kernel, rule.measure, rule.report), path, {})


def plot_command(args: argparse.Namespace) -> None:
    rule, path = _loaded(args), args.output or args.file.with_suffix(".png")
    _draw(rule, path)
    _summarise({"picture": path}, beside_data=_is_standard_output(path))
