"""A quadrature rule, and the report of how it was made."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.integrands import Integrand
from fastkq._support.specs import Array
from fastkq._support.value import Value
from fastkq.error import worst_case_error
from fastkq.kernels import Kernel
from fastkq.measures import Measure, MeasureLike
from fastkq.problem import Problem

__all__ = ["Report", "Rule"]

Status: TypeAlias = Literal["converged", "max_iterations", "stalled", "unknown"]


@dataclass(frozen=True)
class Report:
    """How a rule was made.

    Attributes
    ----------
    method : the method that ran. Under ``method="auto"`` it is the one chosen.
    status : "converged" if the method met its own test, "max_iterations" if its budget ran out
        first, "stalled" if it could not go on, and "unknown" for a rule that fastkq did not make.
    iterations : sweeps, steps or greedy choices.
    message : details for people to read. Its wording may change.
    """

    method: str
    status: Status
    iterations: int
    message: str = ""

    def __post_init__(self) -> None:
        checks.choice("status", self.status, get_args(Status))
        object.__setattr__(self, "iterations", checks.integer("iterations", self.iterations, 0))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Rule(Value):
    """Nodes (n, dim) and weights (n,), both read-only, for a kernel and a measure."""

    nodes: Array
    weights: Array
    kernel: Kernel
    measure: Measure
    report: Report

    def __init__(
        self,
        nodes: ArrayLike,
        weights: ArrayLike | None = None,
        kernel: Kernel | None = None,
        measure: MeasureLike | None = None,
        report: Report | None = None,
    ) -> None:
        """Wrap nodes of your own. The defaults are those of `worst_case_error`."""
        x = checks.points("nodes", nodes)
        problem = Problem(kernel, measure, x.shape[1], source=f"nodes of shape {x.shape}")
        equal = np.full(len(x), problem.mass / len(x))
        w = equal if weights is None else checks.vector("weights", weights, len(x))
        if not isinstance(report, Report | None):
            raise checks.BadTypeError(
                f"report must be a Report or None; got {checks.brief(report)}"
            )
        self._set(
            nodes=checks.frozen(x),
            weights=checks.frozen(w),
            kernel=problem.kernel,
            measure=problem.measure,
            report=report or Report("given", "unknown", 0),
        )

    @cached_property
    def wce(self) -> float:
        """The worst-case error itself, not its square. It is computed on first use."""
        return worst_case_error(self.nodes, self.weights, kernel=self.kernel, measure=self.measure)

    def integrate(
        self,
        f: Callable[[Array], Any] | ArrayLike,
        *,
        vectorized: bool = True,
        executor: Executor | None = None,
    ) -> Any:
        """Σ_j w_j f(x_j): a number, or an array if f is vector-valued.

        Parameters
        ----------
        f : takes points (m, dim) and returns (m,) or (m, ...), real or complex. Or the values
            themselves, one row for each node.
        vectorized : if False, f takes one point (dim,) and returns a number or an array.
        executor : spreads the evaluations, one node to a task up to 1,024 nodes.

        Raises
        ------
        IntegrandError
            If f raises, or returns a wrong shape or a value that is not finite.
        """
        if callable(f):
            values = Integrand.checked(f, vectorized, executor).values_at(self.nodes)
        elif np.isscalar(f) or f is None:
            raise checks.BadTypeError(
                f"f must be a function, or its values at the nodes; got {checks.brief(f)}"
            )
        else:
            values = checks.values("f", f, len(self.nodes))
        # Summing along the last axis is pairwise, and does not depend on BLAS threads.
        total = (np.ascontiguousarray(np.moveaxis(values, 0, -1)) * self.weights).sum(axis=-1)
        return total if total.ndim else total.item()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that `fastkq.load` restores whole, or a .csv of nodes and weights."""
        from fastkq.files import save

        save(self, path)
