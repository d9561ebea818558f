"""A density in a box, given as an array or as a function."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.base import MEASURES
from fastkq.measures.box import Lebesgue
from fastkq.measures.shapes import cells, polynomials
from fastkq.measures.shapes.base import Border, Shape
from fastkq.measures.shapes.pieces import Walls

_MOST_TABLE_ERROR = 0.05  # of a deviation, between two tables of one function
_SAFETY = 3.0  # from the gap in a few moments to a bound for an integrand
_OFF_A_FACE = 1e-9  # of a cell, so that a point is in the same cell however that is computed
_PAST_THE_RIM = 0.01
_RIM = 2  # cells by which a function may be positive beyond the support


def _checked_table(table: Array) -> Array:
    if not 1 <= table.ndim <= 3 or not table.size:
        raise ValueError(
            f"values has shape {table.shape}; give an array of 1 to 3 axes, or a function"
        )
    if table.min() < 0:
        where = ", ".join(map(str, np.unravel_index(table.argmin(), table.shape)))
        raise ValueError(f"values[{where}] is {table.min()}; a density is at least 0")
    if not table.any():
        raise ValueError(
            f"values is 0 in all {table.size:,} cells; make some positive, or check lower and upper"
        )
    return checks.frozen(table)


def _box(lower: ArrayLike, upper: ArrayLike, dim: int | None) -> tuple[Array, Array]:
    box = Lebesgue(lower, upper)
    if dim is not None and box.dim not in (None, dim):
        raise ValueError(
            f"lower and upper have {box.dim} entries, but values has {dim} axes; make them agree. "
            "An image in colour needs one number for each pixel"
        )
    if (box.dim or 1) > 3:
        raise ValueError(
            f"lower and upper have {box.dim} entries, but a Density has 1 to 3 dimensions; use an "
            "Empirical measure of draws"
        )
    return box.in_dimension(dim or box.dim or 1).bounds()


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Density(Shape):
    """In proportion to ``values`` on a box of 1 to 3 dimensions, with mass 1.

    Parameters
    ----------
    values : array_like or callable
        At least 0. An array holds equal cells, and its axis k is coordinate k. A function takes
        points (m, dim). The measure keeps a table of it, from up to three million values, and not
        the function itself.
    lower, upper : float or array_like of shape (dim,)
        The box's corners. For a function they give dim.

    Attributes
    ----------
    volume : float
        The integral of the values.

    Examples
    --------
    >>> import fastkq as kq
    >>> x = kq.points(100, measure=kq.Density([1, 3], 0, 2), rng=0)
    >>> int((x > 1).sum())
    75
    """

    values: Array
    lower: Array
    upper: Array
    gauss_nodes: int
    table_error: float

    is_uniform: ClassVar[bool] = False
    options: ClassVar[Mapping[str, Option]] = {
        "density": Option("a density: a .npy array, a table of cells, or an image", form="raster"),
        **Lebesgue.options,
    }

    def __init__(
        self, values: ArrayLike | Callable[[Array], Any], lower: ArrayLike, upper: ArrayLike
    ) -> None:
        if not callable(values):
            self._keep(checks.array("values", values), lower, upper, 0, 0.0)
            return
        box = _box(lower, upper, None)
        panels = cells.PANELS[len(box[0]) - 1]
        self._keep(cells.tabulated(values, *box, panels), *box, cells.GAUSS_NODES, 0.0)
        coarse, gap = cells.tabulated(values, *box, 3 * panels // 4 - 1), math.inf
        if coarse.max() > 0 and self._cells.support.any():
            gap = self._cells.gap_to(cells.Cells(coarse, cells.GAUSS_NODES).marginals())
        if gap > _MOST_TABLE_ERROR:
            raise ValueError(
                f"values varies too fast for a table of {len(self.values):,} points an axis "
                f"between {checks.brief(box[0])} and {checks.brief(box[1])}; bring lower and upper "
                "closer to its mass, or give a finer array"
            )
        self._set(table_error=_SAFETY * gap)

    def _keep(
        self, values: Array, lower: ArrayLike, upper: ArrayLike, nodes: int, error: float
    ) -> None:
        table = _checked_table(values)
        low, high = _box(lower, upper, table.ndim)
        self._set(values=table, lower=low, upper=high, gauss_nodes=nodes, table_error=error)

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        density = object.__new__(cls)
        density._keep(checks.array("values", fields[0]), *fields[1:])
        return density

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        return cls(values["density"], values["lower"], values["upper"])

    @cached_property
    def _cells(self) -> cells.Cells:
        return cells.Cells(self.values, self.gauss_nodes)

    @property
    def dim(self) -> int:
        return self.values.ndim

    @property
    def _sides(self) -> Array:
        return self.upper - self.lower

    @property
    def volume(self) -> float:
        return self._cells.mean_value * math.prod(self._sides.tolist())

    def _in_cube(self, x: Array) -> Array:
        return (x - self.lower) / self._sides

    def _placed(self, u: Array) -> Array:
        return np.minimum(self.lower + u * self._sides, self.upper)

    # Its geometry.

    def bounds(self) -> tuple[Array, Array]:
        """Its box, which may be larger than its support."""
        return self.lower, self.upper

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array, Indices]]:
        return self._cells.blocks(self._sides)

    def spacing(self, x: Array, n: int) -> Array:
        """(n times the local density)^(-1 / dim)."""
        density = self._cells.local_density(self._in_cube(x), n, self._blocks)
        return np.asarray((self._sides.prod() / (n * density)) ** (1 / self.dim))

    @cached_property
    def _walls(self) -> Walls:
        corners, centres = self._cells.faces()
        return Walls(self._placed(corners), self._placed(centres), self.is_inside)

    def is_inside(self, x: Array) -> Flags:
        in_box = ((self.lower <= x) & (x <= self.upper)).all(axis=1)
        return np.asarray(in_box & self._cells.support[self._cells.index(self._in_cube(x))])

    def border(self, x: Array, reach: float = math.inf) -> Border:
        return self._walls.border(x, reach)

    def nearest(self, x: Array) -> Array:
        return self._walls.nearest(x, _OFF_A_FACE)

    def slack(self) -> Array:
        if not self.gauss_nodes:
            return super().slack()
        widest = [np.diff(edges).max() for edges in self._cells.edges]
        return np.full(self.dim, _RIM * np.linalg.norm(widest * self._sides))

    def outline(self) -> Array:
        return self._walls.corners if self.dim == 2 else super().outline()

    def from_cube(self, u: Array) -> Array:
        """A point in the rim goes just inside the support, where it meets no other."""
        x = self._placed(self._cells.from_cube(u))
        rim = ~self.is_inside(x)
        if rim.any():
            feet = self.nearest(x[rim])
            x[rim] = self.nearest(feet + _PAST_THE_RIM * (feet - x[rim]))
        return x

    def _mean_and_std(self) -> tuple[Array, Array]:
        means = [(w @ u, w @ (u - w @ u) ** 2) for u, w in self._cells.marginals()]
        mean, variance = np.array(means).T
        return self._placed(mean), self._sides * np.sqrt(variance)

    def _scaled(self, origin: Array, width: Array) -> Self:
        """The table is in the unit cube, and so is shared."""
        box = (self.lower - origin) / width, (self.upper - origin) / width
        scaled = self._restored(np.ones([1] * self.dim), *box, self.gauss_nodes, self.table_error)
        scaled._set(values=self.values, _cells=self._cells)
        return scaled

    # Its integrals.

    def resolution(self, drawn: bool = False) -> float:
        if not (drawn and self.gauss_nodes):
            return self.table_error
        table = self._cells
        moved = table.masses[~table.support].sum() * (self.slack() / self.frame()[1]).max()
        return float(self.table_error + _SAFETY * table.gap_to(table.marginals(True)) + moved)

    def reference_size(self, degree: int) -> float:
        return float(np.count_nonzero(self.values)) * math.prod(self._cells.counts(degree))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        rules, filled = self._cells.line_rules(degree), np.nonzero(self._cells.masses)
        slots, shares = lines.product_rule([(np.arange(len(w), dtype=float), w) for _, w in rules])
        columns = [
            u[i[:, None], slots[:, k].astype(int)]
            for k, ((u, _), i) in enumerate(zip(rules, filled, strict=True))
        ]
        points = np.stack(columns, axis=-1).reshape(-1, self.dim)
        return self._placed(points), np.outer(self._cells.masses[filled], shares).ravel()

    def _tensor_means(self, degree: int) -> Array:
        means = self._cells.masses
        for u, w in self._cells.line_rules(degree):
            per_cell = (polynomials.on_axes(2 * u - 1, degree) * w[:, None, None]).sum(axis=0)
            means = np.tensordot(means, per_cell, axes=(0, 1))
        return means
