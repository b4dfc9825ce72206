"""What a worker does. Each task reads its job from a history file, and is safe to repeat."""

from pathlib import Path

import numpy as np

from .. import cancellation
from ..history.store import Store
from ..options.execution import Execution
from ..runs.backend_choice import choose_backend
from ..runs.lifecycle import LocalSearcher
from ..search.standings import unfinished
from .concurrent_cells import finish_cells
from .lease import LeaseWatch

# A worker that was given up for lost may still hold the lock for a while.
_LOCK_WAIT_SECONDS = 120


def advance_seeds(path: Path, token: str, seed_indices: list[int], execution: Execution, lease: Path) -> None:
    """Advance some seeds of a run whose lock the client holds."""
    with Store(path) as store, cancellation.interrupted_by(LeaseWatch(lease).has_lapsed):
        pending = np.intersect1d(seed_indices, unfinished(store.job, store.checkpoint))
        if store.token == token and len(pending):
            backend = choose_backend(execution, len(store.job.problem.components))
            LocalSearcher(backend, execution).search(store, pending)


def finish_cells_remotely(paths: list[Path], execution: Execution, lease: Path) -> None:
    if lease.exists():
        with cancellation.interrupted_by(LeaseWatch(lease).has_lapsed):
            finish_cells(paths, len(paths), execution, lock_wait=_LOCK_WAIT_SECONDS)
