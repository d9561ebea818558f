"""Where a command's table or picture goes."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.files import atomic, formats, geojson, rules, svg
from fastkq.files.inputs import Input
from fastkq.files.meshes import ply
from fastkq.files.table import writing
from fastkq.measures import Measure, Shape, Surface


def target(args: argparse.Namespace, *others: str) -> Path | None:
    """The checked output file, which is CSV, a workbook, or has one of the ``others`` suffixes; or
    None for standard output.
    """
    if args.output is None or str(args.output) == "-":
        return None
    formats.check_suffix(args.output, *others, ".xlsx")
    if suffix_of(args.output) == ".xlsx":
        require("openpyxl", "xlsx")
        writing.check_sheet_size((vars(args).get("n") or 0) + 1, 1)
    atomic.check_writable(args.output)
    return Path(args.output)


def suffix_of(path: Path | None) -> str:
    return "" if path is None else path.suffix.lower()


def check_dimension(path: Path | None, dim: int | None, measure: Measure | None = None) -> None:
    """Fail before the work, if the format cannot hold its result."""
    dim = dim or (measure.dim if measure else None)
    if suffix_of(path) == ".svg" and dim not in (None, 2):
        raise ValueError(
            f"{path} can draw points in 2-D, but these are in {dim}-D; write a .csv file"
        )
    if suffix_of(path) in (".geojson", ".ply") and dim not in (None, 2, 3):
        raise ValueError(
            f"{path} can hold points in 2-D or 3-D, but these are in {dim}-D; write a .csv file"
        )


def is_standard_output(path: Path | None) -> bool:
    return path is None or atomic.is_standard_output(path)


@contextmanager
def opened(path: Path | None) -> Iterator[BinaryIO]:
    with nullcontext(sys.stdout.buffer) if path is None else atomic.replacing(path) as stream:
        yield stream
        stream.flush()


def picture_format(path: Path) -> str:
    """Which also shows, before the work, that a picture can be written there."""
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    kind, valid = path.suffix.lower()[1:], sorted(set(canvas.get_supported_filetypes()) - {"pgf"})
    if kind not in valid:
        raise ValueError(f"cannot draw to {path}; end its name in one of {', '.join(valid)}")
    atomic.check_writable(path)
    return kind


def save_figure(figure: Any, path: Path) -> None:
    kind = picture_format(path)
    with atomic.replacing(path) as stream:
        figure.savefig(stream, format=kind, dpi=150)


def _framed(x: Array, measure: Measure | None) -> tuple[Array, Array, Array]:
    """The points as they are drawn, and the corners of the measure's box, or else of their own."""
    corners = np.array([[0.0, 0], [1, 1]] if measure is None else measure.bounds())
    scale = np.ones(2)
    if isinstance(measure, Shape) and measure.ground is not measure:
        x = measure.pictured(x)
        corners = measure.pictured(measure.outline())
        scale[1] = measure.aspect
    has_a_box = corners.ndim > 1 and corners.size > 3 and np.isfinite(corners).all()
    corners = corners.reshape(-1, 2) if has_a_box else x
    return x * scale, corners.min(axis=0) * scale, corners.max(axis=0) * scale


def write_points(
    path: Path | None,
    x: Array,
    weights: Array | None = None,
    named: Sequence[Input] = (),
    measure: Measure | None = None,
) -> None:
    """In the format that `target` has let pass. Only a table and GeoJSON hold weights."""
    suffix = suffix_of(path)
    check_dimension(path, x.shape[1])
    with opened(path) as stream:
        if suffix == ".npy":
            np.save(stream, x)
        elif suffix == ".ply":
            normals = measure.normals(x) if isinstance(measure, Surface) else None
            ply.write_points(stream, x, normals)
        elif suffix == ".svg":
            svg.write_points(stream, *_framed(x, measure))
        elif suffix == ".geojson":
            geojson.write_points(stream, x, weights)
        else:
            names = measure.names if measure else ()
            writing.write(stream, suffix, rules.records(x, weights, named, names))
