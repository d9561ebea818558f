"""Every evaluation so far, so that none is lost and none is made twice."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support import checks, limits
from fastkq._support.integrands import Integrand, IntegrandError
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Indices
from fastkq.integration.columns import failed_runs

_ROUNDING = 2.0**-44  # of a coordinate, or of its spread, by which processors may differ
_COPIES = 3  # of the evaluations, that are in memory at once


def need_room(count: int, size: int) -> None:
    """For evaluations of ``size`` bytes each."""
    what = f"keeping {count:,} evaluations"
    limits.need_memory(_COPIES * count * size, what, "lower n or max_evaluations")


class Ledger:
    """``nodes`` and ``values`` grow in the order of evaluation."""

    def __init__(self, integrand: Integrand, nodes: Array, values: NDArray[Any]) -> None:
        self._integrand, self._record = integrand, (nodes, values, checks.fingerprints(nodes))
        self._inherited = nodes

    @property
    def nodes(self) -> Array:
        return self._record[0]

    @property
    def values(self) -> NDArray[Any]:
        return self._record[1]

    def rows(self, x: Array) -> Indices:
        """Where each of the nodes x is, or -1."""
        known, wanted = self._record[2], checks.fingerprints(x)
        order = np.argsort(known, kind="stable")
        places, rows = np.searchsorted(known[order], wanted), np.full(len(x), -1)
        open_ = np.flatnonzero(places < len(known))
        while len(open_ := open_[known[order[places[open_]]] == wanted[open_]]):
            found = (self.nodes[order[places[open_]]] == x[open_]).all(axis=1)
            rows[open_[found]] = order[places[open_[found]]]
            places[open_] += 1  # another row may have the same hash
            open_ = open_[~found & (places[open_] < len(known))]
        return rows

    def as_inherited(self, x: Array) -> Array:
        """With the nodes of an earlier call in place of those that differ from them by rounding.

        Another processor draws the same points with other last bits, and they are no new runs.
        """
        if not len(known := self._inherited) or not len(new := np.flatnonzero(self.rows(x) < 0)):
            return x
        spread = np.ptp(np.quantile(known, [0.25, 0.75], axis=0), axis=0)
        unit = np.where(spread > 0, spread, 1.0)
        tree = scipy.spatial.KDTree(known / unit, balanced_tree=False)
        rows = tree.query(x[new] / unit, distance_upper_bound=_ROUNDING**0.5)[1]
        nearest, x = known[np.minimum(rows, len(known) - 1)], x.copy()
        is_same = (np.abs(x[new] - nearest) <= _ROUNDING * (np.abs(nearest) + spread)).all(axis=1)
        x[new[is_same]] = nearest[is_same]
        return x

    def unseen(self, x: Array) -> Array:
        """Those of the nodes that have no value yet, each once."""
        new = x[self.rows(x) < 0]
        return new[checks.distinct(new)[0]]

    def values_at(self, x: Array, advance: Advance) -> NDArray[Any]:
        """Evaluate what is new. Whatever goes wrong, the values that were computed are entered."""
        rows = self.rows(x)
        unseen = np.flatnonzero(rows < 0)
        first, copy_of = checks.distinct(x[unseen])
        advance(len(x) - len(first))
        if len(first):
            rows[unseen] = len(self.nodes) + copy_of
            self._enter(x[unseen[first]], advance)
        return self.values[rows]

    def _enter(self, new: Array, advance: Advance) -> None:
        nodes, values, keys = self._record
        need_room(len(nodes) + len(new), new[0].nbytes + values[:1].nbytes)
        shape = None if failed_runs(values).all() else values.shape[1:]
        found, done, error = self._integrand.attempt(new, shape, True, advance)
        if shape is None:
            values = np.full((len(nodes), *found.shape[1:]), np.nan)
        entered = (nodes, new[done]), (values, found[done]), (keys, checks.fingerprints(new[done]))
        self._record = tuple(map(np.concatenate, entered))  # type: ignore[assignment]
        if error is not None:
            raise error
        failed = failed_runs(self.values)
        if 2 * failed.sum() > len(failed) and failed[len(nodes) :].any():
            i = int(failed_runs(found).argmax())
            message = (
                f"f returned NaN in {failed.sum():,} of {len(failed):,} runs, as at "
                f"{checks.brief(new[i])}; correct f, or give a measure on which it is defined"
            )
            # So many are a fault in f, not failed runs, and a corrected f gets them again.
            self._record = tuple(part[~failed] for part in self._record)  # type: ignore[assignment]
            raise IntegrandError(message, i, new[i], found, ~failed_runs(found))
