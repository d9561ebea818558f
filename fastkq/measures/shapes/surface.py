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
from fastkq.measures.shapes.pieces import areas_and_normals, in_space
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

    def locate(self, x: ArrayLike) -> tuple[Indices, Array]:
        """The face that each point lies on, and its barycentric coordinates there.

        They carry any data from the vertices to the points: ``np.einsum("ij,ijk->ik", shares,
        colours[surface.faces[face]])``.

        Parameters
        ----------
        x : array_like of shape (m, dim)
            A point off the surface stands for the nearest one on it.

        Returns
        -------
        face : ndarray of integers, shape (m,)
            Rows of ``faces`` as they were given. A face of no area is never named.
        shares : ndarray of shape (m, 3)
            Of that face's three vertices. They are at least 0, and sum to 1.

        Examples
        --------
        >>> import fastkq as kq
        >>> square = kq.Surface([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
        >>> face, shares = square.locate([[0.25, 0.75]])
        >>> face.tolist(), shares.round(9).tolist()
        ([1], [[0.25, 0.25, 0.5]])
        """
        feet, piece = self._pieces.closest(checks.points("x", x, self.dim, empty=True))
        corners, _, normals = (part[piece] for part in self._with_area)
        arms = in_space(corners - feet[:, None])
        opposite = np.cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1))
        shares = np.maximum(np.einsum("ijk,ik->ij", opposite, normals), 0)
        # A needle has no normal. Its point lies between its two ends.
        for i in np.flatnonzero(~shares.any(axis=1)):
            lengths = np.linalg.norm(arms[i], axis=1)
            sides = np.roll(arms[i], -1, 0) - np.roll(arms[i], -2, 0)
            middle = np.linalg.norm(sides, axis=1).argmax()
            shares[i, [middle - 1, middle - 2]] = lengths[[middle - 2, middle - 1]]
        return self._rows_with_area[piece], shares / shares.sum(axis=1, keepdims=True)

    def normals(self, x: ArrayLike) -> Array:
        """The unit normal of the face that each point lies on, by the right-hand rule.

        Parameters
        ----------
        x : array_like of shape (m, dim)
            As in `locate`.

        Returns
        -------
        ndarray of shape (m, 3)
            A surface in 2-D lies in the plane z = 0. A face that is a needle to rounding has 0.

        Examples
        --------
        >>> import fastkq as kq
        >>> kq.Surface([[0, 0, 1], [1, 0, 1], [0, 1, 1]], [[0, 1, 2]]).normals([[0.2, 0.2, 1]])
        array([[0., 0., 1.]])
        """
        piece = self._pieces.closest(checks.points("x", x, self.dim, empty=True))[1]
        return self._with_area[2][piece]

    @cached_property
    def _rows_with_area(self) -> Indices:
        return np.flatnonzero(areas_and_normals(self._mesh)[0] > 0)

    def _scaled(self, origin: Array, width: Array) -> Self:
        return type(self)((self.vertices - origin) / width, self.faces)
