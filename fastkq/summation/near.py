"""Which boxes of a tree meet directly.

A pair of points is split into smooth parts down to the last level at which both their boxes exist.
There one of the two is a leaf, and the rest is summed directly if the boxes are colleagues.
"""

import numpy as np

from fastkq._support.specs import PADDING, Array, Indices, NearField, Pieces
from fastkq.summation.tree import Tree, counts

_LONGEST_PIECE = 512  # targets; short, so that the threads end together


def meetings(tree: Tree, levels: int) -> tuple[Indices, Indices, int]:
    """Each box's partners and how many sources they hold, and all the pairs between partners.

    Only the first ``levels`` have a rest.
    """
    sources, count = counts(tree.boxes.sources), tree.starts[min(levels, tree.depth)]
    colleagues, is_leaf = tree.boxes.colleagues[:count], tree.is_leaf[:count]
    partners = np.full(tree.boxes.colleagues.shape, -1)
    np.copyto(partners[:count], colleagues, where=is_leaf[:, None] | is_leaf[colleagues])
    met = sources[partners].sum(axis=1)
    return partners, met, int((met * counts(tree.boxes.targets)[:-1]).sum())


def near_field(tree: Tree, reach: Array, values: Array, slopes: Array) -> tuple[NearField, Pieces]:
    """The field, and the targets that have a part in it. The arguments are `NearField`'s."""
    boxes, (partners, met, pairs) = tree.boxes, meetings(tree, len(reach))
    above = np.full(len(partners), -1)
    for level in range(1, tree.depth):
        parents = boxes.parents[here := tree.at(level)]
        above[here] = np.where(met[parents] > 0, parents, above[parents])
    leaves = np.flatnonzero(tree.is_leaf & ((met > 0) | (above >= 0)))
    rows = np.zeros((tree.dim, len(tree.sources.order) + PADDING))
    if pairs:
        rows[:, :-PADDING] = tree.by_place[1].points.T
    levels = np.minimum(tree.levels, len(reach) - 1)
    field = NearField(rows, boxes.sources, partners, above, levels, reach, values, slopes, pairs)
    return field, tree.pieces(boxes.targets, leaves, _LONGEST_PIECE)


def singly(pieces: Pieces, places: Indices) -> Pieces:
    """A piece of one target, for each of these places that is in a piece."""
    places, order = np.unique(places), np.argsort(pieces.starts)
    owners = order[np.searchsorted(pieces.starts, places, "right", sorter=order) - 1]
    is_held = (pieces.starts[owners] <= places) & (places < pieces.stops[owners])
    places, owners = places[is_held], owners[is_held]
    return Pieces(
        places, places + 1, pieces.boxes[owners], pieces.centres[owners], pieces.sides[owners]
    )
