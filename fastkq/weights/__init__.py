"""The best weights for given nodes."""

from fastkq.weights.health import WeightsWarning
from fastkq.weights.optimal import optimal_weights

__all__ = ["WeightsWarning", "optimal_weights"]
