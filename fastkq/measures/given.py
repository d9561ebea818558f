"""What a caller may pass as ``measure``, and as points of one that has names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq._support.warn import listed, warn
from fastkq.measures.base import MEASURES, Measure
from fastkq.measures.independent import Independent
from fastkq.measures.marginals.convert import is_distribution

MeasureLike: TypeAlias = Measure | Sequence[Any] | Mapping[str, Any]

_UNNAMED = re.compile(r"(?:x|column_?)?\d+", re.IGNORECASE)  # titles that only count the columns


def checked_measure(measure: Any) -> Measure:
    if isinstance(measure, Measure):
        return measure
    # A tuple of plain numbers is more likely the ends of an interval than inputs held fixed.
    is_tuple_of_inputs = isinstance(measure, tuple) and any(map(is_distribution, measure))
    if isinstance(measure, list | Mapping) or is_tuple_of_inputs or is_distribution(measure):
        return Independent(measure)
    raise checks.BadTypeError(
        f"measure must be one of fastkq's {', '.join(MEASURES)}, or a list or a dict of SciPy "
        f"distributions; got {checks.brief(measure)} (fastkq.interop.scipy converts a "
        "multivariate_normal)"
    )


def _titles(table: Any) -> list[Any]:
    """Of a data frame, a record array, a dict of columns, or a pandas Series that is one row."""
    if isinstance(table, np.ndarray):
        return list(table.dtype.names or ())
    if hasattr(type(table), "columns"):
        return list(table.columns)
    return list(table.keys()) if hasattr(table, "keys") else []


def points_and_measure(name: str, points: Any, measure: Any) -> tuple[Array, Measure | None]:
    """Both checked, with a table's columns found `by_name`."""
    measure = None if measure is None else checked_measure(measure)
    return checks.points(name, by_name(name, points, measure)), measure


def by_name(name: str, table: Any, measure: Measure | None) -> Any:
    """The columns of a table that the measure names, in its order. Anything else is left as it is.

    Other columns are passed over, and that of a fixed input may be missing.
    """
    if not (titles := _titles(table)) or measure is None:
        return table
    names, (lower, upper) = measure.names, measure.bounds() if measure.names else ((), ())
    keys = {str(title): title for title in titles}
    missing = [each for k, each in enumerate(names) if each not in keys and lower[k] < upper[k]]
    if not names or (missing and all(map(_UNNAMED.fullmatch, keys))):
        return table
    for each in names:
        if [*map(str, titles)].count(each) > 1:
            raise ValueError(f"{name} has two columns named {each!r}; rename or drop one")
    if not missing:
        columns = [
            np.atleast_1d(
                checks.array(f"{name}[{each!r}]", table[keys[each]] if each in keys else lower[k])
            )
            for k, each in enumerate(names)
        ]
        if len(shapes := {column.shape for column in columns} - {(1,)}) > 1 or any(
            len(s) > 1 for s in shapes
        ):
            raise ValueError(
                f"{name} has columns of the shapes {listed([*map(str, sorted(shapes))])}; give "
                "each input one number for each point"
            )
        return np.column_stack(np.broadcast_arrays(*columns))
    fault = (
        f"{name} has no column {listed([*map(repr, missing)])}, only {checks.brief_list([*keys])}"
    )
    in_place = [key == each or key not in names for key, each in zip(keys, names, strict=False)]
    if len(keys) != len(names) or not all(in_place) or not hasattr(type(table), "columns"):
        raise ValueError(f"{fault}; name its columns as the inputs: {checks.brief_list(names)}")
    warn(f"{fault}, so its columns are taken in their order; rename them to be sure", UserWarning)
    return table
