"""The command line's grammar, and the kernel and measure that its options describe."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from fastkq import __version__, files
from fastkq.api import METHODS, WEIGHTS
from fastkq.kernels import Gaussian, Kernel, Matern
from fastkq.measures import Lebesgue, Measure, Normal, Uniform
from fastkq.problem import Problem

_VECTORS = {
    "--lower": "the box's lower corner (default 0)",
    "--upper": "the box's upper corner (default 1)",
    "--mean": "a normal measure's mean (default 0)",
    "--cov": "its variance, variances, or covariance matrix row by row (default 1)",
    "--lengthscale": "the kernel's lengthscale (default: the measure's width over sqrt 2)",
}
_MEASURE_OPTIONS = {
    "uniform": ("lower", "upper"),
    "lebesgue": ("lower", "upper"),
    "normal": ("mean", "cov"),
    "empirical": ("samples",),
}
_NUMBERS = re.compile(r"(?:[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|nan),?)+", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _vector(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one number or one per axis") from None
    return values[0] if len(values) == 1 else values


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a non-negative integer")
    return int(text)


def _joined(argv: list[str]) -> list[str]:
    """Attach numbers to their option, lest -1e3 pass for a flag or a file for a number."""
    joined: list[str] = []
    for word in argv:
        option, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
        if option in _VECTORS and _NUMBERS.fullmatch(word):
            joined[-1] += (" " if equals else "=") + word
        else:
            joined.append(word)
    return joined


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
            "error": "print the worst-case error of the nodes and weights in a file",
            "weights": "compute weights for the nodes in a file",
            "plot": "draw the nodes in a file",
        }.items()
    }
    for name, command in made.items():
        if name in ("rule", "points"):
            command.add_argument("-n", type=int, required=True, help="how many nodes")
            command.add_argument("--seed", type=_seed, help="makes the result repeatable")
        else:
            command.add_argument(
                "file", type=Path, help="a table, a .npy array or a saved .npz rule"
            )
        command.add_argument("--dim", type=int, help="the dimension")
        _add_problem(command)
    made["rule"].add_argument("--method", choices=METHODS, default="auto")
    made["rule"].add_argument("--weights", choices=WEIGHTS, help="default: the method's own")
    made["rule"].add_argument("--plot", type=Path, metavar="FILE", help="draw the nodes there")
    made["weights"].add_argument("--weights", choices=WEIGHTS, default="optimal")
    to_stdout = "; without it, CSV goes to standard output"
    for name, text in {
        "rule": f"a .csv or .npz file{to_stdout}",
        "weights": f"a .csv or .npz file{to_stdout}",
        "points": f"a .csv or .npy file{to_stdout}",
        "plot": "a .png, .svg or .pdf file (default: the input's name with .png)",
    }.items():
        made[name].add_argument("-o", "--output", type=Path, metavar="FILE", help=text)
    return parser.parse_args(_joined(argv))


def _add_problem(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("kernel and measure", "X is one number, or one per axis.")
    group.add_argument(
        "--measure", choices=_MEASURE_OPTIONS, help="default: what the options imply"
    )
    group.add_argument(
        "--samples", type=Path, metavar="FILE", help="an empirical measure's samples"
    )
    for option, text in _VECTORS.items():
        group.add_argument(option, type=_vector, metavar="X", help=text)
    group.add_argument("--kernel", choices=("gaussian", "matern"), help="default: gaussian")
    group.add_argument("--nu", type=float, help="Matern smoothness: 0.5, 1.5 (default), 2.5 or 3.5")
    command.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark"
    )


def measure_from(args: argparse.Namespace) -> Measure | None:
    """None if no option describes one."""
    given = [
        o for o in ("lower", "upper", "mean", "cov", "samples") if getattr(args, o) is not None
    ]
    if not given and args.measure is None:
        return None
    name = args.measure or next(n for n, options in _MEASURE_OPTIONS.items() if given[0] in options)
    for option in given:
        if option not in _MEASURE_OPTIONS[name]:
            raise ValueError(
                f"--{option} does not apply to the {name} measure; leave one of them out"
            )

    def value(option: str, default: float) -> Any:
        return default if getattr(args, option) is None else getattr(args, option)

    if name == "empirical":
        if args.samples is None:
            raise ValueError("--measure empirical needs its samples; add --samples FILE")
        return files.load_samples(args.samples, args.decimal)
    if name != "normal":
        return (Uniform if name == "uniform" else Lebesgue)(
            value("lower", 0.0), value("upper", 1.0)
        )
    mean, cov = value("mean", 0.0), value("cov", 1.0)
    dim = np.size(mean) if np.ndim(mean) else args.dim
    return Normal(
        mean, np.reshape(cov, (dim, dim)) if dim and dim > 1 and np.size(cov) == dim**2 else cov
    )


def kernel_from(
    args: argparse.Namespace, measure: Measure | None, dim: int | None, saved: Kernel | None = None
) -> Kernel | None:
    """The options, over a saved kernel or the default one. None if there is neither."""
    if args.kernel is None and args.nu is None and args.lengthscale is None:
        return saved
    if args.kernel == "gaussian" and args.nu is not None:
        raise ValueError(
            f"--nu {args.nu} does not apply to --kernel gaussian; leave one of them out"
        )
    lengthscale = args.lengthscale
    if lengthscale is None:
        lengthscale = Problem(saved, measure, dim).kernel.lengthscale
    if args.kernel == "gaussian" or not (
        args.kernel or args.nu is not None or isinstance(saved, Matern)
    ):
        return Gaussian(lengthscale)
    return Matern(getattr(saved, "nu", 1.5) if args.nu is None else args.nu, lengthscale)
