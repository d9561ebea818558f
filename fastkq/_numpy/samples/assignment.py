"""Assigning points to distinct samples: each takes the best of those near it."""

import numpy as np

from fastkq._support.specs import Array, Assignment, Indices


def reassign(assignment: Assignment, chosen: Indices, owed: Array) -> None:
    """Move each point in turn to its cheapest free sample. Updates ``chosen`` and ``owed``."""
    is_taken = np.isin(np.arange(len(assignment.points)), chosen)
    for i, (options, near) in enumerate(
        zip(assignment.options, assignment.neighbours, strict=True)
    ):
        is_taken[chosen[i]] = False
        gaps = np.linalg.norm(
            assignment.points[options, None] - assignment.points[chosen[near]], axis=2
        )
        overlaps = np.maximum(1 - 2 * gaps / (assignment.reach[i] + assignment.reach[near]), 0)
        left = owed + assignment.features[chosen[i]] - assignment.features[options]
        costs = assignment.costs[i] + (overlaps**6).sum(axis=1) + (left**2).sum(axis=1)
        best = np.where(is_taken[options], np.inf, costs).argmin()
        if not is_taken[options[best]]:
            chosen[i], owed[:] = options[best], left[best]
        is_taken[chosen[i]] = True
