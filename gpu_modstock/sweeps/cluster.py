"""Spread a run's seeds, or a sweep's cells, over Dask workers. Results travel as files, never through Dask.

Without a scheduler, a cluster is started on this machine's loopback, with a worker for each GPU or share of the cores.
"""

import contextlib
import itertools
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backends.cuda import probe
from ..backends.protocol import Backend
from ..base import cancellation
from ..base.errors import InputError, ModstockError, import_extra
from ..base.machine import ONE_THREAD_EACH, OUT_OF_REACH_OF_CTRL_C, available_cores, ceil_div
from ..base.notes import note
from ..base.text import counted
from ..base.version import __version__
from ..history.manifest import Cell
from ..history.store import Store
from ..model.bits import Integers
from ..options.search import Execution
from ..runs.hardware import choose_backend
from ..runs.waves import Workers, status_of
from ..search.job import Job
from . import worker
from .cells import CELL_DONE, CellReport, CellSize
from .local_worker import LOOPBACK, SETTINGS
from .worker import Lease

_START_WORKER = (
    f"import sys; sys.path[:0] = sys.argv[1:2]; from {__package__}.local_worker import main; main(*sys.argv[2:])"
)
_MOST_STARTS = 10
_ENDING_SECONDS = 30

# A scheduler that is there answers at once, so a wrong address can fail soon.
_CONNECT_SECONDS = 10
# Workers may have to wait their turn in a job queue.
_WORKER_WAIT_SECONDS = 600
# Looking at the futures is cheap. Reading a history or asking the scheduler is not, so those are done less often.
_POLL_SECONDS = 0.1
_STATUS_SECONDS = 5
_COUNT_SECONDS = 0.5
# Progress is known only task by task.
_MOST_ROUNDS_A_TASK = 8
# More than anyone pauses one task.
_MOST_LAPSES = 100
_SAVED = "The work so far is saved; 'gpu-modstock resume' continues it."


def worker_devices(execution: Execution) -> list[str | None]:
    """Return each worker's GPU, by its number among those that this process sees, or None for no GPU."""
    obstacle = None if execution.backend == "cpu" else probe.why_no_gpu()
    if obstacle and execution.devices is not None:
        raise InputError(f"--devices cannot be used. {obstacle}")
    if obstacle or execution.backend == "cpu":
        return [None] * (execution.workers or 1)
    devices = _device_numbers(execution.devices or "all", len(probe.list_devices()))
    return [devices[number % len(devices)] for number in range(execution.workers or len(devices))]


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
    """A local worker's process, which is started again if it dies. Its errors go to this process's standard error."""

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


class _SchedulerLostError(Exception):
    pass


