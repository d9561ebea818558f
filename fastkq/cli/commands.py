"""What each command does."""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fastkq import files, plot
from fastkq._support.limits import LimitError
from fastkq._support.optional import require
from fastkq.api import estimate, points, quadrature
from fastkq.cli.problem_options import kernel_from, measure_from
from fastkq.cli.results import runs_in, start_from
from fastkq.energies import RieszEnergy
from fastkq.error import RoundingFloorWarning
from fastkq.files import atomic, inputs
from fastkq.files.sheet import Sheet
from fastkq.integration.result import FailedRunsWarning
from fastkq.measures import Shape
from fastkq.rule import Rule
from fastkq.weights import optimal_weights

_MOST_LISTED = 8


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
    width = max(14, *(len(label) + 2 for label in lines))
    stream = sys.stderr if beside_data else sys.stdout
    text = "".join(f"{label:<{width}}{value}\n" for label, value in lines.items())
    encoding = stream.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    stream.write(text.encode(encoding, "replace").decode(encoding))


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


@contextmanager
def _stream(path: Path | None) -> Iterator[BinaryIO]:
    with nullcontext(sys.stdout.buffer) if path is None else atomic.replacing(path) as stream:
        yield stream
        stream.flush()


def _deliver(
    rule: Rule, path: Path | None, more: dict[str, object], layout: Sheet | Sequence[inputs.Input]
) -> None:
    """``layout`` is the sheet whose rows the rule begins with, or else the named inputs."""
    if path is not None and path.suffix.lower() == ".npz":
        files.save(rule, path)
    else:
        with _stream(path) as stream:
            if isinstance(layout, Sheet):
                layout.write(stream, rule.nodes, rule.weights)
            else:
                files.write_csv(stream, rule.nodes, rule.weights, layout)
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


def _loaded(args: argparse.Namespace) -> tuple[Rule, Sheet | None]:
    """The file's rule, and its sheet if it has named inputs or results."""
    measure, content = measure_from(args), files.read(args.file, args.decimal)
    named = inputs.parse(args.input)
    with files.naming(args.file):
        found = (
            files.table_or_sheet(content, args.decimal, named)
            if isinstance(content, bytes)
            else content
        )
    design = found if isinstance(found, Sheet) else None
    rule = files.as_rule(args.file, found, args.dim, None, measure, args.decimal)
    kernel = kernel_from(args, rule.measure, rule.nodes.shape[1], rule.kernel)
    lower, upper = rule.measure.bounds()
    outside = int(((rule.nodes < lower) | (rule.nodes > upper)).any(axis=1).sum())
    if isinstance(rule.measure, Shape):
        if outside := int(rule.measure.is_off(rule.nodes).sum()):
            warnings.warn(f"{outside} nodes lie outside the shape; check its options", stacklevel=1)
    elif outside:
        warnings.warn(
            f"{outside} nodes lie outside the measure's box; check --lower and --upper",
            stacklevel=1,
        )
    return Rule(rule.nodes, rule.weights, kernel, rule.measure, rule.report), design


def rule_command(args: argparse.Namespace) -> None:
    path, layout = _output(args, ".npz"), inputs.parse(args.input)
    if args.plot is not None:
        _picture_format(args.plot)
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
        _draw(rule, args.plot)
    _deliver(rule, path, more, (old and old.table) or layout)


def integrate_command(args: argparse.Namespace) -> None:
    content = files.read(args.file, args.decimal)
    runs = runs_in(args.file, content, args) if isinstance(content, bytes) else None
    if runs is None or not runs.results:
        raise ValueError(f"{args.file} has no results; add them to a CSV design as a named column")
    names = [runs.table.header.fields[k] for k in runs.table.axes]
    described = [each.text for each in runs.table.inputs] or [*names, f"under {runs.measure}"]
    lines: dict[str, object] = {"runs": len(runs.nodes), "inputs": " ".join(described)}
    given = (
        runs.nodes if runs.weights is None else Rule(runs.nodes, runs.weights, None, runs.measure)
    )
    for name, values in runs.results.items():
        with warnings.catch_warnings(action="ignore", category=FailedRunsWarning):
            found = estimate(given, values, measure=runs.measure, noise=args.noise)
        what = "mean" if runs.measure.mass == 1 else "integral"
        lines[f"{name} {what}"], lines[f"{name} std"] = found, f"{found.std:.4g}"
        if len(failed := found.failed):
            listed = ", ".join(str(runs.table.rows[i].number) for i in failed[:_MOST_LISTED])
            more = ", ..." * (len(failed) > _MOST_LISTED)
            warnings.warn(
                f"left out the runs without a {name}, on lines {listed}{more}", stacklevel=1
            )
    _summarise(lines | {"±": "is the half-width of a 95% interval"}, beside_data=False)


def points_command(args: argparse.Namespace) -> None:
    path, measure = _output(args, ".npy"), measure_from(args)
    kernel, began = kernel_from(args, measure, args.dim), time.perf_counter()
    energy = None if args.energy is None else RieszEnergy(args.energy)
    x = points(args.n, args.dim, kernel=kernel, measure=measure, energy=energy, rng=args.seed)
    seconds = time.perf_counter() - began
    if path is None:
        files.write_csv(sys.stdout.buffer, x, None, inputs.parse(args.input))
        sys.stdout.buffer.flush()
    else:
        files.save_points(x, path, inputs.parse(args.input))
    lines: dict[str, object] = {"points": "{} in {}-D".format(*x.shape), "time": f"{seconds:.2f} s"}
    _summarise(lines, beside_data=_is_standard_output(path))


def error_command(args: argparse.Namespace) -> None:
    rule, _ = _loaded(args)
    kind = "equal" if np.ptp(rule.weights) == 0 else "from the file"
    _summarise(_describe(rule) | _describe_weights(rule) | {"weights": kind}, beside_data=False)


def weights_command(args: argparse.Namespace) -> None:
    path, (rule, design) = _output(args, ".npz"), _loaded(args)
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
        Rule(rule.nodes, weights, rule.kernel, rule.measure, rule.report),
        path,
        {},
        design or inputs.parse(args.input),
    )


def plot_command(args: argparse.Namespace) -> None:
    rule, path = _loaded(args)[0], args.output or args.file.with_suffix(".png")
    _draw(rule, path)
    _summarise({"picture": path}, beside_data=_is_standard_output(path))
