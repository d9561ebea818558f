"""What a caller may pass as ``measure``."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from fastkq._support import checks
from fastkq.measures.base import MEASURES, Measure
from fastkq.measures.independent import Independent
from fastkq.measures.marginals.convert import is_distribution

MeasureLike: TypeAlias = Measure | Sequence[Any]


def checked_measure(measure: Any) -> Measure:
    if isinstance(measure, Measure):
        return measure
    # A tuple of plain numbers is more likely the ends of an interval than inputs held fixed.
    is_tuple_of_inputs = isinstance(measure, tuple) and any(map(is_distribution, measure))
    if isinstance(measure, list) or is_tuple_of_inputs or is_distribution(measure):
        return Independent(measure)
    raise checks.BadTypeError(
        f"measure must be one of fastkq's {', '.join(MEASURES)}, or a list of SciPy distributions; "
        f"got {checks.brief(measure)} (fastkq.interop.scipy converts a multivariate_normal)"
    )
