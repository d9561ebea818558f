"""What ``method="auto"`` and `fastkq.points` run, as one table of cases.

The first case that applies decides, unless it declines by returning None. docs/reference/rules.md
repeats the table. Budgets come from `fastkq._support.costs`, never from a clock, so one seed gives
one rule.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from fastkq.methods.base import Method, Outcome, Request, is_small_box
from fastkq.methods.fit import balance, recombination, search, smooth
from fastkq.methods.fit.refine import Refine
from fastkq.methods.paper.greedy import SBQ, Herding
from fastkq.methods.series import method as series
from fastkq.methods.spread import cloud, extension, latin, relax
from fastkq.methods.steps.descent import is_affordable
from fastkq.problem import Problem

# A rule with free or with equal weights; `fastkq.points`, which puts spacing first; or a Latin
# design.
Wanted: TypeAlias = Literal["rule", "equal", "points", "latin"]
_MOST_ON_A_RULE = 2048  # nodes; more would follow a fine rule better than they follow the measure

_MEASURES: dict[str, Callable[[Problem], object]] = {
    "any": lambda p: True,
    "shape": lambda p: p.shape,
    "box up to 3-D": is_small_box,
    "discrete": lambda p: p.measure.atoms(),
    "samples": lambda p: p.measure.atoms() and not p.measure.factors(),
    "inputs or samples": lambda p: p.measure.factors() or p.measure.atoms(),
    "other dependent inputs": lambda p: not p.measure.has_exact_rules,
}


class Case(NamedTuple):
    """``start`` and ``wanted`` list the words for which it applies, or are "any"."""

    measure: str
    start: str
    wanted: str
    does: str
    run: Callable[[Request, Wanted], Outcome | None]

    def applies(self, request: Request, wanted: Wanted) -> bool:
        start = "none" if request.start is None else "fewer" if request.extends else "n"
        pairs = (start, self.start), (wanted, self.wanted)
        is_asked = all(words == "any" or word in words.split(", ") for word, words in pairs)
        return is_asked and bool(_MEASURES[self.measure](request.problem))


def _decided(cases: tuple[Case, ...], request: Request, wanted: Wanted) -> Outcome:
    tried = (case.run(request, wanted) for case in cases if case.applies(request, wanted))
    return next(filter(None, tried))


def _even(request: Request, _: Wanted) -> Outcome:
    return relax.place(request, descend=False)._replace(weights=np.full(request.n, 1 / request.n))


def _series(request: Request, wanted: Wanted) -> Outcome:
    return series.place(request, equal=wanted != "rule")


def _series_on_a_rule(request: Request, wanted: Wanted) -> Outcome | None:
    return _series(request, wanted) if request.extends or request.n <= _MOST_ON_A_RULE else None


def _gaussian(request: Request, wanted: Wanted) -> Outcome:
    outcome = _decided(FOR_A_KERNEL, balance.kept_inside(request), wanted)
    if request.extends:
        return balance.balanced_extension(request, outcome) if wanted == "rule" else outcome
    return balance.balanced(request, outcome)


# fmt: off
FOR_REAL_MODELS = (
    Case("any", "any", "latin", "a Latin design", lambda r, _: latin.design(r)),
    Case("any", "fewer", "points", "an extension, unless it is of samples in over 3-D",
         lambda r, _: extension.extended(r)),
    Case("samples", "none", "points", "some of them, evenly spread, if they lie in up to 3-D",
         lambda r, _: cloud.spread(r)),
    Case("shape", "none", "equal, points", "even points", _even),
    Case("shape", "none", "rule", "a fit to smooth functions, or a product of Gauss rules",
         lambda r, _: smooth.for_smooth_integrands(r)),
    Case("shape", "fewer", "rule", "such a fit round the start, if it is affordable",
         lambda r, _: smooth.extended(r)),
    Case("discrete", "none", "rule", "all its points, if they are at most n",
         lambda r, _: recombination.whole(r)),
    Case("samples", "none", "rule", "recombination, for many nodes in few dimensions",
         lambda r, _: recombination.for_smooth_integrands(r)),
    Case("box up to 3-D", "none, n", "any", "as for the default Gaussian", _gaussian),
    Case("inputs or samples", "any", "any", "descent for the series kernel", _series),
    Case("other dependent inputs", "any", "any", "the same, for a start or up to 2,048 nodes",
         _series_on_a_rule),
    Case("other dependent inputs", "none", "any", "even points", _even),
    Case("any", "any", "any", "as for the default Gaussian", _gaussian),
)
FOR_A_KERNEL = (
    Case("any", "fewer", "rule", "`SBQ`", lambda r, _: SBQ()._run(r)),
    Case("any", "fewer", "any", "`Herding`", lambda r, _: Herding()._run(r)),
    Case("any", "any", "points", "`Relax`", lambda r, _: relax.Relax()._run(r)),
    Case("any", "any", "equal", "even points, with descent if it is affordable",
         lambda r, _: relax.place(r, is_affordable(r.problem, r.n))),
    Case("any", "n", "rule", "`Refine`", lambda r, _: Refine()._run(r)),
    Case("discrete", "none", "rule", "all its points, if they are at most n",
         lambda r, _: recombination.whole(r)),
    Case("any", "none", "rule", "the best of a feature fit, Gauss rules, descent and recombination",
         lambda r, _: search.best_rule(r)),
)
# fmt: on


@dataclass(frozen=True)
class Auto(Method):
    """``kernel_is_free`` says that the problem's kernel serves only to report an error."""

    wanted: Wanted = "rule"
    kernel_is_free: bool = False

    _weights: ClassVar[str | None] = None

    def _run(self, request: Request) -> Outcome:
        return _decided(
            FOR_REAL_MODELS if self.kernel_is_free else FOR_A_KERNEL, request, self.wanted
        )
