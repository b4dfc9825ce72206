"""The cores and memory that this process may use, and small tools for sharing work among threads.

Containers and job schedulers limit cores and memory through cgroups, so those limits are read too.
"""

import contextlib
import functools
import math
import os
import re
import subprocess
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# The limit and the use, in version 2 and in version 1 of cgroups.
_MEMORY_FILES = (("memory.max", "memory.current"), ("memory.limit_in_bytes", "memory.usage_in_bytes"))

OUT_OF_REACH_OF_CTRL_C: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
"""The arguments of `Popen` for a process that stops only when it is asked to.

Windows heeds the second, and other systems the first.
"""

ONE_THREAD_EACH = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
"""The environment that keeps libraries to one thread in our own processes.

Their idle threads spin, and so take cores from the search.
"""

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def ceil_div(numerator: Any, denominator: Any) -> Any:
    """Divide and round up. The result is exact for integers of any size, and for arrays of them."""
    return -(-numerator // denominator)


def round_up(number: int, multiple: int) -> int:
    return int(ceil_div(number, multiple)) * multiple


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [quota for folder in _cgroup_folders("cpu") if (quota := _core_quota(folder))]
    return min([cores or 1, *quotas])


def available_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for folder in _cgroup_folders("memory"):
        for limit_file, use_file in _MEMORY_FILES:
            if limit := _numbers(folder / limit_file):
                used = sum(_numbers(folder / use_file)) - _reclaimable(folder)
                free = min(free, max(0, limit[0] - used))
    return free


def _core_quota(folder: Path) -> int | None:
    """Return how many cores' time one cgroup allows, or None if it sets no limit.

    loky's `cpu_count` does this too, but importing it adds 30 ms to every command.
    """
    of_version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
    numbers = _numbers(folder / "cpu.max") or of_version_1
    return math.ceil(numbers[0] / numbers[1]) if len(numbers) == 2 and all(numbers) else None


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and its parents, each of which may set a limit.

    Versions 1 and 2 are both read.
    """
    for line in _text(_OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (own, *own.parents))


def _reclaimable(folder: Path) -> int:
    """Return the bytes of a cgroup's cached files. They count as used memory, but give way when it is needed."""
    found = re.search(r"^inactive_file (\d+)", _text(folder / "memory.stat"), re.MULTILINE)
    return int(found[1]) if found else 0


def _numbers(path: Path) -> list[int]:
    """Return the whole numbers in a file. There are none if the file is missing, or sets no limit."""
    words = _text(path).split()
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""


class Memo:
    """A cache in which each value is made once. A second thread that wants a value waits for the first to make it."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        if key not in self._values:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._values:
                    self._values[key] = make()
        return cast(_Value, self._values[key])

    def take(self, key: Hashable) -> Any:
        """Remove a value and return it, or None if there is none."""
        return self._values.pop(key, None)

    def values(self) -> list[Any]:
        return list(self._values.values())

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()  # locks cannot be pickled


def for_all_sizes(function: _Function) -> _Function:
    """Remember what a function gives for a `Problem` and any further arguments. It must not read the stock size."""

    @functools.wraps(function)
    def remembered(problem: Any, *arguments: Hashable) -> Any:
        return problem.memo.get((function, arguments), lambda: function(problem, *arguments))

    return cast(_Function, remembered)
