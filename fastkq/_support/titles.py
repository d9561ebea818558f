"""The titles of columns, and those that mark weights."""

import re
from collections.abc import Iterable
from typing import Any

from fastkq._support import checks
from fastkq._support.warn import warn

# Both patterns are for ``fullmatch``, on a title in lower case.
WEIGHT_NAME = re.compile(r"(?:weights?|wts?|w|gewichte?|poids|pesos?)(?:\s*[(\[].*)?")
# The leading dot is that of R's package posterior.
LOG_WEIGHT_NAME = re.compile(
    r"\.?(?:log|ln)(?:[_. -]?(?:weights?|wts?|w)| ?\((?:weights?|wts?|w)\))"
)
_ELEMENT = re.compile(r".*\[[\d, ]+\]")  # w[0] is part of a parameter, and no weight


def columns(samples: Any) -> list[str]:
    """A data frame's titles."""
    return [str(name) for name in samples.columns] if hasattr(type(samples), "columns") else []


def shared_columns(chains: Any) -> list[str]:
    """The titles of a list of data frames, which are stacked by position."""
    found = [columns(chain) for chain in chains] if isinstance(chains, list | tuple) else [[]]
    for k, titles in enumerate(found):
        if titles != found[0]:
            raise ValueError(
                f"samples[{k}] has the columns {checks.brief(titles)}, but samples[0] has "
                f"{checks.brief(found[0])}; give every chain the same ones, in the same order"
            )
    return found[0]


def warn_of_weights(titles: Iterable[str]) -> None:
    """Of columns of ``samples`` that are about to count as coordinates."""
    for title in titles:
        name = title.strip().lower()
        if LOG_WEIGHT_NAME.fullmatch(name):
            kind, given = "log weights", "np.exp(v - v.max())"
        elif WEIGHT_NAME.fullmatch(name) and not _ELEMENT.fullmatch(name):
            kind, given = "weights", "v"
        else:
            continue
        warn(
            f"{title!r} in samples is named like {kind}, but counts as a coordinate. If its values "
            f"v are {kind}, take it out of samples and give weights={given}; if not, give weights "
            "that are all 1 to silence this",
            UserWarning,
        )
