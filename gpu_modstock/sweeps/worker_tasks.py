"""What a worker does. Each task reads its job from a history file, and is safe to repeat."""

from pathlib import Path

import numpy as np

from ..history.store import Store
from ..options.execution import Execution
from ..runs.backend_choice import choose_backend
from ..runs.lifecycle import LocalSearcher
from ..runs.waves import unfinished
from .concurrent_cells import finish_cells
from .lease import lapsed

# A worker that was given up for lost may still hold the lock for a while.
_LOCK_WAIT_SECONDS = 120


def advance_seeds(path: Path, token: str, positions: list[int], execution: Execution, lease: Path) -> None:
    """Advance some seeds of a run whose lock the client holds."""
    with Store(path) as store:
        pending = np.intersect1d(positions, unfinished(store.job, store.checkpoint))
        if store.token == token and len(pending):
            backend = choose_backend(execution, len(store.job.problem.components))
            LocalSearcher(backend, execution).search(store, pending, lapsed(lease))


def finish_cells_remotely(paths: list[Path], execution: Execution, lease: Path) -> None:
    if lease.exists():
        finish_cells(paths, len(paths), execution, lapsed(lease), lock_wait=_LOCK_WAIT_SECONDS)
