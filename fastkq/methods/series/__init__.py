"""Nodes for real models: a constant, plus strong main effects, plus weak interactions."""

from fastkq.methods.series.method import place, serves

__all__ = ["place", "serves"]
