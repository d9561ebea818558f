"""A sparse inverse Cholesky factor as a preconditioner: Vecchia's approximation.

With the points from coarse to fine, each one's cardinal function among all earlier points is nearly
that among its near neighbours. Scaled to unit energy, those are the columns of Z, and ZZᵀ is near
the inverse (Faul, Goodsell and Powell; Schäfer, Katzfuss and Owhadi).
"""

import numpy as np
import scipy

from fastkq._support import limits
from fastkq._support.specs import Array, Indices
from fastkq.solving import ordering
from fastkq.solving.system import System


class Vecchia:
    """Its results are orthogonal to the monomials of these ``powers``, which ``basis`` spans."""

    def __init__(self, system: System, powers: Indices, basis: Array) -> None:
        loops, potential, x, nugget = system[:4]
        scaled, terms = (x - x[0]) / potential.lengthscale, basis.shape[1]
        order = ordering.coarse_to_fine(loops, scaled)
        if terms:
            anchors = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][:terms]
            order = np.append(anchors, order[~np.isin(order, anchors)])
        within, self._nodes = ordering.supernodes(loops, scaled[order], terms)
        self._loops, self._order = loops, order[within]
        what = f"the preconditioner for {len(x):,} points"
        limits.need_memory(8 * self._nodes.offsets()[-1], what, "use fewer")
        self._factor = loops.cardinal_functions(
            potential, x[self._order], nugget[self._order], powers, self._nodes
        )

    def __call__(self, r: Array) -> Array:
        found = np.empty(r.shape)
        for column, out in zip(r.T, found.T, strict=True):
            out[self._order] = self._loops.precision_product(
                self._nodes, self._factor, column[self._order]
            )
        return found
