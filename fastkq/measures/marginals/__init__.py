"""Distributions on a line, held as plain numbers. `base.Marginal` is their interface.

`convert` reads a SciPy `source`, and makes it `closed`, `atoms` or `quantiles`. For the last,
`formulas` finds quantiles by `inversion`, if need be from a `density`, and `flats` finds point
masses.
"""

from fastkq.measures.marginals.atoms import Atoms
from fastkq.measures.marginals.base import MARGINALS, Marginal
from fastkq.measures.marginals.closed import Bell, Interval
from fastkq.measures.marginals.quantiles import Quantiles

__all__ = ["MARGINALS", "Atoms", "Bell", "Interval", "Marginal", "Quantiles"]
