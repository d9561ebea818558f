"""A matrix of pair interactions as a SciPy `LinearOperator`."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from fastkq._support.specs import Array, Potential
from fastkq.summation.audit import Goal
from fastkq.summation.columns import Columns
from fastkq.summation.sums import PairSums


class PairOperator(LinearOperator):
    """Solvers need one matrix throughout. So the plan is settled here, on charges of one sign and
    of random signs, and later products leave it as it is.
    """

    def __init__(
        self,
        backend: str,
        potential: Potential,
        x: Array,
        y: Array,
        tol: float,
        executor: Executor | None = None,
    ) -> None:
        super().__init__(np.float64, (len(x), len(y)))
        self._arguments = backend, potential, x, y, tol
        self._transposed: PairOperator | None = self if x is y else None
        self._sums = PairSums(backend, potential, x, y, Goal(tol, reused=True), executor)
        self._executor = executor
        if len(x) and len(y):
            self._sums.settle()

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the executor, which belongs to this process."""
        return type(self), self._arguments

    def _matmat(self, v: Any) -> NDArray[Any]:
        columns = Columns("v", v, self.shape[1])
        return columns.restored(self._sums(columns.real).values)

    _matvec = _matmat

    def _adjoint(self) -> "PairOperator":
        if self._transposed is None:
            backend, potential, x, y, tol = self._arguments
            self._transposed = PairOperator(backend, potential, y, x, tol, self._executor)
            self._transposed._transposed = self
        return self._transposed

    _transpose = _adjoint

    def _rmatmat(self, v: Any) -> NDArray[Any]:
        return self._adjoint()._matmat(v)

    _rmatvec = _rmatmat
