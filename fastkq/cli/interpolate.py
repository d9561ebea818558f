"""``fastkq interpolate``: its options, its grid and its fit."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from fastkq._support import checks, limits
from fastkq._support.specs import Array
from fastkq.cli import maps, output, problem_options, reports, summary
from fastkq.cli.summary import Shown
from fastkq.files.scattered import Readings, Targets
from fastkq.files.table import writing

SPLINES = ("linear", "thin_plate_spline", "cubic", "quintic")
NAMED = (*SPLINES, "multiquadric", "inverse_multiquadric", "inverse_quadratic")  # SciPy's
_DEFAULT_SIDES = {1: 500, 2: 200, 3: 50}


def add_options(command: argparse.ArgumentParser) -> None:
    vector = problem_options.FORMS["vector"]
    command.add_argument("file", type=Path, help="a table of coordinates and values")
    text = "a column to interpolate; may be repeated"
    command.add_argument("--values", action="append", required=True, metavar="NAME", help=text)
    text = "the coordinates, in this order (default: the other columns of numbers)"
    command.add_argument("--columns", action="append", default=[], metavar="A,B", help=text)
    text = "a .csv, .tsv, .xlsx or .npy file (default: CSV on standard output)"
    command.add_argument("-o", "--output", type=Path, metavar="FILE", help=text)
    command.add_argument("--plot", type=Path, metavar="FILE", help="draw the map there")
    where = command.add_argument_group("where", "X is one number, or one per axis.")
    text = "the rows of this table, which are written back with the values"
    where.add_argument("--at", type=Path, metavar="FILE", help=text)
    text = "a grid with so many points on each axis (default: 500 in 1-D, 200 in 2-D, 50 in 3-D)"
    where.add_argument("--grid", help=text, **vector)
    where.add_argument("--lower", help="the grid's lower corner (default: the data's)", **vector)
    where.add_argument("--upper", help="the grid's upper corner (default: the data's)", **vector)
    fit = command.add_argument_group("fit")
    text = "added to the kernel's diagonal, for noisy values; in kriging, the nugget over the sill"
    fit.add_argument("--smoothing", type=float, default=0.0, metavar="S", help=text)
    text = (
        "of the polynomial trend, or -1 for none (default: the least that the kernel needs, or 0)"
    )
    fit.add_argument("--degree", type=int, help=text)
    text = "use only so many nearest points for each value (default: all)"
    fit.add_argument("--neighbors", type=int, metavar="K", help=text)
    text = "the fit's relative residual (default: at most 1e-6)"
    fit.add_argument("--tol", type=float, help=text)
    text = "in the units of the coordinates; every kernel but the four splines needs one"
    problem_options.add_kernel(command, "thin_plate_spline", NAMED, text)


def _per_axis(flag: str, value: Any, dim: int) -> Array:
    if np.size(given := checks.per_axis(flag, value)) not in (1, dim):
        raise ValueError(
            f"{flag} has {np.size(given)} numbers, but the data has {dim} coordinates; give one "
            "number, or one for each"
        )
    return np.full(dim, given)


def _ticks(args: argparse.Namespace, x: Array) -> list[Array]:
    dim = x.shape[1]
    if args.grid is None and dim not in _DEFAULT_SIDES:
        raise ValueError(
            f"the data has {dim} coordinates; choose some with --columns, or give --at or --grid"
        )
    sides = _per_axis("--grid", _DEFAULT_SIDES[dim] if args.grid is None else args.grid, dim)
    if (sides < 1).any() or (sides % 1).any():
        raise ValueError(f"--grid must be whole numbers of at least 1; got {args.grid}")
    lower = x.min(axis=0) if args.lower is None else _per_axis("--lower", args.lower, dim)
    upper = x.max(axis=0) if args.upper is None else _per_axis("--upper", args.upper, dim)
    if (wrong := np.flatnonzero(lower > upper)).size:
        raise ValueError(
            f"the grid would run from {lower[wrong[0]]} down to {upper[wrong[0]]} on axis "
            f"{wrong[0] + 1}; give a --lower that is below --upper"
        )
    count = math.prod(map(int, sides))
    limits.need_memory(min(200 * count, 10**30), f"a grid of {count:,} points", "lower --grid")
    return [np.linspace(a, b, int(n)) for a, b, n in zip(lower, upper, sides, strict=True)]


def _kernel(args: argparse.Namespace, dim: int) -> tuple[Any, Array]:
    """The kernel, and the lengths by which the coordinates are to be divided."""
    if args.kernel is None and args.alpha is None:
        args.kernel = "thin_plate_spline" if args.nu is None else "radialmatern"
    if args.lengthscale is None and args.kernel not in SPLINES:
        raise ValueError(
            "this kernel needs --lengthscale; give the distance over which the values change"
        )
    if args.kernel not in NAMED:
        _per_axis("--lengthscale", args.lengthscale, dim)
        return problem_options.kernel_from(args, None, dim), np.ones(dim)
    for option in ("nu", "alpha"):
        if getattr(args, option) is not None:
            raise ValueError(f"--{option} does not apply to {args.kernel}; leave one of them out")
    lengths = checks.lengths("--lengthscale", 1 if args.lengthscale is None else args.lengthscale)
    return args.kernel, _per_axis("--lengthscale", lengths, dim)


def _without_repeats(readings: Readings) -> tuple[Array, Array]:
    """An exact fit can take a row twice, but not two values at one point."""
    (first, copy_of), chain = checks.distinct(readings.x), readings.chain
    if (differs := (readings.values != readings.values[first][copy_of]).any(axis=1)).any():
        row = int(differs.argmax())
        raise ValueError(
            f"{chain.path}: {chain.line_of(first[copy_of[row]])} and {chain.line_of(row)} have "
            f"different values at {checks.brief(readings.x[row])}; give --smoothing, or name all "
            "the coordinates with --columns"
        )
    return readings.x[first], readings.values[first]


def run(args: argparse.Namespace) -> None:
    from fastkq.interop.scipy import RBFInterpolator  # which loads scipy.stats

    path = output.target(args, ".npy", ".tsv", ".gz")
    readings = Readings(args.file, args.decimal, args.columns, args.values)
    (n, dim), targets, ticks = readings.x.shape, None, []
    if args.at is None:
        ticks = _ticks(args, readings.x)
        where = np.stack(np.meshgrid(*ticks[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, dim)
    elif any(value is not None for value in (args.grid, args.lower, args.upper)):
        raise ValueError("--at gives the points, so there is no grid; leave out one or the other")
    else:
        targets = Targets(args.at, args.decimal, readings)
        where = targets.x
    if output.suffix_of(path) == ".xlsx":
        writing.check_sheet_size(len(where) + 1, 1)
    if args.plot is not None:
        maps.check(args.plot, dim)
    (kernel, lengths), began = _kernel(args, dim), time.perf_counter()
    x, values = (readings.x, readings.values) if args.smoothing else _without_repeats(readings)
    settings = args.neighbors, args.smoothing, kernel, 1.0, args.degree
    fit = RBFInterpolator(x / lengths, values, *settings, tol=args.tol)
    found = fit(where / lengths)
    lines: dict[str, object] = {
        "readings": Shown(f"{n:,} rows", n),
        "coordinates": Shown(checks.brief_list(readings.names), readings.names),
        "values": Shown(
            f"{checks.brief_list(readings.value_names)}, at {len(where):,} points",
            {"names": readings.value_names, "points": len(where)},
        ),
        "kernel": kernel if isinstance(kernel, str) else reports.in_words(kernel),
        **({} if fit.residual is None else {"residual": summary.number(fit.residual, ".1e")}),
        "time": summary.seconds(time.perf_counter() - began),
    }
    if output.suffix_of(path) == ".npy":
        output.write_points(path, np.hstack([where, found]))
    else:
        titles = [*readings.names, *readings.value_names]
        records = targets.records(found) if targets else writing.of_numbers(titles, where, found)
        with output.opened(path) as stream:
            writing.write(stream, output.suffix_of(path), records)
    if args.plot is not None:
        output.save_figure(maps.figure_of(readings, where, ticks, found), args.plot)
    summary.summarise(args, lines, beside_data=output.is_standard_output(path))
