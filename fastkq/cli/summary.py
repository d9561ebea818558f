"""What a command reports: lines of a label and a value, or with --json one object."""

import argparse
import json
import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

LEAST_LABEL_WIDTH = 14


class Shown(NamedTuple):
    """A value that people get as ``text``, and scripts as ``data``."""

    text: str
    data: Any


def number(value: float, form: str) -> Shown:
    return Shown(format(value, form), value)


def seconds(value: float) -> Shown:
    return Shown(f"{value:.2f} s", value)


def size(x: Any) -> Shown:
    """Of an array of points."""
    return Shown("{} in {}-D".format(*x.shape), {"count": len(x), "dim": x.shape[1]})


def say(kind: str, message: object) -> None:
    print(f"fastkq: {kind}: {in_one_line(message)}", file=sys.stderr)


def in_one_line(message: object) -> str:
    return " ".join(str(message).split())


def _for_json(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, Shown):
        return _for_json(value.data)
    if isinstance(value, Mapping):
        return {label: _for_json(item) for label, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_for_json, value)]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, int | float | None) else str(value)


def _as_text(lines: Mapping[str, object], encoding: str) -> str:
    width = max(LEAST_LABEL_WIDTH, *(len(label) + 2 for label in lines))
    text = ""
    for label, value in lines.items():
        shown = value.text if isinstance(value, Shown) else str(value)
        text += label.ljust(width) + shown.replace("\n", "\n" + " " * width) + "\n"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    return text.encode(encoding, "replace").decode(encoding)


def summarise(args: argparse.Namespace, lines: Mapping[str, object], beside_data: bool) -> None:
    """After how any sample was read. It keeps out of the way of a table on standard output.

    There the JSON object, which holds the warnings, is all that goes to standard error.
    """
    if args.sample is not None:
        lines = {**{label: Shown(*pair) for label, pair in args.sample.summary().items()}, **lines}
    stream = sys.stderr if beside_data else sys.stdout
    if args.json:
        stream.write(json.dumps(_for_json({**lines, "warnings": args.warnings}), indent=2) + "\n")
        if beside_data:
            args.warnings.clear()
    else:
        stream.write(_as_text(lines, stream.encoding or "utf-8"))
