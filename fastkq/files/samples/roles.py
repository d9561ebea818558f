"""Which columns of a sample are coordinates, which holds the weights, and which are passed over."""

import fnmatch
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq._support.titles import LOG_WEIGHT_NAME, WEIGHT_NAME
from fastkq.files.samples import samplers
from fastkq.files.table import Line, TableError
from fastkq.files.table.kinds import DATES, NUMBERS, are_whole
from fastkq.files.table.titles import COORDINATE_NAME, DATE_NAME, OWN_WEIGHTS

_SAMPLER, _NOT_CHOSEN, _OTHER_WEIGHTS = "the sampler's own", "not chosen", "other weights"
_BOOKKEEPING = {_SAMPLER: samplers.COUNTERS, DATES: DATE_NAME}  # names over whole numbers
_FEWEST_COUNTED, _FEWEST_STEPPED = 3, 10  # rows, that show 1, 2, 3, ... or another even step
NO_WEIGHTS = "none"


class Choice(NamedTuple):
    """What --columns and --weight-column say."""

    columns: Sequence[str] = ()
    weight: str | None = None


class Roles(NamedTuple):
    """Positions of columns. ``passed_over`` gives the reason for each of the others."""

    axes: list[int]
    weight: int | None
    passed_over: dict[int, str]


def listed(names: Sequence[str]) -> str:
    return checks.brief_list(names) if any(names) else f"1 to {len(names)}"


def named(names: Sequence[str], word: str) -> list[int]:
    """The columns of this name, in any letter case if that finds none."""
    exact = [k for k, name in enumerate(names) if name == word]
    return exact or [k for k, name in enumerate(names) if name.lower() == word.lower()]


def _matching(names: Sequence[str], word: str) -> list[int]:
    """By name, by number from 1, or by a pattern with *."""
    pattern = word.replace("[", "[[]")
    tests = (
        lambda k: word == str(k + 1) or (not names[k] and word == f"x{k + 1}"),
        lambda k: "*" in word and fnmatch.fnmatchcase(names[k], pattern),
    )
    others = (list(filter(test, range(len(names)))) for test in tests)
    return named(names, word) or next(filter(None, others), [])


def _found(names: Sequence[str], word: str, flag: str) -> list[int]:
    if found := _matching(names, word):
        return found
    raise TableError(f"{flag} names {word!r}, which is no column; choose from {listed(names)}")


def chosen_by(flag: str, names: Sequence[str], columns: Sequence[str]) -> list[int]:
    words = [
        word.strip()
        for text in columns
        for word in ([text] if text in names else re.split(r",(?![^\[(]*[\])])", text))
    ]
    return list(dict.fromkeys(k for word in words for k in _found(names, word, flag)))


def are_log_weights(name: str) -> bool:
    return LOG_WEIGHT_NAME.fullmatch(name.lower()) is not None


def _reason(name: str, kind: str, rows: Sequence[Line], k: int) -> str | None:
    """Why a column is no coordinate, if its name or its cells show that."""
    if kind != NUMBERS:
        return kind
    reason = next((r for r, names in _BOOKKEEPING.items() if names.fullmatch(name.lower())), None)
    return reason if reason and rows and are_whole(rows, k) else None


def _named_weight(names: Sequence[str], chosen: list[int], word: str) -> int | None:
    if word.lower() in ("", NO_WEIGHTS) and word not in filter(None, names):
        return None
    found = _found(names, word, "--weight-column")
    if len(found) > 1 or found[0] in chosen:
        fault = "several columns" if len(found) > 1 else "one of --columns"
        raise TableError(f"--weight-column {word!r} is {fault}; name another")
    return found[0]


def _weight(names: Sequence[str], kinds: Sequence[str], chosen: list[int], line: int) -> int | None:
    """The last column if it is named so, or else one of log weights."""
    lower, last = [name.lower() for name in names], len(names) - 1
    logs = [k for k, name in enumerate(names) if are_log_weights(name) and k not in chosen]
    # A w is a parameter in a sampler's file, a speed after u and v, and no weight beside others.
    is_w_an_axis = samplers.is_a_samplers(names) or lower[-3:] == ["u", "v", "w"] or bool(logs)
    weighty = [
        k
        for k, name in enumerate(lower)
        if WEIGHT_NAME.fullmatch(name) and not (is_w_an_axis and re.fullmatch(r"w(\W.*)?", name))
    ]
    weight = last if last in weighty and last not in chosen and last > 0 else None
    if weight is not None and lower[last] == OWN_WEIGHTS:
        return weight
    doubtful = [
        k
        for k in weighty
        if k != last and not (lower[k] == "w" and weight is not None and lower[last] != "w")
    ]
    for k in [*doubtful * (not chosen), *logs[1:] * (weight is None)]:
        if kinds[k] == NUMBERS:
            raise TableError(
                f"line {line}: {names[k]!r}, in column {k + 1}, may be a coordinate or the rows' "
                f"weights; list the coordinates with --columns, or give --weight-column "
                f"{shlex.quote(names[k])} (or --weight-column {NO_WEIGHTS})"
            )
    return logs[0] if weight is None and logs and last > 0 else weight


def assign(
    names: Sequence[str],
    kinds: Sequence[str],
    rows: Sequence[Line],
    choice: Choice,
    line: int,
) -> Roles:
    """``names`` are empty without a header. ``rows`` are the first ones, if they are text."""
    chosen, own = chosen_by("--columns", names, choice.columns), samplers.own_columns(names)
    if choice.weight is None:
        weight = _weight(names, kinds, chosen, line)
    else:
        weight = _named_weight(names, chosen, choice.weight)
    reasons: dict[int, str | None] = {}
    for k in sorted(set(range(len(names))) - {weight, *chosen}):
        reasons[k] = _SAMPLER if k in own else _reason(names[k], kinds[k], rows, k)
        if are_log_weights(names[k]) and (weight is not None or names[k].startswith(".")):
            reasons[k] = _OTHER_WEIGHTS
    axes = chosen or [k for k, reason in reasons.items() if reason is None]
    if not axes:
        raise TableError(
            f"line {line}: none of {listed(names)} is a coordinate; name some with --columns"
        )
    for name, count in Counter(names[k] for k in axes if names[k]).most_common(1):
        if count > 1:
            raise TableError(f"line {line}: two columns are named {name!r}; rename one")
    passed_over = {k: r or _NOT_CHOSEN for k, r in reasons.items() if r or chosen}
    return Roles(axes, weight, passed_over)


def without_counters(names: Sequence[str], parts: Sequence[Array]) -> list[int]:
    """The leading columns that do not count the rows of every part; or else all of them."""
    counts = [all(_counts_rows(name, part[:, j]) for part in parts) for j, name in enumerate(names)]
    return [j for j, is_counter in enumerate(counts) if not is_counter or all(counts)]


def _counts_rows(name: str, values: Array) -> bool:
    """Whether a whole column is 0, 1, 2, ... or rises by another whole step, under any name."""
    if len(values) < _FEWEST_COUNTED or COORDINATE_NAME.fullmatch(name.lower()):
        return False
    first, step = float(values[0]), float(values[1] - values[0])
    if not (first.is_integer() and step.is_integer() and step > 0):
        return False
    is_telling = len(values) >= _FEWEST_STEPPED or (first in (0, 1) and step == 1)
    is_telling = is_telling and values[-1] == first + step * (len(values) - 1)
    return bool(is_telling and np.all(np.diff(values) == step))
