"""Finding the functions that need no reference counts.

Numba counts references at each assignment of an array, or of a tuple with arrays, and later prunes
most of the counts again. A function whose arrays are all views of its arguments, and that returns
none, can do without from the start: its caller keeps them alive.
"""

from typing import Any

from numba import types
from numba.core import ir

_RESHUFFLES = {"build_tuple", "exhaust_iter", "getiter", "iternext", "pair_first", "phi"}
_READS, _WRITES = {"getitem", "static_getitem"}, (ir.SetItem, ir.StaticSetItem)
_BASIC_INDICES = (types.Integer, types.SliceType)


def _members(kind: Any) -> Any:
    return kind if isinstance(kind, types.BaseTuple) else [kind]


def _is_basic(index: Any) -> bool:
    """Whether it takes a view, where an array of indices would take a copy."""
    return all(isinstance(each, _BASIC_INDICES) for each in _members(index))


def _is_view(value: Any, typemap: Any) -> bool:
    if not isinstance(value, ir.Expr):
        return isinstance(value, ir.Arg | ir.Var)
    if value.op == "call":
        return isinstance(typemap[value.func.name], types.NamedTupleClass)
    if value.op != "getattr" and value.op not in _READS:
        return value.op in _RESHUFFLES
    source = typemap[value.value.name]
    if isinstance(source, types.BaseTuple):
        return True
    if value.op == "getattr" or not isinstance(source, types.Array):
        return False
    index = value.index if value.op == "getitem" else value.index_var
    return index is not None and _is_basic(typemap[index.name])


def only_borrows(function: Any, typemap: Any, result: Any, models: Any) -> bool:
    """Whether this typed IR is sure to own no memory. What is not known to be a view may own."""

    def is_counted(kind: Any) -> bool:
        return kind is not types.undefined and bool(models[kind].contains_nrt_meminfo())

    def may_own(line: Any) -> bool:
        if isinstance(line, ir.Assign):
            return is_counted(typemap[line.target.name]) and not _is_view(line.value, typemap)
        # Assigning an array to a slice copies it first if the two overlap.
        return isinstance(line, _WRITES) and is_counted(typemap[line.value.name])

    lines = (line for block in function.blocks.values() for line in block.body)
    return not is_counted(result) and not any(map(may_own, lines))