@contextlib.contextmanager
def open_hardware(execution: Execution, job: Job, folder: Path) -> Iterator["Backend | Cluster"]:
    """Open the back end or cluster that `execution` asks for.

    Hardware that cannot work is refused here, before anything is written.
    """
    if job.settings.max_changes is not None:
        execution = _on_the_cpu(execution)
    if not execution.uses_dask:
        yield choose_backend(execution, len(job.problem.components), coming=job)
        return
    distributed = import_extra("distributed", "dask", "--workers, --devices or --scheduler")
    remote = replace(execution, workers=None, devices=None, scheduler=None, progress=None)
    with contextlib.ExitStack() as stack:
        _silence_dask(stack)
        address = execution.scheduler
        security = None
        expected_workers = 1
        if address is None:
            devices = worker_devices(execution)
            expected_workers = len(devices)
            remote = replace(remote, threads=execution.threads or max(1, available_cores() // expected_workers))
            address, security = stack.enter_context(local_cluster(distributed, devices))
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
            )
            if not client.nthreads():
                note("Waiting for a worker to join the cluster.")
            client.wait_for_workers(expected_workers, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The Dask scheduler at {execution.scheduler} cannot be used: {error}. "
                "Check the address, such as tcp://host:8786, and that it has workers."
            ) from error
        lease = stack.enter_context(Lease(folder))
        yield Cluster(client, execution, remote, lease, distributed.KilledWorker)


def _on_the_cpu(execution: Execution) -> Execution:
    if execution.devices is not None:
        raise InputError("A search under --max-changes runs on the CPU. Give --workers in place of --devices.")
    if execution.backend == "cuda":
        note("A search under --max-changes runs on the CPU, whatever the back end.")
    return replace(execution, backend="cpu")


def _silence_dask(stack: contextlib.ExitStack) -> None:
    """Turn off Dask's logs, which hold tracebacks for what is reported here in a sentence.

    Each of its loggers has a level of its own.
    """
    for logger in map(logging.getLogger, ("distributed", "distributed.client")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)


class Cluster(Workers):
    """A connection to Dask workers, which go on working only while the lease holds."""

    def __init__(
        self, client: Any, execution: Execution, remote: Execution, lease: Lease, lost: type[Exception]
    ) -> None:
        self._client = client
        self._execution = execution
        self._remote = remote
        self._lease = lease
        self._lost = lost
        self.size = sum(client.nthreads().values())
        self._counted_at = time.monotonic()
        self._workers = self.size
        self.name = self._check_workers()

    def search(self, store: Store, seed_indices: Integers) -> None:
        shares = np.array_split(seed_indices, min(self.size, len(seed_indices)))
        reported_at = time.monotonic()

        def report(_: list[bool]) -> None:
            nonlocal reported_at
            if self._execution.progress and time.monotonic() > reported_at + _STATUS_SECONDS:
                with Store(store.path) as latest:
                    self._execution.progress(
                        status_of(latest.job, latest.checkpoint.seed_states, latest.record.seconds)
                    )
                reported_at = time.monotonic()

        calls = [(store.path.resolve(), store.token, share.tolist()) for share in shares]
        self._run_all(worker.advance_seeds, calls, report)

    def cells_at_once(self, largest: CellSize) -> int:
        """Return how many cells each worker can search at a time."""
        return int(min(self._client.run(worker.cells_at_once, self._remote, largest).values()))

    def finish_cells(self, folder: Path, cells: list[Cell], at_once: int, report: CellReport) -> None:
        """Share the cells among the workers, and wait until all are done.

        Within a task, a worker prepares cells while it searches others. So the first tasks are long, and the last are
        short.
        """
        # Larger stocks come later and take longer. Starting with them keeps every worker busy to the end.
        left = cells[::-1]
        shares = []
        while left:
            rounds = min(max(1, len(left) // (2 * at_once * self.size)), _MOST_ROUNDS_A_TASK)
            size = min(rounds * at_once, ceil_div(len(cells), self.size))
            shares.append(left[:size][::-1])
            left = left[size:]

        def report_finished(done: list[bool]) -> None:
            for cell in itertools.chain(*itertools.compress(shares, done)):
                report(cell, CELL_DONE)

        calls = [(folder.resolve(), share, at_once) for share in shares]
        self._run_all(worker.finish_cells_remotely, calls, report_finished)

    def _run_all(self, task: Any, calls: list[tuple[Any, ...]], report: Callable[[list[bool]], None]) -> None:
        """Run the task once for each call, and tell `report` now and then which are done.

        Dask gives a lost worker's task to another.
        """
        try:
            for future in self._wait(task, calls, report):
                future.result()
        except self._lost as error:
            raise ModstockError(
                f"Several workers in a row died on one task, perhaps for lack of memory. {_SAVED}"
            ) from error
        except (CancelledError, _SchedulerLostError) as error:
            raise ModstockError(f"The connection to the Dask scheduler was lost. {_SAVED}") from error

    def _wait(self, task: Any, calls: list[tuple[Any, ...]], report: Callable[[list[bool]], None]) -> list[Any]:
        """Wait for the tasks, and return the futures whose outcome counts.

        After a failure, the rest are asked to save and stop.
        """
        has_ended = self._lease.has_ended.is_set
        lapses = [0] * len(calls)
        futures = [self._submit(task, call) for call in calls]
        done = [False] * len(calls)
        while not all(done):
            if cancellation.is_interrupted() or any(future.status == "error" for future in futures):
                self._lease.end()
            for at in [at for at, future in enumerate(futures) if not done[at] and future.done()]:
                done[at] = has_ended() or futures[at].status != "finished" or futures[at].result()
                if not done[at]:
                    lapses[at] += 1
                    futures[at] = self._submit_again(task, calls[at], lapses[at])
            if all(done):
                break
            if not self._has_workers() and has_ended():  # nobody is left to wait for
                return [] if cancellation.is_interrupted() else [future for future in futures if future.done()]
            report(done)
            time.sleep(_POLL_SECONDS)
        return futures

    def _submit(self, task: Any, call: tuple[Any, ...]) -> Any:
        return self._client.submit(worker.under_lease, self._lease.path, task, *call, self._remote, pure=False)

    def _submit_again(self, task: Any, call: tuple[Any, ...], lapses: int) -> Any:
        """Resubmit a task whose worker took this process for dead, as after a pause or on a failing disk."""
        if lapses > _MOST_LAPSES:
            raise ModstockError(f"Workers keep losing sight of {self._lease.path.parent}. Check that disk. {_SAVED}")
        self._lease.renew()
        return self._submit(task, call)

    def _has_workers(self) -> bool:
        if time.monotonic() > self._counted_at + _COUNT_SECONDS:
            try:
                count = len(self._client.sync(self._client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS))
            except (OSError, RuntimeError, AttributeError) as error:  # the last, once the client has let go of it
                raise _SchedulerLostError from error
            if self._workers and not count:
                note("No Dask worker is left. Waiting for one to join; Ctrl-C stops, and keeps the work so far.")
            self._counted_at = time.monotonic()
            self._workers = count
        return self._workers > 0

    def _check_workers(self) -> str:
        """Refuse workers that cannot do the work. Returns the name of their back end."""
        wants_gpu = self._remote.backend != "cpu"
        must_have_gpu = self._remote.backend == "cuda"

        # Nested, so that it travels as code and runs even where this package is missing.
        def inspect(lease: str) -> tuple[str | None, bool, str | None]:
            import importlib
            import pathlib

            try:
                version = importlib.import_module("gpu_modstock").__version__
                probe = importlib.import_module("gpu_modstock.backends.cuda.probe")
            except ImportError:
                return None, False, None
            is_news = wants_gpu and (must_have_gpu or probe.driver_version())
            return version, pathlib.Path(lease).exists(), probe.why_no_gpu() if is_news else ""

        answers = self._client.run(inspect, str(self._lease.path))
        for address, (version, sees_folder, obstacle) in answers.items():
            if version != __version__:
                has = "does not have gpu-modstock" if version is None else f"runs gpu-modstock {version}"
                raise InputError(f"Worker {address} {has}, and this is {__version__}. Install the same version on all.")
            if not sees_folder:
                raise InputError(
                    f"Worker {address} cannot see {self._lease.path.parent}. "
                    "Write to a folder that every machine mounts at the same path."
                )
            if obstacle and self._remote.backend == "cuda":
                raise InputError(f"--backend cuda cannot be used on worker {address}. {obstacle}")
        obstacles = [obstacle for _, _, obstacle in answers.values() if obstacle is not None]
        reason = f" {len(obstacles)} of them will use the CPU. {obstacles[0]}" if any(obstacles) else ""
        note(f"Using {counted(len(answers), 'Dask worker')}.{reason}")
        return "cpu" if obstacles else "cuda"
