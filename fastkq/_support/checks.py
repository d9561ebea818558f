"""Validation of arguments. Every message names the argument, the value and the remedy."""

import math
import numbers
import reprlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Indices

Scalar = TypeVar("Scalar", bound=np.generic)

MAX_DIM = 1000
# Squares and ratios of lengths within these bounds stay inside float64.
SHORTEST, LONGEST = 1e-75, 1e75
_MOST_NESTING = 8  # deeper than any array that is taken; it ends a list that holds itself
_MOST_NAMES = 32
_FLOAT = np.dtype(np.float64)
_QUICK_SIZE = 4096  # numbers, for which one dot product beats two reductions, and starts no thread
_PLAIN = {float, int, bool, complex, np.float64}


def brief(value: Any) -> str:
    """A short, one-line ``repr``."""
    if isinstance(value, np.ndarray | np.generic):
        if value.size > 50:
            return f"an array of shape {value.shape} and type {value.dtype}"
        value = value.tolist()
    elif isinstance(shape := getattr(value, "shape", None), tuple) and shape:
        return f"a {type(value).__name__} of shape {shape}"
    return " ".join(reprlib.repr(value).split())


def brief_list(words: Sequence[str]) -> str:
    """With commas, and only the ends of a long one."""
    if len(words) <= _MOST_NAMES:
        return ", ".join(words)
    return f"{', '.join(words[: _MOST_NAMES - 2])}, ..., {words[-1]} [{len(words):,} in all]"


def integer(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise BadTypeError(f"{name} must be an integer of at least {least}; got {brief(value)}")
    if int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}; got {int(value):,}")
    return int(value)


class BadTypeError(TypeError, ValueError):
    """An argument of the wrong type. One ``except ValueError`` catches all bad input."""


def dimension(value: Any) -> int:
    return integer("dim", value, most=MAX_DIM)


def has_mask(value: Any, depth: int = _MOST_NESTING) -> bool:
    """Whether an entry is masked, in nested sequences too, where NumPy would drop the mask."""
    if isinstance(value, np.ndarray) and (value.dtype != object or np.ma.is_masked(value)):
        return bool(np.ma.is_masked(value))
    if not depth or isinstance(value, str | bytes | range | memoryview):
        return False
    if isinstance(value, np.ndarray):
        value = list(value.flat)
    if not isinstance(value, Sequence) or set(map(type, value)) <= _PLAIN:
        return False
    return any(has_mask(item, depth - 1) for item in value)


def is_missing(item: Any) -> bool:
    """None, or one of pandas' markers, which is known without importing pandas."""
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _entry(name: str, where: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(map(str, where))}]" if where else name


def floats(name: str, value: Any) -> Array:
    """Real numbers as float64, finite or not."""
    if type(value) is np.ndarray and value.dtype == _FLOAT:
        return value
    if has_mask(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    raw = None
    with suppress(TypeError, ValueError, OverflowError):
        raw = np.asarray(value)
        if raw.dtype.kind in "biufO" and value is not None:
            return raw.astype(np.float64, copy=False)
    if raw is not None and raw.dtype == object and value is not None:
        for where, item in np.ndenumerate(raw):
            if is_missing(item):
                raise BadTypeError(
                    f"{_entry(name, where)} is {item}, a missing value; fill or remove it"
                )
    types = getattr(value, "dtypes", {})  # a data frame's
    for column, kind in types.items() if hasattr(types, "items") else ():
        if getattr(kind, "kind", "O") not in "biuf":
            raise BadTypeError(
                f"{name} must be real numbers, but its column {column!r} is of type {kind}; "
                "select the numeric columns"
            )
    raise BadTypeError(
        f"{name} must be a real number or a rectangular array of them; got {brief(value)}"
    )


def within(values: Array, limit: float) -> bool:
    """Whether all are smaller in size than the limit, and so not NaN."""
    if values.size <= _QUICK_SIZE and math.sqrt(np.vdot(values, values)) < limit:
        return True
    return bool(-limit < values.min() <= values.max() < limit)


def array(name: str, value: Any, limit: float = np.inf) -> Array:
    """Finite real numbers as float64. The result may share memory with ``value``."""
    result = floats(name, value)
    if not within(result, limit):
        where = np.unravel_index(np.argmin(np.abs(result) < limit), result.shape)
        entry = _entry(name, where)
        if np.isfinite(result[where]):
            raise ValueError(f"{entry} is {result[where]}; rescale {name} to below {limit:g}")
        raise ValueError(f"{name} must be finite; {entry} is {result[where]}")
    return result


def real(name: str, value: Any, above: float | None = None, least: float | None = None) -> float:
    is_plain = type(value) in (float, int) and abs(value) < 1e300
    number = float(value) if is_plain else array(name, value)
    if not is_plain and np.ndim(number):
        raise ValueError(f"{name} must be one number; got {brief(value)}")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}; got {number}")
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least:g}; got {number}")
    return float(number)


