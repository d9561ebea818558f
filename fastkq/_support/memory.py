"""How much memory this process can still allocate."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Files(NamedTuple):
    """The names that a version of Linux's control groups uses."""

    limits: tuple[str, ...]
    usage: str
    reclaimable: tuple[str, ...]  # in memory.stat: cached files, which give way to new memory


_VERSIONS = {
    # Past memory.high a process is not killed, but slowed almost to a halt.
    "cgroup2": _Files(
        ("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")
    ),
    "cgroup": _Files(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _unescaped(field: str) -> str:
    """mountinfo writes spaces and the like in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _groups(process: Path) -> Iterator[tuple[Path, _Files]]:
    """The folders of this process's group and of those above it, whose limits all apply."""
    own = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, options = system.split()[0], system.split()[-1].split(",")
        if kind in own and (kind == "cgroup2" or "memory" in options):
            # A container may see only the part of the tree below ``root``.
            root, folder = map(_unescaped, mount.split()[3:5])
            parts = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            for depth in range(len(parts) + 1):
                yield Path(folder, *parts[:depth]), _VERSIONS[kind]


def room_in_groups(process: Path = Path("/proc/self")) -> Iterator[int]:
    """Bytes left under each limit of a control group, after what all its processes use."""
    for folder, files in _groups(process):
        limits = [line for name in files.limits for line in _lines(folder / name)]
        for limit in filter(str.isdecimal, limits):  # "max" is none
            counts = dict(line.split() for line in _lines(folder / "memory.stat"))
            cached = sum(int(counts.get(name, 0)) for name in files.reclaimable)
            yield int(limit) - max(sum(map(int, _lines(folder / files.usage))) - cached, 0)


def free_memory() -> float:
    """Bytes, under the least of the system's, the control groups' and ``ulimit``'s limits."""
    import psutil

    room = [float("inf")]
    unknown = (psutil.Error, OSError, ValueError, IndexError, AttributeError)
    with suppress(*unknown):
        room.append(psutil.virtual_memory().available)
    with suppress(*unknown):
        room.extend(room_in_groups())
    with suppress(*unknown):  # psutil has these limits on Linux and FreeBSD
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            cap = process.rlimit(kind)[0]
            if cap != psutil.RLIM_INFINITY:
                room.append(cap - size)
    return max(min(room), 0)
