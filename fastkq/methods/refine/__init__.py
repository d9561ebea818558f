"""Nodes and weights optimised together."""

from fastkq.methods.refine.method import Refine

__all__ = ["Refine"]
