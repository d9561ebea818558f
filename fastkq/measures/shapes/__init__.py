"""Shapes: bounded measures with a geometry. `base.Shape` is their interface.

`sphere` and `ball` share `round`. `polygon` and `surface` share `triangles`, and `regions` checks a
polygon. `density` keeps its table in `cells`. `simplex` and `cuboid` stand alone. `geographic` cuts
its rings by `longitudes`, and has a `ground` on the `globe`, with a `coast`. All use `pieces` to
find the closest place, and `polynomials` for moments.
"""

from fastkq.measures.shapes.ball import Ball
from fastkq.measures.shapes.base import Shape
from fastkq.measures.shapes.density import Density
from fastkq.measures.shapes.polygon import Polygon
from fastkq.measures.shapes.simplex import Simplex
from fastkq.measures.shapes.sphere import Sphere
from fastkq.measures.shapes.surface import Surface

__all__ = ["Ball", "Density", "Polygon", "Shape", "Simplex", "Sphere", "Surface"]
