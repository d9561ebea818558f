"""Rings of longitudes and latitudes, as a flat region within one turn of longitude.

An edge is straight in those coordinates, as in RFC 7946, and goes the shorter way round. The result
is cut at the ends of the turn, and is closed along a pole that a ring circles.
"""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Flags
from fastkq._support.warn import warn
from fastkq.measures.shapes import regions
from fastkq.measures.shapes.regions import Part

# In degrees, and 0.1 mm on the ground. Published outlines have numbers like 180.00000000000006.
ROUNDING = 1e-9
_FARTHEST = 540.0  # a longitude that leaves room for a whole turn east or west of any other
# In degrees. A longer edge across the antimeridian may well be meant to go the other way round, and
# so may any in a taller ring, such as a box from -179 to 179 round nearly all of the globe.
_PLAIN_CROSSING, _PLAIN_HEIGHT = 30.0, 90.0
_OPEN_SEA = 4.5  # degrees either way from (0, 0), where there is no land
_CENTRED = 0.01  # of a figure's size, by which its middle may miss the origin
_IN_DEGREES = re.compile(r"CRS:?(84|83|27)|\b4\d{3}\b")  # OGC's names, and EPSG's range of codes


def looks_geographic(geojson: Mapping[str, Any]) -> bool:
    """Whether it is likely a place on the Earth, and not a projected one or a drawn figure.

    A figure starts at the origin, is centred on it, or stays near it.
    """
    if geojson.get("crs") and not _IN_DEGREES.search(str(geojson["crs"])):
        return False
    try:
        x = np.concatenate([part.rings[0] for part in regions.parts_of(geojson, ())])
    except ValueError:  # which `Polygon` will report
        return False
    lower, upper = x.min(axis=0), x.max(axis=0)
    if (lower + ROUNDING < [-360, -90]).any() or (upper - ROUNDING > [360, 90]).any():
        return False
    is_centred = (np.abs(lower + upper) / 2 <= _CENTRED * (upper - lower)).all()
    is_figure = is_centred or not lower.any() or np.abs(x).max() <= _OPEN_SEA
    return bool(not is_figure or abs(upper[0] - lower[0] - 360) <= ROUNDING)


def check_degrees(name: str, x: Array) -> None:
    """Refuse points (n, 2) that cannot be longitudes and latitudes."""
    for axis, what, most in ((1, "latitude", 90.0), (0, "longitude", _FARTHEST)):
        if (beyond := np.abs(x[:, axis]) > most + ROUNDING).any():
            row = beyond.argmax()
            raise ValueError(
                f"{name} has the {what} {x[row, axis]:.15g} in row {row}, beyond ±{most:g}. The "
                "coordinates may be swapped, or projected; give (longitude, latitude) in degrees, "
                "or take the polygon as flat"
            )


def check_one_turn(name: str, x: Array) -> None:
    """Refuse what cannot be the vertices of a flat region."""
    check_degrees(name, x)
    if (span := np.ptp(x[:, 0])) > 360 + ROUNDING:
        raise ValueError(f"{name} span {span:g} degrees of longitude; give at most 360")


def _snapped(ring: Array) -> Array:
    """Open, without repeats, and exactly on a pole or a seam where it is so to rounding."""
    steps = np.array([180.0, 90.0])
    marks = steps * np.round(ring / steps)
    ring = np.where((np.abs(ring - marks) <= ROUNDING) & (marks != 0), marks, ring)
    is_new = (ring != np.roll(ring, 1, axis=0)).any(axis=1)
    return np.asarray(ring[is_new] if is_new.sum() >= 3 else ring)


def _western_end(longitudes: Array) -> float:
    """Of the turn in which they are written."""
    least, most = longitudes.min(), longitudes.max()
    return next((w for w in (-180.0, 0.0, float(least)) if w <= least and most <= w + 360), -180.0)


def _is_a_whole_turn(step: Array, rise: Array) -> Flags:
    """For each edge, whether it runs once round the globe, as the side of a band does.

    An edge from 180 to -180 may instead be no move at all, in a ring that goes on across the seam.
    """
    is_upright = step % 180 == 0
    signs = np.sum([np.roll(is_upright, 1), np.roll(is_upright, -1), np.abs(rise) > ROUNDING], 0)
    return np.asarray((np.abs(np.abs(step) - 360) <= ROUNDING) & (signs >= 2))


