"""``fastkq compile``."""

import os
import re

import pytest

from fastkq.cli import precompile, texts
from tests.host.test_cache import copy_of_the_package

COMPILE = """
    import sys
    from fastkq.cli import main
    sys.stderr = sys.stdout
    print("status", main("compile --only direct --kernel gaussian --dim 2".split()))
    assert not getattr(sys.modules.get("fastkq._numba.runtime.pipeline"), "faults", None)
"""
LATER = """
    import numpy as np, fastkq as kq
    from numba.core.event import install_recorder
    with install_recorder("numba:compile") as compiled:
        for n in (7, 300, 5300):
            x, kernel = np.random.default_rng(1).normal(size=(n, 2)), kq.Gaussian([1, 2])
            kq.ops.gram(x[:900], kernel=kernel)
            for y in (None, x + 1):
                for v in (x[:, 0], np.ones((n, 5))):
                    for gradient in (False, True):
                        kq.ops.kernel_matvec(x, y, v, kernel=kernel, gradient=gradient)
    print(len(compiled.buffer))
"""
# Root may write anywhere, so a read-only disk is played by the calls that would find it so.
READ_ONLY = """
    import errno, os, tempfile
    def refuse(*args, dir, plain=tempfile.TemporaryFile, **keywords):
        if str(dir).startswith({folder!r}):
            raise OSError(errno.EROFS, "Read-only file system", str(dir))
        return plain(*args, dir=dir, **keywords)
    tempfile.TemporaryFile = refuse
    os.access = lambda path, mode, plain=os.access: (
        not (mode & os.W_OK and str(path).startswith({folder!r})) and plain(path, mode)
    )
"""


@pytest.mark.slow
def test_later_processes_compile_nothing_even_if_the_cache_is_read_only(python, tmp_path):
    copy_of_the_package(tmp_path)  # so that no other cache can answer
    folder = str(tmp_path / "cache")
    cache = {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": str(tmp_path / "home")}
    said = python(COMPILE, **cache)
    count = len(list(tmp_path.rglob("*.loop")))
    assert re.match(rf"direct +{count} loops compiled, 0 already cached, .*\ncache +{folder}", said)
    assert said.endswith("status 0")
    for locked in (str(tmp_path / "nothing"), folder, os.sep):
        assert python(READ_ONLY.format(folder=locked) + LATER, **cache) == "0"


def test_it_fails_if_no_folder_is_writable(python):
    said = python(READ_ONLY.format(folder=os.sep) + COMPILE)
    assert re.fullmatch(r"fastkq: error: .*no folder.*writable.*NUMBA_CACHE_DIR.*\nstatus 2", said)


def test_it_fails_with_the_jit_disabled(python):
    assert python(COMPILE, NUMBA_DISABLE_JIT="1").endswith("is set; unset it\nstatus 2")


def test_the_help_explains_what_there_is():
    assert list(texts.COMPILED_GROUPS) == list(precompile.GROUPS)
    assert list(texts.COMPILED_KERNELS) == list(precompile.KERNELS)
