"""`quadrature` and `points`: nodes for a measure."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastkq._backend import Backend
from fastkq._support import blas, checks, costs, limits
from fastkq._support.progress import shown
from fastkq._support.specs import Array
from fastkq.energies import RieszEnergy
from fastkq.integration.placement import Fitted
from fastkq.integration.result import Estimate
from fastkq.kernels import Kernel
from fastkq.measures import MeasureLike, by_name, checked_measure
from fastkq.methods.auto import Auto
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.fit.refine import Refine
from fastkq.methods.packing.method import LeastEnergy
from fastkq.methods.paper.fekete import Fekete
from fastkq.methods.paper.greedy import SBQ, Herding
from fastkq.methods.paper.pwgd import PWGD
from fastkq.methods.spread.relax import Relax
from fastkq.problem import Problem
from fastkq.rule import Report, Rule
from fastkq.weights.health import check_weights
from fastkq.weights.optimal import best_weights, need_weights

__all__ = ["points", "quadrature"]

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "pwgd": PWGD,
    "sbq": SBQ,
    "herding": Herding,
    "fekete": Fekete,
    "relax": Relax,
    "refine": Refine,
}
WEIGHTS = ("optimal", "nonnegative", "normalized", "equal")
_MOST_POINTS = 2**52


def _method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise checks.BadTypeError(
            f"method is the class {method.__name__}; pass {method.__name__}()"
        )
    return METHODS[checks.choice("method", method, METHODS)]()


def _request(
    n: Any,
    dim: Any,
    kernel: Any,
    measure: Any,
    start: Any,
    rng: Any,
    backend: Any,
    may_be_empty: bool = False,
) -> Request:
    n = checks.integer("n", n, most=_MOST_POINTS)
    dim, source, weights = None if dim is None else checks.dimension(dim), "dim", None
    measure = None if measure is None else checked_measure(measure)
    if isinstance(start, Estimate):
        measure, start = measure or start.measure, start.nodes
    if isinstance(start, Rule):
        weights = start.weights / start.measure.mass
        if measure is None:
            kernel, measure = start.kernel if kernel is None else kernel, start.measure
        elif kernel is None and measure == start.measure:
            kernel = start.kernel
        start = start.nodes
    if start is not None:
        start = checks.array("start", by_name("start", start, measure), checks.LONGEST)
        if start.size:
            start = checks.points("start", start, dim)
            dim, source = start.shape[1], f"start of shape {start.shape}"
        elif not may_be_empty:
            raise ValueError(f"start has shape {start.shape}; give some nodes, or leave it out")
        elif dim is None and start.ndim == 2 and start.shape[1]:
            dim, source = start.shape[1], f"start of shape {start.shape}"
        if len(start) > n:
            raise ValueError(
                f"start has {len(start)} nodes, more than n={n}; raise n, or drop some"
            )
    problem = Problem(kernel, measure, dim, backend, source)
    checks.dimension(problem.dim)
    if start is not None:
        problem.inside("start", start := start.reshape(-1, problem.dim))
    limits.need_memory(costs.rule_bytes(n, problem.dim), f"n={n:,} in {problem.dim}-D", "lower n")
    generator = checks.generator(rng)
    if start is not None and 0 < len(start) < n:
        # The seed that made the start would draw the same points again.
        generator = np.random.default_rng([len(start), *generator.bytes(16)])
    return Request(problem, n, generator, start, weights)


def _placed(method: Method, request: Request, kind: str | None) -> Outcome:
    """Run the method on the axes that vary, and give its nodes weights of that kind."""
    whole, n = request.problem, request.n
    if not len(whole.varying):
        report = Report("samples", "converged", 0, "every input is fixed")
        return Outcome(whole.completed(np.empty((n, 0))), report, np.full(n, 1 / n))
    method, request = method._reduced(whole), request.reduced()
    problem = request.problem
    if refusal := method._refusal(problem):
        raise ValueError(refusal)
    is_solved = kind in ("optimal", "normalized")
    if is_solved or (kind == "nonnegative" and method._weights is not None):
        need_weights(problem, n, kind == "nonnegative")
    nodes, report, w = method._run(request)
    if kind == "equal":
        w = np.full(n, 1 / n)
    elif w is None or is_solved or (kind == "nonnegative" and w.min() < 0):
        w = best_weights(problem, nodes, kind == "nonnegative", kind == "normalized")
    return Outcome(whole.completed(nodes), report, w)


def quadrature(
    n: int,
    dim: int | None = None,
    *,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    method: str | Method = "auto",
    weights: Literal["optimal", "nonnegative", "normalized", "equal"] | None = None,
    start: ArrayLike | Rule | Estimate | None = None,
    rng: Any = None,
    progress: bool = False,
    backend: Backend = "numba",
) -> Rule:
    """A rule of n nodes and weights for integrating against the measure.

    Parameters
    ----------
    n : int
        The number of nodes.
    dim : int, optional
        May be left out if the measure, the kernel or ``start`` gives it.
    kernel : Gaussian, Matern, RadialMatern, RationalQuadratic or Radial, optional
        The rule minimises its worst-case error. If none is named, ``method="auto"`` places the
        nodes for a kernel that suits real models, with positive weights that sum to the mass. The
        paper's Gaussian (a = 1), scaled with the measure on each axis, then serves only to
        compute ``wce``. The other methods minimise its error.
    measure : measure or list, optional
        By default the uniform one on the unit cube. A list of SciPy distributions and numbers
        stands for their `Independent`.
    method : str or method, default "auto"
        One of these names, or an instance of its class that holds its settings.

        - "auto": the best rule that a few seconds can buy.
        - "refine" (`Refine`): optimise nodes and weights together, for longer.
        - "relax" (`Relax`): spread the nodes evenly, for equal weights.
        - "pwgd" (`PWGD`): Tanaka's point-wise gradient descent.
        - "sbq" (`SBQ`): add one node at a time, for optimal weights.
        - "herding" (`Herding`): add one node at a time, for equal weights.
        - "fekete" (`Fekete`): approximate Fekete points of a Gaussian, in 1-D.
    weights : {"optimal", "nonnegative", "normalized", "equal"}, optional
        By default the method chooses. "optimal" have the least error for the kernel, and the next
        two the least among those that are at least 0, or that sum to the mass.
    start : array_like, Rule or Estimate, optional
        Nodes to improve or extend; each method says how. A `Rule` also gives the default kernel
        and measure. The default method keeps a start of fewer than n nodes. Given an `Estimate`,
        it places the new ones for what that one's values show.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.
    progress : bool, default False
        Show a bar on standard error.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the loops on their slow reference twins.

    Returns
    -------
    Rule
        With ``nodes`` of shape (n, dim) and ``weights`` of shape (n,).

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> rule = kq.quadrature(20, dim=2, rng=0)
    >>> round(rule.integrate(lambda x: np.cos(x.sum(axis=1))), 6)
    0.496751
    """
    chosen = _method(method)
    kind = chosen._weights if weights is None else checks.choice("weights", weights, WEIGHTS)
    with blas.one_thread(), shown(checks.flag("progress", progress)):
        request = _request(n, dim, kernel, measure, start, rng, backend)
        problem = request.problem
        if isinstance(chosen, Auto):
            # A start brings its kernel along, but the default one was never asked for.
            chosen = Auto(
                "equal" if kind == "equal" else "rule",
                kernel is None and problem.has_default_kernel,
            )
            if request.extends and kind is None and not chosen.kernel_is_free:
                kind = "nonnegative"
            elif request.extends and kind in (None, "nonnegative") and isinstance(start, Estimate):
                chosen = Fitted(start.values) if chosen.kernel_is_free else chosen
        nodes, report, w = _placed(chosen, request, kind)
        if request.start is not None and len(problem.varying) < problem.dim:
            # A node that stays keeps its own fixed inputs, which may be off by rounding.
            given = request.start
            stays = (nodes[: len(given)] == given)[:, problem.varying].all(axis=1)
            nodes[: len(given)][stays] = given[stays]
        assert w is not None
        check_weights(w)
        return Rule(nodes, problem.mass * w, problem.kernel, problem.measure, report)


def points(
    n: int,
    dim: int | None = None,
    *,
    kernel: Kernel | None = None,
    measure: MeasureLike | None = None,
    energy: RieszEnergy | None = None,
    start: ArrayLike | None = None,
    latin: bool = False,
    rng: Any = None,
    progress: bool = False,
) -> Array:
    """n evenly spread points that follow the measure, for equal weights.

    Parameters
    ----------
    n : int
        The number of points, with those of ``start``.
    dim : int, optional
        May be left out if the measure or the kernel gives it.
    kernel : Gaussian, Matern, RadialMatern, RationalQuadratic or Radial, optional
        The points then minimise its worst-case error.
    measure : measure or list, optional
        As in `quadrature`; by default the uniform one on the unit cube.
    energy : RieszEnergy, optional
        The points minimise it instead, in a box or a shape.
    start : array_like of shape (count, dim), optional
        Points that stay, and come first. They need not be even. Any first part of the new ones is
        even with them, so an empty ``start`` gives a progressive sequence.
    latin : bool, default False
        Make a Latin hypercube design of low centred discrepancy, for a box or independent inputs.
        Each input has a point at the middle of each of n strata of equal probability.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.
    progress : bool, default False
        Show a bar on standard error.

    Returns
    -------
    ndarray of shape (n, dim)
        Without ``start``, or with ``latin``, they are in no order: a part of the set is not even.

    Examples
    --------
    >>> import fastkq as kq
    >>> x = kq.points(500, measure=kq.Uniform([0, 0], [4, 1]), rng=0)
    >>> x.mean(axis=0).round(6).tolist()
    [2.0, 0.5]
    """
    if not isinstance(energy, RieszEnergy | None):
        raise checks.BadTypeError(
            f"energy must be RieszEnergy(s) or None; got {checks.brief(energy)}"
        )
    goals = {"kernel": kernel, "energy": energy, "latin": checks.flag("latin", latin) or None}
    given = [f"{k}={checks.brief(v)}" for k, v in reversed(goals.items()) if v is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} each say what to minimise; leave one of them out")
    method: Method = Auto("latin" if latin else "points", kernel is None)
    method = method if energy is None else LeastEnergy(energy)
    with blas.one_thread(), shown(checks.flag("progress", progress)):
        request = _request(n, dim, kernel, measure, start, rng, "numba", may_be_empty=True)
        if (kept := request.start) is None:
            return _placed(method, request, "equal").nodes
        if len(kept) == request.n:
            return kept.copy()
        return np.vstack([kept, _placed(method, request, "equal").nodes[len(kept) :]])
