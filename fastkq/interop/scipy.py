"""SciPy: a ``qmc`` engine, and frozen distributions as measures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.interop._replicates import replicate
from fastkq.measures import Normal, Uniform

__all__ = ["EnergyEngine", "to_measure"]


class EnergyEngine(stats.qmc.QMCEngine):
    """`fastkq.points` as a `scipy.stats.qmc.QMCEngine`.

    Each ``random(n)`` is a whole new set, not the continuation of the last. Sets from different
    seeds share any bias, which their spread does not show; ``shift=True`` removes the bias, at a
    cost in accuracy and spacing. ``seed`` is SciPy's older name for ``rng``.
    """

    def __init__(self, d: int, *, rng: Any = None, shift: bool = False, seed: Any = None) -> None:
        if rng is not None and seed is not None:
            raise ValueError(f"rng={rng} and seed={seed} name the same thing; give only rng")
        dim = checks.integer("d", d, most=checks.MAX_DIM)
        super().__init__(d=dim, rng=checks.generator(seed if rng is None else rng))
        self._shift = checks.flag("shift", shift)
        # qmc_quad rebuilds the engine for each estimate from these and a new seed.
        self._init_quad = {"d": dim, "shift": self._shift}

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        return replicate(checks.integer("n", n, least=0), self.d, self.rng, self._shift)


def to_measure(distribution: Any) -> Uniform | Normal:
    """The measure of a frozen ``uniform``, ``norm`` or ``multivariate_normal``.

    Array parameters, or a list of distributions of one family, give independent axes.
    """
    if isinstance(distribution, Sequence) and not isinstance(distribution, str) and distribution:
        parts = [to_measure(part) for part in distribution]
        axes = [part.in_dimension(1) for part in parts if part.dim in (None, 1)]
        boxes = [axis.bounds() for axis in axes if isinstance(axis, Uniform)]
        normals = [
            (np.ravel(axis.mean), np.ravel(axis.cov)) for axis in axes if isinstance(axis, Normal)
        ]
        for kind, pairs in ((Uniform, boxes), (Normal, normals)):
            if len(pairs) == len(parts):
                return kind(*np.concatenate(pairs, axis=1))
        raise ValueError(
            f"distribution must list only uniform or only normal axes; got {parts}. Use an "
            "Empirical measure of samples"
        )
    if isinstance(distribution, type(stats.multivariate_normal())):
        return Normal(distribution.mean, distribution.cov)
    family = getattr(distribution, "dist", None)
    if isinstance(family, type(stats.uniform)):
        return Uniform(*distribution.support())
    if isinstance(family, type(stats.norm)):
        return Normal(distribution.mean(), distribution.var())
    raise ValueError(
        "distribution must be a frozen uniform, norm or multivariate_normal; got "
        f"{getattr(family, 'name', checks.brief(distribution))}. Use an Empirical measure"
    )
