"""Shapes: bounded measures with a geometry. `base.Shape` is their interface."""

from fastkq.measures.shapes.ball import Ball
from fastkq.measures.shapes.base import Shape
from fastkq.measures.shapes.density import Density
from fastkq.measures.shapes.polygon import Polygon
from fastkq.measures.shapes.simplex import Simplex
from fastkq.measures.shapes.sphere import Sphere
from fastkq.measures.shapes.surface import Surface

__all__ = ["Ball", "Density", "Polygon", "Shape", "Simplex", "Sphere", "Surface"]
