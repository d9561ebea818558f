"""The nodes in a file, as `error`, `weights` and `plot` read them."""

import argparse
import warnings
from contextlib import nullcontext, suppress
from typing import NamedTuple

from fastkq.cli.named_inputs import inputs_from
from fastkq.cli.problem_options import kernel_from, measure_from, sample_in
from fastkq.files import designs, formats, rules
from fastkq.files.designs import Design
from fastkq.files.table import Source, titles
from fastkq.measures import Empirical, Measure, Shape
from fastkq.rule import Rule


class Loaded(NamedTuple):
    """``design`` is there if the file has named inputs, a sample's names, or results."""

    rule: Rule
    design: Design | None
    names: list[str]


def _warn_of_strays(rule: Rule) -> None:
    if isinstance(rule.measure, Shape):
        if outside := int(rule.measure.is_off(rule.nodes).sum()):
            warnings.warn(f"{outside} nodes lie outside the shape; check its options", stacklevel=1)
    elif outside := int(rule.measure.is_out_of_bounds(rule.nodes).any(axis=1).sum()):
        remedy = "--samples" if isinstance(rule.measure, Empirical) else "--lower and --upper"
        warnings.warn(
            f"{outside} nodes lie outside the measure's box; check {remedy}", stacklevel=1
        )


def _loaded(args: argparse.Namespace, measure: Measure | None, content: formats.Content) -> Loaded:
    with formats.naming(args.file):
        wanted = measure.names if measure else ()
        found = rules.read(content, args.decimal, inputs_from(args, content), wanted)
        rule = rules.as_rule(found, str(args.file), args.dim, None, measure)
    dim, names = rule.nodes.shape[1], list(rule.measure.names)
    if isinstance(found, Design):
        names = found.names
    elif isinstance(found, rules.Columns) and not names:
        names = [found.titles[k] for k in rules.positions(found)[0]]
    kernel = kernel_from(args, rule.measure, dim, rule.kernel)
    _warn_of_strays(rule)
    return Loaded(
        Rule(rule.nodes, rule.weights, kernel, rule.measure, rule.report),
        found if isinstance(found, Design) else None,
        names if len(set(names) - {""}) == dim else [],
    )


def rule_in(args: argparse.Namespace) -> Loaded:
    content = formats.read(args.file, args.decimal)
    return _loaded(args, measure_from(args, content), content)


def rule_or_sample_in(args: argparse.Namespace, content: formats.Content) -> Loaded:
    """For a picture, a table under names of its own needs no measure, and is read as a sample."""
    measure = measure_from(args, content)
    if measure is not None or not isinstance(content, Source) or designs.describes_inputs(content):
        return _loaded(args, measure, content)
    is_asked = bool(args.columns) or args.weight_column is not None
    with nullcontext() if is_asked else suppress(ValueError):
        sample = sample_in([args.file], args, content)
        is_rule = titles.are_codes(sample.names) and (
            sample.weights is not None or not sample.roles.passed_over
        )
        if is_asked or (sample.names and not is_rule):
            args.sample = sample
            rule = Rule(sample.values, sample.weights, None, Empirical(sample.values))
            return Loaded(rule, None, sample.names)
    return _loaded(args, None, content)
