"""The paper's theory: a bound on the worst-case error through the heat kernel, for dim >= 2.

Distances ``r`` are numbers or arrays. docs/reference/paper.md states the bounds.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks, costs, limits
from fastkq._support.specs import Array
from fastkq.kernels import Gaussian
from fastkq.measures import Lebesgue, Uniform
from fastkq.problem import Problem

__all__ = [
    "error_bound",
    "fundamental_solution",
    "gaussian_energy_bound",
    "heat_constant",
    "heat_integral",
    "heat_tail",
    "smoothed_energy",
]

_MOST_DIM = 100
_SLACK = 1 + 1e-12  # lets D = sqrt(2), t = 1 meet t >= D²/d


def _dim(dim: Any) -> int:
    return checks.integer("dim", dim, least=2, most=_MOST_DIM)


def _distances(r: ArrayLike) -> Array:
    r = checks.array("r", r, checks.LONGEST)
    if r.size and r.min() <= 0:
        raise ValueError(f"r must be positive, as the potentials are singular at 0; got {r.min()}")
    return r


def _finite(formula: Callable[[], Any]) -> Any:
    with np.errstate(all="ignore"):
        value = np.asarray(formula())
    if not np.isfinite(value).all():
        raise ValueError("the result overflows float64; rescale the distances and t")
    return value if value.ndim else float(value)


def fundamental_solution(r: ArrayLike, dim: int) -> Any:
    """G_d: log(r) / 2π in 2-D, else -1 / ((d - 2) s_d r^(d-2)), with the unit sphere's area s_d.

    Parameters
    ----------
    r : float or array_like
        Positive distances.
    dim : int
        d, from 2 to 100.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> round(-4 * np.pi * kq.bounds.fundamental_solution(2, dim=3), 12)
    0.5
    """
    distance, d = _distances(r), _dim(dim)
    if d == 2:
        return _finite(lambda: np.log(distance) / (2 * math.pi))
    return _finite(lambda: -math.gamma(d / 2 - 1) / (4 * math.pi ** (d / 2)) * distance ** (2 - d))


def heat_integral(r: ArrayLike, t: float, dim: int) -> Any:
    """H_t(r): the heat kernel (4πs)^(-d/2) exp(-r²/4s), integrated over s from 0 to t.

    Parameters
    ----------
    r : float or array_like
        Positive distances.
    t : float
        The time, above 0.
    dim : int
        d, from 2 to 100.

    Returns
    -------
    float or ndarray

    Examples
    --------
    After a long time it is -G_3.

    >>> import numpy as np
    >>> import fastkq as kq
    >>> round(4 * np.pi * kq.bounds.heat_integral(2, t=1e12, dim=3), 4)
    0.5
    """
    distance, time, d = _distances(r), checks.real("t", t, above=0), _dim(dim)
    u = distance**2 / (4 * time)
    if d == 2:
        return _finite(lambda: scipy.special.exp1(u) / (4 * math.pi))
    return _finite(lambda: -fundamental_solution(r, d) * scipy.special.gammaincc(d / 2 - 1, u))


def _smooth(r: Array, t: float, d: int) -> Any:
    """G + H_t, without the cancellation of their singularities."""
    u, a = r**2 / (4 * t), d / 2 - 1
    if d > 2:
        return (
            -np.power(4 * t, -a) / (4 * math.pi ** (d / 2) * a) * scipy.special.hyp1f1(a, a + 1, -u)
        )
    # Ein(u) = E1(u) + log u + γ; its series starts u - u²/4 + u³/18.
    large = np.maximum(u, 1e-4)
    ein = np.where(
        u < 1e-4,
        u - u**2 / 4 + u**3 / 18,
        scipy.special.exp1(large) + np.log(large) + np.euler_gamma,
    )
    return (math.log(4 * t) - np.euler_gamma + ein) / (4 * math.pi)


def heat_constant(t: float, dim: int) -> float:
    """C_d(t): the value of G + H_t at r = 0.

    Parameters
    ----------
    t : float
        The time, above 0.
    dim : int
        d, from 2 to 100.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> round(4 * np.pi * kq.bounds.heat_constant(0.25, dim=2), 4)
    -0.5772
    """
    time, d = checks.real("t", t, above=0), _dim(dim)
    return float(_finite(lambda: _smooth(np.zeros(()), time, d)))


def _pair_sum(x: Array, term: Callable[[Array], Any]) -> float:
    """Σ_{i≠j} term(r_ij), a row at a time."""
    limits.need_time(
        costs.bound_seconds(len(x)), f"the bound for {len(x):,} nodes", "use worst_case_error"
    )
    rows = (np.linalg.norm(x[:i] - x[i], axis=1) for i in range(1, len(x)))
    return float(_finite(lambda: 2 * np.sum([np.sum(term(r)) for r in rows])))


def smoothed_energy(nodes: ArrayLike, t: float) -> float:
    """A_d(t): the mean of G + H_t over all n² ordered pairs of nodes.

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
    t : float
        The time, above 0.

    Returns
    -------
    float

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.bounds.smoothed_energy([[0, 0]], t=1) == kq.bounds.heat_constant(1, dim=2)
    True
    """
    x = checks.points("nodes", nodes)
    n, d = x.shape
    diagonal = n * heat_constant(t, d)
    return float((diagonal + _pair_sum(x, lambda r: _smooth(r, t, d))) / n**2)


def heat_tail(t: float, dim: int, diameter: float) -> float:
    """h(t): exp(-d/4) times the integral of s^(-d/2) from D²/d to t.

    Parameters
    ----------
    t : float
        The time, at least D²/d.
    dim : int
        d, from 2 to 100.
    diameter : float
        The domain's, D.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> round(kq.bounds.heat_tail(2 * np.e, dim=2, diameter=2), 4)
    0.6065
    """
    t, d = checks.real("t", t, above=0), _dim(dim)
    least = checks.real("diameter", diameter, above=0) ** 2 / d
    if t * _SLACK < least:
        raise ValueError(f"the theorem needs t >= diameter²/dim = {least:g}; got t={t}")
    growth = max(math.log(t / least), 0.0)
    if d == 2:
        return math.exp(-0.5) * growth
    a = d / 2 - 1
    return float(
        _finite(lambda: -math.exp(-d / 4) * np.power(least, -a) * math.expm1(-a * growth) / a)
    )


def gaussian_energy_bound(
    nodes: ArrayLike, a: float, diameter: float, t: float | None = None
) -> float:
    """An upper bound on (1/n²) Σ_{i≠j} exp(-a² r²).

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
        Distinct.
    a : float
        The kernel's shape, at least √d / 2D.
    diameter : float
        D, that of a domain which holds the nodes.
    t : float, optional
        The time, at least D²/d, which is the default.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> bound = kq.bounds.gaussian_energy_bound([[0, 0], [0.5, 0]], a=1, diameter=1)
    >>> bound > float(np.exp(-0.25)) / 2
    True
    """
    x = checks.points("nodes", nodes)
    n, d = len(x), _dim(x.shape[1])
    a, diameter = checks.real("a", a, above=0), checks.real("diameter", diameter, above=0)
    checks.lengths("diameter", diameter)
    time = diameter**2 / d if t is None else t
    tail = heat_tail(time, d, diameter)
    if a * _SLACK < math.sqrt(d) / (2 * diameter):
        least = math.sqrt(d) / (2 * diameter)
        raise ValueError(f"the theorem needs a >= sqrt(dim) / (2 diameter) = {least:g}; got a={a}")
    checks.apart("nodes", x)

    def heat(r: Array) -> Any:
        if r.max() > diameter * _SLACK:
            raise ValueError(f"two nodes are {r.max():g} apart, over diameter={diameter}; raise it")
        return heat_integral(r, time, d)

    bracket = _pair_sum(x, heat) / n**2 - (4 * math.pi) ** (-d / 2) * (1 - 1 / n) * tail
    scale = np.float64(diameter / math.sqrt(d))
    return float(_finite(lambda: 2 * (4 * math.pi) ** (d / 2) * scale ** (d - 2) * bracket))


def error_bound(
    nodes: ArrayLike,
    *,
    kernel: Gaussian | None = None,
    measure: Uniform | Lebesgue | None = None,
    t: float | None = None,
) -> float:
    """An upper bound on the worst-case error e, not its square, under equal or optimal weights.

    Parameters
    ----------
    nodes : array_like of shape (n, dim)
        Distinct, and in the measure's box.
    kernel : Gaussian, optional
        With one lengthscale. By default the paper's, scaled with the box.
    measure : Uniform or Lebesgue, optional
        By default the unit cube.
    t : float, optional
        As in `gaussian_energy_bound`.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> x = np.random.default_rng(0).random((20, 2))
    >>> kq.worst_case_error(x) < kq.bounds.error_bound(x)
    True
    """
    x = checks.points("nodes", nodes)
    problem = Problem(
        kernel, measure, _dim(x.shape[1]), "numpy", source=f"nodes of shape {x.shape}"
    )
    lengthscale = problem.potential.lengthscale
    if not problem.measure.fills_bounds:
        raise ValueError(f"the theorem needs a Uniform or Lebesgue measure; got {problem.measure}")
    if not isinstance(problem.kernel, Gaussian) or lengthscale.max() > lengthscale.min() * _SLACK:
        raise ValueError(
            f"the theorem needs a Gaussian kernel of one lengthscale; got {problem.kernel}"
        )
    problem.inside("nodes", x)
    a, diameter = 1 / (math.sqrt(2) * lengthscale[0]), float(np.linalg.norm(problem.width))
    pairs = gaussian_energy_bound(x, a, diameter, t)
    return problem.mass * math.sqrt(problem.k0 - 2 * problem.z(x).mean() + 1 / len(x) + pairs)
