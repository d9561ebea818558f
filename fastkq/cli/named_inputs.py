"""The options that name the inputs, give their distributions and correlate them."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.cli.summary import Shown
from fastkq.files import designs, formats, inputs, rules
from fastkq.files.inputs import Correlation, Input
from fastkq.files.table import Expected, Source, Table, titles
from fastkq.measures import correlations

KINDS = {"--rank-correlation": "rank_correlation", "--correlation": "correlation"}
PAIR = re.compile(r"\s*([^\s,:=]+)\s*[\s,:]\s*([^\s,:=]+)\s*=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*")


def add_options(group: Any) -> None:
    group.add_argument(
        "--input",
        action="append",
        default=[],
        metavar="NAME=...",
        help="one for each input: a distribution of scipy.stats or a fixed number, as in "
        "'r=lognorm(0.5, scale=2)' or g=9.81. Note that uniform(a, w) runs from a to a + w",
    )
    either, each = group.add_mutually_exclusive_group(), {"action": "append", "metavar": "A,B=R"}
    text = (
        "Spearman's correlation of two inputs; may be repeated. Or the whole matrix, as numbers or "
        "in a table's file (default: what the design remembers, or none)"
    )
    either.add_argument("--rank-correlation", help=text, **each)
    either.add_argument("--correlation", help="the same for Pearson's correlation", **each)


def _of_a_matrix(flag: str, matrix: Array, names: list[str]) -> list[Correlation]:
    matrix = correlations.checked(flag, matrix, names, len(names)).matrix
    pairs = zip(*np.triu_indices(len(names), 1), strict=True)
    return [Correlation(KINDS[flag], names[i], names[j], float(matrix[i, j])) for i, j in pairs]


def _of_numbers(flag: str, numbers: list[float], names: list[str]) -> list[Correlation]:
    """All rows of the matrix, or only their parts above the diagonal."""
    dim, above = len(names), np.triu_indices(len(names), 1)
    if len(numbers) == dim**2:
        return _of_a_matrix(flag, np.reshape(numbers, (dim, dim)), names)
    if len(numbers) != len(above[0]):
        raise ValueError(
            f"{flag} has {len(numbers)} numbers for {dim} inputs; give the matrix's {dim**2}, or "
            f"the {len(above[0])} above its diagonal, or pairs as in {names[0]},{names[-1]}=0.5"
        )
    matrix = np.eye(dim)
    matrix[above] = matrix[above[::-1]] = numbers
    return _of_a_matrix(flag, matrix, names)


def _in_a_file(flag: str, path: Path, names: list[str], decimal: str | None) -> list[Correlation]:
    """Under a header it may hold only some of the inputs, in any order."""
    content = formats.read(path, decimal)
    with formats.naming(path):
        if isinstance(content, Source):
            table = Table(content, decimal, Expected(names))
            header, content, _ = rules.columns_of(table)
            labels = [row.fields[0] for row in table.rows()]
            if sorted(labels) == sorted(header):
                content = content[[*map(labels.index, header)]]
            own = {k: name for name in names for k in titles.matching(header, name)}
            names = [own.get(k, title) for k, title in enumerate(header)] if any(header) else names
    return _of_a_matrix(flag, checks.array(f"{flag} {path}", content), names)


def _pairs(flag: str, text: str, names: list[str], decimal: str | None) -> list[Correlation]:
    if pair := PAIR.fullmatch(text):
        return [
            Correlation(KINDS[flag], pair[1], pair[2], checks.real(flag, _number(flag, pair[3])))
        ]
    if Path(text).exists() or Path(text.partition("#")[0]).is_file():
        return _in_a_file(flag, Path(text), names, decimal)
    words = re.split(r"[\s,;]+", text.strip())
    return _of_numbers(flag, [_number(flag, word) for word in words], names)


def _number(flag: str, word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ValueError(
            f"{flag} has {word!r}, which is no number and no file; give a pair of inputs as in "
            "load,length=0.5, or the matrix"
        ) from None


def inputs_from(args: argparse.Namespace, content: object = None) -> list[Input]:
    """Those of the options, or none if these say nothing.

    ``content`` is that of the command's file. If it is a design, it supplies the half that the
    options leave out: the distributions, or the correlations. The answer is kept in ``args``, since
    a matrix may come from a pipe, which can be read only once.
    """
    has_file, found = isinstance(content, Source), vars(args).setdefault("found_inputs", {})
    if has_file not in found:
        found[has_file] = _inputs_from(args, content)
    return list(found[has_file])


def _inputs_from(args: argparse.Namespace, content: object) -> list[Input]:
    given = inputs.parse(args.input)
    flag = next((flag for flag, kind in KINDS.items() if getattr(args, kind)), None)
    if isinstance(content, Source):
        if flag and not given:
            given = designs.inputs_in(content)
        elif given and not (flag or inputs.correlations_of(given)):
            remembered = designs.correlations_in(content, [each.name for each in given])
            return inputs.correlated(given, remembered)
    if flag is None:
        return given
    if not given:
        raise ValueError(f"{flag} joins named inputs, and there are none; give each an --input")
    names = [each.name for each in given]
    texts = getattr(args, KINDS[flag])
    pairs = [pair for text in texts for pair in _pairs(flag, text, names, args.decimal)]
    return inputs.correlated(given, pairs)


def _range(law: Any) -> Shown:
    if isinstance(law, float):
        return Shown(f"fixed at {law:g}", {"lower": law, "upper": law, "middle_95": [law, law]})
    (lower, upper), (low, high) = law.support(), law.ppf([0.025, 0.975])
    text = f"{lower:g} to {upper:g}"
    if not np.isfinite(upper - lower):
        digits = int(
            np.clip(3 + np.log10(max(abs(low), abs(high), 1e-300) / max(high - low, 1e-300)), 3, 15)
        )
        text += f", and 95% of it {low:.{digits}g} to {high:.{digits}g}"
    return Shown(text, {"lower": lower, "upper": upper, "middle_95": [low, high]})


def ranges(given: Sequence[Input]) -> dict[str, object]:
    """Lines for a summary, since SciPy's arguments are easily taken for the ends of a range."""
    return {f"{each.name} range": _range(each.distribution) for each in given}
