"""SciPy: fast `RBFInterpolator` and `gaussian_kde`, a ``qmc`` engine, and measures."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from scipy import stats

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.interop._density import gaussian_kde
from fastkq.interop._interpolator import RBFInterpolator
from fastkq.interop._replicates import replicate
from fastkq.measures import Independent, Normal, Uniform
from fastkq.measures.marginals.convert import is_distribution

__all__ = ["EnergyEngine", "RBFInterpolator", "gaussian_kde", "to_measure"]

# Pickles name a class by its module, and this one is public.
RBFInterpolator.__module__ = gaussian_kde.__module__ = __name__


class EnergyEngine(stats.qmc.QMCEngine):
    """Point sets of least energy as a `scipy.stats.qmc.QMCEngine`.

    Each ``random(n)`` is a whole new set, not the continuation of the last.

    Parameters
    ----------
    d : int
        The dimension.
    rng : int or numpy.random.Generator, optional
    shift : bool, default True
        A set is a lattice, shifted at random and folded, so that every point is uniform, as
        SciPy's tools assume. False gives the sets of `fastkq.points`. They are better spaced and
        more accurate, but all seeds share their bias, which a standard error cannot show.
    seed, scramble, optimization : optional
        SciPy's tools rebuild an engine with these: ``seed`` for ``rng``, ``scramble`` for
        ``shift``, and ``optimization=None``.

    Examples
    --------
    >>> from fastkq.interop.scipy import EnergyEngine
    >>> EnergyEngine(2, rng=0).random(256).mean(axis=0).round(2).tolist()
    [0.5, 0.5]
    """

    def __init__(
        self,
        d: int,
        *,
        rng: Any = None,
        shift: bool = True,
        seed: Any = None,
        scramble: bool | None = None,
        optimization: None = None,
    ) -> None:
        if rng is not None and seed is not None:
            raise ValueError(f"rng={rng} and seed={seed} name the same thing; give only rng")
        self._shift = checks.flag("shift", shift)
        if scramble is not None:
            if checks.flag("scramble", scramble) and not shift:
                raise ValueError("scramble=True and shift=False contradict; give only shift")
            self._shift = bool(scramble)
        if optimization is not None:
            raise ValueError(
                f"optimization must be None, as the sets have their own; got {optimization!r}"
            )
        dim = checks.integer("d", d, most=checks.MAX_DIM)
        super().__init__(d=dim, rng=checks.generator(seed if rng is None else rng))
        # qmc_quad rebuilds the engine for each estimate from these and a new seed.
        self._init_quad = {"d": dim, "shift": self._shift}

    @property
    def scramble(self) -> bool:
        """Whether the sets are shifted."""
        return self._shift

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        return replicate(checks.integer("n", n, least=0), self.d, self.rng, self._shift)


def to_measure(distribution: Any) -> Uniform | Normal | Independent:
    """The measure of a SciPy distribution, or of a list with one for each independent axis.

    Parameters
    ----------
    distribution : distribution or list
        Of one variable, or a ``multivariate_normal``. Array parameters give independent axes too.
        A list may hold numbers, for inputs that are fixed.

    Returns
    -------
    Uniform, Normal or Independent
        One of the first two where that is possible.

    Examples
    --------
    >>> from scipy import stats
    >>> from fastkq.interop.scipy import to_measure
    >>> to_measure(stats.uniform(1, 2))
    Uniform(lower=1.0, upper=3.0)
    """
    if isinstance(distribution, type(stats.multivariate_normal())):
        return Normal(distribution.mean, distribution.cov)
    family = getattr(distribution, "dist", None)
    if isinstance(family, type(stats.uniform)):
        return Uniform(*distribution.support())
    if isinstance(family, type(stats.norm)):
        return Normal(distribution.mean(), distribution.var())
    if is_distribution(distribution):
        parts = [distribution]
    elif isinstance(distribution, Sequence) and not isinstance(distribution, str):
        parts = [_as_marginal(part) for part in distribution]
    else:
        raise checks.BadTypeError(
            "distribution must be a SciPy distribution of one variable, a multivariate_normal, or "
            f"a list; got {checks.brief(distribution)}. Use an Empirical measure of its draws"
        )
    measure = Independent(parts)
    plainest = measure.essential()[1]
    is_plain = isinstance(plainest, Uniform | Normal) and plainest.dim == measure.dim
    return cast(Uniform | Normal, plainest) if is_plain else measure


def _as_marginal(part: Any) -> Any:
    """A ``multivariate_normal`` of one variable, or a list of one, may stand in a list."""
    if isinstance(part, type(stats.multivariate_normal())) and part.dim == 1:
        return stats.norm(part.mean[0], np.sqrt(part.cov[0, 0]))
    return _as_marginal(part[0]) if isinstance(part, list | tuple) and len(part) == 1 else part
