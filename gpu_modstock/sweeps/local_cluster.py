"""A Dask cluster on this machine: workers on loopback, one for each GPU or share of the cores."""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..backends.cuda import probe
from ..errors import InputError, import_extra
from ..machine import ONE_THREAD_EACH, OUT_OF_REACH_OF_CTRL_C
from ..options.execution import Execution
from .local_worker import LOOPBACK, SETTINGS

_START_WORKER = (
    f"import sys; sys.path[:0] = sys.argv[1:2]; from {__package__}.local_worker import main; main(*sys.argv[2:])"
)
_MOST_STARTS = 10
_ENDING_SECONDS = 30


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
def local_cluster(distributed: Any, devices: list[str | None]) -> Iterator[tuple[str, Any]]:
    """Yield the scheduler's address, and the credentials without which nothing can connect to it or to a worker.

    Any account on the machine can reach a loopback port, and Dask runs whatever code it is sent.
    """
    import dask

    import_extra("cryptography", "dask", "--workers or --devices")
    security = distributed.Security.temporary()

    options = {"host": LOOPBACK, "port": 0, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    scheduler = {"cls": distributed.Scheduler, "options": options | {"protocol": "tls", "security": security}}
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(SETTINGS))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gpu-modstock-dask-"))
        cluster = stack.enter_context(
            distributed.SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        )
        for device in devices:
            stack.callback(_WorkerProcess(cluster.scheduler_address, scratch, device, security).end)
        yield cluster.scheduler_address, security


class _WorkerProcess:
    """It is started again if it dies. Whatever it has to say of a failure goes to this process's standard error."""

    def __init__(self, scheduler: str, scratch: str, device: str | None, security: Any) -> None:
        self._credentials = pickle.dumps(security)
        self._command = [sys.executable, "-P", "-c", _START_WORKER, str(Path(__file__).parents[2]), scheduler, scratch]
        self._environment = ONE_THREAD_EACH | dict(os.environ) | ({probe.DEVICE_VARIABLE: device} if device else {})
        self._is_ending = False
        self._changing = threading.Lock()
        self._process = self._started()
        threading.Thread(target=self._keep_alive, daemon=True).start()

    def end(self) -> None:
        with self._changing:
            self._is_ending = True
        try:
            self._process.communicate(timeout=_ENDING_SECONDS)  # which closes its input
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _started(self) -> "subprocess.Popen[bytes]":
        """Start the worker, and give it the credentials through a pipe, since anyone can read a command line."""
        process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, env=self._environment, **OUT_OF_REACH_OF_CTRL_C
        )
        assert process.stdin is not None
        with contextlib.suppress(OSError):  # if it has died already, it is started again
            process.stdin.write(self._credentials)
            process.stdin.flush()
        return process

    def _keep_alive(self) -> None:
        for _ in range(_MOST_STARTS):
            self._process.wait()
            with self._changing:
                if self._is_ending:
                    return
                self._process.communicate()
                self._process = self._started()
