"""The titles of columns: those that fastkq knows, and what people and programs make of them."""

import re
from collections.abc import Collection, Iterable, Sequence

from fastkq._support import checks
from fastkq._support.titles import WEIGHT_NAME
from fastkq.files.table.cells import TableError, without_comment
from fastkq.files.table.numbers import is_number

OWN_WEIGHTS = "weight (quadrature)"  # their title where another column is called a weight
# With the inputs' distributions; and the same after R has put a dot for every other character.
DESCRIBED = re.compile(r"weight\s*+[\[［]([^\]］=\r\n]{0,999}=[^\]］\r\n]*+)[\]］]", re.IGNORECASE)
REWRITTEN = re.compile(r"weight\.\.(\w[\w.]*\.[\w.]*\d[\w.]*)\.", re.IGNORECASE)
COORDINATE_NAME = re.compile(r"x[_ ]?(\d{1,9})|[xyz]")
INDEX_NAME = re.compile(r"|unnamed: ?\d+|index|idx|id|row|no\.?|nr\.?|#|level_0|\.\.\.\d+")
R_INDEX_NAME = re.compile(r"X(?:\.\d+)?")  # what read.csv calls the row names of write.csv
# Whole numbers under these count the things of a table.
COUNTER_NAME = re.compile(
    r"(?:run|case|trial|job|sample|experiment|node|point|pt|vertex|corner|station|order|seq)"
    r"[ _.]?(?:id|no\.?|nr\.?|number|index|#)?|[of]id"
)
DATE_NAME = re.compile(r"date|datetime|timestamp")
_ONE_UNIT = (
    r"(?:[GMkhcmµμun]?(?:m|g|s|A|K|mol|Hz|N|Pa|J|W|V|T|[lL]|Wh|eV|bar|rad|Ω)|°[CF]?|deg\w*|%|1|min|h"
    r"|in|ft|lbs?|psi|pp[mb]|rpm|dB|days?|years?|yr|sec|counts?|[$€£]|USD|EUR|none|unitless)"
    r"(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"|:?-+:?|[(\[].*[)\]]|{_ONE_UNIT}(?:[/*·. ]{_ONE_UNIT}){{0,6}}")
_LONGEST_SHOWN = 60
_UNIT_AT_THE_END = re.compile(r"[(\[（][^()\[\]]*+[)\]）]$| (?:in|/) \S++$|, \S++$")


def is_described(title: str) -> bool:
    """Whether it is a title of weights that holds the inputs' distributions."""
    return bool(DESCRIBED.fullmatch(title) or (title[-1:] == "." and REWRITTEN.fullmatch(title)))


def is_weight(title: str) -> bool:
    return bool(WEIGHT_NAME.fullmatch(title.lower())) or is_described(title)


def is_known(title: str) -> bool:
    """Whether it names a coordinate or the weights."""
    return bool(COORDINATE_NAME.fullmatch(title.lower())) or is_weight(title)


def known(titles: Sequence[str]) -> int:
    return sum(map(is_known, titles))


def surely_known(titles: Sequence[str]) -> int:
    """As `known`; but a W with no other known title is more likely the unit."""
    found = [title for title in titles if is_known(title)]
    return 0 if {title.lower() for title in found} == {"w"} else len(found)


def is_unit(cell: str) -> bool:
    """Or what stands for none: nothing, a dash or 1."""
    return _UNIT.fullmatch(cell) is not None


def are_units(cells: Sequence[str]) -> bool:
    return all(map(is_unit, cells)) and not all(map(is_number, cells))


def is_code(title: str) -> bool:
    """Whether it is x1 or y, say, with a unit or without."""
    return COORDINATE_NAME.fullmatch(without_unit(title).lower()) is not None


def number_in_code(title: str) -> int | None:
    found = COORDINATE_NAME.fullmatch(without_unit(title).lower())
    return int(found[1]) if found and found[1] else None


def are_codes(names: Sequence[str]) -> bool:
    """Whether these are x1, x2, ... or x, y, z in some order, with none left out."""
    given, count = {re.sub("[_ ]", "", name.lower()) for name in names}, len(names)
    numbered = ({f"x{k}" for k in range(first, first + count)} for first in (0, 1))
    return len(given) == count and (given == set("xyz"[:count]) or given in numbered)


def codes(dim: int) -> list[str]:
    return [f"x{k + 1}" for k in range(dim)]


def without_unit(title: str) -> str:
    """Of "F (N)", "F [N]", "F in N", "F / N" and "F, N", and of R's "F..N.", it is F."""
    if title.endswith(".") and ".." in title:
        return title.partition("..")[0]
    return _UNIT_AT_THE_END.sub("", title).rstrip() or title


def as_in_r(title: str) -> str:
    return re.sub(r"[^\w.]", ".", title)


def is_wanted(title: str, wanted: Collection[str]) -> bool:
    """``wanted`` are in lower case."""
    return bool(wanted) and (title.lower() in wanted or without_unit(title).lower() in wanted)


def matching(titles: Sequence[str], name: str) -> list[int]:
    """The columns of that name. Letter case and a unit count only where they tell two apart."""
    for bare in (titles, list(map(without_unit, titles))):
        for same in (str, str.lower, as_in_r):
            wanted = same(name), same(without_comment(name))
            if found := [k for k, title in enumerate(bare) if same(title) in wanted]:
                return found
    return []


def shortened(title: str) -> str:
    """For messages."""
    return "weight" if is_described(title) else title[:_LONGEST_SHOWN]


def labels(titles: Sequence[str], columns: Iterable[int]) -> list[str]:
    """How a message names each of these columns."""
    return [f"column {k + 1}" + f" ({shortened(titles[k])})" * bool(titles[k]) for k in columns]


def position(titles: Sequence[str], name: str, line: int) -> int:
    if len(found := matching(titles, name)) != 1:
        names = checks.brief_list([shortened(title) for title in titles if title])
        raise TableError(
            f"line {line}: {len(found) or 'no'} columns are named {name!r}, in {names}; give that "
            "name to one"
        )
    return found[0]
