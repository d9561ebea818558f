"""What the file of each pair of a kernel and a measure hands over."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastkq._support.specs import Array, Mean, MixedLines, Samples
from fastkq.measures import Measure
from fastkq.measures.lines import LineRule


class Separation(NamedTuple):
    """A standard problem as a product of problems on a line, each symmetric about its centre.

    Axis k has the measure ``line`` and the lengthscale ``lengthscale[k]``. ``rule`` gives Gauss
    rules for ``line``, and ``place`` maps points (n, dim) of the product to those of the problem.
    """

    line: Measure
    rule: LineRule
    lengthscale: Array
    place: Callable[[Array], Array]


class Embedding(NamedTuple):
    """The kernel mean of a measure of mass 1.

    Attributes
    ----------
    mean : z, as the hot loops take it.
    double_integral : k0, from ``mean`` and the backend. A sum also takes an executor.
    terms : the points of the rule that z is a sum over; 0 for a closed form.
    separate : the `Separation`, from the ``mean`` of a standard problem, if there is one.
    rival : if ``mean`` is a sum that is not good to rounding, makes a coarser one.
    cost : the kernel values that take as long as z at one point, if that is more than ``terms``.
    error : a bound on the difference between the kernel and the one that z is the mean of.
    """

    mean: Mean
    double_integral: Callable[..., float]
    terms: int = 0
    separate: Callable[[Any], Separation] | None = None
    rival: Callable[[], Samples | MixedLines] | None = None
    cost: int = 0
    error: float = 0.0
