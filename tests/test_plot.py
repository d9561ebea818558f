import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastkq as kq


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_nodes_are_sized_by_weight_and_negatives_marked(dim):
    rule = kq.Rule(np.random.default_rng(0).random((4, dim)), [0.2, 0.4, 0.6, -0.2])
    ax = kq.plot.nodes(rule)
    positive, negative = ax.collections[:2]
    assert_allclose(positive.get_sizes() / negative.get_sizes(), [1, 2, 3])
    assert_allclose(negative.get_offsets()[:, 0], rule.nodes[3:, 0])
    assert negative.get_label() == "negative"
    ax.figure.draw_without_rendering()


def test_errors_show_the_median_and_the_range():
    ax = kq.plot.errors(
        {"a": ([1, 2], [[1, 2, 9], [3, 4, 5]]), "b": ([1, 2], [1, 0.1])}, squared=True
    )
    assert_allclose([line.get_ydata() for line in ax.lines], [[4, 16], [1, 0.01]])
    (band,) = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() == 81
    with pytest.raises(ValueError, match="one row of positive errors"):
        kq.plot.errors({"a": ([1, 2], [1, 2, 3])})
