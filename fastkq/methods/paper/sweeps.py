"""The paper's point-wise sweep for a Riesz energy, with each node held in a box or a shape.

A sweep knows no shape, so each node carries the force with which the shape pushed it back the time
before. That keeps it near the shape while the later nodes move. After the sweep the push is taken
off again and the node is projected, which gives the next push. So the fixed points are exactly
those of projected descent.
"""

import math

import numpy as np

from fastkq._support import checks, costs, limits, progress, specs
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Descent, Field
from fastkq.methods.base import Outcome, Request
from fastkq.methods.packing import method, riesz
from fastkq.methods.paper.endings import report_of
from fastkq.methods.spread import sphere
from fastkq.methods.steps import symmetry
from fastkq.methods.steps.farthest import farthest
from fastkq.problem import Problem
from fastkq.rule import Report

_TOLERANCE = 1e-6  # of a gradient, where lengths are in spacings
_MOST_SWEEPS = 200_000
_TRIAL_SECONDS, _SECONDS = 2.0, 15.0
_TRIAL_SWEEPS = 250
_OVERHEAD = 1.5e-4  # seconds of Python in a sweep
_LONGEST_MOVE = 0.5  # spacings
_QUIET = 1e-4  # spacings
_ROUNDING = 1e-14


class _Run:
    """Sweeps from one start. Lengths are in ``unit``, about a spacing."""

    def __init__(
        self, problem: Problem, s: float, x: Array, fixed: int, unit: float, step: float | None
    ) -> None:
        self.x, self.sweeps, self.largest_gradient = x, 0, math.inf
        self._problem, self._fixed, self._unit, self._adapts = problem, fixed, unit, step is None
        self._potential = specs.riesz(s, problem.dim)
        self._step = step or 0.2 / (max(abs(s), 1) * max(s + 1, 1))  # over a neighbour's curvature
        self._pushes, self._ceiling = np.zeros(x.shape), math.inf
        self.energy = self._energy(x)

    def _local(self, x: Array) -> Array:
        return (x - self._problem.origin) / self._unit

    def _energy(self, x: Array) -> float:
        if self._potential.is_singular and len(checks.distinct(x)[0]) < len(x):
            return math.inf
        with np.errstate(all="ignore"):
            energy = float(self._problem.loops.pair_energy(self._potential, self._local(x)))
        return energy if math.isfinite(energy) else math.inf

    def _swept(self) -> tuple[Array, Array]:
        problem, u, far = self._problem, self._local(self.x), np.full(self._problem.dim, 1e150)
        unused = specs.GaussianBox(far, -far, far)  # the field does not pull
        descent = Descent(self._step, 0.0, True, self._fixed, False)
        field = Field(0.5, 0.0, 0.0, 0.0, False)
        v = problem.loops.sweeps(
            self._potential, unused, field, descent, (-far, far), u, 1, -self._pushes
        )[0]
        free = self.x + self._unit * np.clip(v - u - self._step * self._pushes, -1e6, 1e6)
        x = problem.measure.nearest(free)
        x[: self._fixed] = self.x[: self._fixed]
        return x, (x - free) / (self._unit * self._step)

    def sweep(self) -> None:
        """A sweep that raises the energy is undone, and an adaptive step is then shortened."""
        (x, pushes), self.sweeps = self._swept(), self.sweeps + 1
        energy, move = self._energy(x), float(np.abs(x - self.x).max()) / self._unit
        is_worse = energy > self.energy + _ROUNDING * abs(self.energy) or move > _LONGEST_MOVE
        if energy == math.inf or (self._adapts and is_worse):
            if move < _QUIET:  # the step itself is too long, and must not come back
                self._ceiling = 0.8 * self._step
            self._step *= 0.6
            self._pushes = (self._pushes + pushes) / 2 if energy < math.inf else 0 * pushes
            return
        self.x, self.energy, self._pushes = x, energy, pushes
        self.largest_gradient = move / self._step
        self._step = min(1.02 * self._step, self._ceiling) if self._adapts else self._step

    def until(self, sweeps: int, tol: float, advance: Advance) -> None:
        while self.sweeps < sweeps and self.largest_gradient >= tol and self._step > 1e-300:
            self.sweep()
            advance(1)


def _starts(request: Request, count: int) -> list[Array]:
    problem, n, rng = request[:3]
    found, shape = method.starts(request), problem.shape
    if shape is not None and sphere.is_sphere(shape) and shape.dim == 3:
        layouts = [
            orbits for orbits in symmetry.rotations(n) if orbits.free and len(orbits.group) <= 12
        ]
        for i in range(count - 1):
            orbits = layouts[i % len(layouts)]
            x = orbits.unfolded(sphere.unit(rng.normal(size=(orbits.free, 3))))
            found.append(sphere.placed(shape, x, rng))
    return found[:count]


def run(
    request: Request, s: float, step: float | None, tol: float | None, most: int | None
) -> Outcome:
    """With no start and no limit on the sweeps, several starts are tried, and the best goes on."""
    problem, n, rng, start, _ = request
    cost = costs.sweep_seconds(n, problem.dim, 0) + _OVERHEAD
    budget = int(np.clip(_SECONDS / cost, 20, _MOST_SWEEPS)) if most is None else most
    limits.need_time(
        cost * (budget if tol == 0 else min(budget, 20)),
        f"PWGD on {n:,} nodes",
        "use points(energy=...)",
    )
    fixed = len(start) if start is not None and request.extends else 0
    if start is None:
        starts = _starts(
            request, max(int(_TRIAL_SECONDS / cost / _TRIAL_SWEEPS), 1) if most is None else 1
        )
    else:
        if s >= 0:
            checks.apart("start", start)
        starts = [farthest(start, problem.measure.draws(8 * n, rng), n) if fixed else start]
    if n == 1:
        return Outcome(starts[0], Report("pwgd", "converged", 0, "one node has no energy"))
    tol, unit = _TOLERANCE if tol is None else tol, riesz.typical_gap(starts[0])
    runs = [_Run(problem, s, x, fixed, unit, step) for x in starts]
    with progress.task("pwgd", budget) as advance:
        for trial in runs if len(runs) > 1 else ():
            trial.until(_TRIAL_SWEEPS, tol, int)
        best = min(runs, key=lambda trial: trial.energy)
        best.until(budget, tol, advance)
    is_met = best.largest_gradient < tol
    if not is_met and best.sweeps < budget:
        return Outcome(best.x, Report("pwgd", "stalled", best.sweeps, "no step lowers the energy"))
    return Outcome(best.x, report_of(specs.CONVERGED if is_met else specs.RUNNING, best.sweeps))
