"""Named inputs as text, such as ``r=lognorm(0.5, scale=2)``. It is parsed, and never evaluated."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import scipy

from fastkq.measures import Independent
from fastkq.measures.marginals.convert import marginals_of

_NUMBER = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|inf)"
_NAME = r"[^\W\d][\w.-]*"
_INPUT = re.compile(
    rf"\s*({_NAME})\s*=\s*(?:(?:stats\.)?(\w+)\s*\(([^()]*)\)|({_NUMBER}))(?:\s+|$)"
)
_ARGUMENT = re.compile(rf"(?:(\w+)=)?({_NUMBER})", re.IGNORECASE)
_FORM = "write NAME=DISTRIBUTION(NUMBERS), as in r=lognorm(0.5, scale=2), or NAME=NUMBER"


class Input(NamedTuple):
    """``text`` says it again without commas, so that it fits in a CSV header unquoted."""

    name: str
    text: str
    distribution: Any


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
    """Each text holds one input, or several with spaces between."""
    inputs: list[Input] = []
    for text in texts:
        at = 0
        while at < len(text) or not at:
            if (match := _INPUT.match(text, at)) is None:
                raise ValueError(f"cannot read the input {text[at:]!r}; {_FORM}")
            if any(other.name == match[1] for other in inputs):
                raise ValueError(f"two inputs are named {match[1]!r}; rename one")
            inputs.append(_input(match))
            at = match.end()
    return inputs


def measure_of(inputs: list[Input]) -> Independent:
    return Independent(
        marginals_of(f"the input {each.name}", each.distribution)[0] for each in inputs
    )
