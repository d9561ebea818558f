"""Free memory, and refusals under a cap."""

import os

import psutil
import pytest

from fastkq._support import memory
from tests.host import PRELUDE

GIB = 2**30


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
def test_refusals_under_a_memory_cap(python):
    script = f"""{PRELUDE}
        import resource
        work()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, resource.RLIM_INFINITY))
        many, kernel = np.random.default_rng(1).random((15_000, 2)), kq.Matern(0.5, 1)
        for call in (
            lambda: kq.ops.gram(many, kernel=kernel),
            lambda: kq.optimal_weights(many, kernel=kernel),
            lambda: kq.points(8_000_000, 3),
            lambda: kq.quadrature(6000, 2, method="sbq"),
        ):
            try:
                call()
            except kq.LimitError as error:
                print("GiB is free" in str(error))
        print(kq.ops.riesz_gradient(many, 0).shape)
    """
    assert python(script).splitlines() == ["True"] * 4 + ["(15000, 2)"]


def lay_out(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")
    return root / "self"


def test_a_job_under_slurm_with_version_2(tmp_path):
    mount = str(tmp_path / "c groups").replace(" ", "\\040")
    files = {
        "self/cgroup": "0::/slurm/job_7/step_0",
        "self/mountinfo": f"30 2 0:26 / {mount} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate",
        "c groups/slurm/memory.max": "max",
        "c groups/slurm/job_7/memory.max": 8 * GIB,
        "c groups/slurm/job_7/memory.high": 7 * GIB,
        "c groups/slurm/job_7/memory.current": 6 * GIB,
        "c groups/slurm/job_7/memory.stat": f"anon 9\nactive_file {GIB}\ninactive_file {GIB}",
        "c groups/slurm/job_7/step_0/memory.max": "max",
        "c groups/slurm/job_8/memory.max": 1,
    }
    assert list(memory.room_in_groups(lay_out(tmp_path, files))) == [4 * GIB, 3 * GIB]


@pytest.mark.parametrize("root", ["/", "/docker/abc"])
def test_a_container_with_version_1(tmp_path, root):
    group = "memory/docker/abc" if root == "/" else "memory"
    files = {
        "self/cgroup": "5:cpu:/other\n4:memory:/docker/abc/worker\n0::/",
        "self/mountinfo": f"33 32 0:30 / {tmp_path}/cpu rw - cgroup cgroup rw,cpu\n"
        f"36 32 0:33 {root} {tmp_path}/memory rw - cgroup cgroup rw,memory",
        f"{group}/memory.limit_in_bytes": 4 * GIB,
        f"{group}/memory.usage_in_bytes": 3 * GIB,
        f"{group}/memory.stat": f"inactive_file 5\ntotal_inactive_file {GIB}",
        f"{group}/worker/memory.limit_in_bytes": 3 * GIB,
        f"{group}/worker/memory.usage_in_bytes": 1,
    }
    assert list(memory.room_in_groups(lay_out(tmp_path, files))) == [2 * GIB, 3 * GIB - 1]


def test_the_least_limit_counts(monkeypatch, tmp_path):
    assert list(memory.room_in_groups(tmp_path)) == []
    monkeypatch.setattr(memory, "room_in_groups", list)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)  # as on Windows and macOS
    assert 0 < memory.free_memory() <= psutil.virtual_memory().total
    monkeypatch.setattr(memory, "room_in_groups", lambda: [GIB, 1234])
    assert memory.free_memory() == 1234
