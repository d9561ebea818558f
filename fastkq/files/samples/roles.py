"""Which columns of a sample are coordinates, which holds the weights, and which are passed over."""

import fnmatch
import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.files.samples.layout import DATES, NUMBERS
from fastkq.files.table import COORDINATE_NAME, INDEX_NAME, OWN_WEIGHTS, WEIGHT_NAME
from fastkq.files.text import Line, TableError

ROW_NUMBERS, _SAMPLER, _NOT_CHOSEN = "row numbers", "the sampler's own", "not chosen"
# Under these names, whole numbers count or date the rows.
_BOOKKEEPING = {
    _SAMPLER: re.compile(r"[._]?(?:chain|draw|iter|iteration|walker)_?(?:id|idx|index|no)?"),
    ROW_NUMBERS: INDEX_NAME,
    DATES: re.compile(r"date|datetime|timestamp"),
}
_WHOLE = re.compile(r"[-+]?\d+(?:[.,]0*)?|\d(?:\.\d+)?[eE]\+\d+")
_FEWEST_COUNTED, _FEWEST_STEPPED = 3, 10  # rows, that show 1, 2, 3, ... or another even step
_NO_WEIGHTS = "none"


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


def _matching(names: Sequence[str], word: str) -> list[int]:
    """By name, in any letter case if that finds none, by number from 1, or by a pattern with *."""
    pattern = word.replace("[", "[[]")
    tests = (
        lambda k: names[k] == word,
        lambda k: names[k].lower() == word.lower(),
        lambda k: word == str(k + 1) or (not names[k] and word == f"x{k + 1}"),
        lambda k: "*" in word and fnmatch.fnmatchcase(names[k], pattern),
    )
    return next(filter(None, (list(filter(test, range(len(names)))) for test in tests)), [])


def _found(names: Sequence[str], word: str, flag: str) -> list[int]:
    if found := _matching(names, word):
        return found
    raise TableError(f"{flag} names {word!r}, which is no column; choose from {listed(names)}")


def _chosen(names: Sequence[str], columns: Sequence[str]) -> list[int]:
    words = [
        word.strip()
        for text in columns
        for word in ([text] if text in names else re.split(r",(?![^\[(]*[\])])", text))
    ]
    return list(dict.fromkeys(k for word in words for k in _found(names, word, "--columns")))


def _reason(name: str, kind: str, cells: Sequence[str]) -> str | None:
    """Why a column is no coordinate, if it is none."""
    if name.endswith("__"):
        return _SAMPLER
    if kind != NUMBERS:
        return kind
    reason = next((r for r, names in _BOOKKEEPING.items() if names.fullmatch(name.lower())), None)
    return reason if reason and cells and all(map(_is_whole, cells)) else None


def _is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell)) and float(cell.replace(",", ".")).is_integer()


def _weight(
    names: Sequence[str], kinds: Sequence[str], chosen: list[int], choice: Choice, line: int
) -> int | None:
    if choice.weight is not None:
        if choice.weight.lower() in ("", _NO_WEIGHTS) and choice.weight not in filter(None, names):
            return None
        found = _found(names, choice.weight, "--weight-column")
        if len(found) > 1 or found[0] in chosen:
            fault = "several columns" if len(found) > 1 else "one of --columns"
            raise TableError(f"--weight-column {choice.weight!r} is {fault}; name another")
        return found[0]
    weighty = [k for k, name in enumerate(names) if WEIGHT_NAME.fullmatch(name.lower())]
    last = len(names) - 1
    weight = last if last in weighty and last not in chosen and last > 0 else None
    if weight is not None and names[last].lower() == OWN_WEIGHTS:
        return weight
    for k in [] if chosen else weighty:
        is_fourth_axis = (
            names[k].lower() == "w" and weight is not None and names[last].lower() != "w"
        )
        if k != last and kinds[k] == NUMBERS and not is_fourth_axis:
            raise TableError(
                f"line {line}: {names[k]!r}, in column {k + 1}, may be a coordinate or the rows' "
                f"weights; list the coordinates with --columns, or give --weight-column "
                f"{shlex.quote(names[k])} (or --weight-column {_NO_WEIGHTS})"
            )
    return weight


def assign(
    names: Sequence[str],
    kinds: Sequence[str],
    rows: Sequence[Line],
    choice: Choice,
    line: int,
) -> Roles:
    """``names`` are empty without a header. ``rows`` are the first ones, if they are text."""
    chosen = _chosen(names, choice.columns)
    weight = _weight(names, kinds, chosen, choice, line)
    reasons = {
        k: _reason(name, kinds[k], [row.fields[k] for row in rows if any(names)])
        for k, name in enumerate(names)
        if k != weight and k not in chosen
    }
    axes = chosen or [k for k, reason in reasons.items() if reason is None]
    if not axes:
        raise TableError(
            f"line {line}: none of {listed(names)} is a coordinate; name some with --columns"
        )
    named = [names[k] for k in axes if names[k]]
    if len(set(named)) < len(named):
        twice = next(name for name in named if named.count(name) > 1)
        raise TableError(f"line {line}: two columns are named {twice!r}; rename one")
    return Roles(axes, weight, {k: r or _NOT_CHOSEN for k, r in reasons.items() if k not in axes})


def counts_rows(name: str, values: Array) -> bool:
    """Whether a whole column is 0, 1, 2, ... or rises by another whole step, under any name."""
    if len(values) < _FEWEST_COUNTED or COORDINATE_NAME.fullmatch(name.lower()):
        return False
    first, step = float(values[0]), float(values[1] - values[0])
    if not (first.is_integer() and step.is_integer() and step > 0):
        return False
    is_telling = len(values) >= _FEWEST_STEPPED or (first in (0, 1) and step == 1)
    is_telling = is_telling and values[-1] == first + step * (len(values) - 1)
    return bool(is_telling and np.all(np.diff(values) == step))
