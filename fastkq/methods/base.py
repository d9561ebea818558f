"""What a method is given, and what it returns."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fastkq._support.specs import Array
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

    def _reduced(self, problem: Problem) -> Self:
        """The same settings for ``problem.reduced()``, which lacks the axes that are fixed."""
        return self

    @abstractmethod
    def _run(self, request: Request) -> Outcome: ...
