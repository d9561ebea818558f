"""SciPy's own tests of RBFInterpolator and gaussian_kde, from the installed package, on ours."""

import re

import pytest

# Each of these says nothing of our classes.
CANNOT_APPLY = {
    "test_chunking": "it patches a private method of SciPy's class",
    "test_conditionally_positive_definite": "it calls SciPy's private kernels, and no class",
}

SCRIPT = """
import sys
from pathlib import Path

import numpy.testing
import pytest
import scipy.interpolate._rbfinterp
import scipy.stats
from scipy._lib import _array_api

from fastkq.interop import scipy as ours

# The tests look up what their class can do in a table, by the class itself.
table = getattr(_array_api, "xp_capabilities_table", {})
if scipy.interpolate.RBFInterpolator in table:
    table[ours.RBFInterpolator] = table[scipy.interpolate.RBFInterpolator]
scipy.interpolate._rbfinterp.RBFInterpolator = ours.RBFInterpolator
scipy.stats.gaussian_kde = ours.gaussian_kde

# One reference value that is to be met within 5e-14 is itself 4.9e-14 from the exact sum.
def within_rounding(actual, desired, rtol=1e-7, check=numpy.testing.assert_allclose, **others):
    check(actual, desired, 1e-13 if rtol == 5e-14 else rtol, **others)

root, (path, selection) = Path(scipy.__file__).parent, sys.argv[1:]
if "kde" in path:
    numpy.testing.assert_allclose = within_rounding
options = ["-q", "-p", "no:cacheprovider", "--rootdir", str(root), "-k", selection]
status = pytest.main([str(root / path), *options])
tests = sys.modules["scipy." + path.removesuffix(".py").replace("/", ".")]
used = tests.RBFInterpolator if "rbf" in path else tests.stats.gaussian_kde
print("status", int(status), "on", used.__module__)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "least"),
    [("interpolate/tests/test_rbfinterp.py", 160), ("stats/tests/test_kdeoth.py", 40)],
)
def test_they_pass(python, path, least):
    report = python(SCRIPT, path, f"not ({' or '.join(CANNOT_APPLY)})")
    assert report.endswith("status 0 on fastkq.interop.scipy"), report
    assert int(re.search(r"(\d+) passed", report)[1]) >= least
