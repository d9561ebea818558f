"""Reading and writing rules, points and samples. Only `fastkq.load` is public.

`formats` tells what a file is, and `atomic` writes one whole. `archive` is the .npz format. `table`
reads any table, and `rules`, `designs`, `samples`, `scattered` and `shapes` say what its columns
mean. A design describes its `inputs` in a title, which R may have `rewritten`. `meshes`, `images`,
`svg` and `geojson` are the other formats.
"""

import os
from typing import Literal

from fastkq.files import archive, atomic, formats, rules
from fastkq.files.table import writing
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike, checked_measure
from fastkq.rule import Rule

__all__ = ["load"]

# Rule.save writes .npz under any other name, which programs rely on.
_NOT_SAVED = (".npy", ".tsv", ".json", ".gz")


def save(rule: Rule, path: str | os.PathLike[str]) -> None:
    target = atomic.as_path(path)
    if (suffix := target.suffix.lower()) in _NOT_SAVED:
        formats.check_suffix(target, ".npz", ".xlsx")
    with atomic.replacing(target) as stream:
        if suffix in (".csv", ".xlsx"):
            records = rules.records(rule.nodes, rule.weights, (), rule.measure.names)
            writing.write(stream, suffix, records)
        else:
            archive.write(stream, rule)


def load(
    path: str | os.PathLike[str],
    *,
    dim: int | None = None,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Rule:
    """Read a rule saved as .npz, or nodes from a text table, a workbook or a .npy file.

    Parameters
    ----------
    path : str or path
        ``book.xlsx#Nodes`` names a sheet of a workbook.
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
    source, given = atomic.as_path(path), None if measure is None else checked_measure(measure)
    content = formats.read(source, decimal)
    with formats.naming(source):
        found = rules.read(content, decimal, (), given.names if given else ())
        return rules.as_rule(found, str(source), dim, kernel, given)
