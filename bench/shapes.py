"""Evenly spread points on shapes, beside other generators."""

from collections.abc import Callable
from functools import partial
from importlib import metadata

import numpy as np
import shapely
import trimesh
from matplotlib import cbook
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import Rectangle

import fastkq as kq
from bench import shape_cases as cases
from bench.common import Run, best_times, ratio, table, tables
from bench.shape_cases import gaps, mean_spacing, spacing_of, sphere_spacing
from fastkq.methods.spread.sphere import fibonacci

SPACING = ["least distance / h", "covering radius / h"]


def real_mesh(run: Run, name: str) -> trimesh.Trimesh:
    """One of the samples that PyMeshLab ships."""
    if run.tiny:
        return trimesh.Trimesh(*cases.torus(12))
    (file,) = (file for file in metadata.files("pymeshlab") if file.name == f"{name}.obj")
    return trimesh.load_mesh(file.locate())


def _cells(values: tuple[float, ...]) -> list[str]:
    return [f"{value:.3f}" for value in values]


def _over_the_square(n: int, make: Callable[[], object]) -> str:
    """``make`` builds the measure afresh, so that its set-up counts."""
    calls = (lambda: kq.points(n, measure=make(), rng=0), lambda: kq.points(n, 2, rng=0))
    ours, square = best_times(*calls, rounds=3, budget=10)
    return ratio(ours / square)


def _sphere(run: Run) -> str:
    rows = []
    for n in run.pick((100, 1000, 10_000, 100_000, 1_000_000), (50,)):
        ours, theirs = (
            sphere_spacing(kq.points(n, measure=kq.Sphere(), rng=0)),
            sphere_spacing(fibonacci(n)),
        )
        rows.append([f"{n:,}", *_cells(ours), *_cells(theirs), _over_the_square(n, kq.Sphere)])
    sizes = range(100, run.pick(3001, 102))
    found = np.array([sphere_spacing(kq.points(n, measure=kq.Sphere(), rng=n)) for n in sizes])
    header = ["sphere: n", *SPACING, "Fibonacci: least", "covering", "time over the square's"]
    return (
        f"{table(header, rows)}\n\nOver every n from 100 to {sizes[-1]:,}, the least distance is "
        f"at least {found[:, 0].min():.3f} h, and the covering radius at most "
        f"{found[:, 1].max():.3f} h."
    )


def _polygons(run: Run) -> str:
    regions = {"L": shapely.Polygon(cases.ELL), "island": cases.island(run.pick(2000, 50))}
    rows = []
    for name, region in regions.items():
        for n in run.pick((100, 10_000, 100_000), (30,)):
            polygon = kq.Polygon(region)
            h = mean_spacing(polygon, n)
            found = spacing_of(
                kq.points(n, measure=polygon, rng=0), cases.polygon_probes(region, h, 8), h
            )
            time = _over_the_square(n, lambda region=region: kq.Polygon(region))
            rows.append([name, f"{n:,}", *_cells(found), time])
    return table(["polygon", "n", *SPACING, "time over the square's"], rows)


def _places(run: Run) -> str:
    rows, n = [], run.pick(10_000, 30)
    for name, region in list(cases.places(run.pick(2000, 50)).items())[: run.pick(None, 1)]:
        make = partial(kq.Polygon, region, geographic=True)
        found = cases.spacing_on_the_globe(region, kq.points(n, measure=make(), rng=0))
        rows.append([name, f"{n:,}", *_cells(found), _over_the_square(n, make)])
    return table(["geographic polygon", "n", *SPACING, "time over the square's"], rows)


def _generators(run: Run, mesh: trimesh.Trimesh, n: int) -> dict[str, Callable[[], np.ndarray]]:
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)

    def poisson_disk() -> np.ndarray:
        import point_cloud_utils as pcu

        face, shares = pcu.sample_mesh_poisson_disk(vertices, faces, n, random_seed=1)
        return pcu.interpolate_barycentric_coords(faces, face, shares, vertices)

    made = {
        "fastkq": lambda: kq.points(n, measure=kq.Surface(vertices, faces), rng=0),
        "trimesh": lambda: trimesh.sample.sample_surface_even(mesh, n, seed=0)[0],
    }
    return made if run.tiny else {**made, "point-cloud-utils": poisson_disk}


