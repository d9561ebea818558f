"""The shortcuts through Numba's private names, and life without them."""

import gc

import numba
import numpy as np
import pytest

from fastkq._numba.runtime import launch, pipeline

WORK = """
import sys, numpy as np, fastkq as kq
from fastkq._numba.runtime import cache, pipeline
x = np.random.default_rng(0).random(({n}, 2))
found, expected = (kq.ops.gram(x, kernel=kq.Gaussian(1), backend=b) for b in ("numba", "numpy"))
np.testing.assert_allclose(found, expected, rtol=1e-14)
print("plain" if pipeline.faults else "lean", "cached" if cache.Ledger.saved else "uncached")
"""
# Numba goes on using a name that is renamed in its own source, as it would in a later release.
RENAMED = """
import importlib.machinery, re
def get_code(self, name, plain=importlib.machinery.SourceFileLoader.get_code):
    if name.startswith("numba.") and re.search(NAMES, source := self.get_source(name)):
        return compile(re.sub(NAMES, r"\\g<0>_2", source), self.path, "exec")
    return plain(self, name)
importlib.machinery.SourceFileLoader.get_code = get_code
"""
BROKEN_MIDWAY = """
from numba.core import caching, codegen
plain = codegen.CPUCodeLibrary._optimize_functions
def changed(self, module):
    if "gufunc" in self.name and type(self) is not codegen.JITCodeLibrary:
        raise TypeError("missing 1 required positional argument")
    plain(self, module)
codegen.CPUCodeLibrary._optimize_functions = changed
caching.Cache._save_overload = lambda self, key, build: self._cache_file.save(key, build, True)
"""


def renamed(*names):
    return f"NAMES = r'\\b({'|'.join(names)})\\b'{RENAMED}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "n"),
    [
        (renamed("JITCodeLibrary", "FunctionCache", "no_cpython_wrapper", "no_cfunc_wrapper"), 9),
        (renamed("_get_module_for_linking", "_cache_file"), 9),
        (renamed("_library_class", "load_overload"), 9),
        (BROKEN_MIDWAY, 500),
    ],
    ids=["classes", "methods", "attributes", "signatures"],
)
def test_a_numba_whose_private_names_have_changed(python, tmp_path, change, n):
    script = change + WORK.format(n=n)
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == "plain uncached"
    assert [path for path in (tmp_path / "cache").rglob("*") if path.is_file()] == []


def test_an_error_in_a_loop_is_raised_and_keeps_the_shortcuts():
    wrong = launch.inner(lambda x: x.no_such_thing)
    with pytest.raises(numba.TypingError, match="no_such_thing"):
        numba.njit(lambda x: wrong(x))(np.ones(1))
    assert pipeline.faults == []
    assert gc.isenabled()


def view(x, i):
    return x[1:][0] + (x, i)[0][1]


def allocation(x, i):
    return np.empty(3).size


def expression(x, i):
    return (x + 1)[0]


def gathered(x, i):
    return x[i][0]


def returned(x, i):
    return x[1:]


@pytest.mark.parametrize("function", [view, allocation, expression, gathered, returned])
def test_only_a_function_that_borrows_goes_without_reference_counts(function):
    part, arguments = launch.inner(function), (np.arange(3.0), np.array([2]))
    found = numba.njit(lambda x, i: part(x, i))(*arguments)
    np.testing.assert_array_equal(found, function(*arguments))
    (build,) = part.overloads.values()
    assert build.target_context.enable_nrt == (function is not view)
