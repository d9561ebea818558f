"""The lines of a summary that describe a rule, a kernel or a measure, in plain words."""

import re
import warnings

import numpy as np

from fastkq._support.limits import LimitError
from fastkq._support.value import arguments
from fastkq.cli.summary import Shown, number
from fastkq.error import RoundingFloorWarning
from fastkq.kernels import Kernel
from fastkq.measures import Measure
from fastkq.rule import Report, Rule

_METHODS = {
    "series": "nodes placed for a typical model, in which single inputs matter most",
    "fitted": "new nodes placed for the results so far",
    "refine": "nodes and weights optimised together",
    "gauss": "a product of Gauss rules",
    "relax": "evenly spread nodes",
    "pwgd": "Tanaka's point-wise gradient descent",
    "sbq": "nodes added one at a time",
    "herding": "nodes added one at a time",
    "fekete": "approximate Fekete points",
    "recombination": "some of the samples, weighted to keep the means of all",
    "samples": "every sample",
}
_IDLE = 1e-8  # of the weights' total size
_MOST_LISTED = 6  # numbers of an argument


def in_words(value: Kernel | Measure) -> str:
    """Such as "radial matern (nu 1.5, lengthscale 2 3)". Long arguments are left out."""
    name = re.sub(r"(?<=.)(?=[A-Z])", " ", type(value).__name__).lower()
    parts = [
        " ".join([argument, *(f"{each:.4g}" for each in np.ravel(given))])
        for argument, given in arguments(value).items()
        if argument in (*value.options, "lengthscale")
        and isinstance(given, float | np.ndarray)
        and np.size(given) <= _MOST_LISTED
    ]
    return f"{name} ({', '.join(parts)})" if parts else name


def of_weights(rule: Rule) -> dict[str, object]:
    lines: dict[str, object] = {
        "least weight": number(rule.weights.min(), ".6e"),
        "weight sum": number(rule.weights.sum(), ".15g"),
    }
    if idle := int((np.abs(rule.weights) < _IDLE * np.abs(rule.weights).sum()).sum()):
        lines["idle nodes"] = Shown(f"{idle:,}, with next to no weight", idle)
    return lines


def of_method(report: Report) -> dict[str, object]:
    steps = f"after {report.iterations} iterations"
    status = {
        "converged": f"converged {steps}",
        "max_iterations": f"ready {steps}, which is all that the search is allowed",
        "stalled": f"stalled {steps}: {report.message}",
        "unknown": "unknown",
    }
    return {
        "method": Shown(
            f"{report.method} ({_METHODS.get(report.method, report.message)})",
            {"name": report.method, "message": report.message},
        ),
        "status": Shown(
            status[report.status], {"name": report.status, "iterations": report.iterations}
        ),
    }


def of_error(rule: Rule, is_incidental: bool) -> dict[str, object]:
    """``is_incidental`` says that the user has asked for neither the kernel nor its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RoundingFloorWarning)
        error = number(rule.wce, ".6e")
    if any(warning.category is RoundingFloorWarning for warning in caught):
        error = error._replace(text=f"at most {error.text}, the rounding floor")
    lines: dict[str, object] = {"worst-case error": error, "its kernel": in_words(rule.kernel)}
    if is_incidental:
        lines["its kernel"] = (
            "a default Gaussian, which the nodes need not suit, so more runs can raise that error\n"
            "It is no error bar for your model; 'fastkq integrate' gives one"
        )
    return lines


def of_error_if_affordable(rule: Rule, is_incidental: bool) -> dict[str, object]:
    """For a rule that is already written, and still good without it."""
    try:
        return of_error(rule, is_incidental)
    except LimitError as error:
        return {"worst-case error": Shown(f"not computed: {error}", None)}
