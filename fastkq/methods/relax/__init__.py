"""Many evenly spread points for equal weights."""

from fastkq.methods.relax.method import Relax

__all__ = ["Relax"]
