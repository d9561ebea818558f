"""Tanaka's point-wise gradient descent, which is Algorithm 1 of the paper.

    for each sweep, up to the budget:
        for each node x_i in turn:
            g_i = the energy's gradient in x_i, at the nodes as they now are
            x_i = x_i - γ g_i, or as far as the box allows
        stop if every |g_i| was under the tolerance

`_Run.until` is the outer loop. The inner one is the hot loop ``sweeps``, which
`fastkq._numpy.points.sweep` writes out.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from fastkq._support import checks, costs, limits, progress, specs
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Descent, Field
from fastkq.energies import Energy, KernelEnergy, RieszEnergy, TanakaEnergy, energy_value
from fastkq.methods.base import Method, Outcome, Request
from fastkq.methods.packing import method as packing
from fastkq.methods.packing.riesz import typical_gap
from fastkq.methods.steps.greedy import farthest
from fastkq.problem import Problem
from fastkq.rule import Report, Status

_PAPER_ENERGY = TanakaEnergy()
_SWEEPS = {"stop": 1_000, "slide": 200_000}
_SECONDS, _RIESZ_SECONDS = 60.0, 15.0  # large n lowers the default budget to these
_WATCH_EVERY = 50  # sweeps between looks at the energy, when the step adapts
# For a Riesz energy, whose lengths are in spacings.
_TOLERANCE, _LONGEST_MOVE, _TINY_MOVE = 1e-6, 0.5, 1e-4
_TRIAL_SWEEPS, _TRIAL_SECONDS = 250, 2.0  # from each of several starts, and from all
_OVERHEAD = 1.5e-4  # seconds of Python in one of its sweeps
_NO_STEP = -1
_ENDINGS: dict[int, tuple[Status, str]] = {
    specs.CONVERGED: ("converged", "every gradient is below tol"),
    specs.RUNNING: ("max_iterations", "max_sweeps ran out before every gradient was below tol"),
    specs.STUCK: ("stalled", "nodes are stuck on a wall; walls='slide' lets them move along it"),
    specs.SINGULAR: ("stalled", "a gradient overflowed; spread the start, or raise the margin"),
    _NO_STEP: ("stalled", "no step lowers the energy"),
}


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
        problem, n, _, start, _ = request
        is_riesz = isinstance(self.energy, RieszEnergy)
        fixed = len(start) if start is not None and request.extends else 0
        cost = (
            costs.sweep_seconds(n, problem.dim, 0 if is_riesz else problem.mean_cost)
            + _OVERHEAD * is_riesz
        )
        seconds, most = (
            (_RIESZ_SECONDS, _SWEEPS["slide"]) if is_riesz else (_SECONDS, _SWEEPS[self.walls])
        )
        budget = (
            int(np.clip(seconds / cost, 20, most)) if self.max_sweeps is None else self.max_sweeps
        )
        # A run with a tolerance may end long before its budget.
        sweeps = budget if self.tol == 0 else min(budget, 20)
        instead = "use points(energy=...)" if is_riesz else "use method='relax'"
        limits.need_time(cost * sweeps, f"PWGD on {n:,} nodes", instead)
        if isinstance(self.energy, RieszEnergy):
            count = int(_TRIAL_SECONDS / cost / _TRIAL_SWEEPS) if self.max_sweeps is None else 1
            run: _Run = self._best_trial(request, self.energy.s, fixed, count)
        else:
            run = self._in_the_box(request, self.energy, fixed, cost)
        with progress.task("pwgd", budget) as advance:
            run.until(budget, advance)
        nodes = run.x if is_riesz else problem.from_standard(run.x)
        status, message = _ENDINGS[run.ending]
        nodes[:fixed] = nodes[:0] if start is None else start[:fixed]
        return Outcome(nodes, Report("pwgd", status, run.sweeps, message))

    def _in_the_box(
        self, request: Request, energy: TanakaEnergy | KernelEnergy, fixed: int, cost: float
    ) -> "_Run":
        problem, n, rng, start = request.problem.standard, *request[1:4]
        x = np.empty((0, problem.dim)) if start is None else request.problem.to_standard(start)
        if problem.measure.fills_bounds:
            x = np.vstack([x, rng.uniform(0.1, 0.9, (n - len(x), problem.dim))])
        elif len(x) < n:
            x = np.vstack([x, problem.measure.draws(n - len(x), rng)])
        potential, field = energy._terms(problem, n)
        tol = (1e-5 if problem.dim <= 2 else 1e-4) if self.tol is None else self.tol
        step, slides = self.step or energy._step(problem.dim, field), self.walls == "slide"
        descent = Descent(step, tol, slides, fixed, potential.is_singular)
        adapts = slides and self.step is None
        batch = _WATCH_EVERY if adapts else int(np.clip(0.2 / cost, 1, 1000))
        return _Run(problem, potential, field, descent, x, adapts, batch)

    def _best_trial(self, request: Request, s: float, fixed: int, count: int) -> "_Run":
        """Of up to ``count`` starts, after a few sweeps from each."""
        problem, n, rng, start, _ = request
        if start is None:
            starts = packing.starts(request, count)[: max(count, 1)]
        else:
            starts = [
                farthest(problem.loops, start, problem.measure.draws(8 * n, rng), n)
                if fixed
                else start.copy()
            ]
        step = self.step or 0.2 / (max(abs(s), 1) * max(s + 1, 1))  # over a neighbour's curvature
        descent = Descent(step, _TOLERANCE if self.tol is None else self.tol, True, fixed, False)
        unit = typical_gap(starts[0]) if n > 1 else 1.0
        runs = [_ProjectedRun(problem, s, descent, x, self.step is None, unit) for x in starts]
        for trial in runs if len(runs) > 1 else ():
            trial.until(_TRIAL_SWEEPS, int)
        return min(runs, key=lambda trial: trial.energy)


@dataclass
class _Run:
    """Sweeps from the nodes x, in batches, after each of which the step may adapt."""

    problem: Problem
    potential: specs.Potential
    field: Field
    descent: Descent
    x: Array
    adapts: bool
    batch: int
    sweeps: int = 0
    ending: int = specs.RUNNING
    energy: float = math.inf
    ceiling: float = math.inf  # for the step, since a longer one has failed

    def __post_init__(self) -> None:
        if self.potential.is_singular:
            checks.apart("start", self.x)

    def until(self, sweeps: int, advance: Advance) -> None:
        while (done := self.sweeps) < sweeps and self.ending == specs.RUNNING:
            self._sweep(min(self.batch, sweeps - done))
            advance(self.sweeps - done)

    def _scale_step(self, factor: float, is_too_long: bool = False) -> None:
        self.ceiling = 0.8 * self.descent.step if is_too_long else self.ceiling
        self.descent = self.descent._replace(step=min(factor * self.descent.step, self.ceiling))

    def _sweep(self, count: int) -> None:
        problem, terms = self.problem, (self.field, self.descent, self.problem.bounds)
        x, ran, self.ending = problem.loops.sweeps(
            self.potential, problem.mean, *terms, self.x, count
        )
        self.x, self.sweeps = problem.measure.nearest(x), self.sweeps + ran
        if self.adapts:
            before = self.energy
            self.energy = energy_value(problem, self.potential, self.field, self.x)
            has_fallen = self.energy < before - 1e-15 * abs(self.energy)
            self._scale_step(1.1 if has_fallen else 0.5, not has_fallen)


class _ProjectedRun(_Run):
    """For a Riesz energy, which presses nodes against the border of a box or a shape.

    The hot loop knows no shape, so each node carries the force with which the shape pushed it back
    the time before. After a sweep that push is taken off again and the node is projected, which
    gives the next push. So the fixed points are exactly those of projected descent.
    """

    def __init__(
        self, problem: Problem, s: float, descent: Descent, x: Array, adapts: bool, unit: float
    ) -> None:
        only_pairs = Field(0.5, 0.0, 0.0, 0.0, False)
        super().__init__(problem, specs.riesz(s, problem.dim), only_pairs, descent, x, adapts, 1)
        self._unit, self._pushes = unit, np.zeros(x.shape)
        self.energy = self._energy(x)

    def _energy(self, x: Array) -> float:
        if self.potential.is_singular and len(checks.distinct(x)[0]) < len(x):
            return math.inf
        with np.errstate(all="ignore"):
            energy = self.problem.loops.pair_energy(
                self.potential, (x - self.problem.origin) / self._unit
            )
        return float(energy) if math.isfinite(energy) else math.inf

    def _sweep(self, count: int) -> None:
        """One that raises the energy is undone, and the step is shortened."""
        problem, step, fixed = self.problem, self.descent.step, self.descent.fixed
        u, far = (self.x - problem.origin) / self._unit, np.full(problem.dim, 1e150)
        terms = specs.GaussianBox(far, -far, far), self.field, self.descent, (-far, far)
        v = problem.loops.sweeps(self.potential, *terms, u, 1, -self._pushes)[0]
        free = self.x + self._unit * np.clip(v - u - step * self._pushes, -1e6, 1e6)
        x = np.vstack([self.x[:fixed], problem.measure.nearest(free[fixed:])])
        pushes = (x - free) / (self._unit * step)
        energy = self._energy(x)
        self.sweeps += 1
        move = float(np.abs(x - self.x).max()) / self._unit
        is_worse = energy > self.energy + 1e-14 * abs(self.energy) or move > _LONGEST_MOVE
        if energy == math.inf or (self.adapts and is_worse):
            self._scale_step(0.6, move < _TINY_MOVE)
            self._pushes = (self._pushes + pushes) / 2 if energy < math.inf else 0 * pushes
            self.ending = specs.RUNNING if self.descent.step > 1e-300 else _NO_STEP
        else:
            self.x, self.energy, self._pushes = x, energy, pushes
            self.ending = specs.CONVERGED if move < self.descent.tol * step else specs.RUNNING
            self._scale_step(1.02 if self.adapts else 1.0)
