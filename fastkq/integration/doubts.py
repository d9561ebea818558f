"""When runs cannot support an error bar, and what to do about it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastkq._support import checks
from fastkq._support.warn import listed, warn
from fastkq.integration.aliasing import Alias
from fastkq.integration.columns import failed_runs
from fastkq.integration.result import ErrorBarWarning, Estimate, FailedRunsWarning
from fastkq.problem import Problem

_CHANCE = 0.05  # with which an event of the size that is quoted escapes all runs
_TOO_HEAVY = (
    "a few of the values carry much of their sum, so the mean may be far outside its bar, or not "
    "exist. Make more runs, or integrate a tamer quantity, such as the logarithm"
)


class Grounds(NamedTuple):
    """What an answer rests on.

    Attributes
    ----------
    aliases : what its design leaves undetermined.
    is_exact : whether it is the sum over all of a discrete measure.
    is_too_heavy : whether it is a mean of draws whose tail may have none.
    """

    aliases: Sequence[Alias] = ()
    is_exact: bool = False
    is_too_heavy: bool = False


def _of_fixed_inputs(problem: Problem) -> str:
    text = (
        f"every input is fixed, at {checks.brief(problem.origin)}, so this is the model's value "
        "there and no integral. A number in a list of inputs holds that input fixed; for limits of "
        "integration, give "
    )
    if problem.dim == 2 and problem.origin[0] < problem.origin[1]:
        return text + "measure=Lebesgue({:.15g}, {:.15g})".format(*problem.origin)
    return text + "measure=Lebesgue(lower, upper)"


def _of_equal_values(estimate: Estimate) -> Iterator[str]:
    values = estimate.values[~failed_runs(estimate.values)]
    is_equal = (values == values[0]).all(axis=0) & np.isfinite(estimate.error)
    if not is_equal.any():
        return
    what = f"all {len(values):,} values are {checks.brief(values[0])}"
    if values.ndim > 1:
        outputs = listed([str(index) for index in np.argwhere(is_equal).tolist()])
        what = f"all {len(values):,} values are equal in the output {outputs}"
    yield (
        f"{what}, so the bar cannot allow for anything else. An event with a probability of up to "
        f"{100 * (1 - _CHANCE ** (1 / len(values))):.2g}% could have been missed; make more runs, "
        "or integrate a quantity that varies, such as the margin to a limit"
    )


def _of_aliases(
    estimate: Estimate, problem: Problem, aliases: Sequence[Alias], names: Sequence[str]
) -> str:
    axes = sorted({axis for alias in aliases for axis in alias.axes})
    # Each axis of a ground depends on all inputs.
    inputs = problem.varying if problem.is_lifted else problem.varying[axes]
    labels = listed([repr(names[k]) if names else str(k) for k in inputs])
    named = f"input{'s' * (len(inputs) > 1)} {labels}"
    x = estimate.nodes[~failed_runs(estimate.values)][:, inputs]
    if len(aliases[0].axes) > 1:
        fault = f"do not vary {named} independently of each other"
        remedy = "or give a measure under which they are related"
    elif (x == x[0]).all():
        fault = f"all have {named} at {checks.brief(x[0] if len(inputs) > 1 else x[0, 0])}"
        remedy = "or give such an input as a plain number"
    else:
        fault = f"have too few values of {named}, or too narrow a range"
        remedy = "or give the distribution that they follow"
    return (
        f"the runs {fault}, so they leave the integral undetermined, and its bar is only a guess. "
        f"Add runs, as quadrature(n, start=...) or fastkq rule --start places them, {remedy}"
    )


def reported(
    estimate: Estimate, problem: Problem, grounds: Grounds, names: Sequence[str] = ()
) -> Estimate:
    """Warn of its failed runs, and of what its bar cannot allow for. ``names`` are the inputs'."""
    aliases, is_exact, is_too_heavy = grounds
    if len(failed := estimate.failed):
        warn(
            f"{len(failed):,} of {estimate.evaluations:,} runs failed, the first in row "
            f"{failed[0]}, and were left out. The estimate assumes that the model goes on there as "
            "it does elsewhere; run them again if you can",
            FailedRunsWarning,
        )
    doubts = [] if is_exact else list(_of_equal_values(estimate))
    if not len(problem.varying):
        doubts = [_of_fixed_inputs(problem)]
    elif aliases:
        doubts.append(_of_aliases(estimate, problem, aliases, names or problem.measure.names))
    if is_too_heavy:
        doubts.append(_TOO_HEAVY)
    for doubt in doubts:
        warn(doubt, ErrorBarWarning)
    return estimate
