"""What a worker does. Each task reads its job from a history file, and is safe to repeat."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import cancellation
from ..history.manifest import Cell, read_manifest
from ..history.store import Store
from ..options.execution import Execution
from ..runs.backend_choice import choose_backend
from ..runs.open_run import OpenRun
from ..runs.searching import advance, prepare
from ..search.standings import unfinished
from .cell_runs import CellRuns
from .concurrent_cells import CellSize, finish_cells
from .lease import LAPSE_SECONDS, LeaseWatch

# A worker that was given up for lost may still hold the lock for a while.
_LOCK_WAIT_SECONDS = 120


_MUST_STOP = threading.Event()
_TASKS = threading.Condition()
_running: list[Path] = []


def stop_and_wait() -> None:
    """Have this process's tasks save their work and end."""
    _MUST_STOP.set()
    with _TASKS:
        _TASKS.wait_for(lambda: not _running, LAPSE_SECONDS)


def under_lease(lease: Path, task: Callable[..., None], *arguments: Any) -> bool:
    """Returns whether the task ran to its end. Otherwise it has saved its work, and can be given again."""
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
