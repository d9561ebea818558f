"""What a method is given, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.measures import Shape
from fastkq.problem import Problem
from fastkq.rule import Report


class Request(NamedTuple):
    """``start`` is inside the support, with at most n rows. Weights are for mass 1."""

    problem: Problem
    n: int
    rng: np.random.Generator
    start: Array | None = None
    start_weights: Array | None = None

    @property
    def extends(self) -> bool:
        return self.start is not None and len(self.start) < self.n

    def reduced(self) -> "Request":
        """The same request for ``problem.reduced()``."""
        start = None if self.start is None else self.start[:, self.problem.varying]
        return self._replace(problem=self.problem.reduced(), start=start)


def shape_of(problem: Problem) -> Shape:
    assert problem.shape is not None
    return problem.shape


def is_small_box(problem: Problem) -> bool:
    """Whether the measure is a box of up to three dimensions."""
    return problem.measure.fills_bounds and problem.dim <= 3


class Outcome(NamedTuple):
    nodes: Array
    report: Report
    weights: Array | None = None


class Method(ABC):
    """The settings of a method."""

    # The weights that go with its nodes; None if it makes its own.
    _weights: ClassVar[str | None]

    def _refusal(self, problem: Problem) -> str | None:
        """Why the method does not serve this kernel and measure, with a remedy; None if it does."""
        return None

    def _reduced(self, problem: Problem) -> "Method":
        """The same method for ``problem.reduced()``, which lacks the axes that are fixed."""
        return OnTheGround(self) if problem.is_lifted else self

    def _lifted(self, problem: Problem) -> tuple[Self, Array]:
        """The same settings for ``problem.on_the_ground()``, and any points that they hold."""
        return self, np.empty((0, problem.dim))

    @abstractmethod
    def _run(self, request: Request) -> Outcome: ...


@dataclass(frozen=True)
class OnTheGround(Method):
    """Runs a method on a shape's ground, and brings the nodes back to its own coordinates."""

    method: Method

    @property
    def _weights(self) -> str | None:  # type: ignore[override]
        return self.method._weights

    def _refusal(self, problem: Problem) -> str | None:
        return self.method._refusal(problem)

    def _run(self, request: Request) -> Outcome:
        problem, start = request.problem, request.start
        method, given = self.method._lifted(problem)
        if start is not None:
            given, start = np.vstack([start, given]), problem.lifted("start", start)
        outcome = method._run(request._replace(problem=problem.on_the_ground(), start=start))
        nodes = shape_of(problem).lowered(outcome.nodes)
        # The way there and back would change the last bits of a given point, or its turn.
        first, group = checks.distinct(np.vstack([problem.lifted("start", given), outcome.nodes]))
        rows = first[group[len(given) :]]
        nodes[rows < len(given)] = given[rows[rows < len(given)]]
        if request.start is not None and start is not None:  # it may name one place in two ways
            stays = np.flatnonzero((outcome.nodes[: len(start)] == start).all(axis=1))
            nodes[stays] = request.start[stays]
        return outcome._replace(nodes=nodes)
