"""The pairs that a fast sum meets directly, a piece against a whole partner at a time."""

import numpy as np

from fastkq._numpy.pairs.sums import gradients_at, values_at
from fastkq._support.specs import Array, Cloud, NearField, Pieces, Potential, Sums


def _terms(potential: Potential, field: NearField, level: int, delta: Array) -> tuple[Array, Array]:
    values, gradients = values_at(potential, delta), gradients_at(potential, delta)
    if potential.family == "gaussian":
        return values, gradients
    s, t = potential.parameter, 2 * ((delta / field.reach[level, :, None, None]) ** 2).sum(0) - 1
    value_factor, slope_factor = (
        (1, 1) if potential.is_kernel else (np.sign(s) or -0.5, -abs(s) or -1)
    )
    values -= value_factor * np.polyval(field.values[level], t)
    slopes = slope_factor * np.polyval(field.slopes[level], t)
    gradients -= slopes * delta / potential.lengthscale[:, None, None] ** 2
    return np.where(t < 1, values, 0.0), np.where(t < 1, gradients, 0.0)


def near_sums(
    potential: Potential,
    field: NearField,
    targets: Cloud,
    pieces: Pieces,
    charges: Array,
    out: Sums,
) -> None:
    """Add the near field at the pieces' targets to ``out``. ``charges`` are padded, by place."""
    for start, stop, box in zip(*pieces[:3], strict=True):
        index = targets.order[start:stop]
        while box >= 0:
            partners = field.partners[box]
            for first, last in field.ranges[partners[partners >= 0]]:
                delta = targets.points[index].T[:, :, None] - field.sources[:, None, first:last]
                values, gradients = _terms(potential, field, field.levels[box], delta)
                if len(out.values):
                    out.values[index] += (values * charges[first:last]).sum(axis=1)
                if len(out.gradients):
                    out.gradients[index] += (gradients * charges[first:last]).sum(axis=2).T
            box = field.above[box]


def near_products(
    potential: Potential,
    field: NearField,
    targets: Cloud,
    pieces: Pieces,
    charges: Array,
    out: Array,
) -> None:
    """`near_sums` for the values of each column."""
    for column, values in zip(charges.T, out.T, strict=True):
        near_sums(potential, field, targets, pieces, column, Sums(values, np.empty((0, 0))))
