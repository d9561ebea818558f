"""Other libraries' ways of integrating to a relative tolerance, on a model over the unit cube.

Each returns the value, and whether it claims to have met the tolerance.
"""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.integrate

Function = Callable[[np.ndarray], np.ndarray]
MOST_EVALUATIONS = 2**20
MOST_FOR_EMUKIT = 128  # its loop fits and searches again for each one
_EMUKITS_START = 2  # evaluations for each input


class BudgetError(Exception):
    pass


def _qmcpy(
    name: str, points: str, f: Function, dim: int, rtol: float, seed: int
) -> tuple[float, bool]:
    import qmcpy

    def flat(u: np.ndarray) -> np.ndarray:
        return f(u.reshape(-1, dim)).reshape(u.shape[:-1])

    integrand = qmcpy.CustomFun(qmcpy.Uniform(getattr(qmcpy, points)(dim, seed=seed)), flat)
    # The default periodising transform has a Jacobian that ruins many dimensions.
    options = {"ptransform": "Baker"} if "Lattice" in name else {}
    criterion = getattr(qmcpy, name)(
        integrand, abs_tol=0, rel_tol=rtol, n_limit=MOST_EVALUATIONS, **options
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = criterion.integrate()[0]
    return float(value), not any("MaxSamples" in w.category.__name__ for w in caught)


def sobol(f: Function, dim: int, rtol: float, seed: int) -> tuple[float, bool]:
    return _qmcpy("CubQMCSobolG", "DigitalNetB2", f, dim, rtol, seed)


def lattice(f: Function, dim: int, rtol: float, seed: int) -> tuple[float, bool]:
    return _qmcpy("CubBayesLatticeG", "Lattice", f, dim, rtol, seed)


def cubature(f: Function, dim: int, rtol: float, seed: int) -> tuple[float, bool]:
    """With Genz and Malik's rule. The default, a product of 21-point rules, is far larger."""
    count = 0

    def limited(u: np.ndarray) -> np.ndarray:
        nonlocal count
        if (count := count + len(u)) > MOST_EVALUATIONS:
            raise BudgetError
        return f(u)

    if 2**dim >= MOST_EVALUATIONS:
        return np.nan, False
    try:
        result = scipy.integrate.cubature(
            limited, np.zeros(dim), np.ones(dim), rule="genz-malik", rtol=rtol
        )
    except BudgetError:
        return np.nan, False
    return float(result.estimate), result.status == "converged"


def emukit(f: Function, dim: int, rtol: float, seed: int) -> tuple[float, bool]:
    """Its default loop, with a lengthscale for each input, until its 95% bar is narrow enough."""
    import GPy
    from emukit.core.loop import FixedIterationsStoppingCondition, UserFunctionWrapper
    from emukit.model_wrappers.gpy_quadrature_wrappers import create_emukit_model_from_gpy_model
    from emukit.quadrature.loop import VanillaBayesianQuadratureLoop
    from emukit.quadrature.measures import LebesgueMeasure
    from emukit.quadrature.methods import VanillaBayesianQuadrature

    np.random.seed(seed)  # noqa: NPY002  # Emukit draws from the global state
    x = scipy.stats.qmc.LatinHypercube(dim, rng=seed).random(_EMUKITS_START * dim)
    first = f(x)
    centre, spread = first.mean(), first.std()
    y = (first[:, None] - centre) / spread
    with warnings.catch_warnings(action="ignore"):
        process = GPy.models.GPRegression(x, y, GPy.kern.RBF(dim, ARD=True))
        measure = LebesgueMeasure.from_bounds([(0, 1)] * dim)
        method = VanillaBayesianQuadrature(
            create_emukit_model_from_gpy_model(process, measure=measure), x, y
        )
        loop = VanillaBayesianQuadratureLoop(method)
        standardised = UserFunctionWrapper(lambda u: (f(u)[:, None] - centre) / spread)
        while len(method.X) < MOST_FOR_EMUKIT:
            loop.run_loop(
                standardised, FixedIterationsStoppingCondition(loop.loop_state.iteration + dim)
            )
            mean, variance = method.integrate()
            value = centre + spread * mean
            if 1.96 * spread * max(variance, 0) ** 0.5 <= rtol * abs(value):
                return float(value), True
    return np.nan, False
