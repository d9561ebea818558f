"""Points that may sit only on samples: each takes the best of the seats near it."""

import numpy as np

from fastkq._support.specs import Array, Indices, Seats


def reseat(seats: Seats, chosen: Indices, owed: Array) -> None:
    """Move each point in turn to its cheapest free seat. Updates ``chosen`` and ``owed``."""
    is_taken = np.isin(np.arange(len(seats.points)), chosen)
    for i, (options, near) in enumerate(zip(seats.options, seats.neighbours, strict=True)):
        is_taken[chosen[i]] = False
        gaps = np.linalg.norm(seats.points[options, None] - seats.points[chosen[near]], axis=2)
        overlaps = np.maximum(1 - 2 * gaps / (seats.reach[i] + seats.reach[near]), 0)
        left = owed + seats.features[chosen[i]] - seats.features[options]
        costs = seats.costs[i] + (overlaps**6).sum(axis=1) + (left**2).sum(axis=1)
        best = np.where(is_taken[options], np.inf, costs).argmin()
        if not is_taken[options[best]]:
            chosen[i], owed[:] = options[best], left[best]
        is_taken[chosen[i]] = True
