"""The memory and the cores that this process may use, under containers, Slurm and `ulimit`."""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups v2 and v1: the files of the limit and of the use, and what the kernel can reclaim.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def available_memory() -> int:
    """Free memory in bytes."""
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for limit, used, cached in _MEMORY_FILES:
            for most in _numbers(group / limit):
                reclaimable = re.findall(rf"^{cached} (\d+)", _text(group / "memory.stat"), re.M)
                free.append(most - max(sum(_numbers(group / used)) - sum(map(int, reclaimable)), 0))
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free.append(most - psutil.Process().memory_info().vms)
    return max(min(free), 0)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas()])


@functools.cache
def _quotas() -> list[int]:
    """In cores. A group with no quota has "max" or -1 for it, and so one number too few."""
    pairs = [
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return [math.ceil(pair[0] / pair[1]) for pair in pairs if len(pair) == 2 and min(pair) > 0]


def _groups(controller: str) -> Iterator[Path]:
    """The process's control groups and all above them, since the limit of each one holds."""
    for line in _text(_OWN_GROUPS).splitlines() or ["0::/"]:
        _, names, place = line.split(":", 2)
        if not names or controller in names.split(","):
            own = Path(place.lstrip("/"))
            yield from (_ROOT / (names and controller) / one for one in (own, *own.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.isdecimal()]
