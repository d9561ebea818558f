"""The pattern of a sparse inverse Cholesky factor, which both backends read."""

from typing import NamedTuple

import numpy as np

from fastkq._support.specs import PADDING, Indices

# Added to a local matrix's diagonal, as a share of its entries: a little over their errors.
JITTER = 2e-14
# An anchor is a pivot of the local polynomials only if the near points offer less than this. Their
# own pivot would lose about twice as many digits.
ANCHOR_SHARE = 1e-3


class Supernodes(NamedTuple):
    """Runs of points whose columns share their rows.

    Supernode s has the rows ``members[starts[s] : starts[s + 1]]``: the anchors, which make any
    set unisolvent for the polynomials, then the earlier points near it, which may name an anchor
    again, and last its ``own[s]`` points.
    """

    starts: Indices
    own: Indices
    members: Indices

    def offsets(self) -> Indices:
        """Where each one's columns begin, and the end. A column is padded to whole vectors."""
        return np.append(0, np.cumsum(-(-np.diff(self.starts) // PADDING) * PADDING * self.own))
