"""What a Dask worker does. Each task reads its job from a history file, and is safe to repeat.

Workers go on only while their client keeps rewriting a small file, the lease. So they stop when it asks, and when it
dies.
"""

import contextlib
import itertools
import math
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base import cancellation
from ..history.manifest import Cell, read_manifest
from ..history.store import Store
from ..options.search import Execution
from ..runs.hardware import choose_backend
from ..runs.stages import advance, prepare
from ..runs.waves import OpenRun
from ..search.stopping import unfinished
from .cells import CellRuns, CellSize, finish_cells

# Many renewals long, so that a busy client or a slow shared disk is not taken for dead.
LAPSE_SECONDS = 15
_RENEWAL_SECONDS = 1
_POLL_SECONDS = 0.25

# A worker that was given up for lost may still hold the lock for a while.
_LOCK_WAIT_SECONDS = 120


_MUST_STOP = threading.Event()
_TASKS = threading.Condition()
_running: list[Path] = []


class Lease:
    """The client's side of the lease.

    Workers remove a lapsed file, so a client that was only paused writes it again.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder.resolve() / f".lease-{secrets.token_hex(8)}"
        self.has_ended = threading.Event()
        self._counts = itertools.count()  # and not times, because the machines' clocks may differ
        self._writing = threading.Lock()

    def __enter__(self) -> Self:
        self.path.touch()
        threading.Thread(target=self._keep_renewing, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def renew(self) -> None:
        with self._writing, contextlib.suppress(OSError):
            if not self.has_ended.is_set():
                self.path.touch()
                with self.path.open("r+") as file:
                    file.write(f"{next(self._counts):020}")

    def end(self) -> None:
        with self._writing, contextlib.suppress(OSError):  # then it lapses
            self.has_ended.set()
            self.path.unlink()

    def _keep_renewing(self) -> None:
        while not self.has_ended.wait(_RENEWAL_SECONDS):
            self.renew()


class LeaseWatch:
    """A worker's view of the lease. It is asked often, so it reads the file only now and then."""

    def __init__(self, lease: Path) -> None:
        self._lease = lease
        self._count = b""
        self._read_at = -math.inf
        self._renewed_at = time.monotonic()
        self._has_lapsed = False

    def has_lapsed(self) -> bool:
        if not self._has_lapsed and time.monotonic() >= self._read_at + _POLL_SECONDS:
            self._has_lapsed = not self._still_holds()
        return self._has_lapsed

    def _still_holds(self) -> bool:
        self._read_at = time.monotonic()
        try:
            count = self._lease.read_bytes()
        except FileNotFoundError:
            return False
        except OSError:  # a shared disk may fail now and then
            count = self._count
        if count != self._count:
            self._count = count
            self._renewed_at = self._read_at
        if self._read_at <= self._renewed_at + LAPSE_SECONDS:
            return True
        with contextlib.suppress(OSError):  # its client may be dead, and then cannot clear it away
            self._lease.unlink()
        return False


def stop_and_wait() -> None:
    """Tell this process's tasks to save their work and end, and wait until they have."""
    _MUST_STOP.set()
    with _TASKS:
        _TASKS.wait_for(lambda: not _running, LAPSE_SECONDS)


def under_lease(lease: Path, task: Callable[..., None], *arguments: Any) -> bool:
    """Run a task while the lease holds, and tell whether it ran to its end.

    If not, it has saved its work and can be given again.
    """
    watch = LeaseWatch(lease)
    _running.append(lease)
    try:
        with cancellation.interrupted_by(lambda: _MUST_STOP.is_set() or watch.has_lapsed()):
            if not cancellation.is_interrupted():
                task(*arguments)
            return not cancellation.is_interrupted()
    finally:
        if _MUST_STOP.is_set():
            with contextlib.suppress(OSError):  # its client may be dead, and then cannot clear it away
                lease.unlink()
        with _TASKS:
            _running.remove(lease)
            _TASKS.notify_all()


def advance_seeds(path: Path, token: str, seed_indices: list[int], execution: Execution) -> None:
    """Advance some seeds of a run whose lock the client holds."""
    with Store(path) as store:
        pending = np.intersect1d(seed_indices, unfinished(store.job, store.checkpoint))
        if store.token == token and len(pending):
            backend = choose_backend(execution, len(store.job.problem.components))
            run = OpenRun(store.record, backend, execution, store)
            run.record = prepare(run)
            advance(run, pending)


def cells_at_once(execution: Execution, largest: CellSize) -> int:
    return choose_backend(execution, largest.components).runs_at_once(largest.items, largest.memory)


def finish_cells_remotely(folder: Path, cells: list[Cell], at_once: int, execution: Execution) -> None:
    runs = CellRuns(folder, read_manifest(folder))
    finish_cells(runs, cells, at_once, execution, lock_wait=_LOCK_WAIT_SECONDS)
