"""Reading meshes from OBJ, STL and PLY files.

Seeded results depend on the order of the triangles, so that order is kept from release to release.

`obj`, `stl` and `ply` read text through `words`, and `faces` splits polygons into triangles.
"""

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.files.meshes import faces, obj, ply, stl

_READERS = {"obj": obj.read, "stl": stl.read, "ply": ply.read}


def read(kind: str, content: bytes) -> tuple[Array, Indices]:
    """The vertices and triangles of all objects in the file. An error follows the file's name."""
    if kind not in _READERS:
        raise ValueError("is no mesh by its name; give a file that ends in .obj, .stl or .ply")
    # Vertices that are not finite are refused by name, and those too large by the measure.
    with np.errstate(all="ignore"):
        vertices, triangles = _READERS[kind](content)
    # A scanner's grid has NaN where it saw nothing.
    if not np.isfinite(vertices).all():
        return faces.without_unused(vertices, triangles)
    return vertices, triangles
