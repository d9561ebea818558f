"""Named inputs as text, such as ``r=lognorm(0.5, scale=2)``. It is parsed, and never evaluated."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support import checks
from fastkq.measures import Dependent, Independent
from fastkq.measures.marginals.convert import marginals_of

_NUMBER = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|inf)"
_NAME = r"[^\W\d][\w.-]*"
_INPUT = re.compile(
    rf"\s*({_NAME})\s*=\s*(?:(?:stats\.)?(\w+)\s*\(([^()]*)\)|({_NUMBER}))(?:\s+|$)"
)
_CORRELATION = re.compile(
    rf"\s*((?:rank_)?correlation)\(\s*({_NAME})[\s,]+({_NAME})\s*\)\s*=\s*({_NUMBER})(?:\s+|$)"
)
_ARGUMENT = re.compile(rf"(?:(\w+)=)?({_NUMBER})", re.IGNORECASE)
_FORM = "write NAME=DISTRIBUTION(NUMBERS), as in r=lognorm(0.5, scale=2), or NAME=NUMBER"


class Correlation(NamedTuple):
    """Of two named inputs. ``kind`` is the argument of `Dependent` that takes it."""

    kind: str
    first: str
    second: str
    value: float

    @property
    def text(self) -> str:
        """Without an exponent, so that it can still be read once R has dropped its signs."""
        return f"{self.kind}({self.first} {self.second})={np.format_float_positional(self.value)}"


class Input(NamedTuple):
    """``text`` says it again without commas, so that it fits in a CSV header unquoted.

    ``correlations`` are those that name it first.
    """

    name: str
    text: str
    distribution: Any
    correlations: tuple[Correlation, ...] = ()


def _family(name: str, given: str) -> Any:
    kinds = scipy.stats.rv_continuous | scipy.stats.rv_discrete
    known = {key: item for key, item in vars(scipy.stats).items() if isinstance(item, kinds)}
    if name not in known:
        near = difflib.get_close_matches(name, known) or ["norm", "uniform", "lognorm"]
        raise ValueError(
            f"the input {given!r} names no distribution of scipy.stats; try {' or '.join(near)}"
        )
    return known[name]


def _input(match: re.Match[str]) -> Input:
    given, (name, kind, inside, fixed) = match[0].strip(), match.groups()
    if fixed is not None:
        return Input(name, f"{name}={fixed}", float(fixed))
    family = _family(kind.lower(), given)
    words = re.sub(r"\s*=\s*", "=", inside.lower()).replace(",", " ").split()
    arguments = [found.groups() for word in words if (found := _ARGUMENT.fullmatch(word))]
    keys = [key for key, _ in arguments]
    named = {key: float(number) for key, number in arguments if key}
    if len(arguments) < len(words):
        raise ValueError(f"the input {given!r} has an argument that is no plain number; {_FORM}")
    try:
        if any(keys[: len(keys) - len(named)]):  # a name twice, or one before a bare number
            raise TypeError
        distribution = family(*(float(number) for key, number in arguments if not key), **named)
    except TypeError:
        scale = ["scale=1"] * isinstance(family, scipy.stats.rv_continuous)
        usage = ", ".join(filter(None, [family.shapes, "loc=0", *scale]))
        raise ValueError(
            f"the input {given!r} has wrong arguments; write {kind}({usage})"
        ) from None
    return Input(name, f"{name}={kind.lower()}({' '.join(words)})", distribution)


def parse(texts: Iterable[str]) -> list[Input]:
    """Each text holds one input or correlation, or several with spaces between."""
    inputs: list[Input] = []
    pairs = []
    for text in texts:
        at = 0
        while at < len(text) or not at:
            if match := _CORRELATION.match(text, at):
                pairs.append(Correlation(match[1], match[2], match[3], float(match[4])))
                at = match.end()
                continue
            if (match := _INPUT.match(text, at)) is None:
                raise ValueError(f"cannot read the input {text[at:]!r}; {_FORM}")
            if any(other.name == match[1] for other in inputs):
                raise ValueError(f"two inputs are named {match[1]!r}; rename one")
            inputs.append(_input(match))
            at = match.end()
    return correlated(inputs, pairs)


def correlated(inputs: Sequence[Input], pairs: Sequence[Correlation]) -> list[Input]:
    """With these correlations in place of their own."""
    names, seen = [each.name for each in inputs], dict[frozenset[str], Correlation]()
    for pair in pairs:
        if unknown := [name for name in (pair.first, pair.second) if name not in names]:
            raise ValueError(
                f"{pair.text} names {unknown[0]!r}, which is no input; the inputs are "
                f"{checks.brief_list(names) or 'not described, so give each an --input'}"
            )
        if pair.kind != pairs[0].kind:
            raise ValueError(f"{pairs[0].text} and {pair.text} differ in kind; give all in one")
        if (other := seen.setdefault(frozenset(pair[1:3]), pair)).value != pair.value:
            raise ValueError(f"{other.text} and {pair.text} disagree; give each pair once")
    return [
        each._replace(correlations=tuple(p for p in seen.values() if p.first == each.name))
        for each in inputs
    ]


def correlations_of(inputs: Iterable[Input]) -> list[Correlation]:
    return [pair for each in inputs for pair in each.correlations]


def described(inputs: Sequence[Input]) -> str:
    """The text that `parse` takes back to them."""
    pairs = [pair for pair in correlations_of(inputs) if pair.value]
    return " ".join([*(each.text for each in inputs), *(pair.text for pair in pairs)])


def measure_of(inputs: Sequence[Input]) -> Independent | Dependent:
    marginals = {
        each.name: marginals_of(f"the input {each.name}", each.distribution)[0] for each in inputs
    }
    if not (pairs := [pair for pair in correlations_of(inputs) if pair.value]):
        return Independent(marginals)
    return Dependent(marginals, **{pairs[0].kind: {p[1:3]: p.value for p in pairs}})
