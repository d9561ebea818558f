"""`estimate` and `integrate`: from a model's values to an answer with an error bar."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fastkq._support import blas, checks
from fastkq._support.integrands import Integrand
from fastkq._support.progress import shown
from fastkq._support.specs import Array
from fastkq.integration.adaptive import Integration
from fastkq.integration.basis import Basis
from fastkq.integration.columns import as_columns, as_size, as_value, failed_runs
from fastkq.integration.doubts import Grounds, reported
from fastkq.integration.evidence import Evidence
from fastkq.integration.goal import DEFAULT_RTOL, Goal
from fastkq.integration.ledger import Ledger, need_room
from fastkq.integration.levels import two_valued
from fastkq.integration.result import Estimate, Plan, Step
from fastkq.measures import MeasureLike, points_and_measure
from fastkq.problem import Problem
from fastkq.rule import Rule

_DEFAULT_BUDGET = 1_000_000
_NEAR_THE_MASS = 1e-4  # weights that miss it by more, after rounding in a file, are not leant on


def _noise(noise: Any, values: NDArray[Any]) -> Array | None:
    if noise is None:
        return None
    given = checks.array("noise", noise)
    by_row = given.shape == values.shape[:1]
    if not (by_row or given.shape in ((), values.shape, values.shape[1:])):
        raise ValueError(
            f"noise has shape {given.shape}, but values has {values.shape}; give one number, or "
            "one for each run, each output or each value"
        )
    if given.min() < 0:
        raise ValueError(f"noise is a standard deviation, so at least 0; got {given.min()}")
    return given.reshape(-1, *[1] * (values.ndim - 1)) if by_row else given


def _of_one_point(values: NDArray[Any], noise: Array | None) -> tuple[Array, Array, Array]:
    """Where every input is fixed, the values are plain repeats."""
    y = as_columns(values[~failed_runs(values)])
    std = y.std(axis=0, ddof=len(y) > 1) * (np.ptp(y, axis=0) > 0)
    known = 0.0 if noise is None else noise.max()
    quantile = scipy.special.stdtrit(max(len(y) - 1, 1), 0.975)
    error = np.maximum(quantile * std, 1.96 * known) / len(y) ** 0.5
    return y[0] + (y - y[0]).mean(axis=0), error, np.sqrt(np.maximum(std**2 - known**2, 0))


def estimate(
    rule_or_nodes: Rule | ArrayLike,
    values: ArrayLike,
    *,
    measure: MeasureLike | None = None,
    noise: ArrayLike | None = None,
) -> Estimate:
    """The integral of a model from its values, with a 95% error bar and the output's spread.

    A kernel with a scale for each input is fitted to the values.

    Parameters
    ----------
    rule_or_nodes : Rule, or array_like of shape (n, dim)
        Any nodes in the measure's support, however they are spread.
    values : array_like of shape (n,) or (n, ...)
        Real or complex. A row with a NaN or a mask is a failed run.
    measure : measure or list, optional
        By default the rule's own, or for plain nodes the uniform one on the unit cube.
    noise : float or array_like, optional
        The standard deviation of independent noise in the values, in their units: one number, or
        one for each run, each output or each value. Noise that is not given is found from the
        values, and then counts as part of ``std``.

    Returns
    -------
    Estimate

    Warns
    -----
    FailedRunsWarning
        If runs failed. They are left out, and listed in the result's ``failed``.
    ErrorBarWarning
        If the runs cannot support a bar, as when an input never varies or all values are equal.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> rule = kq.quadrature(20, dim=2, rng=0)
    >>> answer = kq.estimate(rule, np.exp(rule.nodes.sum(axis=1)))
    >>> round(answer.value, 3), answer.error < 0.01
    (2.952, True)
    """
    return estimate_named(rule_or_nodes, values, measure, noise)


def estimate_named(
    rule_or_nodes: Rule | ArrayLike,
    values: ArrayLike,
    measure: MeasureLike | None,
    noise: ArrayLike | None,
    names: Sequence[str] = (),
) -> Estimate:
    """`estimate`, whose warnings call the inputs by their ``names``."""
    rule = rule_or_nodes if isinstance(rule_or_nodes, Rule) else None
    x, measure = points_and_measure("nodes", rule.nodes if rule else rule_or_nodes, measure)
    y = checks.values("values", values, len(x), allow_nan=True)
    known = _noise(noise, y)
    if failed_runs(y).all():
        raise ValueError(f"all {len(x):,} rows of values hold a NaN; at least one run has to work")
    with blas.one_thread():
        given = measure or (rule and rule.measure)
        problem = Problem(None, given, x.shape[1], source=f"nodes of shape {x.shape}")
        checks.dimension(problem.dim)
        problem.inside("nodes", x)
        weights, grounds = None, Grounds()
        if rule is not None and rule.measure == problem.measure:
            total = math.fsum(rule.weights)
            is_near = abs(total / problem.mass - 1) < _NEAR_THE_MASS
            weights = rule.weights / total if is_near else None
        if len(problem.varying):
            basis = Basis(problem.reduced(), len(x))
            evidence = Evidence(basis, x[:, problem.varying], y, weights, known)
            (value, error), std = evidence.answer, evidence.std()
            grounds = evidence.grounds(evidence.answer)
            if known is None:
                value, std = two_valued(problem, x, y, value, std)
        else:
            value, error, std = _of_one_point(y, known)
    step = Step(len(x), as_value(problem.mass * value, y), as_size(problem.mass * error, y))
    record = x.copy(), y, problem.measure, (step,)
    found = Estimate(step.value, step.error, as_size(std, y), "completed", *record, _noise=known)
    return reported(found, problem, grounds, names)


def _goal(n: Any, rtol: Any, atol: Any, max_evaluations: Any) -> Goal:
    budgets = [
        checks.integer(name, value)
        for name, value in (("n", n), ("max_evaluations", max_evaluations))
        if value is not None
    ]
    budget = min(budgets, default=_DEFAULT_BUDGET)
    if rtol is None and atol is None:
        if n is not None and n > budget:
            raise ValueError(f"n={n} is over max_evaluations={budget}; leave one of them out")
        return Goal(budget, None if n is not None else (DEFAULT_RTOL, 0.0, DEFAULT_RTOL))
    relative = 0.0 if rtol is None else checks.real("rtol", rtol, least=0)
    absolute = 0.0 if atol is None else checks.real("atol", atol, least=0)
    if not (relative or absolute):
        raise ValueError(f"rtol={rtol} and atol={atol} allow no error; make one of them positive")
    return Goal(budget, (relative, absolute, 0.0))


def integrate(
    f: Callable[[Array], Any],
    dim: int | None = None,
    *,
    measure: MeasureLike | None = None,
    n: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_evaluations: int | None = None,
    start: Estimate | None = None,
    vectorized: bool = True,
    executor: Executor | None = None,
    rng: Any = None,
    progress: bool = False,
) -> Estimate:
    """Integrate a model in batches, each placed for what the values so far have shown.

    Where a fit predicts new values badly, the runs are random and give the answer themselves. Past
    about a thousand evaluations, replicated point sets take over. No node is evaluated twice.

    Parameters
    ----------
    f : callable
        Takes points (m, dim) and returns (m,) or (m, ...), real or complex. A NaN marks a failed
        run.
    dim : int, optional
        May be left out if the measure or ``start`` gives it.
    measure : measure or list, optional
        As in `quadrature`; by default the uniform one on the unit cube.
    n : int, optional
        The evaluations to make, those of ``start`` included. With a tolerance it is the budget.
    rtol, atol : float, optional
        Stop once each entry's error is at most atol, or at most rtol × |value|. With neither of
        them nor n, that is 0.1% of |value| or of the output's spread.
    max_evaluations : int, optional
        The budget for a tolerance; by default a million.
    start : Estimate, optional
        An earlier one of the same f to go on from. It also gives the default measure.
    vectorized : bool, default True
        If False, f takes one point (dim,) and returns a number or an array.
    executor : concurrent.futures.Executor, optional
        Spreads the evaluations.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.
    progress : bool, default False
        Show a bar on standard error.

    Returns
    -------
    Estimate

    Warns
    -----
    ErrorBarWarning
        If the runs cannot support a bar, as when all values are equal or their tail is too heavy.

    Raises
    ------
    IntegrandError
        If f raises, returns a wrong shape or an infinity, or returns NaN in most runs. Its
        ``estimate`` holds every evaluation so far, and so does that of a `KeyboardInterrupt`.

    Examples
    --------
    >>> from scipy import stats
    >>> import fastkq as kq
    >>> inputs = [stats.norm(3, 1), stats.uniform(0, 2)]
    >>> answer = kq.integrate(lambda x: x[:, 0] ** 2 * x[:, 1], measure=inputs, n=24, rng=0)
    >>> round(answer.value, 2), answer.evaluations
    (10.0, 24)
    """
    integrand = Integrand.checked(f, vectorized, executor)
    goal = _goal(n, rtol, atol, max_evaluations)
    if not isinstance(start, Estimate | None):
        raise checks.BadTypeError(
            f"start must be an Estimate; got {checks.brief(start)}. For evaluations of your own, "
            "pass estimate(nodes, values, measure=...)"
        )
    measure = start.measure if measure is None and start is not None else measure
    with shown(checks.flag("progress", progress)):  # a distribution can be slow to tabulate
        problem = Problem(None, measure, None if dim is None else checks.dimension(dim))
    nodes, values = np.empty((0, checks.dimension(problem.dim))), np.empty(0)
    if goal.tolerances is None and problem.measure.atoms() is None:
        need_room(goal.budget, 8 * (problem.dim + 1))
    plan = Plan(int(checks.generator(rng).integers(2**63)), nodes)
    history: tuple[Step, ...] = ()
    if start is not None:
        nodes, values = start.nodes, start.values
        if len(nodes):
            problem.inside("start.nodes", checks.points("start.nodes", nodes, problem.dim))
        if n is not None and n < len(nodes):
            raise ValueError(f"start has {len(nodes):,} evaluations, more than n={n}; raise n")
        plan = plan._replace(design=nodes)
        if start.measure == problem.measure:
            plan, history = start._plan or plan, start.history
    with shown(progress):
        return Integration(problem, Ledger(integrand, nodes, values), goal, plan, history).run()
