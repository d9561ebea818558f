"""The options that describe a kernel and a measure, as their classes declare them."""

import argparse
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fastkq._support.table import Option
from fastkq.cli import named_inputs, texts
from fastkq.files import inputs, shapes
from fastkq.files.samples.roles import Choice
from fastkq.files.samples.sample import Sample
from fastkq.files.table import Source
from fastkq.kernels import KERNELS, Kernel
from fastkq.measures import MEASURES, Measure
from fastkq.measures.shapes.longitudes import looks_geographic
from fastkq.measures.shapes.round import Round
from fastkq.problem import Problem

_IMPLIED = "what the options imply, or else"
_LENGTHSCALE = Option("the kernel's lengthscale (default: the measure's width over sqrt 2)")


def _is_offered(kind: Any) -> bool:
    """Whether options can describe it."""
    if issubclass(kind, Kernel):
        return {field.name for field in fields(kind)} == {"lengthscale", *kind.options}
    return bool(kind.options)


def _by_name(table: Mapping[str, Any]) -> dict[str, Any]:
    offered = (name for name, kind in table.items() if _is_offered(kind))
    return {name.lower(): table[name] for name in offered}


def _declared(table: Mapping[str, Any]) -> dict[str, Option]:
    return {name: option for kind in table.values() for name, option in kind.options.items()}


def _all_options() -> dict[str, Option]:
    return _declared(MEASURES) | {"lengthscale": _LENGTHSCALE} | _declared(KERNELS)


def vector_flags() -> set[str]:
    """The flags that take one number, or one per axis."""
    return {f"--{name}" for name, option in _all_options().items() if option.form == "vector"}


