"""chaospy's layout of a rule. chaospy itself is not imported."""

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.rule import Rule

__all__ = ["to_quadrature"]


def to_quadrature(rule: Rule) -> tuple[Array, Array]:
    """Abscissas (dim, n) and probability weights (n,), as ``chaospy.generate_quadrature`` gives.

    The weights are divided by the measure's mass.
    """
    if not isinstance(rule, Rule):
        raise checks.BadTypeError(f"rule must be a fastkq.Rule; got {checks.brief(rule)}")
    return rule.nodes.T.copy(), rule.weights / rule.measure.mass
