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
from fastkq.measures import Measure, MeasureLike, points_and_measure
from fastkq.problem import Problem

__all__ = ["Report", "Rule"]

Status: TypeAlias = Literal["converged", "max_iterations", "stalled", "unknown"]


@dataclass(frozen=True)
class Report:
    """How a rule was made.

    Parameters
    ----------
    method : str
        The method that ran. Under ``method="auto"`` it is the one chosen.
    status : {"converged", "max_iterations", "stalled", "unknown"}
        The method met its own test, its budget ran out first, it could not go on, or fastkq did
        not make the rule. The rule is valid under each.
    iterations : int
        Sweeps, steps or greedy choices.
    message : str, optional
        Details for people to read. Its wording may change.

    Examples
    --------
    >>> import fastkq as kq
    >>> report = kq.quadrature(5, dim=2, method="sbq").report
    >>> report.method, report.status, report.iterations
    ('sbq', 'converged', 5)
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
    """Nodes and weights, for a kernel and a measure. It is frozen.

    `quadrature` makes one. The constructor wraps nodes of your own.

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
    weights : array_like of shape (n,), optional
        By default every node has an equal share of the measure's mass.
    kernel, measure : optional
        As in `quadrature`.
    report : Report, optional
        How it was made.

    Attributes
    ----------
    nodes, weights, kernel, measure, report
        As given, or their defaults. The arrays are read-only.
    wce : float
        The worst-case error.

    Examples
    --------
    >>> import fastkq as kq
    >>> simpson = kq.Rule([0, 0.5, 1], [1 / 6, 4 / 6, 1 / 6])
    >>> round(simpson.integrate(lambda x: x[:, 0] ** 3), 12)
    0.25
    """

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
        x, measure = points_and_measure("nodes", nodes, measure)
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
        """The worst-case error for the kernel, not its square. It is computed on first use.

        It is no error bar for an integrand: `estimate` gives that.

        Returns
        -------
        float

        Examples
        --------
        >>> import fastkq as kq
        >>> rule = kq.Rule([0.25, 0.75])
        >>> rule.wce == kq.worst_case_error(rule.nodes)
        True
        """
        return worst_case_error(self.nodes, self.weights, kernel=self.kernel, measure=self.measure)

    def integrate(
        self,
        f: Callable[[Array], Any] | ArrayLike,
        *,
        vectorized: bool = True,
        executor: Executor | None = None,
    ) -> Any:
        """The weighted sum Σ_j w_j f(x_j).

        Parameters
        ----------
        f : callable or array_like
            Takes points (m, dim) and returns (m,) or (m, ...), real or complex. Or the values
            themselves, one row for each node.
        vectorized : bool, default True
            If False, f takes one point (dim,) and returns a number or an array.
        executor : concurrent.futures.Executor, optional
            Spreads the evaluations, one node to a task up to 1,024 nodes.

        Returns
        -------
        float, complex or ndarray
            An array if f is vector-valued.

        Raises
        ------
        IntegrandError
            If f raises, or returns a wrong shape or a value that is not finite.

        Examples
        --------
        >>> import fastkq as kq
        >>> rule = kq.Rule([0.25, 0.75])
        >>> rule.integrate(lambda x: 4 * x[:, 0]), rule.integrate([1, 3])
        (2.0, 2.0)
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
        """Write the rule, all at once or not at all.

        Parameters
        ----------
        path : str or path
            A name that ends in .csv or .xlsx gets the nodes and weights. Any other gets the .npz
            format, which `fastkq.load` restores whole.

        Returns
        -------
        None

        Examples
        --------
        >>> import fastkq as kq
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kq.Rule([0.25, 0.75]).save(path := pathlib.Path(folder, "rule.csv"))
        ...     path.read_text().split()
        ['x1,weight', '0.25,0.5', '0.75,0.5']
        """
        from fastkq.files import save

        save(self, path)
