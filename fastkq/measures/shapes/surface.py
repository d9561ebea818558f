"""A surface of triangles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes.triangles import Triangles


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Surface(Triangles):
    """Uniform by area on triangles in 2-D or 3-D, with mass 1.

    The mesh may be open, in several parts or in any orientation, and may have triangles of no area.

    Parameters
    ----------
    vertices : array_like of shape (count, 2) or (count, 3)
    faces : array_like of shape (triangles, 3)
        Each row names three rows of ``vertices``, counted from 0.

    Attributes
    ----------
    volume : float
        Its area, by which a mean is multiplied to give an integral.

    Examples
    --------
    >>> import fastkq as kq
    >>> corner = [[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2]]
    >>> kq.Surface(corner, [[0, 1, 2], [0, 1, 3]]).volume
    4.0
    """

    vertices: Array
    faces: Indices

    options: ClassVar[Mapping[str, Option]] = {
        "mesh": Option("a surface, as OBJ, STL or PLY", form="mesh")
    }

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        points, rows = checks.points("vertices", vertices), checks.array("faces", faces)
        if points.shape[1] not in (2, 3):
            raise ValueError(
                f"vertices has shape {points.shape}; give shape (count, 2) or (count, 3)"
            )
        if rows.ndim != 2 or rows.shape[1] != 3 or not len(rows):
            raise ValueError(
                f"faces has shape {rows.shape}; give shape (count, 3), with larger faces split "
                "into triangles"
            )
        if (bad := (rows % 1 != 0) | (rows < 0) | (rows >= len(points))).any():
            i, k = np.argwhere(bad)[0]
            raise ValueError(
                f"faces[{i}, {k}] is {rows[i, k]:g}; give row numbers of vertices, from 0 to "
                f"{len(points) - 1}"
            )
        self._set(vertices=checks.frozen(points), faces=checks.frozen(rows.astype(np.int64)))
        if self.volume < checks.SHORTEST**2:
            raise ValueError(
                f"the {len(rows):,} faces have an area of {self.volume:g} in all; give at least "
                "one whose corners are not on a line"
            )

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        return cls(*values["mesh"])

    @cached_property
    def _mesh(self) -> Array:
        return self.vertices[self.faces]

    def _scaled(self, origin: Array, width: Array) -> Self:
        return type(self)((self.vertices - origin) / width, self.faces)
