"""Measures: small frozen values, one to a file. `base.Measure` is their interface."""

from fastkq.measures.base import MEASURES, Measure, checked_measure
from fastkq.measures.box import Lebesgue, Uniform
from fastkq.measures.empirical import Empirical
from fastkq.measures.normal import Normal

__all__ = ["MEASURES", "Empirical", "Lebesgue", "Measure", "Normal", "Uniform", "checked_measure"]
