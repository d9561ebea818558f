"""The best weights for given nodes.

`optimal` solves for them with `factors`, or `nnls` if they have to be non-negative, or by the
`iterative` solver if they are many. `health` warns of unfit ones. `floored` serves the series
kernel, and `caratheodory` recombination.
"""

from fastkq.weights.health import WeightsWarning
from fastkq.weights.optimal import optimal_weights

__all__ = ["WeightsWarning", "optimal_weights"]
