"""The command line's grammar."""

import argparse
import os
import re
from pathlib import Path
from typing import NoReturn

from fastkq import __version__
from fastkq.api import METHODS, WEIGHTS
from fastkq.cli import problem_options

_NUMBERS = re.compile(r"(?:[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|nan),?)+", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a non-negative integer")
    return int(text)


def _joined(argv: list[str]) -> list[str]:
    """Attach numbers to their option, lest -1e3 pass for a flag or a file for a number.

    Names after --columns are attached too, up to one that is a file.
    """
    joined: list[str] = []
    vectors = problem_options.vector_flags()
    for word in argv:
        option, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
        if option in vectors and _NUMBERS.fullmatch(word):
            joined[-1] += (" " if equals else "=") + word
        elif option == "--columns" and not equals and not word.startswith("--"):
            joined[-1] += "=" + word
        elif option == "--columns" and not word.startswith("-") and not os.path.exists(word):
            joined.append("--columns=" + word)
        else:
            joined.append(word)
    return joined


def _complete(args: argparse.Namespace, command: argparse.ArgumentParser) -> None:
    """What argparse cannot settle."""
    if getattr(args, "file", "") is None:
        if len(args.samples or ()) < 2:
            command.error("the following arguments are required: file")
        args.file = args.samples.pop()
    has_sample = args.command in ("thin", "plot") or args.samples
    if not has_sample and (args.columns or args.weight_column is not None):
        command.error("--columns and --weight-column choose from --samples, which is missing")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastkq", description="Quadrature nodes and weights for kernels.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"fastkq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    made = {
        name: commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in {
            "rule": "make a quadrature rule",
            "points": "make evenly spread points for equal weights",
            "thin": "keep a few rows that stand for a whole sample",
            "integrate": "print the mean, its error bar and the spread of a file's results",
            "error": "print the worst-case error of the nodes and weights in a file",
            "weights": "compute weights for the nodes in a file",
            "plot": "draw the nodes in a file",
        }.items()
    }
    for name, command in made.items():
        if name in ("rule", "points"):
            text = "how many nodes" + " in all (default with --start: twice as many)" * (
                name == "rule"
            )
            command.add_argument("-n", type=int, required=name == "points", help=text)
            command.add_argument("--seed", type=_seed, help="makes the result repeatable")
        elif name == "thin":
            text = "a table or a .npy array; several are chains of one sample"
            command.add_argument("files", type=Path, nargs="+", metavar="file", help=text)
            command.add_argument("-n", type=int, required=True, help="how many rows to keep")
            command.add_argument("--seed", type=_seed, help="makes the result repeatable")
        else:
            text = "a table, a .npy array or a saved .npz rule"
            text = "a design with added columns of results" if name == "integrate" else text
            # It may stand after --samples, which then takes it for one of its own.
            command.add_argument("file", type=Path, help=text).required = False
        command.add_argument(
            "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark"
        )
        problem_options.add_columns(command)
        problem_options.add_kernel(command, "one on the ranks" if name == "thin" else "gaussian")
        if name != "thin":
            command.add_argument("--dim", type=int, help="the dimension")
            problem_options.add_measure(command)
    made["thin"].add_argument(
        "--scores",
        type=Path,
        action="append",
        metavar="FILE",
        help="gradients of the log density at the rows, for Stein thinning; once for each chain",
    )
    made["points"].add_argument(
        "--energy",
        type=float,
        metavar="S",
        help="minimise the Riesz energy of this s; 0 is the log",
    )
    made["rule"].add_argument("--method", choices=METHODS, default="auto")
    made["rule"].add_argument("--weights", choices=WEIGHTS, help="default: the method's own")
    made["rule"].add_argument("--plot", type=Path, metavar="FILE", help="draw the nodes there")
    made["rule"].add_argument(
        "--start", type=Path, metavar="FILE", help="keep its rows and their results, and add runs"
    )
    for name, text in {
        "rule": "the results in --start for which new runs are placed (default: the only ones)",
        "integrate": "a column of results; may be repeated (default: every added one)",
    }.items():
        made[name].add_argument("--values", action="append", default=[], metavar="NAME", help=text)
    made["integrate"].add_argument(
        "--noise", type=float, help="the standard deviation of noise in a result, in its own units"
    )
    made["weights"].add_argument("--weights", choices=WEIGHTS, default="optimal")
    made["weights"].add_argument(
        "--noise", type=float, default=0.0, help="the values' relative noise, such as 0.01"
    )
    to_stdout = "; without it, CSV goes to standard output"
    for name, text in {
        "rule": f"a .csv or .npz file{to_stdout}",
        "weights": f"a .csv or .npz file{to_stdout}",
        "points": f"a .csv or .npy file{to_stdout}",
        "thin": f"a table, which may end in .gz, or a .npy file of the coordinates{to_stdout}",
        "plot": "a .png, .svg or .pdf file (default: the input's name with .png)",
    }.items():
        made[name].add_argument("-o", "--output", type=Path, metavar="FILE", help=text)
    parser.set_defaults(sample=None)
    args = parser.parse_args(_joined(argv))
    _complete(args, made[args.command])
    return args