def share(name: str, value: Any) -> float:
    """A relative error."""
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must be above 0 and below 1, such as 1e-6; got {number}")
    return number


def per_axis(name: str, value: Any) -> float | Array:
    """One number for all axes, or a read-only copy of one number per axis."""
    result = array(name, value, LONGEST)
    if result.ndim > 1 or result.size == 0:
        raise ValueError(f"{name} must be a number or one number per axis; got {brief(value)}")
    return frozen(result) if result.ndim else float(result)


def lengths(name: str, value: Any) -> float | Array:
    result = per_axis(name, value)
    if np.min(result) < SHORTEST:
        wanted = "positive" if np.min(result) <= 0 else f"at least {SHORTEST:g}"
        raise ValueError(f"{name} must be {wanted}; got {brief(value)}")
    return result


def points(
    name: str, value: Any, dim: int | None = None, limit: float = LONGEST, empty: bool = False
) -> Array:
    """Points as (n, dim). A flat sequence is n points on a line. ``empty`` allows n = 0."""
    given = array(name, value, limit)
    result = given[:, None] if given.ndim == 1 else given
    if empty and given.shape == (0,):
        result = np.empty((0, dim or 1))
    if result.ndim != 2 or result.shape[1] == 0 or not (empty or len(result)):
        least = "with dim" if empty else "both"
        raise ValueError(f"{name} must have shape (n, dim), {least} at least 1; got {given.shape}")
    if dim is not None and result.shape[1] != dim:
        raise ValueError(
            f"{name} has shape {given.shape}, but the dimension is {dim}; give shape (n, {dim})"
        )
    return result


def point_sets(x: Any, y: Any, limit: float = LONGEST) -> tuple[Array, Array]:
    """Two sets of one dimension, either of which may be empty. A y of None is x."""
    first = points("x", x, limit=limit, empty=True)
    if y is None or y is x:
        return first, first
    if not len(first) and np.ndim(x) == 1:  # [] has no dimension of its own
        second = points("y", y, limit=limit, empty=True)
        return second[:0], second
    return first, points("y", y, first.shape[1], limit, empty=True)


def same_points(x: Array, y: Array) -> bool:
    if x is y or x.shape != y.shape or not x.size:
        return x is y
    return x.item(-1) == y.item(-1) and np.array_equal(x, y)


def vector(name: str, value: Any, n: int) -> Array:
    result = array(name, value, 1e150)
    if result.shape != (n,):
        raise ValueError(f"{name} must have shape ({n},), one per point; got {result.shape}")
    return result


def masses(name: str, value: Any, n: int) -> Array:
    """Weights of samples, not yet scaled. None means equal ones."""
    result = np.ones(n) if value is None else vector(name, value, n)
    if result.min() < 0 or result.max() == 0:
        worst = int(result.argmin())
        raise ValueError(
            f"{name} must be non-negative and not all 0; {name}[{worst}] is {result[worst]}"
        )
    return result


