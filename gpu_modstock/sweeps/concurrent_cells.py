"""Run a sweep's cells as a pipeline: while some are searched, the host prepares the next and writes the last.

Each cell has a thread, a stream on a GPU, and its own history, so it gives the same bits as it would alone.
"""

import contextlib
import contextvars
import math
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .. import cancellation
from ..backends.cuda.source import component_limit
from ..history.curves import Point, point_of
from ..history.manifest import Cell
from ..history.run_record import RunRecord
from ..history.store import Store
from ..history.writer import sole_writer
from ..model.memo import Memo
from ..options.execution import Execution, Status
from ..runs.backend_choice import choose_backend
from ..runs.estimates import memory_bytes
from ..runs.open_run import OpenRun, Turns
from ..runs.stages import complete
from ..search.job import Job
from .cell_runs import CellRuns

CellReport = Callable[[Cell, Status], None]

CELL_DONE = Status(fraction=1, best_mean_operations=math.nan, evaluations=0, seconds=0)

# Beside those that are searched: one being prepared, and one being written. This bounds the memory.
_CELLS_ON_THE_HOST = 2
# A thread that launches kernels gives up the GIL at each launch. By default it then waits 5 ms for a busy neighbour.
_SWITCH_SECONDS = 0.001


class CellSize(NamedTuple):
    components: int
    items: int
    memory: int

    @classmethod
    def of(cls, job: Job) -> "CellSize":
        return cls(len(job.problem.components), job.settings.seeds * job.settings.population_size, memory_bytes(job))


def finish_cells(
    runs: CellRuns,
    cells: list[Cell],
    at_once: int,
    execution: Execution,
    report: CellReport = lambda cell, status: None,
    lock_wait: float = 0,
) -> list[Point]:
    """`at_once` of them are searched at a time. After a failure in one cell, the others save their work and stop."""
    at_once = max(1, min(at_once, len(cells)))
    pipeline = _Pipeline(runs, at_once, execution, report, lock_wait)
    # On the CPU, work ahead is taken from the cell at hand, which a time limit would then cut short.
    shares_the_clock = execution.backend == "cpu" and (execution.thread_count == 1 or runs.manifest.time_limit)
    threads = at_once if shares_the_clock else at_once + _CELLS_ON_THE_HOST
    with (
        cancellation.interrupted_by(pipeline.failed.is_set),
        _switching_often(),
        ThreadPoolExecutor(threads, "gpu-modstock-cell") as executor,
    ):
        # Larger stocks come later and take longer. Starting with them keeps the hardware busy to the end.
        in_order = cells[::-1] if at_once > 1 else cells
        # Each thread gets this one's context, so that it hears of the same interruptions.
        running = [executor.submit(contextvars.copy_context().run, pipeline.finish, cell) for cell in in_order]
        try:
            points = list(filter(None, map(cancellation.result_of, running)))
        except BaseException:
            pipeline.failed.set()
            raise
    pipeline.release()
    return points


@contextlib.contextmanager
def _switching_often() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


class _Pipeline:
    def __init__(self, runs: CellRuns, at_once: int, execution: Execution, report: CellReport, wait: float) -> None:
        self.failed = threading.Event()
        self._runs = runs
        self._at_once = at_once
        self._execution = execution
        self._report = report
        self._lock_wait = wait
        self._backends = Memo()
        # Preparing and writing each use all the cores that they can. Side by side, they would only fight over the GIL.
        self._turns = Turns(host=threading.Lock(), hardware=threading.Semaphore(at_once))

    def finish(self, cell: Cell) -> Point | None:
        if cancellation.is_interrupted():
            return None
        path = cell.path_in(self._runs.folder)
        try:
            with sole_writer(path, self._lock_wait), self._runs.open(cell) as store:
                record = store.record if store.record.is_finished else self._complete(cell, store)
            self._report(cell, CELL_DONE)
            return point_of(cell, path, record)
        except BaseException:
            self.failed.set()
            raise

    def release(self) -> None:
        """Hand back the memory that the cells have passed on to each other."""
        for backend in self._backends.values():
            backend.release()

    def _complete(self, cell: Cell, store: Store) -> RunRecord:
        width = component_limit(len(store.job.problem.components))
        whole_backend = self._backends.get(width, lambda: choose_backend(self._execution, width))
        execution = replace(self._execution, progress=partial(self._report, cell))
        with whole_backend.sharing(self._at_once) as backend:
            record = store.record if store.is_saved else replace(store.record, backend=backend.name)
            return complete(OpenRun(record, backend, execution, store, turns=self._turns))
