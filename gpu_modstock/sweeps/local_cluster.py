"""A Dask cluster on this machine: spawned workers on loopback, one for each GPU or share of the cores."""

import contextlib
import logging
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from ..backends.cuda import probe
from ..errors import InputError
from ..options.execution import Execution

_LOOPBACK = "127.0.0.1"
_SETTINGS = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.worker-ttl": None,
    # These feed a dashboard that is not there, and would take time from the search.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def worker_devices(execution: Execution) -> list[str | None]:
    """For each worker, the number of its GPU among those that this process sees, or None for no GPU."""
    obstacle = None if execution.backend == "cpu" else probe.why_no_gpu()
    if obstacle and execution.devices is not None:
        raise InputError(f"--devices cannot be used. {obstacle}")
    if obstacle or execution.backend == "cpu":
        return [None] * (execution.workers or 1)
    devices = _device_numbers(execution.devices or "all", len(probe.list_devices()))
    return [devices[worker % len(devices)] for worker in range(execution.workers or len(devices))]


def _device_numbers(given: str | Sequence[int], count: int) -> list[str]:
    parts = [str(part).strip() for part in (given.split(",") if isinstance(given, str) else given)]
    if parts == ["all"]:
        return [str(index) for index in range(count)]
    if not all(part.isdecimal() and int(part) < count for part in parts):
        raise InputError(f"--devices cannot be {given!r}. Give 'all', or numbers from 0 to {count - 1} such as 0,1.")
    return parts


@contextlib.contextmanager
def local_cluster(distributed: Any, devices: list[str | None]) -> Iterator[Any]:
    import dask

    quiet = {"silence_logs": logging.CRITICAL, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    with dask.config.set(_SETTINGS), tempfile.TemporaryDirectory(prefix="gpu-modstock-dask-") as scratch:
        options = {"host": _LOOPBACK, "nthreads": 1, "memory_limit": 0, "local_directory": scratch, **quiet}
        workers = {
            number: {
                "cls": distributed.Nanny,
                "options": options | {"env": {probe.DEVICE_VARIABLE: name} if name else {}},
            }
            for number, name in enumerate(devices)
        }
        scheduler = {"host": _LOOPBACK, "port": 0, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
        with _children_ignore_ctrl_c():
            cluster = distributed.SpecCluster(
                workers=workers,
                scheduler={"cls": distributed.Scheduler, "options": scheduler},
                silence_logs=logging.CRITICAL,
            )
        with cluster:
            yield cluster


@contextlib.contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """A terminal signals the whole process group, and workers should stop when asked, not die."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
