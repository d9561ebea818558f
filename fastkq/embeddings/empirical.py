"""Any kernel against samples: z and k0 are sums over them."""

from fastkq._support.specs import Potential, Samples
from fastkq.measures import Empirical
from fastkq.summation.quadratic import quadratic_form


def describe(potential: Potential, measure: Empirical) -> Samples:
    return Samples(potential, *measure._atoms())


def double_integral(mean: Samples, backend: str) -> float:
    return quadratic_form(backend, *mean)
