"""The search for the least Riesz energy on the unit sphere.

Its local minima are hexagonal nets that differ in where their defects lie, and their number grows
exponentially with n. Good ones are often symmetric, and under a group the search is cheaper by the
group's order and has that many times fewer defects to place. So:

1. Several layouts of orbits are searched, and the worse half is dropped after each round. A layout
   may hold a few points more or less than n, which are then taken out or put in.
2. The best of them are released from their symmetry, and the search goes on from there.

A search hops between minima: it moves a crowded point to a hole, or shakes all, and descends.
"""

import math
from collections.abc import Callable

import numpy as np

from fastkq._support import costs, progress
from fastkq._support.specs import Array
from fastkq.methods.packing import riesz
from fastkq.methods.spread import sphere
from fastkq.methods.steps import symmetry
from fastkq.methods.steps.lbfgs import Landscape, Minimum, Patience, minimise
from fastkq.methods.steps.symmetry import Orbits

# Of the time: hops under symmetry, each release, hops without symmetry, and the last descent.
_SYMMETRIC_SHARE, _RELEASE_SHARE, _FREE_SHARE, _LAST_SHARE = 0.65, 0.02, 0.25, 0.1
_FEWEST_WITH_HOLES = 16  # fewer points may settle in a plane, and then have no hull
_ROUNDS = 3
_MOST_LAYOUTS = 8
_POINTS_PER_MISFIT = 400  # a point too many or too few is a defect, which a large set can afford
_LEAST_STEPS_OF_A_LAYOUT = 1500
_STEPS_OF_A_HOP, _LAST_STEPS = 400, 3000
_LONG_MEMORY, _LAST_SHAKE = 20, 1e-3
_SETTLED = 1e-5
_LONGEST_MOVE = 0.4  # spacings
_RESTART_AFTER = 12  # hops without a gain
# The shares of the points and of the holes that a hop picks from, the worst most often.
_MOST_CROWDED, _LARGEST_HOLES = 0.3, 0.15
_SHAKEN, _SHAKE = 0.2, 0.3  # the share of hops that shake, and by how many spacings
_HEAT = 0.003  # the mean rise that a hop may keep, in the units of `riesz.scaled`


class _Search:
    """Hops between the minima of one layout. ``best`` holds its free points."""

    def __init__(
        self, orbits: Orbits, s: float, rng: np.random.Generator, start: Array | None = None
    ) -> None:
        self.orbits, self._s, self._rng, self._sizes = orbits, s, rng, orbits.sizes
        self._h = math.sqrt(4 * math.pi / orbits.n)
        self._landscape = Landscape(self._evaluate, sphere.unit, _LONGEST_MOVE * self._h, True)
        self.cost = riesz.step_seconds(len(self._sizes), orbits.n, 3, s)
        self._now = self.best = Minimum(
            self._scattered() if start is None else start, math.inf, 0, False
        )
        self._idle, self._restarts = 0, start is None

    def _scattered(self) -> Array:
        return sphere.unit(self._rng.normal(size=(self.orbits.free, 3)))

    def _potentials(self, x: Array) -> tuple[Array, Array]:
        return riesz.potentials(
            self.orbits.leaders(x) / self._h, self.orbits.unfolded(x) / self._h, self._s
        )

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        """Per member of the group."""
        try:
            values, slopes = self._potentials(x)
        except ValueError:  # an overflow
            return math.inf, x
        value, slope = riesz.scaled(float(self._sizes @ values), self._s, self.orbits.n)
        slopes = slopes[: len(x)] * (2 * slope / self._h)
        outwards = np.einsum("ij,ij->i", slopes, x)[:, None]
        return value / len(self.orbits.group), slopes - outwards * x

    def _descend(self, x: Array, steps: int) -> Minimum:
        found = minimise(self._landscape, x, steps, Patience(_SETTLED))
        if found.value <= self.best.value:
            self.best = found
        return found

    def resume(self, steps: int) -> None:
        """Descend further from the best points, and hop from there next."""
        self._now = self._descend(self.best.x, steps)

    def polish(self, steps: int) -> None:
        """To rounding. Some modes are so soft that a first step gains nothing that can be seen, so
        a small shake comes first, from which descent learns the curvature.
        """
        x = self.best.x + _LAST_SHAKE * self._h * self._rng.normal(size=self.best.x.shape)
        found = minimise(self._landscape, sphere.unit(x), steps, Patience(0.0, memory=_LONG_MEMORY))
        self.best = min(self.best, found, key=lambda each: each.value)

    def _hopped(self, x: Array) -> Array:
        rng = self._rng
        if self.orbits.n < _FEWEST_WITH_HOLES or rng.random() < _SHAKEN:
            return sphere.unit(x + _SHAKE * self._h * rng.normal(size=x.shape))
        _, centres, radii = sphere.holes(self.orbits.unfolded(x))
        by_potential = np.argsort(-self._potentials(x)[0][: len(x)])
        crowded = by_potential[int(len(x) * _MOST_CROWDED * rng.random() ** 2)]
        hole = np.argsort(-radii)[int(len(radii) * _LARGEST_HOLES * rng.random() ** 2)]
        x = x + 0.02 * self._h * rng.normal(size=x.shape)
        x[crowded] = centres[hole] + 0.1 * self._h * rng.normal(size=3)
        return sphere.unit(x)

    def run(self, seconds: float, advance: Callable[[float], object]) -> None:
        while seconds > 0:
            is_new = self._now.value == math.inf
            if self._restarts and self._idle > _RESTART_AFTER + self.orbits.free // 2:
                self._now, is_new = Minimum(self._scattered(), math.inf, 0, False), True
            x = self._now.x if is_new else self._hopped(self._now.x)
            found = self._descend(x, _STEPS_OF_A_HOP)
            self._idle = 0 if found.value < self._now.value - 10 * _SETTLED else self._idle + 1
            if found.value < self._now.value + _HEAT * self._rng.exponential():
                self._now = found
            spent = found.evaluations * self.cost + costs.hull_seconds(self.orbits.n)
            seconds -= spent
            advance(spent)


