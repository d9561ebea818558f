"""Shapes to measure and test on, and how evenly points fill them."""

import json
from collections.abc import Callable
from pathlib import Path

import modepy
import numpy as np
import shapely
from scipy.integrate import lebedev_rule
from scipy.spatial import ConvexHull, KDTree
from scipy.stats import qmc

import fastkq as kq
from fastkq.measures.shapes.globe import RADIUS

ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) / 2
ELL_PARTS = ELL[[[3, 4, 5], [3, 5, 0], [3, 0, 1], [3, 1, 2]]]
TRIANGLE, TETRAHEDRON = np.vstack([[0, 0], np.eye(2)]), np.vstack([[0, 0, 0], np.eye(3)])


def island(vertices: int = 2000) -> shapely.MultiPolygon:
    """A ragged coast with a lake and an islet, at map coordinates."""
    angle, rng = np.linspace(0, 2 * np.pi, vertices, endpoint=False), np.random.default_rng(3)
    waves = sum(np.cos(k * angle + rng.uniform(0, 7)) / k**1.3 for k in range(2, 60))
    coast = np.exp(0.35 * waves)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    land = shapely.Polygon(coast) - shapely.Point(0.1, 0).buffer(0.25)
    return shapely.transform(land | shapely.box(1.3, 1.0, 1.7, 1.3), lambda x: 1e3 * x + [4e5, 5e6])


