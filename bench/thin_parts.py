"""The least distance on shapes whose sheets or sides lie closer than the spacing."""

import shapely
import trimesh
from trimesh import creation

import fastkq as kq
from bench.common import Run, table
from bench.shape_cases import gaps, mean_spacing


def _box(extents: list[float], centre: list[float]) -> trimesh.Trimesh:
    return creation.box(extents).apply_translation(centre)


def _shapes() -> dict[str, object]:
    legs = [_box([0.04, 0.04, 1], [a, b, 0.5]) for a in (-0.45, 0.45) for b in (-0.45, 0.45)]
    chair = [_box([1, 1, 0.03], [0, 0, 1]), _box([1, 0.02, 1], [0, 0.5, 1.5]), *legs]
    meshes = {
        "plate, 1 × 1 × 0.01": creation.box([1, 1, 0.01]),
        "foil, 2 × 1 × 0.0001": creation.box([2, 1, 1e-4]),
        "pipe with a thin wall": creation.annulus(0.3, 0.31, 1, sections=48),
        "rod": creation.cylinder(0.02, 2, sections=24),
        "chair": trimesh.util.concatenate(chair),
        "three sheets together": trimesh.util.concatenate(
            [creation.icosphere(3, 1 + 0.002 * k) for k in range(3)]
        ),
    }
    teeth = [shapely.box(k / 25, 0, k / 25 + 0.025, 1) for k in range(25)]
    regions = {
        "comb": shapely.union_all([shapely.box(0, 0, 1, 0.3), *teeth]),
        "narrow ring": shapely.Point(0, 0).buffer(1) - shapely.Point(0, 0).buffer(0.97),
    }
    surfaces = {name: kq.Surface(mesh.vertices, mesh.faces) for name, mesh in meshes.items()}
    return surfaces | {name: kq.Polygon(region) for name, region in regions.items()}


def section(run: Run) -> str:
    sizes = run.pick((200, 500, 3000, 20_000), (20,))
    rows = [
        [
            name,
            *(
                f"{gaps(kq.points(n, measure=shape, rng=1)).min() / mean_spacing(shape, n):.2f}"
                for n in sizes
            ),
        ]
        for name, shape in _shapes().items()
    ]
    return table(["least distance / h", *(f"n = {n:,}" for n in sizes)], rows)
