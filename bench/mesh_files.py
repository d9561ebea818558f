"""Reading a mesh of 200,000 triangles, against trimesh."""

import io
from functools import partial
from typing import Any

import trimesh

from bench import shape_cases as cases
from bench.common import Run, best_times, peak_bytes, ratio, table
from fastkq.files import meshes

# The kind of file, and how trimesh writes it.
FILES: dict[str, tuple[str, dict[str, Any]]] = {
    "OBJ": ("obj", {"file_type": "obj", "include_normals": False}),
    "OBJ with normals": ("obj", {"file_type": "obj", "include_normals": True}),
    "binary STL": ("stl", {"file_type": "stl"}),
    "text STL": ("stl", {"file_type": "stl_ascii"}),
    "binary PLY": ("ply", {"file_type": "ply"}),
    "text PLY": ("ply", {"file_type": "ply", "encoding": "ascii"}),
}


def exported(mesh: trimesh.Trimesh, settings: dict[str, Any]) -> bytes:
    content = mesh.export(**settings)
    return content.encode() if isinstance(content, str) else content


def by_trimesh(kind: str, content: bytes) -> trimesh.Trimesh:
    return trimesh.load_mesh(io.BytesIO(content), kind, process=False, skip_materials=True)


def section(run: Run) -> str:
    mesh, rows = trimesh.Trimesh(*cases.torus(run.pick(448, 6)), process=False), []
    for name, (kind, settings) in FILES.items():
        content = exported(mesh, settings)
        ours, theirs = partial(meshes.read, kind, content), partial(by_trimesh, kind, content)
        mine, other = best_times(ours, theirs)
        memory = peak_bytes(ours) / peak_bytes(theirs)
        rows.append([name, f"{len(content) / 1e6:,.0f} MB", ratio(mine / other), ratio(memory)])
    header = [f"{len(mesh.faces):,} triangles", "size", "our time over trimesh's", "memory"]
    return table(header, rows)
