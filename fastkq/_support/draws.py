"""A sampler's output as a table, with a row for each draw and a column for each number in it.

The objects of xarray and ArviZ are known by their attributes, so neither package is imported.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks, limits
from fastkq._support.specs import Array
from fastkq._support.titles import columns, shared_columns, warn_of_weights
from fastkq._support.warn import warn

Samples: TypeAlias = ArrayLike | Mapping[Any, Any]

_DRAW_DIMS = ("draw", "sample", "__sample__")  # the last two are ArviZ's stacked (chain, draw)
_FEW_CHAINS = 16  # a first axis this short, before a longer one, counts chains and not draws


class Draws(NamedTuple):
    """The arguments as rows. A table's are passed on as they came, for the caller to check."""

    samples: Any
    weights: Any
    scores: Any
    names: tuple[str, ...] = ()


def flattened(samples: Samples, weights: Any, scores: Any = None) -> Draws:
    """The rows run through the first chain, then the second."""
    if _is_table(samples):
        draws, titles = Draws(samples, weights, scores), columns(samples)
    else:
        layout = _Layout(samples, weights)
        draws = Draws(
            layout.table("samples", layout.variables),
            None if weights is None else layout.weights(weights),
            None if scores is None else layout.scores(scores),
            layout.names,
        )
        titles = [name for name in layout.names if "[" not in name or name in layout.variables]
    if weights is None and scores is None and len(draws.names or titles) > 1:
        warn_of_weights(titles)
    return draws


def _has_dims(value: Any) -> bool:
    """Whether it is a DataArray."""
    return hasattr(type(value), "coords") and isinstance(getattr(value, "dims", None), tuple)


def _draw_dims(value: Any) -> tuple[Any, ...]:
    """The dimensions of a DataArray that count its draws, the chain first."""
    stacked = value.coords["draw"].dims if "draw" in value.coords else ()
    found = [dim for dim in (*_DRAW_DIMS, *stacked) if dim in value.dims][:1]
    return ("chain", *found) if found and "chain" in value.dims else tuple(found)


def _ndim(value: Any, most: int = 3) -> int:
    """Up to about ``most``, without converting a long list."""
    if most and isinstance(value, list | tuple) and value:
        return 1 + _ndim(value[0], most - 1)
    return int(getattr(value, "ndim", 0))


def _shape(value: Any) -> tuple[int, ...] | None:
    try:
        return tuple(np.shape(value))
    except (TypeError, ValueError):  # a Dataset, or a ragged list
        return None


def _is_table(samples: Any) -> bool:
    """Two axes are rows and columns, unless their names say that the draws lie otherwise."""
    if isinstance(samples, Mapping) or _ndim(samples) > 2:
        return False
    return not _has_dims(samples) or _draw_dims(samples) in ((), samples.dims[:1])


def _numbers(name: str, value: Any) -> Array:
    """With NaN for what is masked."""

    def filled(part: Any) -> Any:
        if not checks.has_mask(part):
            return part
        if isinstance(part, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(part), np.nan, checks.floats(name, part.data))
        return [filled(each) for each in part]

    return checks.floats(name, filled(value))


def _called(name: str, key: str | None) -> str:
    return name if key is None else f"{name}[{key!r}]"


def _variables(name: str, value: Any) -> dict[str | None, Any]:
    """DataArrays or arrays, by name. A lone one has the key None."""
    if not isinstance(value, Mapping):
        return {None: value if _has_dims(value) else _numbers(name, value)}
    if hasattr(type(value), "groups"):  # InferenceData, or a node of a DataTree
        groups = list(getattr(value, "children", value))
        if "posterior" in groups:
            value = value["posterior"]
        elif groups and not getattr(value, "data_vars", None):
            raise ValueError(
                f"{name} has no posterior group, only {checks.brief_list(groups)}; give one of "
                f"them, as in {name}[{groups[0]!r}]"
            )
    found = getattr(value, "data_vars", value)
    if not found:
        raise ValueError(f"{name} has no variables; give at least one array of draws")
    variables: dict[str | None, Any] = {
        str(key): each if _has_dims(each) else _numbers(_called(name, str(key)), each)
        for key, each in found.items()
    }
    if len(variables) < len(found):
        raise ValueError(
            f"{name} has keys that read alike, {checks.brief(list(found))}; rename one"
        )
    return variables


