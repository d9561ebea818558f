"""QMCPy: a discrete distribution for its replicated stopping criterion. Needs ``fastkq[qmcpy]``."""

from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.interop._replicates import replicate

__all__ = ["EnergyPoints"]

_Base: Any = require(
    "qmcpy.discrete_distribution.abstract_discrete_distribution", "qmcpy"
).AbstractLDDiscreteDistribution


class EnergyPoints(_Base):
    """The sets of `EnergyEngine`, as a discrete distribution for ``qmcpy.CubQMCRepStudentT``.

    The sets are not extensible, so each range of indices that is asked for is a whole set of its
    own, fixed by the seed and the range.

    Parameters
    ----------
    dimension : int, default 1
    replications : int, optional
        The number of independent sets.
    seed : int or numpy.random.SeedSequence, optional
    shift : bool, default True
        As in `EnergyEngine`. The criterion stops on the spread of its replicates, which cannot
        show a bias that they share, so keep it on.

    Examples
    --------
    >>> from fastkq.interop.qmcpy import EnergyPoints
    >>> EnergyPoints(2, replications=4, seed=0)(16).shape
    (4, 16, 2)
    """

    def __init__(
        self,
        dimension: int = 1,
        replications: int | None = None,
        seed: Any = None,
        *,
        shift: bool = True,
    ) -> None:
        if replications is not None:
            replications = checks.integer("replications", replications)
        self.parameters = ["shift"]
        self.shift, self.randomize = checks.flag("shift", shift), "TRUE"
        dimension = checks.integer("dimension", dimension, most=checks.MAX_DIM)
        super().__init__(dimension, replications, seed, d_limit=checks.MAX_DIM, n_limit=2**32)

    def _gen_samples(self, n_min: int, n_max: int, return_binary: bool, warn: bool) -> Array:
        if return_binary:
            raise ValueError("return_binary=True needs a digital net; these points are not one")
        seeds = (
            np.random.SeedSequence(self.entropy, spawn_key=(*self.spawn_key, r, n_min, n_max))
            for r in range(self.replications)
        )
        return np.array(
            [replicate(n_max - n_min, self.d, np.random.default_rng(s), self.shift) for s in seeds]
        )

    def _spawn(self, child_seed: Any, dimension: int) -> "EnergyPoints":
        replications = None if self.no_replications else self.replications
        return EnergyPoints(dimension, replications, child_seed, shift=self.shift)