def _meshes(run: Run) -> str:
    rows = []
    for name, n in run.pick(
        (("bunny", 1000), ("bunny", 10_000), ("bunny", 100_000), ("cow", 1000), ("cow", 10_000)),
        (("torus", 30),),
    ):
        mesh = real_mesh(run, name)
        probes = trimesh.sample.sample_surface(mesh, run.pick(max(30 * n, 300_000), 99), seed=1)[0]
        generators = _generators(run, mesh, n)
        sets = [make() for make in generators.values()]
        times = best_times(*generators.values(), rounds=3)
        for label, x, seconds in zip(generators, sets, times, strict=True):
            found = spacing_of(x, probes, (mesh.area / len(x)) ** 0.5)
            case = f"{name}, {len(mesh.faces):,} faces"
            rows.append(
                [case, f"{n:,}", label, f"{len(x):,}", *_cells(found), ratio(seconds / times[0])]
            )
    return table(["mesh", "asked for", "generator", "got", *SPACING, "time"], rows)


def _densities(run: Run) -> str:
    rows = []
    for density in run.pick((cases.bumps, cases.bell), (cases.bumps,)):
        for dim in run.pick((1, 2, 3), (1,)):
            measure, cells = kq.Density(density, [0] * dim, [1] * dim), []
            for n in run.pick((256, 4096, 32_768), (30, 31, 32)):
                x = kq.points(n, measure=measure, rng=0)
                local = gaps(x) * (n * density(x) / measure.volume) ** (1 / dim)
                gain = cases.gain_over_rejection(density, x)
                cells.append((f"{local[density(x) > 0.05].min():.2f}", ratio(gain)))
            rows.append([density.__name__, dim, *cells])
    side, n = run.pick((1024, 100_000), (16, 30))
    values = cases.image(side)
    speckled = values * (np.random.default_rng(0).random(values.shape) > 0.3)
    times = [_over_the_square(n, lambda v=v: kq.Density(v, 0, 1)) for v in (values, speckled)]
    titles = "density: least distance / local h", "density: gain over rejection"
    return (
        f"{tables(titles, ['dim', 'n = 256', '4,096', '32,768'], rows)}\n\n"
        f"{n:,} points on an image "
        f"of {side:,}² pixels take {times[0]} the time of as many in the square, and {times[1]} if "
        "a random 30% of its pixels are 0."
    )


def _picture(run: Run) -> str:
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    style = {"linewidths": 0, "color": "#1f5fa8"}
    sphere, island, surface, density = figure.subplots(1, 4)
    x = kq.points(run.pick(1500, 20), measure=kq.Sphere(), rng=0)
    sphere.scatter(*x[x[:, 2] > 0, :2].T, s=1 + 5 * x[x[:, 2] > 0, 2], **style)
    polygon = kq.Polygon(cases.island(run.pick(2000, 50)))
    island.scatter(*kq.points(run.pick(600, 20), measure=polygon, rng=0).T, s=4, **style)
    island.plot(*polygon.outline().transpose(2, 1, 0), color="0.6", linewidth=0.7)
    torus = kq.Surface(*cases.torus(run.pick(96, 12)))
    x = kq.points(run.pick(2200, 20), measure=torus, rng=0)
    outward = x - x * [1, 1, 0] / np.hypot(*x.T[:2])[:, None]
    facing = outward @ [0, -0.6, 0.8] / 0.4
    surface.scatter(
        *(x[facing > 0] @ [[1, 0], [0, 0.8], [0, 0.6]]).T, s=1 + 4 * facing[facing > 0], **style
    )
    grey = imread(cbook.get_sample_data("grace_hopper.jpg")).mean(axis=2)[:420, 60:460]
    # Her face is lighter than all round it, so it is the light that is drawn, in white on black.
    light = (grey[::-1].T / 255) ** 2
    x = kq.points(run.pick(9000, 20), measure=kq.Density(light, 0, light.shape), rng=0)
    density.add_patch(Rectangle((0, 0), *light.shape, color="black", zorder=0))
    density.scatter(*x.T, s=1.1, linewidths=0, color="white")
    for ax, title in zip(figure.axes, ("Sphere", "Polygon", "Surface", "Density"), strict=True):
        ax.set(title=title, aspect="equal", adjustable="datalim")
        ax.set_axis_off()
    return run.save(figure, "shapes", "Points on a sphere, a polygon, a torus and a photograph")


def section(run: Run) -> str:
    parts = _picture, _sphere, _polygons, _places, _meshes, _densities
    return "\n\n".join(part(run) for part in parts)
