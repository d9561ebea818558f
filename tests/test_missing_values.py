"""Masked and missing entries are refused, however they are wrapped."""

from collections import deque

import numpy as np
import pandas as pd
import pytest

import fastkq as kq

MASKED = np.ma.masked_equal([[0.1, 0.2], [0.3, 0.9], [0.5, 0.6]], 0.9)
KERNEL = kq.Gaussian(1)
TAKERS = [
    kq.Empirical,
    kq.Rule,
    kq.worst_case_error,
    KERNEL,
    lambda x: KERNEL(x[0], x[1]),
    lambda x: kq.Gaussian(x[1]),
    lambda x: kq.Uniform(0, x[1]),
    lambda x: kq.Normal(x[1], 1),
    lambda x: kq.Rule([0, 1], x[1]),
    lambda x: kq.quadrature(5, start=x),
    lambda x: kq.ops.riesz_energy(x, 1),
    lambda x: kq.ops.kernel_matvec([0], [0, 1, 2], x, kernel=KERNEL),
    lambda x: kq.interop.sklearn.from_kernel(KERNEL)(x),
    lambda x: kq.interop.sklearn.from_kernel(KERNEL)([[0, 1]], x),
]


@pytest.mark.parametrize("take", TAKERS)
def test_masks_and_markers(take):
    for wrapped in (MASKED, list(MASKED), deque(MASKED), [tuple(row) for row in MASKED]):
        with pytest.raises(ValueError, match="has masked entries"):
            take(wrapped)
    with pytest.raises(ValueError, match=r"1\] is <NA>, a missing value"):
        take([[0.1, 0.2], [0.3, pd.NA], [0.5, 0.6]])


def test_a_mask_that_hides_nothing_is_harmless():
    assert kq.Empirical(list(MASKED[::2])) == kq.Empirical(MASKED.data[::2])


def test_data_frames():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [0.5, pd.NA, 1.5]}).convert_dtypes()
    with pytest.raises(ValueError, match=r"^samples\[1, 1\] is <NA>, a missing value; fill or"):
        kq.Empirical(frame)
    assert kq.Empirical(frame.dropna()) == kq.Empirical([[1, 0.5], [3, 1.5]])
    with pytest.raises(ValueError, match="its column 'name' is of type"):
        kq.Empirical(frame.dropna().assign(name="word"))
