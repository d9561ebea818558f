"""chaospy's layout of a rule. chaospy itself is not imported."""

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.rule import Rule

__all__ = ["to_quadrature"]


def to_quadrature(rule: Rule) -> tuple[Array, Array]:
    """A rule as ``chaospy.generate_quadrature`` gives one.

    Parameters
    ----------
    rule : Rule

    Returns
    -------
    abscissas : ndarray of shape (dim, n)
    weights : ndarray of shape (n,)
        Divided by the measure's mass, so that they are probabilities.

    Examples
    --------
    >>> import fastkq as kq
    >>> from fastkq.interop.chaospy import to_quadrature
    >>> abscissas, weights = to_quadrature(kq.Rule([1, 3], measure=kq.Lebesgue(0, 4)))
    >>> abscissas.tolist(), weights.tolist()
    ([[1.0, 3.0]], [0.5, 0.5])
    """
    if not isinstance(rule, Rule):
        raise checks.BadTypeError(f"rule must be a fastkq.Rule; got {checks.brief(rule)}")
    return rule.nodes.T.copy(), rule.weights / rule.measure.mass
