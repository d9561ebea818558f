"""``fastkq integrate``: the answers for each column of results."""

import argparse
from collections.abc import Iterator

import numpy as np

from fastkq._support.specs import Array
from fastkq.cli import named_inputs, reports, summary
from fastkq.cli.results import estimate_of, runs_in
from fastkq.cli.summary import Shown
from fastkq.files import formats, inputs
from fastkq.files.table import Source
from fastkq.integration.result import Estimate
from fastkq.integration.uncertain import Sensitivity, Uncertain, percent, rows_of

Lines = Iterator[tuple[str, Shown]]


def _numbers(flag: str, given: list[float | list[float]]) -> Array:
    found = np.hstack([*given, []])
    if not np.isfinite(found).all():
        raise ValueError(f"{flag} has {found[~np.isfinite(found)][0]}; give finite numbers")
    if flag == "--quantile" and len(wrong := found[(found <= 0) | (found >= 1)]):
        raise ValueError(f"{flag} must be above 0 and below 1, such as 0.95; got {wrong[0]:g}")
    return found


def _shown(answer: Uncertain) -> Shown:
    data = {name: getattr(answer, name) for name in ("value", "error", "low", "high", "remark")}
    return Shown(str(answer), data)


def _mean_and_std(found: Estimate) -> Lines:
    data = {"value": found.value, "error": found.error, "failed": len(found.failed)}
    yield "mean" if found.measure.mass == 1 else "integral", Shown(str(found), data)
    yield "std", summary.number(found.std, ".4g")
    if found.measure.is_a_sample and (atoms := found.measure.atoms()):
        error = found.std * np.linalg.norm(atoms[1])
        text = "the standard error of the sample's own mean, if its rows are independent draws"
        yield "sampling error", Shown(f"{error:.2g} ({text})", error)


def _indices(found: Sensitivity, names: list[str]) -> Shown:
    data = {
        name: {"first": _shown(first), "total": _shown(total)}
        for name, first, total in zip(names, found.first, found.total, strict=True)
    }
    return Shown("\n".join([*rows_of(found, names), *filter(None, [found.total.remark])]), data)


def _further(found: Estimate, asked: dict[str, Array], names: list[str]) -> Lines:
    """``names`` are those of the inputs, if their indices are wanted."""
    answers = {f"quantile {q:.15g}": found.quantile(q) for q in asked["quantile"]}
    answers |= {f"above {t:.15g}": found.probability(above=t) for t in asked["above"]}
    answers |= {f"below {t:.15g}": found.probability(below=t) for t in asked["below"]}
    if len(asked["above"]) == len(asked["below"]) == 1 and asked["above"] < asked["below"]:
        (low,), (high,) = asked["above"], asked["below"]
        answers[f"between {low:.15g} and {high:.15g}"] = found.probability(above=low, below=high)
    yield from ((label, _shown(answer)) for label, answer in answers.items())
    if names:
        answers["sensitivity"] = found.sensitivity().total
        yield "sensitivity", _indices(found.sensitivity(), names)
    if answers:
        share = next(iter(answers.values())).unexplained
        yield "unexplained", Shown(f"{percent(share)} of the variance", share)


def run(args: argparse.Namespace) -> None:
    asked = {key: _numbers(f"--{key}", vars(args)[key]) for key in ("quantile", "above", "below")}
    content = formats.read(args.file, args.decimal)
    runs = runs_in(args.file, content, args) if isinstance(content, Source) else None
    if runs is None or not runs.results:
        raise ValueError(f"{args.file} has no results; add them to a design as a named column")
    given, names = runs.design.inputs, runs.design.names
    under = f"under {reports.in_words(runs.measure)}"
    described = inputs.described(given) or " ".join([*names, under])
    lines: dict[str, object] = {"runs": len(runs.nodes), "inputs": described}
    lines |= named_inputs.ranges(given)
    for name in runs.results:
        found = estimate_of(runs, name, args.noise)
        further = _further(found, asked, names if args.sensitivity else [])
        lines |= {f"{name} {label}": shown for label, shown in (*_mean_and_std(found), *further)}
    lines["±"] = "is the half-width of a 95% interval"
    summary.summarise(args, lines, beside_data=False)