def values(name: str, value: Any, n: int, allow_nan: bool = False) -> NDArray[Any]:
    """An integrand's values, real or complex, of shape (n, ...), as a copy.

    With ``allow_nan``, masked and missing entries become NaN.
    """
    try:
        masked = np.ma.array(value) if has_mask(value) else np.ma.array(np.asarray(value))
        raw, missing = np.array(masked.data), np.ma.getmaskarray(masked)
        if raw.dtype == object:
            missing = missing | np.vectorize(is_missing, otypes=[bool])(raw)
            raw = np.array(np.where(missing, 0.0, raw).tolist())
        if raw.dtype.kind not in "biufc":
            raise TypeError
    except (TypeError, ValueError):
        raise BadTypeError(
            f"{name} must be an array of numbers with a row for each node; got {brief(value)}"
        ) from None
    result = np.where(missing, np.nan, raw.astype(complex if raw.dtype.kind == "c" else float))
    if result.shape[:1] != (n,) or not result.size:
        raise ValueError(
            f"{name} must have shape ({n},) or ({n}, ...), a row for each node; got {result.shape}"
        )
    if (bad := np.isinf(result) if allow_nan else ~np.isfinite(result)).any():
        where = np.unravel_index(bad.argmax(), bad.shape)
        remedy = "mark a failed run with NaN" if allow_nan else "fastkq.estimate leaves out NaN"
        raise ValueError(f"{_entry(name, where)} is {result[where]}, which is not finite; {remedy}")
    return result


def choice(name: str, value: Any, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, valid))}; got {brief(value)}")
    return value


def names(name: str, value: Any, count: int) -> tuple[str, ...]:
    """Distinct names of so many axes."""
    found = tuple(map(str, value)) if np.iterable(value) and not isinstance(value, str) else ()
    if len(found) != count or len(set(found) - {""}) != count:
        raise ValueError(
            f"{name} must be {count} distinct names, one for each axis; got {brief(value)}"
        )
    return found


def generator(rng: Any) -> np.random.Generator:
    """One that can spawn others. A legacy ``RandomState`` cannot, so it seeds a new one."""
    try:
        if isinstance(rng, np.random.RandomState):
            return np.random.default_rng(list(rng.bytes(16)))
        made = np.random.default_rng(rng)
        can_spawn = isinstance(made.bit_generator.seed_seq, np.random.SeedSequence)
        return made if can_spawn else np.random.default_rng(list(made.bytes(16)))
    except (TypeError, ValueError):
        raise BadTypeError(
            f"rng must be None, a non-negative integer or a numpy Generator; got {brief(rng)}"
        ) from None


def frozen(values: NDArray[Scalar]) -> NDArray[Scalar]:
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return copy


def fingerprints(x: Array) -> NDArray[np.uint64]:
    """A number for each row, which is the same for equal rows and rarely for others."""
    prints = np.zeros(len(x), np.uint64)
    for column in x.T:
        prints ^= (column + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
        prints ^= prints >> 32
        prints *= np.uint64(0x9E3779B97F4A7C15)  # odd, near 2^64 over the golden ratio
    return prints


def distinct(x: Array) -> tuple[Indices, Indices]:
    """Where each distinct row first occurs, in order, and which of those each row is."""
    if np.diff(np.sort(x[:, 0])).all() or np.diff(np.sort(prints := fingerprints(x))).all():
        return np.arange(len(x)), np.arange(len(x))
    _, first, group = np.unique(prints, return_index=True, return_inverse=True)
    if not np.array_equal(x[first][group], x):  # sorting whole rows is ten times slower
        _, first, group = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group.ravel()]


def apart(name: str, x: Array) -> None:
    """Refuse coincident points."""
    first, group = distinct(x)
    if len(first) < len(x):
        j = int(np.argmax(first[group] != np.arange(len(x))))
        raise ValueError(
            f"{name}[{first[group[j]]}] and {name}[{j}] coincide at {brief(x[j])}, where this "
            "energy is singular; remove or move one of them"
        )


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise BadTypeError(f"{name} must be True or False; got {brief(value)}")
    return bool(value)
