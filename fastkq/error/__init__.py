"""The worst-case error of a rule."""

from fastkq.error.worst_case import RoundingFloorWarning, worst_case_error

__all__ = ["RoundingFloorWarning", "worst_case_error"]
