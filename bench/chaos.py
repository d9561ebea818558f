"""OpenTURNS's sparse polynomial chaos, as a user who knows it well would set it up.

The basis is orthonormal under the inputs. LARS picks its terms, and the corrected leave-one-out
error picks their number, the degree, and whether the index set is total or hyperbolic.
"""

from typing import Any, NamedTuple

import numpy as np

_NORMS = (1.0, 0.6)  # of the index sets
_MOST_TERMS, _MOST_DEGREE = 1500, 30
_PATIENCE = 2  # degrees without a better error, that end the search
_QUANTILE_POINTS = 2**17


class Chaos(NamedTuple):
    mean: float
    total: np.ndarray
    quantiles: np.ndarray


def _marginal(frozen: Any) -> Any:
    import openturns as ot

    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return {
        "norm": lambda: ot.Normal(loc, scale),
        "uniform": lambda: ot.Uniform(loc, loc + scale),
        "lognorm": lambda: ot.LogNormal(np.log(scale), *shapes, loc),
        "gamma": lambda: ot.Gamma(*shapes, 1 / scale, loc),
        "weibull_min": lambda: ot.WeibullMin(scale, *shapes, loc),
        "beta": lambda: ot.Beta(*shapes, loc, loc + scale),
        "gumbel_r": lambda: ot.Gumbel(scale, loc),
        "triang": lambda: ot.Triangular(loc, loc + shapes[0] * scale, loc + scale),
    }[frozen.dist.name]()


def _candidates(x: np.ndarray, y: np.ndarray, marginals: list[Any], norm: float) -> Any:
    """(leave-one-out error, result) for each degree in turn."""
    import openturns as ot

    joint = ot.JointDistribution(marginals)
    families = [ot.StandardDistributionPolynomialFactory(each) for each in marginals]
    order = ot.HyperbolicAnisotropicEnumerateFunction(len(marginals), norm)
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    for degree in range(1, _MOST_DEGREE + 1):
        if (terms := order.getBasisSizeFromTotalDegree(degree)) > _MOST_TERMS:
            return
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], joint, *strategies)
        try:
            algorithm.run()
        except (RuntimeError, TypeError):  # polynomials of a high degree can be out of its reach
            return
        result = algorithm.getResult()
        yield min(result.getErrorHistory()), result


def fitted(inputs: list[Any], x: np.ndarray, y: np.ndarray, levels: list[float]) -> Chaos:
    import openturns as ot
    from scipy import stats

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(1)
    marginals, found = [_marginal(each) for each in inputs], []
    for norm in _NORMS:
        errors = []
        for error, result in _candidates(x, y, marginals, norm):
            errors.append(error)
            found.append((error, result))
            if len(errors) - 1 - np.argmin(errors) >= _PATIENCE:
                break
    best = min(found, key=lambda pair: pair[0])[1]
    indices = ot.FunctionalChaosSobolIndices(best)
    is_constant = len(best.getIndices()) == 1
    total = [0.0 if is_constant else indices.getSobolTotalIndex(k) for k in range(len(inputs))]
    u = stats.qmc.Sobol(len(inputs), rng=0).random(_QUANTILE_POINTS)
    draws = np.column_stack([each.ppf(column) for each, column in zip(inputs, u.T, strict=True)])
    outputs = np.asarray(best.getMetaModel()(draws))
    mean = ot.FunctionalChaosRandomVector(best).getMean()[0]
    return Chaos(mean, np.array(total), np.quantile(outputs, levels))
