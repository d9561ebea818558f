"""One step of the greedy methods, over all candidates."""

from collections.abc import Callable

from fastkq._numpy.pairs.sums import gram
from fastkq._support.specs import Array, Potential


def residual_rows(potential: Potential, candidates: Array) -> Callable[[Array, int, int], None]:
    """A function of (factor, rank, pivot) that writes a Cholesky factor's next row, unscaled."""

    def write(factor: Array, rank: int, pivot: int) -> None:
        gram(potential, candidates[[pivot]], candidates, factor[rank : rank + 1])
        factor[rank] -= factor[:rank, pivot] @ factor[:rank]

    return write