def _vector(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one number or one per axis") from None
    return values[0] if len(values) == 1 else values


_READERS: dict[str, Callable[[Path, str | None], Any]] = {
    "rows": shapes.rows,
    "mesh": shapes.mesh,
}
FORMS: dict[str, dict[str, Any]] = {
    "flag": {"action": "store_true", "default": None},
    "number": {"type": float},
    "vector": {"type": _vector, "metavar": "X"},
    "samples": {"type": Path, "metavar": "FILE", "nargs": "+", "action": "extend"},
    **{form: {"type": Path, "metavar": "FILE"} for form in ("polygon", "raster", *_READERS)},
}


def _add(group: Any, options: Mapping[str, Option]) -> None:
    for name, option in options.items():
        default = f" (default {option.default:g})" if isinstance(option.default, float) else ""
        group.add_argument(f"--{name}", help=option.help + default, **FORMS[option.form])


def add_columns(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("columns of a table of samples")
    group.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="A,B",
        help="the coordinates, in this order: names, numbers from 1, or patterns such as 'theta.*' "
        "(default: the columns of numbers, but for row numbers and a sampler's own)",
    )
    group.add_argument(
        "--weight-column",
        metavar="NAME",
        help="the rows' weights, or 'none' (default: log_weight, or a last weight or w)",
    )


def _summary(kind: type) -> str:
    """The first line of its docstring, as a phrase for argparse."""
    line = (kind.__doc__ or "").partition("\n")[0].rstrip(".").replace("%", "%%")
    return line[:1].lower() + line[1:]


def add_kernel(
    command: argparse.ArgumentParser,
    default: str,
    others: Sequence[str] = (),
    lengthscale: str = _LENGTHSCALE.help,
) -> None:
    """``others`` are more names, which the command itself knows."""
    group = command.add_argument_group("kernel", "X is one number, or one per axis.")
    kinds = _by_name(KERNELS)
    summaries = {name: texts.KERNELS.get(name) or _summary(kind) for name, kind in kinds.items()}
    if others:
        summaries[", ".join(others)] = "as in SciPy's RBFInterpolator"
    group.add_argument(
        "--kernel",
        choices=[*kinds, *others],
        metavar="NAME" if others else None,
        help=texts.explained(summaries, f"{_IMPLIED} {default}"),
    )
    _add(group, {"lengthscale": Option(lengthscale)} | _declared(KERNELS))


def add_measure(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("measure", "X is one number, or one per axis.")
    group.add_argument("--dim", type=int, help="the dimension, where nothing else gives it")
    named_inputs.add_options(group)
    group.add_argument(
        "--measure",
        choices=_by_name(MEASURES),
        help=texts.explained(texts.MEASURES, f"{_IMPLIED} uniform"),
    )
    _add(group, _declared(MEASURES))
    text = "dark is dense in the image of --density, which then keeps its proportions"
    group.add_argument("--dark", action="store_true", help=text)


def sample_in(paths: list[Path], args: argparse.Namespace, content: Source | None = None) -> Sample:
    return Sample(paths, args.decimal, Choice(args.columns, args.weight_column), content)


def _polygon_in(path: Path, args: argparse.Namespace) -> Any:
    found = shapes.polygon(path, args.decimal, bool(args.geographic))
    if not args.geographic and isinstance(found, Mapping) and looks_geographic(found):
        warnings.warn(
            f"{path} seems to hold longitudes and latitudes, which are taken as flat; add "
            "--geographic for true areas and distances",
            stacklevel=1,
        )
    return found


def _chosen(
    args: argparse.Namespace, role: str, table: Mapping[str, Any], saved: Any = None
) -> Any:
    """The class that --measure or --kernel names; or else that of a ``saved`` value, if it takes
    all the options; or else the first to take most of them.
    """
    classes = _by_name(table)
    given = [option for option in _declared(table) if getattr(args, option) is not None]
    name = getattr(args, role)
    if name is None and not given:
        return None
    if name is None and saved is not None and set(given) <= set(saved.options):
        return type(saved)
    name = name or max(classes, key=lambda name: len(set(given) & set(classes[name].options)))
    for option in given:
        if option not in classes[name].options:
            raise ValueError(
                f"--{option} does not apply to the {name} {role}; leave one of them out"
            )
    return classes[name]


def measure_from(args: argparse.Namespace, content: object = None) -> Measure | None:
    """None if no option describes one. ``content`` is that of the command's file."""
    kind: type[Measure] | None = _chosen(args, "measure", MEASURES)
    if args.dark and not (args.density and shapes.is_image(args.density)):
        raise ValueError("--dark needs an image; give one with --density, or leave it out")
    if given := named_inputs.inputs_from(args, content):
        if kind is not None:
            raise ValueError(
                f"--input and the options of the {kind.__name__.lower()} measure both describe "
                "the inputs; leave one of them out"
            )
        return inputs.measure_of(given)
    if kind is None:
        return None
    if args.measure is None and issubclass(kind, Round):
        raise ValueError("--radius and --center fit two measures; add --measure sphere or ball")
    values = {}
    for name, option in kind.options.items():
        value = option.default if getattr(args, name) is None else getattr(args, name)
        if value is None:
            raise ValueError(f"--measure {kind.__name__.lower()} needs its {name}; add --{name}")
        if option.form == "samples":  # it is kept for the summary
            args.sample = args.sample or sample_in(value, args)
            value = args.sample.measure()
        elif option.form == "polygon":
            value = _polygon_in(value, args)
        elif option.form == "raster":
            value = shapes.raster(value, args.decimal, args.dark)
        elif isinstance(value, Path):
            value = _READERS[option.form](value, args.decimal)
        values[name] = value
    is_drawn = args.dark or (args.command == "points" and str(args.output).lower().endswith(".svg"))
    if (
        "density" in values
        and is_drawn
        and args.lower is args.upper is None
        and shapes.is_image(args.density)
    ):
        values["upper"] = np.divide(values["density"].shape, max(values["density"].shape))
    paths = [value for name in kind.options if isinstance(value := getattr(args, name), Path)]
    try:
        return kind.from_options(args.dim, values)
    except ValueError as error:
        raise type(error)(": ".join(map(str, [*paths, error]))) from None


def kernel_from(
    args: argparse.Namespace, measure: Measure | None, dim: int | None, saved: Kernel | None = None
) -> Kernel | None:
    """The options, over a saved kernel or the default one. None if there is neither."""
    kind = _chosen(args, "kernel", KERNELS, saved)
    if kind is None and args.lengthscale is None:
        return saved
    if kind is None and saved is not None:
        return saved.with_lengthscale(args.lengthscale)
    kind = kind or KERNELS["Gaussian"]
    values = {"lengthscale": args.lengthscale}
    if args.lengthscale is None:
        values["lengthscale"] = Problem(saved, measure, dim).kernel.lengthscale
    for name, option in kind.options.items():
        given = getattr(args, name)
        values[name] = getattr(saved, name, option.default) if given is None else given
    kernel: Kernel = kind(**values)
    return kernel
