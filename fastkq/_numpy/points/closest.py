"""The closest point of a shape, by trying every piece."""

import numpy as np
import scipy

from fastkq._support.specs import Array, BoxTree, Indices


def _on_triangles(triangles: Array, p: Array) -> Array:
    """Candidates (4, pieces, 3): a point of each edge, and the foot in the plane if inside."""
    corners = triangles[:, :3].transpose(1, 0, 2)
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.maximum((edges**2).sum(axis=2), np.finfo(np.float64).tiny)
    on_edges = (
        corners + np.clip(((p - corners) * edges).sum(axis=2) / lengths, 0, 1)[..., None] * edges
    )
    sides = np.stack([edges[0], -edges[2]], axis=2)
    shares = np.linalg.pinv(sides) @ (p - corners[0])[..., None]
    is_inside = (shares >= 0).all(axis=1) & (shares.sum(axis=1) <= 1)
    in_plane = np.where(is_inside, corners[0] + (sides @ shares)[..., 0], on_edges[0])
    return np.concatenate([on_edges, in_plane[None]])


def closest_pieces(tree: BoxTree, x: Array, reach: float) -> tuple[Array, Indices]:
    """For points (n, 3), the closest place on any piece, and that piece.

    Where none is within ``reach``, they are the point itself and -1.
    """
    boxes, feet, pieces = tree.boxes[len(tree.boxes) // 2 :], x.copy(), np.full(len(x), -1)
    for i, p in enumerate(x):
        places = np.clip(p, boxes[:, 0], boxes[:, 1])
        if len(tree.triangles):
            places = _on_triangles(tree.triangles, p).reshape(-1, 3)
        distances = np.linalg.norm(places - p, axis=1)
        if distances.min() < reach:
            feet[i], pieces[i] = places[distances.argmin()], distances.argmin() % len(boxes)
    return feet, pieces


def closest_in_simplex(shares: Array, gram: Array) -> Array:
    """From barycentric coordinates (n, vertices), those of the closest points in the simplex.

    ``gram`` holds the inner products of the coordinates' gradients.
    """
    values, vectors = np.linalg.eigh(gram)
    vertices = (vectors[:, 1:] * (values[1] / values[1:]) ** 0.5).T  # those of a similar simplex
    target, result = np.eye(len(gram))[-1], np.empty(shares.shape)
    for i, given in enumerate(shares):
        # The least |Σ λ_j (v_j - x)| is homogeneous in λ, so a soft Σ λ = 1 only scales it.
        arms = np.vstack([vertices - (vertices @ given)[:, None], np.ones(len(gram))])
        result[i] = scipy.optimize.lsq_linear(arms, target, (0, np.inf), "bvls", tol=1e-14).x
    return np.asarray(result / result.sum(axis=1, keepdims=True))
