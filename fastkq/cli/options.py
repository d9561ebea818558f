"""The command line's grammar."""

import argparse
import os
import re
import textwrap
from argparse import ArgumentParser as Parser
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from fastkq import __version__
from fastkq.api import METHODS, WEIGHTS
from fastkq.cli import interpolate, named_inputs, precompile, problem_options, texts

_WIDTH = 79
_USAGES = {
    "rule": "-n N ",
    "points": "-n N ",
    "thin": "file [file ...] -n N ",
    "interpolate": "file --values NAME ",
    "compile": "",
}
_DEFAULT_KERNELS = {
    "rule": "one that suits real models",
    "points": "none, for even spacing",
    "thin": "one on the columns' ranks",
}
_RULE_FILES = "a .csv, .xlsx, .npz or .geojson file"
_NUMBERS = re.compile(r"(?:[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|nan),?)+", re.IGNORECASE)


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a non-negative integer")
    return int(text)


def _joined(argv: list[str]) -> list[str]:
    """Attach numbers to their option, lest -1e3 pass for a flag or a file for a number.

    Names after --columns are attached too, up to one that is a file, and so are further pairs
    after a correlation.
    """
    joined: list[str] = []
    vectors = problem_options.vector_flags() | {"--grid", "--quantile", "--above", "--below"}
    vectors |= named_inputs.KINDS.keys()
    for word in argv:
        option, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
        if option in vectors and _NUMBERS.fullmatch(word):
            joined[-1] += (" " if equals else "=") + word
        elif option in named_inputs.KINDS and named_inputs.PAIR.fullmatch(word):
            joined[-1:] = [joined[-1]] * bool(equals) + [f"{option}={word}"]
        elif option == "--columns" and not equals and not word.startswith("--"):
            joined[-1] += "=" + word
        elif option == "--columns" and not word.startswith("-") and not os.path.exists(word):
            joined.append("--columns=" + word)
        else:
            joined.append(word)
    return joined


def _complete(args: argparse.Namespace, command: Parser) -> None:
    """What argparse cannot settle."""
    if args.command in ("compile", "interpolate"):
        return
    if getattr(args, "file", "") is None:
        if len(args.samples or ()) < 2:
            command.error("the following arguments are required: file")
        args.file = args.samples.pop()
    has_sample = args.command in ("thin", "plot") or args.samples
    if not has_sample and (args.columns or args.weight_column is not None):
        command.error("--columns and --weight-column choose from --samples, which is missing")


def _seed_and_size(command: Parser, size: str, is_required: bool = True) -> None:
    command.add_argument("-n", type=int, required=is_required, help=size)
    command.add_argument("--seed", type=_seed, help="makes the result repeatable")


def _file(
    command: Parser, text: str = "a table, a workbook, a .npy array or a saved .npz rule"
) -> None:
    # It may stand after --samples, which then takes it for one of its own.
    command.add_argument("file", type=Path, help=text).required = False


def _output(command: Parser, kinds: str, default: str = "CSV on standard output") -> None:
    text = f"{kinds} (default: {default})"
    command.add_argument("-o", "--output", type=Path, metavar="FILE", help=text)


def _values(command: Parser, text: str) -> None:
    command.add_argument("--values", action="append", default=[], metavar="NAME", help=text)


def _rule(command: Parser) -> None:
    _seed_and_size(command, "how many nodes in all (default with --start: twice as many)", False)
    text = texts.explained(texts.METHODS, "auto")
    command.add_argument("--method", choices=METHODS, default="auto", help=text)
    text = texts.explained(texts.WEIGHTS, "the method's own")
    command.add_argument("--weights", choices=WEIGHTS, help=text)
    text = "keep its rows and their results, and add runs"
    command.add_argument("--start", type=Path, metavar="FILE", help=text)
    _values(
        command, "the results in --start for which new runs are placed (default: the only ones)"
    )
    command.add_argument("--plot", type=Path, metavar="FILE", help="draw the nodes there")
    _output(command, _RULE_FILES)


def _points(command: Parser) -> None:
    _seed_and_size(command, "how many points")
    text = "minimise the Riesz energy of this s instead, in a box or a shape; 0 is the log"
    command.add_argument("--energy", type=float, metavar="S", help=text)
    text = "keep its points, which come first and count in -n; the new ones are ordered to be even"
    command.add_argument("--start", type=Path, metavar="FILE", help=text)
    text = "a Latin hypercube design, for a box or independent inputs"
    command.add_argument("--latin", action="store_true", help=text)
    _output(command, "a .csv, .xlsx, .npy, .geojson, .ply or .svg file")


