"""Settings under which a small system takes the path of a large one."""

from contextlib import contextmanager
from unittest.mock import patch

from fastkq.solving import products, solve
from tests.summation.forced import forced


@contextmanager
def iterated():
    """No factorisation, not even as a last resort."""
    with patch.object(solve, "_MOST_DENSE_SECONDS", 0):
        yield


@contextmanager
def by_fast_sums():
    """Nor a direct sum. Yields the plans that were run."""
    with (
        iterated(),
        patch.object(products, "direct_seconds", lambda potential, pairs: 10.0),
        forced() as plans,
    ):
        yield plans