def _turns(name: str, ring: Array) -> Array:
    """The whole turns to add to each vertex, and to the first again, so that no edge jumps."""
    lon, lat = ring.T
    step, rise = (np.roll(ring, -1, axis=0) - ring).T
    jumps = np.where((np.abs(step) > 180 + ROUNDING), -np.round(step / 360), 0)
    jumps[_is_a_whole_turn(step, rise)] = 0
    on_a_pole = (np.abs(lat) == 90) & (rise == 0)
    jumps[on_a_pole] = 0
    plain = _PLAIN_CROSSING if np.ptp(lat) <= _PLAIN_HEIGHT else ROUNDING
    doubtful = np.flatnonzero((jumps != 0) & (np.abs(step + 360 * jumps) > plain))
    if len(doubtful) and import_module("shapely").Polygon(ring).is_valid:
        ends = np.column_stack([lon, np.roll(lon, -1)])[doubtful]
        # An edge that ends on the antimeridian, or is written beyond it, needs no jump to cross it.
        circles = jumps.sum() and not on_a_pole.any()
        is_as_written = not circles and (np.abs(ends) >= 180).any(axis=1).all()
        if not (is_as_written and (np.abs(ends) == 180).any(axis=1).all()):
            warn(
                f"{name} has an edge from longitude {ends[0, 0]:g} to {ends[0, 1]:g}, which is "
                f"taken the {'longer' if is_as_written else 'shorter'} way round; add a vertex on "
                "the way that you mean",
                UserWarning,
            )
        if is_as_written:
            jumps[doubtful] = 0
    if on_a_pole.any():  # such an edge has no length, so it may go as far as closes the ring
        jumps[np.argmax(on_a_pole * (1 + np.abs(step)))] -= jumps.sum()
    if abs(jumps.sum()) > 1:
        raise ValueError(
            f"{name} goes {abs(jumps.sum()):g} times round a pole; reorder its vertices"
        )
    return np.append(0, np.cumsum(jumps))


def _height(ring: Array, turns: Array) -> float:
    """About the mean of sin(latitude) over longitude, for a ring that circles a pole."""
    lon, lat = np.vstack([ring, ring[:1]]).T
    return float(np.trapezoid(np.sin(np.radians(lat)), lon + 360 * turns) / (360 * turns[-1]))


def _pole(rings: list[Array], turns: list[Array]) -> float:
    """The latitude of the pole that a part's circling rings enclose.

    It is on the side of a hole that circles too, or else of the smaller area. For two equal areas
    it is on the shell's left, as in RFC 7946.
    """
    heights = [_height(*each) for each in zip(rings, turns, strict=True) if each[1][-1]]
    if not heights:
        return 0.0
    side = heights[1] - heights[0] if turns[0][-1] and len(heights) > 1 else heights[0]
    return float(np.copysign(90, side if abs(side) > ROUNDING else turns[0][-1]))


def _enclosed(name: str, ring: Array, turns: Array, pole: float, west: float) -> Any:
    """What one ring encloses, within the turn from ``west``. Vertices there keep their bits."""
    shapely = import_module("shapely")
    winding, turns = turns[-1], turns[:-1]
    laps = np.floor((ring[:, 0] - west) / 360) + turns
    shifts = np.arange(-laps.max() - 1, -laps.min() + 2)

    def shifted(shift: float) -> Array:
        return np.column_stack([ring[:, 0] + 360 * (turns + shift), ring[:, 1]])

    if winding:
        # One line of many laps, closed from the vertex nearest the pole, where nothing is between.
        shifts = np.arange(shifts[0] - 1, shifts[-1] + 2)[:: int(winding)]
        first = int(np.argmax(pole * ring[:, 1]))
        line = np.vstack([shifted(shift) for shift in shifts])
        line = line[first : len(line) - len(ring) + first + 1]
        copies = [np.vstack([line, [line[-1, 0], pole], [line[0, 0], pole]])]
    else:
        copies = [shifted(shift) for shift in sorted(shifts, key=abs)]
    window = shapely.box(west, -90, west + 360, 90)
    polygons = (regions.union([regions.valid_polygon(Part([name], [copy]))]) for copy in copies)
    return regions.union(polygon & window for polygon in polygons)


def _flat(part: Part, west: float) -> Any:
    turns = list(map(_turns, *part))
    longitudes = np.concatenate(part.rings)[:, 0]
    if not any(map(np.any, turns)) and west <= longitudes.min() and longitudes.max() <= west + 360:
        return regions.valid_polygon(part)
    pole = _pole(part.rings, turns)
    whole, *holes = (_enclosed(*each, pole, west) for each in zip(*part, turns, strict=True))
    left = whole - regions.union(holes)
    if abs(whole.area - sum(hole.area for hole in holes) - left.area) > (
        regions.SAME_AREA * whole.area
    ):
        raise ValueError(
            f"{part.names[0]} is no valid polygon: its holes have to lie inside it and apart; "
            "move them, or leave them out"
        )
    return left


def flat_polygons(parts: list[Part]) -> list[Any]:
    """Valid geometries, one for each part."""
    for part in parts:
        for name, ring in zip(*part, strict=True):
            check_degrees(name, ring)
    parts = [part._replace(rings=list(map(_snapped, part.rings))) for part in parts]
    west = _western_end(np.concatenate([ring[:, 0] for part in parts for ring in part.rings]))
    return [_flat(part, west) for part in parts]
