"""Integrals from few runs, evenly spread points, and fast kernel sums.

The public interface is the names in ``__all__``, here and in ``bounds``, ``ops``, ``plot`` and the
modules of ``interop``. Everything else may change.
"""

from fastkq import _former_modules, bounds, interop, ops, plot
from fastkq._support.integrands import IntegrandError
from fastkq._support.limits import LimitError
from fastkq.api import estimate, integrate, points, quadrature, thin
from fastkq.energies import KernelEnergy, RieszEnergy, TanakaEnergy
from fastkq.error import RoundingFloorWarning, worst_case_error
from fastkq.files import load
from fastkq.integration.result import ErrorBarWarning, Estimate, FailedRunsWarning
from fastkq.integration.uncertain import Sensitivity, Uncertain
from fastkq.kernels import Gaussian, Matern, Polyharmonic, Radial, RadialMatern, RationalQuadratic
from fastkq.measures import (
    Ball,
    Density,
    Dependent,
    Empirical,
    Independent,
    Lebesgue,
    Normal,
    Polygon,
    Simplex,
    Sphere,
    Surface,
    Uniform,
)
from fastkq.methods.fit.refine import Refine
from fastkq.methods.paper.fekete import Fekete
from fastkq.methods.paper.greedy import SBQ, Herding
from fastkq.methods.paper.pwgd import PWGD
from fastkq.methods.spread.relax import Relax
from fastkq.rule import Report, Rule
from fastkq.solving.system import ConvergenceError
from fastkq.summation.reasons import DirectSumWarning
from fastkq.weights import WeightsWarning, optimal_weights

__version__ = "0.2.0"

_former_modules.install()

__all__ = [
    "PWGD",
    "SBQ",
    "Ball",
    "ConvergenceError",
    "Density",
    "Dependent",
    "DirectSumWarning",
    "Empirical",
    "ErrorBarWarning",
    "Estimate",
    "FailedRunsWarning",
    "Fekete",
    "Gaussian",
    "Herding",
    "Independent",
    "IntegrandError",
    "KernelEnergy",
    "Lebesgue",
    "LimitError",
    "Matern",
    "Normal",
    "Polygon",
    "Polyharmonic",
    "Radial",
    "RadialMatern",
    "RationalQuadratic",
    "Refine",
    "Relax",
    "Report",
    "RieszEnergy",
    "RoundingFloorWarning",
    "Rule",
    "Sensitivity",
    "Simplex",
    "Sphere",
    "Surface",
    "TanakaEnergy",
    "Uncertain",
    "Uniform",
    "WeightsWarning",
    "bounds",
    "estimate",
    "integrate",
    "interop",
    "load",
    "ops",
    "optimal_weights",
    "plot",
    "points",
    "quadrature",
    "thin",
    "worst_case_error",
]
