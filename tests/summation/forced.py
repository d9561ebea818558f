"""Prices under which a few thousand points take the path of a million."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from fastkq._support import costs
from fastkq.summation import far, fast, tree
from fastkq.summation.plan import Plan


@contextmanager
def forced():
    """Deep trees, many batches and cut leaves. Yields the plans that were run."""
    plans = []

    def recorded(run):
        return lambda plan, *args: plans.append(plan) or run(plan, *args)

    def box_seconds(dim, order, modes):
        return 400 * 3**dim * costs.near_pair_seconds(dim, 30)

    with (
        patch.object(fast, "direct_seconds", lambda potential, pairs: pairs * 1e-5),
        patch.object(costs, "wave_box_seconds", box_seconds),
        patch.object(far, "_BATCH_NUMBERS", 1),
        patch.object(far, "_LEAST_BATCH", 2),
        patch.object(tree.Tree.pieces, "__defaults__", (100,)),
        patch.object(Plan, "__call__", recorded(Plan.__call__)),
        patch.object(Plan, "products", recorded(Plan.products)),
    ):
        yield plans


def relative_error(ours, exact):
    scale = np.abs(exact).max()
    return np.linalg.norm((ours - exact) / scale) / np.linalg.norm(exact / scale)
