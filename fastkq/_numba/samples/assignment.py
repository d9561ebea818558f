"""Assigning points to distinct samples: each takes the best of those near it."""

import numpy as np

from fastkq._numba.runtime.launch import entry
from fastkq._support.specs import Array, Assignment, Indices


@entry
def reassign(assignment: Assignment, chosen: Indices, owed: Array) -> None:
    """Move each point in turn to its cheapest free sample. Updates ``chosen`` and ``owed``.

    Each move changes what the next one sees, so this runs on one thread.
    """
    x, features = assignment.points, assignment.features
    is_taken = np.zeros(len(x), np.bool_)
    is_taken[chosen] = True
    for i in range(len(chosen)):
        old, least = chosen[i], np.inf
        is_taken[old] = False
        for slot in range(assignment.options.shape[1]):
            c, cost = assignment.options[i, slot], assignment.costs[i, slot]
            if is_taken[c] or cost >= least:
                continue
            for k in range(len(owed)):
                cost += (owed[k] + features[old, k] - features[c, k]) ** 2
            for j in assignment.neighbours[i]:
                r2, reach = 0.0, (assignment.reach[i] + assignment.reach[j]) / 2
                for k in range(x.shape[1]):
                    r2 += (x[c, k] - x[chosen[j], k]) ** 2
                if r2 < reach * reach:
                    cost += (1 - np.sqrt(r2) / reach) ** 6
            if cost < least:
                least, chosen[i] = cost, c
        is_taken[chosen[i]] = True
        for k in range(len(owed)):
            owed[k] += features[old, k] - features[chosen[i], k]
