"""Run a sweep's cells several at a time, where one alone would leave a GPU or the CPU's threads idle.

Each cell has a thread, a stream on a GPU, and its own history, so it gives the same bits as it would alone.
"""

import contextvars
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .. import cancellation
from ..history.store import Store
from ..history.writer import sole_writer
from ..options.execution import Execution, Status
from ..runs.backend_choice import choose_backend
from ..runs.estimates import memory_bytes
from ..runs.open_run import OpenRun
from ..runs.stages import complete
from ..search.job import Job

CellReport = Callable[[Path, Status], None]

CELL_DONE = Status(fraction=1, best_mean_operations=math.nan, evaluations=0, seconds=0)

# The first use of a GPU tests it, which must happen only once.
_CHOOSING = threading.Lock()


class CellSize(NamedTuple):
    components: int
    items: int
    memory: int

    @classmethod
    def of(cls, job: Job) -> "CellSize":
        return cls(len(job.problem.components), job.settings.seeds * job.settings.population_size, memory_bytes(job))


def finish_cells(
    paths: list[Path],
    at_once: int,
    execution: Execution,
    report: CellReport = lambda path, status: None,
    lock_wait: float = 0,
) -> None:
    """After a failure in one cell, the others save their work and stop."""
    at_once = max(1, min(at_once, len(paths)))
    failed = threading.Event()

    def finish_or_stop_all(path: Path) -> None:
        if cancellation.is_interrupted():
            return
        try:
            with sole_writer(path, lock_wait):
                _finish_cell(path, at_once, execution, report)
        except BaseException:
            failed.set()
            raise

    with cancellation.interrupted_by(failed.is_set):
        if at_once == 1:
            for path in paths:
                finish_or_stop_all(path)
            return
        with ThreadPoolExecutor(at_once, "gpu-modstock-cell") as executor:
            # Larger stocks come later and take longer. Starting with them keeps the hardware busy to the end.
            # Each thread gets this one's context, so that it hears of the same interruptions.
            running = [
                executor.submit(contextvars.copy_context().run, finish_or_stop_all, path) for path in paths[::-1]
            ]
        for cell in running:
            cell.result()


def _finish_cell(path: Path, sharers: int, execution: Execution, report: CellReport) -> None:
    with Store(path) as store:
        if store.record.is_finished:
            return
        with _CHOOSING:
            whole_backend = choose_backend(execution, len(store.job.problem.components))
        with whole_backend.sharing(sharers) as backend:
            complete(OpenRun(store.record, backend, replace(execution, progress=partial(report, path)), store))
    report(path, CELL_DONE)
