"""The inputs of a design, from the title of its weights as R's read.csv rewrites it.

R puts a dot for every bracket, space, = and sign, so ``uniform.1.2.5.`` may have been
uniform(1 2.5) or uniform(1.2 5). The design's own rows tell which, or else it is refused.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from fastkq._support.specs import Array
from fastkq._support.warn import listed, warn
from fastkq.files import inputs
from fastkq.files.inputs import Correlation, Input
from fastkq.files.table import TableError, titles

_MOST_READINGS, _LONGEST = 500, 200  # of one input; and characters of its arguments
_LEVELS = (np.arange(2000) + 0.5) / 2000
_DEGREE = 4  # of the Legendre polynomials of F(x) whose means are compared
# A reading is taken if it misses those means by under _WORST_MISS, and every other by _MARGIN times
# as much. A rule's own error can hide a gap of about 1 / n, so the others must miss by that too.
_WORST_MISS, _MARGIN = 0.25, 3.0
_SAME = 1e-12  # relative; a spreadsheet keeps 15 digits
_REMEDY = "give each input with --input, or read the design with check.names = FALSE"


def _numbers(text: str) -> Iterator[tuple[str, str]]:
    """Each number that the text may start with, and what is left after the dot that ends it."""
    for sign, start in (("", ""), ("-", r"\.")):
        for digits in (r"\d+", r"\d+\.\d*", r"\.\d+", "inf"):
            if found := re.match(rf"{start}({digits})(?:e(\.?)(\d+))?(?:\.|$)", text):
                powers = (
                    [""] if not found[3] else [f"e{s}{found[3]}" for s in "+-"[: 1 + len(found[2])]]
                )
                yield from ((sign + found[1] + power, text[found.end() :]) for power in powers)


def _arguments(text: str) -> Iterator[list[str]]:
    if not text:
        yield []
        return
    key = re.match(r"(?!inf\b)([a-z]\w*)\.", text)
    for number, rest in _numbers(text[key.end() :] if key else text):
        first = f"{key[1]}={number}" if key else number
        yield from ([first, *others] for others in _arguments(rest))


def _any_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


def _pair(name: str) -> re.Pattern[str]:
    """A correlation lies between -1 and 1 and has no exponent, so it has only one reading."""
    return re.compile(rf"\.((?:rank_)?correlation)\.({name})\.({name})\.\.(\.?)(0\.\d+)")


def correlations(title: str, names: Sequence[str]) -> list[Correlation]:
    """Those between these inputs."""
    own = {titles.as_in_r(name): name for name in names}
    return [
        Correlation(kind, own[first], own[second], -float(digits) if minus else float(digits))
        for kind, first, second, minus, digits in _pair(_any_of(own)).findall(title)
    ]


def readings(title: str, names: Sequence[str]) -> dict[int, list[str]]:
    """For the column of each input, the texts that may have described it."""
    columns = {titles.as_in_r(titles.without_unit(name)): k for k, name in enumerate(names) if name}
    name, end = _any_of(columns), r"(?:\.(?!inf\b)(?=[^\W\d])|$)"
    one = re.compile(rf"({name})\.(?:([a-z]\w*)\.(.{{0,{_LONGEST}}}?)\.|([\d.e]{{1,40}}?)){end}")
    text, at, found = _pair(name).sub("", title[len("weight..") : -1]), 0, {}
    while at < len(text):
        if (match := one.match(text, at)) is None:
            raise TableError(f"the title of the weights was rewritten, as R does; {_REMEDY}")
        label, family, inside, fixed = match.groups()
        if fixed:
            texts = [f"{label}={number}" for number, rest in _numbers(fixed) if not rest]
        else:
            every = islice(_arguments(inside), _MOST_READINGS + 1)
            texts = [f"{label}={family}({' '.join(words)})" for words in every]
        found[columns[label]], at = texts if len(texts) <= _MOST_READINGS else [], match.end()
    return found


def _miss(law: Any, x: Array, weights: Array) -> tuple[float, bytes]:
    """How far the weighted rows are from it, and a key that is the same for the same law."""
    if isinstance(law, float):
        is_it = np.allclose(x, law, rtol=_SAME, atol=0)
        return 0.0 if is_it else math.inf, np.float64(law).tobytes()
    with np.errstate(all="ignore"):
        (lower, upper), quantiles = law.support(), law.ppf(_LEVELS)
        ours, true = (
            np.polynomial.legendre.legvander(2 * law.cdf(at) - 1, _DEGREE) for at in (x, quantiles)
        )
    slack = _SAME * np.abs(x).max()
    miss = float(np.linalg.norm(weights @ ours - true.mean(axis=0)))
    is_possible = lower - slack <= x.min() and x.max() <= upper + slack and math.isfinite(miss)
    return miss if is_possible else math.inf, quantiles.tobytes()


def _likeliest(texts: list[str], x: Array, weights: Array) -> Input:
    found: dict[bytes, tuple[float, Input]] = {}
    for text in texts:
        with suppress(ValueError):  # not the arguments of that distribution
            (each,) = inputs.parse([text])
            miss, key = _miss(each.distribution, x, weights)
            if math.isfinite(miss):
                found.setdefault(key, (miss, each))
    ranked = sorted(found.values(), key=lambda pair: pair[0])
    least = ranked[0][0] if ranked else math.inf
    near = [each for miss, each in ranked if miss <= max(_MARGIN * least, 1 / len(x))]
    if len(near) != 1 or (least > _WORST_MISS and len(ranked) > 1):
        doubt = f"may have said {listed([each.text for each in near])}" if near else "is unclear"
        raise TableError(
            f"the title of the weights was rewritten, as R does, and {doubt}; {_REMEDY}"
        )
    return near[0]


def likeliest(
    title: str, texts: list[list[str]], nodes: Array, weights: Array | None
) -> list[Input]:
    """Of the title's `readings` for each column of the nodes."""
    weights = np.ones(len(nodes)) if weights is None or weights.sum() <= 0 else weights
    found = [
        _likeliest(*pair, weights / weights.sum()) for pair in zip(texts, nodes.T, strict=True)
    ]
    found = inputs.correlated(found, correlations(title, [each.name for each in found]))
    warn(
        "the title of the weights was rewritten, as R does, and is taken to have said "
        f"{inputs.described(found)}; if not, {_REMEDY}",
        UserWarning,
    )
    return found
