"""Reading and writing rules, points and samples. Only `fastkq.load` is public."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from fastkq._support import checks, limits, progress
from fastkq._support.specs import Array
from fastkq.files import archive, atomic, columns, encoding, inputs, sheet, text
from fastkq.files.table import Table, read_table
from fastkq.files.text import TableError
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike, checked_measure
from fastkq.problem import Problem
from fastkq.rule import Rule

__all__ = ["load"]

_BYTES_PER_BYTE = 20  # of memory, to parse a text table
_ROWS_PER_WRITE = 20_000


def names_or_codes(names: Sequence[str], dim: int) -> list[str]:
    return list(names) or [f"x{k + 1}" for k in range(dim)]


def write_csv(
    stream: BinaryIO,
    nodes: Array,
    weights: Array | None,
    named: Sequence[inputs.Input] = (),
    names: Sequence[str] = (),
) -> None:
    """Each number is written with the fewest digits that read back to the same bits.

    The columns are those of the ``named`` inputs, or have the ``names`` of a sample's.
    """
    titles = names_or_codes([each.name for each in named] or names, nodes.shape[1])
    titles += [sheet.weight_title(named, titles)] * (weights is not None)
    stream.write((text.joined(map(text.as_text, titles), ",") + "\n").encode())
    with progress.task("writing", len(nodes)) as advance:
        for start in range(0, len(nodes), _ROWS_PER_WRITE):
            part = slice(start, start + _ROWS_PER_WRITE)
            rows = nodes[part] if weights is None else np.column_stack([nodes[part], weights[part]])
            stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows.tolist()).encode())
            advance(len(rows))


def check_suffix(path: Path, *others: str) -> None:
    """Refuse a name that promises a format we would not write."""
    if path.suffix.lower() in {".npy", ".npz", ".tsv", ".xlsx", ".json", ".gz"} - set(others):
        raise ValueError(
            f"cannot write {path} as {path.suffix}; end its name in .csv or {others[0]}"
        )


def save(rule: Rule, path: str | os.PathLike[str]) -> None:
    target = atomic.as_path(path)
    check_suffix(target, ".npz")
    with atomic.replacing(target) as stream:
        if target.suffix.lower() == ".csv":
            write_csv(stream, rule.nodes, rule.weights, (), rule.measure.names)
        else:
            archive.write(stream, rule)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise ValueError(f"{path}: {error}") from None


def read(path: Path, decimal: str | None, text_cost: int = _BYTES_PER_BYTE) -> Rule | Table | bytes:
    """A saved rule, an array, or text. The content decides, unless the name is .npz or .npy.

    ``text_cost`` is the memory that the caller needs for each byte of text.
    """
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    what, suffix = f"reading {path}", path.suffix.lower()
    binary = suffix in (".npz", ".npy")
    cost, instead = (3, "use fewer rows") if binary else (text_cost, "convert it to .npy")
    limits.need_memory(cost * path.stat().st_size, what, instead)
    content = path.read_bytes()
    limits.need_memory((cost - 1) * encoding.expanded_size(content), what, instead)
    if content.startswith(b"PK\x03\x04") and b"[Content_Types].xml" in content:
        raise ValueError(f"{path} is a spreadsheet or document; save it as CSV")
    if content.startswith(b"PK\x03\x04") or suffix == ".npz":
        return archive.read(path, content)
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        points = checks.points(str(path), archive.read_array(path, content))
        return Table(names_or_codes((), points.shape[1]), points, 1)
    return content


def table_or_sheet(
    content: bytes,
    decimal: str | None,
    named: Sequence[inputs.Input] = (),
    names: Sequence[str] = (),
) -> Table | sheet.Sheet:
    """A design is read as a sheet, so that the results beside it are passed over. So is a table
    that has the ``names`` of a sample's columns.
    """
    if named or sheet.describes_inputs(content):
        return sheet.read(content, decimal, named)
    if names and sheet.has_names(content, names):
        return sheet.read(content, decimal, names=names)
    try:
        table = read_table(content, decimal)
        columns.named_columns(table)
        columns.refuse_mixed_names(table)
    except TableError:
        with suppress(TableError):
            found = sheet.read(content, decimal)
            if found.is_rule_with_results():
                return found
        raise
    return table


def load(
    path: str | os.PathLike[str],
    *,
    dim: int | None = None,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Rule:
    """Read a rule saved as .npz, or nodes from a text table or a .npy file.

    Parameters
    ----------
    path : str or path
    dim : int, optional
        Tells whether the last column of a table without a header holds the weights.
    kernel, measure : optional
        They replace those saved. A table takes the defaults of `quadrature`, unless it is a design
        that describes its inputs. A measure's ``names`` find its columns in a table.
    decimal : {".", ","}, optional
        A table's decimal mark, where its numbers leave that open.

    Returns
    -------
    Rule
        Nodes without weights get equal ones.

    Examples
    --------
    >>> import fastkq as kq
    >>> import pathlib, tempfile
    >>> rule = kq.Rule([[1, 2], [3, 4]], measure=kq.Uniform(0, 5))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rule.save(path := pathlib.Path(folder, "rule.npz"))
    ...     kq.load(path) == rule
    True
    """
    source = atomic.as_path(path)
    return as_rule(source, read(source, decimal), dim, kernel, measure, decimal)


def as_rule(
    source: Path,
    content: Rule | Table | sheet.Sheet | bytes,
    dim: int | None,
    kernel: Kernel | None,
    measure: MeasureLike | None,
    decimal: str | None,
) -> Rule:
    """What `read` gave, with the arguments of `load`."""
    dim = None if dim is None else checks.integer("dim", dim)
    given = None if measure is None else checked_measure(measure)
    weights: Array | None
    report = None
    with naming(source):
        if isinstance(content, bytes):
            content = table_or_sheet(content, decimal, (), given.names if given else ())
        if isinstance(content, Rule):
            nodes, weights, report = content.nodes, content.weights, content.report
            kernel, given = kernel or content.kernel, given or content.measure
        elif isinstance(content, sheet.Sheet):
            nodes = content.parsed(content.axes)
            weights = None if content.weight is None else content.parsed([content.weight])[:, 0]
            given = given or (inputs.measure_of(content.inputs) if content.inputs else None)
        else:
            known = dim or (None if given is None else given.dim)
            nodes, weights = columns.rule_columns(
                content, known, lambda d: Problem(None, given, d).mass
            )
    return Rule(checks.points(str(source), nodes, dim), weights, kernel, given, report)