def _thin(command: Parser) -> None:
    text = "a table or a .npy array; several are chains of one sample"
    command.add_argument("files", type=Path, nargs="+", metavar="file", help=text)
    _seed_and_size(command, "how many rows to keep")
    text = "gradients of the log density at the rows, for Stein thinning; once for each chain"
    command.add_argument("--scores", type=Path, action="append", metavar="FILE", help=text)
    _output(
        command, "a table, which may end in .tsv, .gz or .xlsx, or a .npy file", "standard output"
    )


def _results(command: Parser) -> None:
    _values(command, "a column of results; may be repeated (default: every added one)")
    text = "the standard deviation of noise in a result, in its own units"
    command.add_argument("--noise", type=float, help=text)


def _integrate(command: Parser) -> None:
    _file(command, "a design with added columns of results")
    _results(command)
    group = command.add_argument_group("further questions", "X is one number, or several.")
    numbers: dict[str, Any] = {**problem_options.FORMS["vector"], "action": "append", "default": []}
    text = "the value that a result stays under with this probability, such as 0.95"
    group.add_argument("--quantile", help=text, **numbers)
    group.add_argument("--above", help="the probability of a result above this", **numbers)
    text = "the probability of a result below this; with one --above, also that of one between"
    group.add_argument("--below", help=text, **numbers)
    text = "each input's share of the variance: its first-order and total Sobol' index"
    group.add_argument("--sensitivity", action="store_true", help=text)


def _weights(command: Parser) -> None:
    _file(command)
    text = texts.explained(texts.WEIGHTS, "optimal")
    command.add_argument("--weights", choices=WEIGHTS, default="optimal", help=text)
    text = "the values' relative noise, such as 0.01"
    command.add_argument("--noise", type=float, default=0.0, help=text)
    _output(command, _RULE_FILES)


def _plot(command: Parser) -> None:
    _file(command)
    _results(command)
    text = "draw the nodes, even if the file has results"
    command.add_argument("--nodes", action="store_true", help=text)
    _output(command, "a .png, .svg or .pdf file", "the input's name with .png")


def _compile(command: Parser) -> None:
    text = texts.explained(texts.COMPILED_GROUPS, "all")
    command.add_argument("--only", nargs="+", choices=precompile.GROUPS, help=text)
    text = texts.explained(texts.COMPILED_KERNELS, "all")
    command.add_argument("--kernel", nargs="+", choices=precompile.KERNELS, help=text)
    text = "the dimensions, of 1, 2 and 3 (default: all)"
    choices = precompile.DIMENSIONS
    command.add_argument("--dim", nargs="+", type=int, choices=choices, metavar="D", help=text)


_OWN_OPTIONS: dict[str, Callable[[Parser], None]] = {
    "rule": _rule,
    "points": _points,
    "thin": _thin,
    "integrate": _integrate,
    "error": _file,
    "weights": _weights,
    "plot": _plot,
    "interpolate": interpolate.add_options,
    "compile": _compile,
}


def _add_command(commands: Any, name: str) -> Parser:
    line, paragraph, examples = texts.COMMANDS[name]
    command: Parser = commands.add_parser(
        name,
        help=line,
        usage=f"fastkq {name} {_USAGES.get(name, 'file ')}[options]",
        prog=f"fastkq {name}",
        description=textwrap.fill(f"{line[0].upper()}{line[1:]}. {paragraph}", _WIDTH),
        epilog="\n  ".join(["examples:", *examples]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _OWN_OPTIONS[name](command)
    text = "print the summary as one JSON object, with the same labels and numbers in full"
    command.add_argument("--json", action="store_true", help=text)
    if name == "compile":  # it reads no table, and has no problem
        return command
    text = "a table's decimal mark, '.' or ',', where its numbers leave that open"
    command.add_argument("--decimal", choices=(".", ","), metavar="MARK", help=text)
    if name == "interpolate":  # it has no measure, and its own columns and kernels
        return command
    if name != "thin":
        problem_options.add_measure(command)
    problem_options.add_columns(command)
    problem_options.add_kernel(command, _DEFAULT_KERNELS.get(name, "gaussian"))
    return command


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastkq",
        description="Integrals from few runs, evenly spread points, and fast kernel sums.",
        epilog="Each command's --help has its options and examples: fastkq rule --help",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fastkq {__version__}")
    parser.set_defaults(sample=None)
    commands = parser.add_subparsers(dest="command", required=True)
    made = {name: _add_command(commands, name) for name in _OWN_OPTIONS}
    args = parser.parse_args(_joined(argv))
    _complete(args, made[args.command])
    return args