def torus(rings: int = 96) -> tuple[np.ndarray, np.ndarray]:
    i, j = np.indices((rings, rings // 2)).reshape(2, -1)
    a, b = 2 * np.pi * i / rings, 4 * np.pi * j / rings
    r = 1 + 0.4 * np.cos(b)
    corners = [
        (i + di) % rings * (rings // 2) + (j + dj) % (rings // 2)
        for di, dj in ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1))
    ]
    vertices = np.column_stack([r * np.cos(a), r * np.sin(a), 0.4 * np.sin(b)])
    return vertices, np.column_stack(corners).reshape(-1, 3)


def bumps(x: np.ndarray) -> np.ndarray:
    """A smooth density on the unit cube."""
    near, far = ((x - 0.3) ** 2).sum(axis=1), ((x - 0.7) ** 2).sum(axis=1)
    return 0.1 + np.exp(-near / 0.05) + 0.6 * np.exp(-far / 0.08)


def image(side: int = 1024) -> np.ndarray:
    """Smooth shades, an edge, and a disc that is 0."""
    u = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    shades = bumps(u) * (1 + 2 * (u[:, 0] > 0.8)) * (np.hypot(*(u - [0.3, 0.75]).T) > 0.15)
    return shades.reshape(side, side)


def gaps(x: np.ndarray) -> np.ndarray:
    """From each point to its nearest neighbour."""
    return KDTree(x).query(x, 2, workers=-1)[0][:, 1]


def spacing_of(x: np.ndarray, probes: np.ndarray, h: float) -> tuple[float, float]:
    """The least distance, and the farthest that a probe is from x, both over h."""
    return gaps(x).min() / h, KDTree(x).query(probes, workers=-1)[0].max() / h


def sphere_spacing(x: np.ndarray) -> tuple[float, float]:
    """The same on the unit sphere, exactly: the farthest spots are the hull's normals."""
    return spacing_of(x, ConvexHull(x).equations[:, :3], np.sqrt(4 * np.pi / len(x)))


def polygon_probes(region: shapely.Geometry, h: float, per_h: int = 12) -> np.ndarray:
    """A fine grid and the outline of where discs of radius h can reach."""
    wide = region.buffer(-h).buffer(h)
    (a, b, c, d), step = wide.bounds, h / per_h
    grid = np.mgrid[a:c:step, b:d:step].reshape(2, -1).T
    outline = shapely.get_coordinates(wide.boundary.segmentize(step))
    return np.vstack([grid[shapely.contains_xy(wide, *grid.T)], outline])


def mean_spacing(shape: kq.Sphere, n: int) -> float:
    return (shape.volume / n) ** (1 / shape.own_dim)


def bell(x: np.ndarray) -> np.ndarray:
    """A density with tails: the unit cube reaches five deviations."""
    return np.exp(-((x - 0.5) ** 2).sum(axis=1) / 0.02)


def gain_over_rejection(density: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> float:
    """The median error of as many Sobol' points with rejection over that of x, on random waves."""
    (n, dim), rng = x.shape, np.random.default_rng(0)
    frequencies, phases = rng.normal(size=(dim, 20)) * 4 / dim**0.5, rng.uniform(0, 7, 20)
    t, w = np.polynomial.legendre.leggauss(50)
    cells = np.indices([50] * dim).reshape(dim, -1).T
    grid = (t[cells] + 1) / 2
    weights, top = w[cells].prod(axis=1) * density(grid), 1.02 * density(grid).max()
    exact = weights @ np.cos(grid @ frequencies + phases) / weights.sum()

    def error(points: np.ndarray) -> float:
        return np.median(np.abs(np.cos(points @ frequencies + phases).mean(axis=0) - exact))

    def rejected(seed: int) -> np.ndarray:
        power = int(np.log2(n * top * 2**dim / weights.sum())) + 2
        u = qmc.Sobol(dim + 1, rng=seed).random_base2(power)
        return u[u[:, -1] * top < density(u[:, :-1]), :-1][:n]

    return np.median([error(rejected(seed)) for seed in range(5)]) / error(x)


def lebedev(degree: int) -> tuple[np.ndarray, np.ndarray]:
    x, w = lebedev_rule(degree)
    return x.T, w / w.sum()


def xiao_gimbutas(parts: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On each of the simplices (count, dim + 1, dim)."""
    rule = modepy.XiaoGimbutasSimplexQuadrature(degree, parts.shape[2])
    edges = parts[:, 1:] - parts[:, :1]
    x, w = (
        parts[:, :1] + (rule.nodes.T + 1) / 2 @ edges,
        np.outer(abs(np.linalg.det(edges)), rule.weights),
    )
    return x.reshape(-1, parts.shape[2]), w.ravel() / w.sum()


def sphere_records() -> dict[int, dict[int, float]]:
    """The best known energies, summed over i < j, by s and n."""
    tables = json.loads(
        (Path(__file__).parent.parent / "tests/data/sphere_energies.json").read_text()
    )
    return {s: {int(n): energy for n, energy in tables[str(s)].items()} for s in (0, 1)}


def _ragged(lon: float, lat: float, wide: float, high: float, vertices: int) -> shapely.Geometry:
    return shapely.transform(
        island(vertices), lambda x: (x - [4e5, 5e6]) / 1e3 * [wide, high] + [lon, lat]
    )


def places(vertices: int = 300) -> dict[str, shapely.Geometry]:
    """Made-up regions in degrees, each flat as it is written."""
    rng, lat = np.random.default_rng(0), np.linspace(-55, -18, 40)
    spine = shapely.LineString(np.column_stack([-71 + 2 * np.sin(lat / 7), lat]))
    sites = rng.uniform([118, -8], [132, 6], (60, 2))
    lon = np.linspace(-180, 180, 73)
    shore = np.column_stack([lon, -70 + 4 * np.sin(np.radians(3 * lon))])
    return {
        "country": _ragged(26, 64, 3.5, 3.5, vertices),
        "strip": spine.buffer(0.8, quad_segs=3),
        "across 180": _ragged(179.5, -17, 1.5, 1, vertices),
        "continent": _ragged(100, 58, 55, 11, vertices),
        "islands": shapely.union_all(shapely.buffer(shapely.points(sites), 0.5, quad_segs=3)),
        "field": _ragged(5.1, 52.3, 8e-4, 5e-4, 12),
        "cap": shapely.Polygon([*shore, [180, -90], [-180, -90]]),
        "band": shapely.box(-180, -23.5, 180, 23.5),
        "ocean": shapely.box(-180, -90, 180, 90) - _ragged(20, 10, 35, 30, vertices),
        "globe": shapely.box(-180, -90, 180, 90),
    }


def unit_vectors(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def spacing_on_the_globe(region: shapely.Geometry, x: np.ndarray) -> tuple[float, float]:
    """As `spacing_of`, with probes that are at least h / 2 from the coast."""
    polygon = kq.Polygon(region, geographic=True)
    h = (polygon.volume / len(x)) ** 0.5 / RADIUS
    probes = unit_vectors(polygon.draws(60 * len(x), np.random.default_rng(0)))
    if len(edges := polygon.outline()):
        coast = shapely.segmentize(shapely.linestrings(edges), np.degrees(h) / 8)
        depth = KDTree(unit_vectors(shapely.get_coordinates(coast))).query(probes)[0]
        probes = probes[depth > h / 2]
    return spacing_of(unit_vectors(x), probes, h)


def rule_on_the_globe(region: shapely.Geometry, count: int = 24) -> tuple[np.ndarray, np.ndarray]:
    """Degrees and weights for means by area, by Green's theorem: ∬ f cos φ = -∮ ∫ f cos φ dφ dλ.

    It needs no triangles. Some nodes lie outside the region, and some weights are negative.
    """
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region.segmentize(10))))
    a, b = np.hstack([[ring.coords[:-1], ring.coords[1:]] for ring in rings])
    t, w = np.polynomial.legendre.leggauss(count)
    s, v = np.polynomial.legendre.leggauss(8)
    lon, top = (a[:, None] + (s[:, None] + 1) / 2 * (b - a)[:, None]).reshape(-1, 2).T
    base = region.centroid.y
    lat = base + np.outer(top - base, (t + 1) / 2)
    widths = np.outer((a - b)[:, 0], v).ravel()
    weights = (np.outer(widths * (top - base), w) * np.cos(np.radians(lat))).ravel()
    return np.column_stack([np.repeat(lon, count), lat.ravel()]), weights / weights.sum()
