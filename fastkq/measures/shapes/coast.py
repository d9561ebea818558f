"""The border of a region on the globe, and the search for its closest place."""

import math
from importlib import import_module
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Indices
from fastkq.measures.shapes import globe, regions
from fastkq.measures.shapes.longitudes import ROUNDING
from fastkq.measures.shapes.pieces import Pieces


def _off_the_seam(edges: Array, west: float) -> Array:
    """Edges on the two ends of the turn, less the stretches where the region goes on across."""
    ticks = np.unique(edges[..., 1])
    # The region is on an edge's left: those at the eastern end rise, and cancel those that fall.
    changes = np.zeros(len(ticks))
    np.add.at(changes, np.searchsorted(ticks, edges[..., 1]), [1, -1])
    sense = np.cumsum(changes)[:-1]
    stretches = np.column_stack([ticks[:-1], ticks[1:]])
    latitudes = np.where(sense[:, None] > 0, stretches, stretches[:, ::-1])
    longitudes = np.broadcast_to(west + 360 * (sense[:, None] > 0), latitudes.shape)
    is_coast = (sense != 0) & (np.diff(ticks) > ROUNDING)
    return np.asarray(np.stack([longitudes, latitudes], axis=2)[is_coast])


def edges_of(region: Any) -> Array:
    """Segments (count, 2, 2) in degrees, with the region on their left.

    Neither a pole nor a seam is a border.
    """
    edges = regions.edges(import_module("shapely").orient_polygons(region))
    lon, lat = edges.transpose(2, 0, 1)
    is_coast = (np.abs(lat.sum(axis=1)) < 180) & (edges[:, 0] != edges[:, 1]).any(axis=1)
    west, east = lon.min(), lon.max()
    on_the_seam = (lon == west).all(axis=1) | (lon == east).all(axis=1)
    if east - west < 360 - ROUNDING or not on_the_seam.any():
        return np.asarray(edges[is_coast])
    return np.concatenate([edges[is_coast & ~on_the_seam], _off_the_seam(edges[on_the_seam], west)])


class Coast:
    """Edges are curves in space. Chords that stray under ``sag`` km from them stand in.

    Attributes
    ----------
    chords : (count, 2, 3), in the chart.
    inward : (count, 3), the unit vector from each into the region.
    """

    def __init__(self, edges: Array, chart: globe.Chart, sag: float) -> None:
        self.sag, (turn, rise) = sag, np.radians(np.abs(edges[:, 1] - edges[:, 0])).T
        widest = globe.cosines(np.clip(0, edges[..., 1].min(axis=1), edges[..., 1].max(axis=1)))
        # A curve strays from its chord by at most an eighth of its second derivative.
        bend = globe.RADIUS * (widest * turn**2 + 2 * turn * rise + rise**2)
        counts = np.ceil(np.sqrt(bend / (8 * sag))).astype(np.int64).clip(1)
        edge = np.repeat(np.arange(len(edges)), counts)
        place = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
        shares = (place[:, None] + np.arange(2)) / counts[edge, None]
        self._ends = edges[edge, :1] + shares[..., None] * (edges[edge, 1:] - edges[edge, :1])
        self.chords = chart.lifted(self._ends.reshape(-1, 2)).reshape(-1, 2, 3)
        self._ways = self.chords[:, 1] - self.chords[:, 0]
        self.inward = unit(np.cross(globe.on_the_sphere(self.chords[:, 0])[1], self._ways))
        self._pieces = Pieces(self.chords[:, [0, 1, 1]])

    def closest(self, x: Array, reach: float = math.inf) -> tuple[Array, Indices]:
        """As `Pieces.closest`, on the chords."""
        return self._pieces.closest(x, reach)

    def closest_in_degrees(self, x: Array) -> Array:
        """On the edges themselves."""
        feet, chord = self.closest(x)
        lengths = np.linalg.norm([feet - self.chords[chord, 0], self._ways[chord]], axis=2)
        shares = np.clip(lengths[0] / np.maximum(lengths[1], np.finfo(np.float64).tiny), 0, 1)
        start, end = self._ends[chord].transpose(1, 0, 2)
        return np.asarray(start + shares[:, None] * (end - start))


def unit(x: Array) -> Array:
    """Rows of length 0 stay so."""
    return np.asarray(x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300))
