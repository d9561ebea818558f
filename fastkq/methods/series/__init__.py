"""Nodes for real models: a constant, plus strong main effects, plus weak interactions."""

from fastkq.methods.series.method import extend, place, serves

__all__ = ["extend", "place", "serves"]
