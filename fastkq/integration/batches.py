"""The three kinds of batch that `fastkq.integrate` adds to its design, and the choice among them.

| the fit so far | the next batch |
| --- | --- |
| none yet | random draws, or a default rule if the budget is too small to judge a fit |
| poor, or mostly of the radius, or all values are equal | the next random draws |
| very good, in a small box, with most of a given n left | a default rule of all that is left |
| otherwise | nodes placed for the fitted kernel |
"""

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.integration.basis import Basis
from fastkq.integration.evidence import Evidence
from fastkq.integration.goal import Batch
from fastkq.integration.ledger import Ledger
from fastkq.integration.placement import most_urgent, next_nodes
from fastkq.integration.result import Plan
from fastkq.measures.sobol import sobol
from fastkq.methods.auto import Auto
from fastkq.methods.base import Request, is_small_box
from fastkq.problem import Problem

# In a small box a default rule is exact to rounding on a smooth model, which no fit is. It is taken
# if the fit misses under this share of the variance, and it can be this many times the design.
_VERY_SMOOTH, _RULE_ROOM = 1e-5, 3
_RADIAL = 0.5  # of the variance. Placing takes no account of the radius, and leaves some out
_DRAWS_PER_NODE = 8  # that are tried where draws can repeat


class Batches:
    """Each method returns a plan with more nodes, which are not evaluated yet."""

    def __init__(self, problem: Problem, basis: Basis, ledger: Ledger) -> None:
        self._problem, self._basis, self._ledger = problem, basis, ledger

    def first(self, plan: Plan, batch: Batch, room: int) -> Plan:
        """The first batch, or as much of an earlier design as ``room`` evaluations pay for."""
        if not len(plan.design):
            return (self._drawn if batch.is_random else self._with_a_rule)(plan, batch.size)
        new = self._ledger.rows(plan.design) < 0
        if new.sum() <= room:
            return plan
        kept = ~new | (np.cumsum(new) <= room)
        draws = (np.cumsum(kept) - 1)[plan.draws[kept[plan.draws]]]
        return Plan(plan.seed, plan.design[kept], draws=draws)

    def next(self, plan: Plan, evidence: Evidence, excess: Array, count: int, left: int) -> Plan:
        """With up to ``count`` more nodes, or with the ``left`` that are sure to be spent."""
        urgency = np.repeat(excess, len(evidence.answer.value) // len(excess))
        column = most_urgent(evidence, urgency)
        fit = evidence.fit_of(column)
        if fit is None or evidence.is_poor[column] or fit.variances.radial.sum() > _RADIAL:
            return self._drawn(plan, count)
        is_smooth = evidence.surrogate.missed_share().max() < _VERY_SMOOTH
        if (
            is_smooth
            and is_small_box(self._basis.problem)
            and left >= _RULE_ROOM * len(plan.design)
        ):
            return self._with_a_rule(plan, left)
        nodes, report, weights = next_nodes(self._request(plan, count), evidence, urgency)
        new = self._ledger.unseen(self._problem.completed(nodes[-count:]))
        # Weights that were fitted to the values are no second opinion.
        is_rule = report.method != "fitted" and len(new) == count
        design = np.vstack([plan.design, new])
        return plan._replace(design=design, weights=weights if is_rule else None)

    def _request(self, plan: Plan, count: int) -> Request:
        old = plan.design[:, self._problem.varying]
        rng = np.random.default_rng([plan.seed, 2, len(old)])
        return Request(self._basis.problem, len(old) + count, rng, old)

    def _with_a_rule(self, plan: Plan, count: int) -> Plan:
        """A whole default rule, which takes all the weight."""
        request = self._request(plan, count)._replace(n=count, start=None)
        nodes, _, weights = Auto(kernel_is_free=True)._reduced(request.problem)._run(request)
        assert weights is not None
        design = np.vstack([plan.design, self._problem.completed(nodes)])
        return plan._replace(design=design, weights=np.pad(weights, (len(plan.design), 0)))

    def _drawn(self, plan: Plan, count: int) -> Plan:
        """For independent inputs, all draws are one scrambled Sobol' sequence."""
        basis, done, old = self._basis, len(plan.draws), len(plan.design)
        if basis.sample is None:
            size = count * (_DRAWS_PER_NODE if basis.axes.has_atoms.all() else 1)
            u = sobol(done + size, basis.axes.dim, np.random.default_rng([plan.seed, 3]))
            points = basis.from_levels(u[done:])
        else:  # they come in an order in space, so they are shuffled to make blocks alike
            rng = np.random.default_rng([plan.seed, 3, done])
            points = basis.random_set(count, rng).take(rng.permutation(count))
        x = np.vstack([plan.design, self._problem.completed(basis.space.nodes(points))])
        # A draw that repeats a node counts again, but is no new node.
        first, group = checks.distinct(x)
        rows = first[group[old:]]
        is_new = rows == np.arange(old, len(x))
        is_wanted = np.cumsum(is_new) - is_new < count
        is_kept = np.append(np.ones(old, bool), is_new & is_wanted)
        draws = (np.cumsum(is_kept) - 1)[rows[is_wanted]]
        return Plan(plan.seed, x[is_kept], draws=np.append(plan.draws, draws))
