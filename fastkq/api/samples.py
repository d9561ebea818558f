"""`thin`: a few rows that stand for a whole sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastkq import _backend
from fastkq._support import blas, checks, costs, limits
from fastkq._support.draws import Samples, flattened
from fastkq._support.progress import shown
from fastkq._support.specs import Array, Indices
from fastkq._support.titles import columns
from fastkq.kernels import Kernel, checked_kernel
from fastkq.thinning import exchange, stein, view

__all__ = ["thin"]

_NEGLIGIBLE = 1e-100  # of the greatest weight; lighter rows would only make the scales overflow


def _checked_scores(scores: ArrayLike, x: Array, others: dict[str, Any]) -> Array:
    for name, value in others.items():
        if value is not None:
            raise ValueError(
                f"scores give the density and the kernel, so {name}={checks.brief(value)} cannot "
                "apply; leave one of them out"
            )
    gradients = checks.points("scores", scores)
    if gradients.shape != x.shape:
        raise ValueError(
            f"scores has shape {gradients.shape}, but samples has {x.shape}; give the gradient of "
            "the log density at each row"
        )
    return gradients


def thin(
    samples: Samples,
    n: int,
    *,
    kernel: Kernel | None = None,
    weights: ArrayLike | None = None,
    scores: Samples | None = None,
    rng: Any = None,
    progress: bool = False,
) -> Indices:
    """The positions of n rows that stand, with equal weights, for the whole sample.

    Parameters
    ----------
    samples : array_like of shape (count, dim) or (chain, draw, ...), dict, or xarray object
        Two axes are rows and columns, as in a data frame of numbers, and every column counts. With
        more axes, each draw of each chain is a row. A dict holds variables that are all of shape
        (chain, draw, ...) or all of shape (draw, ...). In a DataArray or Dataset the draws lie
        along ``chain`` and ``draw``, or ``sample``, in any order. Of a DataTree or ArviZ's
        InferenceData, the group ``posterior`` is taken.
    n : int
        The number of rows to keep.
    kernel : Gaussian, Matern, RadialMatern, RationalQuadratic or Radial, optional
        The rows then minimise its worst-case error against the sample, which is their maximum
        mean discrepancy. By default they follow each column's distribution, mean and variance, and
        the dependence between the columns, whatever their scales.
    weights : array_like of shape (count,) or (chain, draw), optional
        On any scale. A row with over 1/n of the weight may be taken several times; no other is.
    scores : laid out as samples, optional
        The gradient of the log density at each row. The rows then follow that density, even if
        the sample has a burn-in. This is Stein thinning, which takes no kernel or weights, uses no
        random numbers, and may take a row several times.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.
    progress : bool, default False
        Show a bar on standard error.

    Returns
    -------
    ndarray of n integers
        For ``samples[rows]`` or ``frame.iloc[rows]``. They are ascending, or with ``scores`` in
        the order of choice. Chains follow one another: draw d of chain c is row ``c * draws + d``,
        so ``chain, draw = np.divmod(rows, draws)``. These are positions, and not labels.

    Warns
    -----
    UserWarning
        If ``scores`` cannot work: the density does not vanish at a boundary, or the scores have
        the wrong sign or are far from the samples' scale. If a column is named like weights or log
        weights, and neither ``weights`` nor ``scores`` is given. If it is not clear which axes of
        a dict count the draws.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> samples = np.random.default_rng(0).normal(5, 2, size=(3000, 2))
    >>> kept = samples[kq.thin(samples, 50, rng=0)]
    >>> np.allclose(kept.mean(axis=0), samples.mean(axis=0), atol=0.03)
    True

    Four chains of 500 draws:

    >>> rng = np.random.default_rng(0)
    >>> posterior = {"mu": rng.normal(size=(4, 500)), "theta": rng.normal(size=(4, 500, 3))}
    >>> chain, draw = np.divmod(kq.thin(posterior, 50, rng=0), 500)
    >>> posterior["theta"][chain, draw].shape
    (50, 3)

    One parameter's array of (steps, walkers), or of (chain, draw), would be read as points with a
    coordinate for each walker. Give it a last axis, as emcee's ``get_chain()`` has:

    >>> walks = rng.normal(size=(200, 16))
    >>> step, walker = np.divmod(kq.thin(walks[..., None], 50, rng=0), 16)
    >>> walks[step, walker].shape
    (50,)
    """
    draws = flattened(samples, weights, scores)
    names = draws.names or columns(samples)
    return thin_named(draws.samples, n, names, kernel, draws.weights, draws.scores, rng, progress)


def thin_named(
    samples: ArrayLike,
    n: int,
    names: Sequence[str],
    kernel: Kernel | None,
    weights: ArrayLike | None,
    scores: ArrayLike | None,
    rng: Any,
    progress: bool = False,
) -> Indices:
    """`thin`, with the names by which a warning calls the columns, if they have any."""
    x, n = checks.points("samples", samples), checks.integer("n", n)
    generator, loops = checks.generator(rng), _backend.loops("numba")
    if n > len(x) and weights is None and scores is None:
        raise ValueError(f"n={n:,} is more than the {len(x):,} rows of samples; lower n")
    what = f"thinning {len(x):,} rows in {x.shape[1]:,}-D to n={n:,}"
    limits.need_memory(costs.thinning_bytes(*x.shape) + 24 * n, what, "thin a part at a time")
    with blas.one_thread(), shown(checks.flag("progress", progress)):
        if scores is not None:
            gradients = _checked_scores(scores, x, {"kernel": kernel, "weights": weights})
            return stein.choose(loops, x, gradients, n, names if len(names) == x.shape[1] else ())
        masses = checks.masses("weights", weights, len(x))
        masses = masses / masses.max()
        rows = np.flatnonzero(masses > _NEGLIGIBLE)
        x, shares = x if len(rows) == len(x) else x[rows], masses[rows] / masses[rows].sum()
        if kernel is None:
            judged = view.for_ranks(x, shares, n, generator)
        else:
            judged = view.for_kernel(checked_kernel(kernel), x)
        return rows[exchange.choose(loops, judged, shares, n, generator)]
