"""Measures: small frozen values, one to a file. `base.Measure` is their interface.

`box`, `normal` and `empirical` are the plain ones. `independent` is made of `marginals`, which
`dependent` joins by `correlations`. `shapes` have a geometry. `given` takes what callers pass, and
`lines` and `sobol` have the rules and draws that all use.
"""

from fastkq.measures.base import MEASURES, Measure
from fastkq.measures.box import Lebesgue, Uniform
from fastkq.measures.dependent import Dependent
from fastkq.measures.empirical import Empirical
from fastkq.measures.given import MeasureLike, by_name, checked_measure, points_and_measure
from fastkq.measures.independent import Independent
from fastkq.measures.normal import Normal
from fastkq.measures.shapes import Ball, Density, Polygon, Shape, Simplex, Sphere, Surface

__all__ = [
    "MEASURES",
    "Ball",
    "Density",
    "Dependent",
    "Empirical",
    "Independent",
    "Lebesgue",
    "Measure",
    "MeasureLike",
    "Normal",
    "Polygon",
    "Shape",
    "Simplex",
    "Sphere",
    "Surface",
    "Uniform",
    "by_name",
    "checked_measure",
    "points_and_measure",
]
