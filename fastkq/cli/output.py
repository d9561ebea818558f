"""Where a command's table and its summary go."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fastkq import files
from fastkq._support.specs import Array
from fastkq.files import atomic
from fastkq.files.inputs import Input


def target(args: argparse.Namespace, *others: str) -> Path | None:
    """The checked output file, which is CSV or has one of the ``others`` suffixes; or None for
    standard output.
    """
    if args.output is None or str(args.output) == "-":
        return None
    files.check_suffix(args.output, *others)
    atomic.check_writable(args.output)
    return Path(args.output)


def is_standard_output(path: Path | None) -> bool:
    return path is None or atomic.is_standard_output(path)


def summarise(args: argparse.Namespace, lines: dict[str, object], beside_data: bool) -> None:
    """After how any sample was read. It keeps out of the way of a table on standard output."""
    lines = ({} if args.sample is None else args.sample.summary()) | lines
    width = max(14, *(len(label) + 2 for label in lines))
    stream = sys.stderr if beside_data else sys.stdout
    text = "".join(f"{label:<{width}}{value}\n" for label, value in lines.items())
    encoding = stream.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    stream.write(text.encode(encoding, "replace").decode(encoding))


@contextmanager
def opened(path: Path | None) -> Iterator[BinaryIO]:
    with nullcontext(sys.stdout.buffer) if path is None else atomic.replacing(path) as stream:
        yield stream
        stream.flush()


def write_points(path: Path | None, x: Array, named: Sequence[Input], names: Sequence[str]) -> None:
    with opened(path) as stream:
        if path is not None and path.suffix.lower() == ".npy":
            np.save(stream, x)
        else:
            files.write_csv(stream, x, None, named, names)
