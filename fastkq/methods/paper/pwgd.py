"""Tanaka's point-wise gradient descent. One sweep is written out in
`fastkq._numpy.points.sweep`.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from fastkq._support import checks, costs, limits, progress, specs
from fastkq._support.specs import Array, Descent
from fastkq.energies import Energy, KernelEnergy, RieszEnergy, TanakaEnergy, energy_value
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.paper import sweeps as sweeps_on_a_shape
from fastkq.methods.paper.endings import report_of
from fastkq.problem import Problem

_PAPER_ENERGY = TanakaEnergy()
_SWEEPS = {"stop": 1_000, "slide": 200_000}
_DEFAULT_SECONDS = 60.0  # large n lowers the default budget to this
_WATCH_EVERY = 50  # sweeps between looks at the energy, when the step adapts


@dataclass(frozen=True)
class PWGD(Method):
    """Tanaka's method: move each node in turn down the gradient of an energy.

    The box is scaled to the unit cube. A ``start`` of n nodes is where they begin. One of fewer
    stays fixed while nodes are added. With `RieszEnergy` the shape keeps its proportions, lengths
    are in spacings, nodes always slide, and tol is 1e-6 by default.

    Parameters
    ----------
    energy : TanakaEnergy, KernelEnergy or RieszEnergy, default TanakaEnergy()
    step : float, optional
        γ. By default the paper's 1 (less above 3-D), or 0.1 for `KernelEnergy`. With
        ``walls="slide"`` the default starts there and adapts, so that the energy falls.
    tol : float, optional
        Stop once every gradient in a sweep is shorter. By default the paper's: 1e-5 up to 2-D,
        and 1e-4 above. 0 runs all sweeps.
    max_sweeps : int, optional
        By default 1,000, or 200,000 when sliding; fewer where that would take minutes.
    walls : {"stop", "slide"}, default "stop"
        Shorten a step to end at the wall, as published, or project it.

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.quadrature(10, dim=2, method=kq.PWGD(walls="slide"), rng=0).report.status
    'converged'
    """

    energy: Energy = _PAPER_ENERGY
    step: float | None = None
    tol: float | None = None
    max_sweeps: int | None = None
    walls: Literal["stop", "slide"] = "stop"

    _weights: ClassVar[str | None] = "optimal"

    def __post_init__(self) -> None:
        if not isinstance(self.energy, TanakaEnergy | KernelEnergy | RieszEnergy):
            raise checks.BadTypeError(
                "energy must be TanakaEnergy(), KernelEnergy() or RieszEnergy(s); "
                f"got {checks.brief(self.energy)}"
            )
        if self.step is not None:
            object.__setattr__(self, "step", checks.real("step", self.step, above=0))
        if self.tol is not None:
            object.__setattr__(self, "tol", checks.real("tol", self.tol, least=0))
        if self.max_sweeps is not None:
            object.__setattr__(self, "max_sweeps", checks.integer("max_sweeps", self.max_sweeps, 0))
        checks.choice("walls", self.walls, _SWEEPS)

    def _refusal(self, problem: Problem) -> str | None:
        return self.energy._refusal(problem)

    def _run(self, request: Request) -> Outcome:
        if isinstance(self.energy, RieszEnergy):
            return sweeps_on_a_shape.run(
                request, self.energy.s, self.step, self.tol, self.max_sweeps
            )
        problem, n = request.problem.standard, request.n
        potential, field = self.energy._terms(problem, n)
        cost = costs.sweep_seconds(n, problem.dim, problem.mean_cost)
        affordable = max(20, int(_DEFAULT_SECONDS / cost))
        budget = (
            min(_SWEEPS[self.walls], affordable) if self.max_sweeps is None else self.max_sweeps
        )
        # A run with a tolerance may end long before its budget.
        sweeps = budget if self.tol == 0 else min(budget, 20)
        limits.need_time(cost * sweeps, f"PWGD on {n:,} nodes", "use method='relax'")

        x, fixed = _initial(request)
        if potential.is_singular:
            checks.apart("start", x)
        step = self.step or self.energy._step(problem.dim, field)
        tol = (1e-5 if problem.dim <= 2 else 1e-4) if self.tol is None else self.tol
        descent = Descent(step, tol, self.walls == "slide", fixed, potential.is_singular)
        adaptive = descent.slide and self.step is None
        batch = _WATCH_EVERY if adaptive else int(np.clip(0.2 / cost, 1, 1000))

        done, ending, level, ceiling = 0, specs.RUNNING, np.inf, np.inf
        with progress.task("pwgd", budget) as advance:
            while done < budget and ending == specs.RUNNING:
                x, ran, ending = problem.loops.sweeps(
                    potential, problem.mean, field, descent, problem.bounds, x,
                    min(batch, budget - done),
                )  # fmt: skip
                x = problem.measure.nearest(x)  # a sweep knows only the bounding box
                done += ran
                advance(ran)
                if adaptive:
                    before, level = level, energy_value(problem, potential, field, x)
                    if level < before - 1e-15 * abs(level):
                        descent = descent._replace(step=min(1.1 * descent.step, ceiling))
                    else:  # too long a step, which must not come back
                        ceiling = 0.8 * descent.step
                        descent = descent._replace(step=descent.step / 2)

        nodes = request.problem.from_standard(x)
        if request.start is not None:
            nodes[:fixed] = request.start[:fixed]
        return Outcome(nodes, report_of(ending, done))


def _initial(request: Request) -> tuple[Array, int]:
    """The first nodes, in standard coordinates, and how many of them are fixed."""
    problem, n, rng, start, _ = request
    given = np.empty((0, problem.dim)) if start is None else problem.to_standard(start)
    if len(given) == n:
        return given, 0
    if problem.measure.fills_bounds:
        new = rng.uniform(0.1, 0.9, (n - len(given), problem.dim))
    else:
        new = problem.standard.measure.draws(n - len(given), rng)
    return np.concatenate([given, new]), len(given)