def _leading_shape(variables: Mapping[str | None, Any], weights: Any) -> tuple[int, ...]:
    """(chains, draws) or (draws,), of arrays whose axes have no names."""
    shapes = [each.shape for each in variables.values()]
    if None in variables:
        return tuple(shapes[0][:2])
    told = checks.brief_list([f"{key}: {each.shape}" for key, each in variables.items()])
    as_flat = "{k: v[None] for k, v in samples.items()}"
    if () in shapes or len({shape[0] for shape in shapes}) > 1:
        raise ValueError(
            f"samples has the shapes {told}; give every variable as (chain, draw, ...) or every "
            "one as (draw, ...), with the same numbers of chains and draws"
        )
    first, seconds = shapes[0][0], [shape[1] for shape in shapes if len(shape) > 1]
    may_be_chains = len(seconds) == len(shapes) and len(set(seconds)) == 1
    if weights is not None:
        is_flat = not may_be_chains or (_shape(weights) == (first,) and first > 1)
        return (first,) if is_flat else (first, seconds[0])
    is_short = first < max(seconds, default=0)
    if not may_be_chains:
        if is_short and (first <= _FEW_CHAINS or len(seconds) == len(shapes)):
            warn(
                f"samples has the shapes {told}, which are read as only {first:,} draws. If that "
                f"axis counts chains, give every variable the same number of draws; if not, give "
                f"{as_flat} to silence this",
                UserWarning,
            )
        return (first,)
    if first > (_FEW_CHAINS if is_short else 1):
        readings = [f"{first:,} draws", f"{first:,} chains of {seconds[0]:,} draws"]
        warn(
            f"samples has the shapes {told}, which are read as {readings[is_short]}, but could be "
            f"{readings[not is_short]}. Say which by giving one chain: {as_flat} for (draw, ...), "
            "or v.reshape(1, -1, *v.shape[2:]) in place of v[None] for (chain, draw, ...)",
            UserWarning,
        )
    return (first, seconds[0]) if is_short or first == 1 else (first,)


def _agree(name: str, value: Any, model: Any, dims: Sequence[Any]) -> None:
    """Refuse a DataArray that does not have just these dimensions of the model, and its labels."""
    wanted = {dim: model.sizes[dim] for dim in dims}
    if dict(value.sizes) != wanted:
        raise ValueError(
            f"{name} has the dimensions {dict(value.sizes)}, but those of samples call for "
            f"{wanted}; select and stack both alike"
        )
    for dim in set(dims) & set(value.indexes) & set(model.indexes):
        if not value.indexes[dim].equals(model.indexes[dim]):
            raise ValueError(
                f"{name} has other labels along {dim!r} than samples, or another order; "
                f"align them with .sel({dim}=...)"
            )


