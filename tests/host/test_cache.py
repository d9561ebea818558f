"""The cache of compiled loops."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import pytest

import fastkq
from tests.host import PRELUDE


@pytest.mark.slow
def test_a_second_process_compiles_nothing(python):
    script = f"""{PRELUDE}
        from numba.core.event import install_recorder
        with install_recorder("numba:compile") as compiled:
            work(), kq.ops.riesz_gradient(x[:9], 0)
            kq.points(300, 2, rng=0), kq.quadrature(9, 2, rng=0), kq.quadrature(9, 5, rng=0)
            for method in ("pwgd", "sbq"):
                kq.quadrature(9, 2, method=method, rng=0).wce
        from fastkq._numba.runtime import pipeline
        assert not pipeline.faults
        print(len(compiled.buffer))
    """
    python(script)
    assert python(script) == "0"


def copy_of_the_package(folder):
    source = Path(fastkq.__file__).parent
    return Path(
        shutil.copytree(source, folder / "fastkq", ignore=shutil.ignore_patterns("__pycache__"))
    )


@pytest.mark.slow
def test_the_cache_follows_a_change_in_a_callee(python, tmp_path):
    path = copy_of_the_package(tmp_path) / "_numba" / "pairs" / "potentials.py"
    script = "import fastkq as kq; print(kq.ops.riesz_gradient([0, 1], 0)[0, 0])"
    assert python(script) == "2.0"
    first = set(tmp_path.rglob("*.loop"))
    path.write_text(path.read_text().replace("reciprocal(r2)", "3.0 / r2"))
    assert python(script) == "6.0"
    second = set(tmp_path.rglob("*.loop"))
    assert len(second) == len(first) > 0
    assert not second & first


@pytest.mark.slow
def test_a_read_only_install_and_home(python):
    # Python may live where only root can read, so it gives up root after its imports.
    script = """
        import os, sys, numba, numpy, scipy.linalg
        numba.njit(lambda: numpy.ones(1))()
        sys.path.insert(0, sys.argv[1])
        import multiprocessing, secrets, zipfile, csv, gzip, shlex, concurrent.futures
        import numpy.polynomial, numpy.ma, xml.etree.ElementTree, xml.dom.minidom
        if os.geteuid() == 0:
            os.setgroups([]), os.setgid(65534), os.setuid(65534)
        import fastkq as kq
        assert kq.__file__.startswith(sys.argv[1]) and not os.access(sys.argv[1], os.W_OK)
        print(kq.ops.riesz_energy([0, 2], -1))
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_of_the_package(folder)
        before = [folder, *folder.rglob("*")]
        for path in before:
            path.chmod(0o555)
        homes = {"HOME": name, "XDG_CACHE_HOME": name, "NUMBA_CACHE_DIR": ""}
        assert python(script, name, **homes) == "-4.0"
        assert [folder, *folder.rglob("*")] == before


BOTH = """
    import fastkq as kq
    from numba.core.event import install_recorder
    with install_recorder("numba:compile") as compiled:
        print(kq.ops.riesz_energy([0, 2], -1), kq.ops.riesz_gradient([0, 1], 0)[0, 0])
    print("compiled" if compiled.buffer else "cached")
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_cold_processes_that_save_at_the_same_moment(python, tmp_path):
    # They meet at every file that they move into place, and take turns to go first.
    race = """
        import multiprocessing, os
        import fastkq as kq

        def work(me, barrier):
            replace, turns = os.replace, iter(range(99))

            def in_step(source, target):
                if str(target).endswith(".pyc"):
                    return replace(source, target)
                first = next(turns) % 2
                for whose in (first, 1 - first):
                    barrier.wait(300)
                    if whose == me:
                        replace(source, target)

            os.replace = in_step
            (kq.ops.riesz_energy, kq.ops.riesz_gradient)[me]([0, 1], 0)

        context = multiprocessing.get_context("fork")
        barrier = context.Barrier(2)
        children = [context.Process(target=work, args=(me, barrier)) for me in (0, 1)]
        [child.start() for child in children], [child.join() for child in children]
        print([child.exitcode for child in children], barrier.broken)
    """
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert python(race, **cache) == "[0, 0] False"
    later = BOTH.replace("[0, 2], -1", "[0, 2], 0")
    assert python(later, **cache).split() == ["-1.3862943611198906", "2.0", "cached"]


@pytest.mark.slow
def test_damaged_files_cost_one_compilation(python, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    python(BOTH, **cache)
    one, other = tmp_path.rglob("*self_sums*.loop")
    a, b = one.read_bytes(), other.read_bytes()
    middle = len(a) // 2
    flipped = a[:middle] + bytes([a[middle] ^ 1]) + a[middle + 1 :]
    for contents in ((b"", b[:-9]), (b, a), (flipped, b)):
        one.write_bytes(contents[0]), other.write_bytes(contents[1])
        assert python(BOTH, **cache).split() == ["-4.0", "2.0", "compiled"]
        assert (one.read_bytes(), other.read_bytes()) != contents
    assert python(BOTH, **cache).split() == ["-4.0", "2.0", "cached"]


@pytest.mark.slow
def test_a_disk_that_takes_no_more(python, tmp_path):
    pytest.importorskip("resource")
    script = """
    import resource, sys
    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"""
    cache = tmp_path / "cache"
    assert python(script + BOTH, NUMBA_CACHE_DIR=str(cache)).split() == ["-4.0", "2.0", "compiled"]
    assert [path for path in cache.rglob("*") if path.is_file()] == []


@pytest.mark.slow
def test_old_builds_go_and_those_of_other_environments_stay(python, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    python("import fastkq as kq; kq.ops.riesz_energy([0, 2], -1)", **cache)
    (build,) = tmp_path.rglob("*self_sums*.loop")
    source, tools = build.name.split(".")[-4:-2]
    kept = [build, build.with_name(f"a.{source}.others.1.loop"), build.with_name("notes.txt")]
    stale = [build.with_name(f"a.{source}.{end}") for end in ("others.2.loop", f"{tools}.3.tmp")]
    gone = [build.with_name(name) for name in (f"a.older.{tools}.1.loop", "a.nbi", "a.1.nbc")]
    for path in kept[1:] + stale + gone:
        path.touch()
    for path in [build, *stale]:
        os.utime(path, (time.time() - 1e7,) * 2)
    python(BOTH, **cache)
    assert [path for path in kept + stale + gone if path.exists()] == kept
