"""The cores and memory that this process may use. Containers and job schedulers limit both, by cgroups."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _group_folders("cpu"):
        quota = _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us") + _numbers(
            folder / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def available_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for folder in _group_folders("memory"):
        for limit_file, use_file in (
            ("memory.max", "memory.current"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
        ):
            if limit := _numbers(folder / limit_file):
                free = min(free, max(0, limit[0] - sum(_numbers(folder / use_file)) + _reclaimable(folder)))
    return free


def _group_folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, each of which may set a limit; in version 2 or 1 of cgroups."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_GROUPS / controllers / folder for folder in (own, *own.parents))


def _reclaimable(folder: Path) -> int:
    """Cached files count as use, but give way."""
    words = _text(folder / "memory.stat").split()
    return int(dict(zip(words[::2], words[1::2], strict=False)).get("inactive_file", 0))


def _numbers(path: Path) -> list[int]:
    """Empty where there is no such file, or no limit."""
    words = _text(path).split()
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""