class _Layout:
    """Which axes of each variable count the draws, and what the others' entries are called."""

    def __init__(self, samples: Any, weights: Any) -> None:
        self.variables = _variables("samples", samples)
        named = [each for each in self.variables.values() if _has_dims(each)]
        self.model: Any = max(named, key=lambda each: len(_draw_dims(each))) if named else None
        self.dims: tuple[Any, ...] = ()
        if self.model is not None:
            self._read_dims()
            self.shape = tuple(map(self.model.sizes.get, self.dims))
        else:
            self.shape = _leading_shape(self.variables, weights)
        names = [self._names(key) for key in self.variables]
        self.names = tuple(shared_columns(samples) or itertools.chain.from_iterable(names))

    def _read_dims(self) -> None:
        self.dims = _draw_dims(self.model)
        if not self.dims and all(each.ndim == 1 for each in self.variables.values()):
            self.dims = self.model.dims
        for key, each in self.variables.items():
            dims, name = getattr(each, "dims", ()), _called("samples", key)
            if not self.dims:
                raise ValueError(
                    f"{name} has the dimensions {dims}, and none is 'draw' or 'sample'; rename "
                    "those that count the draws to 'chain' and 'draw'"
                )
            if not set(self.dims) <= set(dims):
                raise ValueError(
                    f"{name} has the dimensions {dims}, but the draws lie along {self.dims}; "
                    "leave it out, or give it those"
                )
            others = {dim: 0 for dim in dims if dim not in self.dims}
            if all(each.shape):
                _agree(name, each.isel(others), self.model, self.dims)

    def _order(self, key: str | None) -> list[int]:
        """A variable's axes, with those of the draws first."""
        each = self.variables[key]
        leading = [each.dims.index(dim) for dim in self.dims]
        return leading + [axis for axis in range(each.ndim) if axis not in leading]

    def _names(self, key: str | None) -> list[str]:
        """Like ArviZ's: mu, theta[0], L[0, 1], or theta[Choate] where there are labels."""
        each, labels = self.variables[key], []
        title = getattr(each, "name", None) if key is None else key
        for axis in self._order(key)[len(self.shape) :]:
            given = each.indexes.get(each.dims[axis], ()) if self.dims else ()
            words = list(map(str, given))
            is_distinct = len(set(words)) == each.shape[axis]
            if title is None:
                return words if is_distinct and each.ndim == len(self.shape) + 1 else []
            labels.append(words if is_distinct else list(map(str, range(each.shape[axis]))))
        if not labels:
            return [] if title is None else [str(title)]
        return [f"{title}[{', '.join(entry)}]" for entry in itertools.product(*labels)]

    def _place(self, row: int) -> str:
        """A row's chain and draw, by their labels if they have any."""
        dims = self.dims or ("chain", "draw")[-len(self.shape) :]
        index = dict(zip(dims, np.unravel_index(row, self.shape), strict=True))
        if self.dims:
            coords = self.model.isel(index).coords
            both = {"chain", "draw"} <= {*coords, *index}
            index = {
                dim: coords[dim].values if dim in coords else index[dim]
                for dim in (("chain", "draw") if both else self.dims)
            }
        return ", ".join(f"{dim} {label}" for dim, label in index.items())

    def table(self, name: str, variables: Mapping[str | None, Any]) -> Array:
        """Of variables that are shaped as those of the samples."""
        count, parts = math.prod(self.shape), []
        size = sum(each.size for each in variables.values())
        limits.need_memory(16 * size, f"a table of {size:,} {name}", "give fewer variables")
        for key in self.variables:
            values = _numbers(_called(name, key), variables[key]).transpose(self._order(key))
            part = values.reshape(count, math.prod(values.shape[len(self.shape) :]))
            if part.size and not checks.within(part, np.inf):
                row, column = divmod(int(np.isfinite(part).argmin()), part.shape[1])
                titles = self.names if key is None else self._names(key)
                entry = titles[column] if titles else f"column {column}"
                value = "NaN or masked" if np.isnan(part[row, column]) else part[row, column]
                raise ValueError(
                    f"{name} must be finite, but {entry} is {value} at {self._place(row)}; "
                    "leave out that draw or that variable"
                )
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def weights(self, weights: Any) -> Array:
        if self.dims and _has_dims(weights):
            _agree("weights", weights, self.model, self.dims)
            values = _numbers("weights", weights.transpose(*self.dims))
        else:
            values = _numbers("weights", weights)
            stored = tuple(dim for dim in getattr(self.model, "dims", ()) if dim in self.dims)
            if stored != self.dims and values.shape == self.shape[::-1]:
                values = values.T
        if values.shape not in (self.shape, (math.prod(self.shape),)):
            raise ValueError(
                f"weights must have shape {self.shape}, one for each draw; got {values.shape}"
            )
        flat = values.ravel()
        if (bad := ~np.isfinite(flat) | (flat < 0)).any():
            row = int(bad.argmax())
            raise ValueError(
                f"weights must be finite and non-negative, but that of {self._place(row)} is "
                f"{flat[row]}; give 0 to leave a draw out, and exponentiate log weights"
            )
        return flat

    def scores(self, scores: Any) -> Array:
        given = _variables("scores", scores)
        if len(given) == len(self.variables) == 1 and None in (*given, *self.variables):
            given = dict(zip(self.variables, given.values(), strict=True))
        if set(given) != set(self.variables):
            ours, theirs = (
                "one array" if None in each else checks.brief_list(list(map(repr, each)))
                for each in (self.variables, given)
            )
            raise ValueError(
                f"scores has {theirs}, but samples has {ours}; give the gradient of the log "
                "density in each variable, laid out as samples is"
            )
        for key, model in self.variables.items():
            name = _called("scores", key)
            if self.dims and _has_dims(given[key]):
                _agree(name, given[key], model, model.dims)
                given[key] = given[key].transpose(*model.dims)
            if given[key].shape != model.shape:
                raise ValueError(
                    f"{name} has shape {given[key].shape}, but {_called('samples', key)} has "
                    f"{model.shape}; give the gradient of the log density at each draw"
                )
        return self.table("scores", given)
