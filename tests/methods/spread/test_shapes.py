"""Evenly spread points on shapes."""

import numpy as np
import pytest
import shapely
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import fastkq as kq
from bench import shape_cases as cases
from bench.common import on_one_thread
from bench.shape_cases import gaps, mean_spacing, spacing_of, sphere_spacing
from fastkq import _numba
from fastkq.methods.spread import pattern
from fastkq.methods.spread.crowd import Crowd


@pytest.mark.parametrize("n", [100, 101, 143, 399, 1600, 2400, 2401, 30_011])
def test_the_sphere(n):
    x = (kq.points(n, measure=kq.Sphere(3, 2, [1, 0, 5]), rng=n) - [1, 0, 5]) / 2
    least, covering = sphere_spacing(x)
    assert least >= 0.9
    assert covering <= 0.76
    degree = min(20, int(n**0.5 / 2))
    angles = np.arccos(x[:, 2]), np.arctan2(x[:, 1], x[:, 0])
    means = [special.sph_harm_y(ell, ell // 3, *angles).mean() for ell in range(1, degree + 1)]
    assert_allclose(means, 0, atol=1e-13)


def test_the_circle():
    assert_allclose(gaps(kq.points(7, measure=kq.Sphere(2), rng=0)), 2 * np.sin(np.pi / 7))


@pytest.mark.parametrize(
    "shape", [kq.Sphere(4), kq.Sphere(12), kq.Ball(7), kq.Ball(20), kq.Simplex(np.eye(8))]
)
def test_many_dimensions(shape):
    x = kq.points(3000, measure=shape, rng=0)
    assert not shape.is_off(x).any()
    assert gaps(x).min() >= 0.72 * mean_spacing(shape, len(x))
    dim = shape.dim
    square = {kq.Sphere: 1 / dim, kq.Ball: 1 / (dim + 2), kq.Simplex: 2 / dim / (dim + 1)}
    assert_allclose((x * x).mean(axis=0), square[type(shape)], rtol=1e-9)


REGIONS = {
    "ell": shapely.Polygon(cases.ELL),
    "island": cases.island(),
    "fan of slivers": shapely.Point(0, 0).buffer(1, 500),
    "thin diagonal": shapely.LineString([[0, 0], [30, 31]]).buffer(1),
}


@pytest.mark.parametrize("n", [150, 4001])
@pytest.mark.parametrize("name", REGIONS)
def test_polygons(name, n):
    region, polygon = REGIONS[name], kq.Polygon(REGIONS[name])
    x, h = kq.points(n, measure=polygon, rng=n), mean_spacing(polygon, n)
    least, covering = spacing_of(x, cases.polygon_probes(region, h, 6), h)
    assert x.shape == (n, 2)
    assert shapely.contains_xy(region, *x.T).all()
    assert least >= 0.72
    assert covering <= 1.0
    assert_allclose(x.mean(axis=0), region.centroid.coords[0], rtol=0, atol=1e-6 * h)


def open_soup():
    """Half of a torus, as STL would hold it, with triangles of no area."""
    vertices, faces = cases.torus(48)
    corners = vertices[np.vstack([faces[: len(faces) // 2], [[0, 0, 1], [5, 5, 5]]])]
    return corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)


MESHES = {
    "torus": trimesh.Trimesh(*cases.torus(), process=False),
    "open soup": trimesh.Trimesh(*open_soup(), process=False),
    "long facets": trimesh.creation.cylinder(1, 4, sections=200),
    "cube": trimesh.creation.box(),
}


@pytest.mark.parametrize("name", MESHES)
def test_surfaces(name):
    mesh, n = MESHES[name], 2500
    surface = kq.Surface(mesh.vertices, mesh.faces)
    x, h = kq.points(n, measure=surface, rng=0), (mesh.area / n) ** 0.5
    least, covering = spacing_of(x, trimesh.sample.sample_surface(mesh, 200_000, seed=0)[0], h)
    assert least >= 0.72
    assert covering <= 1.0
    triangles = mesh.triangles[mesh.area_faces > 0]
    for point in x[::125]:
        feet = trimesh.triangles.closest_point(triangles, np.tile(point, (len(triangles), 1)))
        assert np.linalg.norm(feet - point, axis=1).min() < 1e-12


@pytest.mark.parametrize(("n", "height"), [(3000, 3), (500, 3), (500, 5), (200, 2.5), (120, 3)])
@pytest.mark.parametrize("seed", range(6))
def test_points_do_not_meet_on_the_tips_of_spikes(n, height, seed):
    mesh = trimesh.creation.icosphere(2)
    vertices = np.array(mesh.vertices)
    vertices[:42] *= height
    surface = kq.Surface(vertices, mesh.faces)
    x = kq.points(n, measure=surface, rng=seed)
    assert gaps(x).min() > 0.72 * mean_spacing(surface, len(x))


@pytest.mark.parametrize("shape", [kq.Ball(), kq.Simplex(cases.TETRAHEDRON), kq.Simplex(np.eye(3))])
def test_solids(shape):
    rng, n = np.random.default_rng(1), 3000
    x, h, draws = (
        kq.points(n, measure=shape, rng=0),
        mean_spacing(shape, n),
        shape.draws(2**17, rng),
    )
    centres = draws[shape.border(draws).depth > h]
    arms = shape.on_carrier(centres + rng.normal(size=centres.shape))[0] - centres
    least, covering = spacing_of(x, centres + h * arms / np.linalg.norm(arms, axis=1)[:, None], h)
    assert least >= 0.72
    assert covering <= 1.0


SHAPES = [
    *(kq.Sphere(2), kq.Sphere(), kq.Sphere(5), kq.Ball(1), kq.Ball(), kq.Simplex([[0, 0], [1, 2]])),
    *(kq.Polygon(cases.ELL), kq.Surface(*cases.torus(12)), kq.Density([[1, 0], [0, 3]], 0, 1)),
    kq.Surface([[0, 0, 3], [1, 0, 3], [0, 1, 3]], [[0, 1, 2]]),
]


@pytest.mark.parametrize("n", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_very_few(shape, n):
    rule = kq.quadrature(n, measure=shape, rng=0)
    for x in (kq.points(n, measure=shape, rng=0), rule.nodes):
        assert len(np.unique(x, axis=0)) == n
        assert not shape.is_off(x).any()
    assert rule.weights.sum() == pytest.approx(1, abs=1e-15)


def test_an_image():
    values, n = cases.image(256), 20_000
    x = kq.points(n, measure=kq.Density(values, [0, 0], [1, 1]), rng=0)
    here = values[tuple((256 * x).astype(int).T)]
    assert here.min() > 0
    is_slow = np.abs(x[:, 0] - 0.8) > 0.02
    assert (gaps(x) * (n * here / values.mean()) ** 0.5)[is_slow].min() >= 0.65
    counts = np.histogram2d(*x.T, bins=8, range=[[0, 1], [0, 1]])[0]
    expected = n * values.reshape(8, 32, 8, 32).sum(axis=(1, 3)) / values.sum()
    assert np.abs(counts - expected).max() < 0.7 * expected.max() ** 0.5


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("density", [cases.bumps, cases.bell])
def test_a_smooth_function(density, dim):
    n, measure = 4096, kq.Density(density, [0] * dim, [1] * dim)
    x = kq.points(n, measure=measure, rng=0)
    is_slow = density(x) > 0.05
    assert (gaps(x) * (n * density(x) / measure.volume) ** (1 / dim))[is_slow].min() >= 0.65
    assert cases.gain_over_rejection(density, x) > 10


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_no_point_where_a_function_is_0(dim):
    def shell(x):
        return np.abs(np.linalg.norm(x, axis=1) - 0.6) < 0.25

    measure = kq.Density(shell, [-1] * dim, [1] * dim)
    x = kq.points(5000, measure=measure, rng=0)
    assert shell(x).all()
    assert gaps(x).min() > 0.65 * mean_spacing(measure, len(x))


def test_a_named_kernel_lowers_its_error():
    settings = {"measure": kq.Polygon(cases.ELL), "kernel": kq.Gaussian(0.15)}
    x, plain = kq.points(100, **settings, rng=0), kq.points(100, measure=settings["measure"], rng=0)
    assert shapely.intersects_xy(shapely.Polygon(cases.ELL), *x.T).all()
    assert kq.worst_case_error(x, **settings) < kq.worst_case_error(plain, **settings) / 3


@pytest.mark.parametrize("length", [300, 1000, 10_000])
def test_a_strip_of_one_row_is_filled_across(length):
    x = kq.points(300, measure=kq.Polygon([[0, 0], [length, 0], [length, 1], [0, 1]]), rng=0)
    assert_allclose([x[:, 1].mean(), x[:, 1].var()], [1 / 2, 1 / 12], rtol=0.01)


@pytest.mark.parametrize(
    "shape", [kq.Sphere(), kq.Surface(*cases.torus(24)), kq.Polygon(cases.ELL)]
)
def test_the_same_bits_on_one_thread(shape):
    def make():
        return kq.points(7000, measure=shape, rng=0)

    assert_array_equal(make(), on_one_thread(make)())


def test_a_large_hole_at_a_wide_border_is_closed():
    disc, n, rng = kq.Ball(2), 200, np.random.default_rng(0)
    x, h = kq.points(n, measure=disc, rng=0), mean_spacing(disc, n)
    crowd = Crowd(_numba, disc, x[np.hypot(*(x - [1, 0]).T) > 1.6 * h], n, rng)
    assert crowd.fill_holes()
    assert np.hypot(*(crowd.x - [1, 0]).T).min() < 1.1 * h


THIN = {
    "plate": trimesh.creation.box([1, 1, 0.01]),
    "pipe": trimesh.creation.annulus(0.3, 0.31, 1, sections=48),
    "rod": trimesh.creation.cylinder(0.02, 2, sections=24),
}


@pytest.mark.parametrize("n", [150, 1100])
@pytest.mark.parametrize("name", THIN)
def test_close_sheets_share_their_points(name, n):
    surface = kq.Surface(THIN[name].vertices, THIN[name].faces)
    x = kq.points(n, measure=surface, rng=n)
    assert gaps(x).min() >= 0.6 * mean_spacing(surface, n)
    assert np.abs(surface.normals(x).mean(axis=0)).max() < 0.15  # each side has its share


@pytest.mark.parametrize("n", [6, 20, 40])
def test_a_few_points_keep_apart_on_a_plate(n):
    surface = kq.Surface(THIN["plate"].vertices, THIN["plate"].faces)
    assert gaps(kq.points(n, measure=surface, rng=n)).min() >= 0.6 * mean_spacing(surface, n)


@pytest.mark.parametrize(
    "shape", [kq.Polygon(cases.island()), kq.Uniform(0, [3, 1]), kq.Uniform(0, [1, 1, 1])]
)
def test_a_large_set_is_cut_from_the_pattern(shape):
    n, is_box = pattern.LEAST_POINTS + 1, shape.fills_bounds
    x = kq.points(n, measure=shape, rng=0)
    h = (shape.upper.prod() / n) ** (1 / shape.dim) if is_box else mean_spacing(shape, n)
    least, covering = spacing_of(x, shape.draws(2**18, np.random.default_rng(0)), h)
    assert x.shape == (n, shape.dim)
    assert least >= (0.75 if is_box else 0.8)
    assert covering <= 0.95
    assert_allclose(
        x.mean(axis=0), shape.frame()[0] + is_box * shape.frame()[1] / 2, atol=1e-6 * h, rtol=0
    )
    assert not shape.is_off(x).any()


def test_points_are_located_on_the_faces_as_given():
    vertices, faces = cases.torus(12)
    faces = np.vstack([[[0, 0, 1]], faces])
    surface, mesh = kq.Surface(vertices, faces), trimesh.Trimesh(vertices, faces, process=False)
    x = kq.points(300, measure=surface, rng=0)
    face, shares = surface.locate(np.vstack([x, vertices[:5]]))
    assert face.min() > 0
    assert shares.min() >= 0
    assert_allclose(np.einsum("ij,ijk->ik", shares, vertices[faces[face]])[:300], x, atol=1e-14)
    assert_allclose(shares[300:].max(axis=1), 1)
    assert_allclose(surface.normals(x), mesh.face_normals[face[:300]], atol=1e-14)
    assert surface.locate(np.empty((0, 3)))[1].shape == (0, 3)


def test_three_close_sheets_share_their_points_too():
    mesh = trimesh.util.concatenate([trimesh.creation.icosphere(2, r) for r in (1, 1.001, 1.002)])
    surface = kq.Surface(mesh.vertices, mesh.faces)
    x = kq.points(900, measure=surface, rng=0)
    assert gaps(x).min() > 0.72 * mean_spacing(surface, len(x)) / 3**0.5
