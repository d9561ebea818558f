"""Any kernel against samples: z and k0 are sums over them."""

from fastkq._quadratic import quadratic_form
from fastkq._specs import Potential, Samples
from fastkq.measures import Empirical


def describe(potential: Potential, measure: Empirical) -> Samples:
    return Samples(potential, *measure._atoms())


def double_integral(mean: Samples, backend: str) -> float:
    return quadratic_form(backend, *mean)