def local_minimum(orbits: Orbits, rng: np.random.Generator) -> Array:
    """Free points that are roughly even under the symmetry, from a random start."""
    search = _Search(orbits, 1.0, rng)
    if orbits.free and orbits.n > 1:
        search.resume(_STEPS_OF_A_HOP // 8)
    return search.best.x


def _layouts(n: int, s: float, seconds: float) -> list[Orbits]:
    misfit = min(n // _POINTS_PER_MISFIT, 6)
    sizes = sorted(range(n - misfit, n + misfit + 1), key=lambda size: abs(size - n))
    found = [
        orbits
        for size in sizes
        for orbits in symmetry.rotations(size)
        if orbits.free > 0
        and (size == n or len(orbits.group) >= 10)
        and _LEAST_STEPS_OF_A_LAYOUT * riesz.step_seconds(orbits.free, n, 3, s)
        < max(seconds / 4, 0.5)
    ]
    found.sort(key=lambda orbits: abs(orbits.n - n) - math.log(len(orbits.group)))
    return found[:_MOST_LAYOUTS]


def _of_size(x: Array, n: int) -> Array:
    """Take out the most crowded points, or fill the largest holes."""
    x = riesz.thinned(x, n, 1.0) if len(x) > n else x
    while len(x) < n:
        _, centres, radii = sphere.holes(x)
        x = np.vstack([x, centres[radii.argmax()]])
    return x


def least_energy(n: int, s: float, rng: np.random.Generator) -> Array | None:
    """None if n is too large for a search to be worth more than one descent."""
    seconds = costs.thomson_seconds(n)
    searches = [_Search(orbits, s, rng) for orbits in _layouts(n, s, seconds)]
    whole = symmetry.none(n, 3)
    cost = riesz.step_seconds(n, n, 3, s)
    if not searches or _STEPS_OF_A_HOP * cost > seconds:
        return None
    with progress.task("energy", int(1000 * seconds)) as ticks:

        def advance(spent: float) -> None:
            ticks(int(1000 * spent))

        def released(search: _Search) -> _Search:
            x = _of_size(search.orbits.unfolded(search.best.x), n)
            free = _Search(whole, s, rng, sphere.unit(x + 1e-2 / n**0.5 * rng.normal(size=x.shape)))
            free.resume(int(np.clip(_RELEASE_SHARE * seconds / cost, 40, _STEPS_OF_A_HOP)))
            return free

        best: _Search | None = None
        for _ in range(_ROUNDS):
            for search in searches:
                search.run(_SYMMETRIC_SHARE * seconds / _ROUNDS / len(searches), advance)
            freed = [released(search) for search in searches]
            order = np.argsort([search.best.value for search in freed], kind="stable")
            if best is None or freed[order[0]].best.value < best.best.value:
                best = freed[order[0]]
            searches = [searches[i] for i in order[: -(-len(order) // 2)]]
        assert best is not None
        best.run(_FREE_SHARE * seconds, advance)
        best.polish(int(min(_LAST_STEPS, max(_LAST_SHARE * seconds, 1.0) / cost)))
    return best.best.x
