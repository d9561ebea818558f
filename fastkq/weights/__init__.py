"""The best weights for given nodes."""

from fastkq.weights.optimal import optimal_weights

__all__ = ["optimal_weights"]
