"""The worst-case error of a rule.

`worst_case` picks the formula. `feature_sums` is the one for a Gaussian, which has no floor.
"""

from fastkq.error.worst_case import RoundingFloorWarning, worst_case_error

__all__ = ["RoundingFloorWarning", "worst_case_error"]
