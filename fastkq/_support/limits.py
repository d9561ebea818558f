"""Refusing, before it starts, work that cannot fit in memory or would take hours."""

import os
from contextlib import suppress
from pathlib import Path

MOST_SECONDS = 3600.0
_CGROUP = Path("/sys/fs/cgroup")


class LimitError(MemoryError, ValueError):
    """A request is too large. The message gives the estimate and an alternative."""


def _kibibytes(path: str, key: str) -> int:
    fields = dict(line.split(":", 1) for line in Path(path).read_text().splitlines())
    return int(fields[key].split()[0]) * 1024


def free_memory() -> float:
    """Bytes that this process can still allocate, as far as the system tells."""
    room = [float("inf")]
    unknown = (OSError, ValueError, KeyError, AttributeError, ImportError)
    with suppress(*unknown):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(*unknown):
        room.append(_kibibytes("/proc/meminfo", "MemAvailable"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(*unknown):
            room.append(
                int((_CGROUP / name).read_text()) - _kibibytes("/proc/self/status", "VmRSS")
            )
    with suppress(*unknown):
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                room.append(cap - _kibibytes("/proc/self/status", used))
    return max(min(room), 0)


def fits(size: float) -> bool:
    return size < 2**25 or size <= free_memory()


def need_memory(size: float, what: str, instead: str) -> None:
    if not fits(size):
        raise LimitError(
            f"{what} needs about {size / 2**30:,.2f} GiB of memory, and "
            f"{free_memory() / 2**30:,.2f} GiB is free; {instead}"
        )


def need_time(seconds: float, what: str, instead: str) -> None:
    if seconds > MOST_SECONDS:
        raise LimitError(f"{what} would take about {seconds / 3600:,.1f} hours; {instead}")
