"""The front doors: validate once, pick a method, build the result.

`rules` has `quadrature` and `points`, `integrals` has `estimate` and `integrate`, and `samples` has
`thin`.
"""

from fastkq.api.integrals import estimate, integrate
from fastkq.api.rules import METHODS, WEIGHTS, points, quadrature
from fastkq.api.samples import thin

__all__ = ["METHODS", "WEIGHTS", "estimate", "integrate", "points", "quadrature", "thin"]
