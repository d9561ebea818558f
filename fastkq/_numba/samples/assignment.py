"""Points that may sit only on samples: each takes the best of the seats near it."""

import numpy as np

from fastkq._numba.runtime.launch import entry
from fastkq._support.specs import Array, Indices, Seats


@entry
def reseat(seats: Seats, chosen: Indices, owed: Array) -> None:
    """Move each point in turn to its cheapest free seat. Updates ``chosen`` and ``owed``.

    Each move changes what the next one sees, so this runs on one thread.
    """
    x, features = seats.points, seats.features
    is_taken = np.zeros(len(x), np.bool_)
    is_taken[chosen] = True
    for i in range(len(chosen)):
        old, least = chosen[i], np.inf
        is_taken[old] = False
        for slot in range(seats.options.shape[1]):
            c, cost = seats.options[i, slot], seats.costs[i, slot]
            if is_taken[c] or cost >= least:
                continue
            for k in range(len(owed)):
                cost += (owed[k] + features[old, k] - features[c, k]) ** 2
            for j in seats.neighbours[i]:
                r2, reach = 0.0, (seats.reach[i] + seats.reach[j]) / 2
                for k in range(x.shape[1]):
                    r2 += (x[c, k] - x[chosen[j], k]) ** 2
                if r2 < reach * reach:
                    cost += (1 - np.sqrt(r2) / reach) ** 6
            if cost < least:
                least, chosen[i] = cost, c
        is_taken[chosen[i]] = True
        for k in range(len(owed)):
            owed[k] += features[old, k] - features[chosen[i], k]
